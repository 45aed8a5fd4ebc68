"""Rules that are changed by differences say what the same rules say when they are read afresh."""

from itertools import pairwise, product

from hypothesis import given, settings
from hypothesis import strategies as st

from qos_multicast_app.config import Config, ReceiverRule, ReceiverRules
from qos_multicast_app.config.differences import differences

RULES = st.builds(
    ReceiverRule,
    host=st.sampled_from([None, "10.0.0.1", "10.0.0.1/32", "10.0.0.0/24"]),
    group=st.sampled_from([None, "239.1.1.1", "239.1.1.1/32", "239.1.0.0/16"]),
    vlan=st.sampled_from([None, 0, 1]),
    rate=st.sampled_from([None, "1M", "2M"]),
    allow=st.sampled_from([None, True, False]),
)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(st.lists(RULES, max_size=6), max_size=4))
def test_updated_rules_equal_fresh_ones(sections):
    rules = ReceiverRules(())
    for old, new in pairwise(Config(receivers=each) for each in [[], *sections]):
        rules.update(new.receivers, changed=differences(old, new).rules)
        fresh = ReceiverRules(new.receivers)
        assert rules.has_verdicts == any(rule.allow is not None for rule in new.receivers)
        for host, group, vlan in product(
            ("10.0.0.1", "10.0.0.2"), ("239.1.1.1", "239.1.2.2"), (0, 1)
        ):
            assert rules.lookup(host, group, vlan=vlan) == fresh.lookup(host, group, vlan=vlan)
            verdicts = [each.deciding([host], group, vlan=vlan) for each in (rules, fresh)]
            assert verdicts[0] == verdicts[1]


def test_only_the_entries_that_differ_are_named():
    channels = [{"group": f"239.1.1.{number}", "rate": "8M"} for number in range(4)]
    old = Config(channels=channels[:3])
    new = Config(channels=[channels[0], channels[1] | {"rate": "9M"}, channels[3]], headroom=0.1)
    sections, changed, rules = differences(old, new)
    assert (sections, rules) == ({"channels", "headroom"}, [])
    assert changed == [old.channels[1], new.channels[1], old.channels[2], new.channels[2]]
