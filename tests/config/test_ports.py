"""The entries of `ports`, and which of them holds for a port."""

import pytest
from pydantic import ValidationError

from qos_multicast_app.config import PortRule
from qos_multicast_app.config.ports import PortRules, PortSettings, PortVlans


def settings(entries, dpid=1, number=3, name="eth3"):
    return PortRules(PortRule(**each) for each in entries).lookup(dpid, number, name)


NARROWEST_LAST = [
    {"name": "*"},
    {"name": "eth?"},
    {"dpid": 1, "name": "e*"},
    {"port": 3},
    {"name": "eth3"},
    {"dpid": 1, "name": "eth3"},
    {"dpid": 1, "port": 3},
]


@pytest.mark.parametrize("count", range(1, len(NARROWEST_LAST) + 1))
def test_the_narrowest_entry_wins_wherever_it_stands(count):
    entries = [each | {"max_groups": n} for n, each in enumerate(NARROWEST_LAST[:count], 1)]
    assert settings(entries).max_groups == settings(entries[::-1]).max_groups == count


def test_each_setting_comes_from_the_narrowest_entry_that_has_it():
    wide = {"name": "eth*", "vlans": [9, 100], "trusted": True, "bandwidth": "20M"}
    entries = [wide, {"port": 3, "vlan": 200}, {"dpid": 2, "port": 3, "trusted": False}]
    assert settings(entries) == PortSettings(PortVlans(200, {200}), True, None, 20_000_000)
    assert settings(entries, dpid=2).trusted is False
    assert settings(entries, number=4).vlans == PortVlans(0, {9, 100})
    assert settings([wide, {"port": 3, "vlans": "all"}]).vlans is None


@pytest.mark.parametrize(
    ("pattern", "name", "matches"),
    [
        ("eth?", "eth10", False),
        ("ETH*", "eth1", False),
        ("ge[1]*", "ge[1]/0", True),
        ("patch-to-the-core", "patch-to-the-co", True),
    ],
)
def test_names_match_as_the_switch_reports_them(pattern, name, matches):
    assert settings([{"name": pattern, "trusted": True}], name=name).trusted is matches


@pytest.mark.parametrize(
    ("written", "read"),
    [(9, (9,)), ("100, 7-9", (7, 8, 9, 100)), ([0, "3-4"], (0, 3, 4)), ("1-4094", "all")],
)
def test_vlans_are_numbers_or_ranges(written, read):
    rule = PortRule(port=1, vlans=written)
    assert rule.vlans == read
    assert PortRule.model_validate_json(rule.model_dump_json()) == rule


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"dpid": 1}, "give either port or name"),
        ({"port": 1, "name": "eth1"}, "give either port or name"),
        ({"port": 1, "vlan": 4095}, "less than or equal to 4094"),
        ({"port": 1, "vlans": [9, "video"]}, "video is no VLAN"),
        ({"port": 1, "vlans": "20-10"}, "20-10 is no VLAN"),
        ({"port": 1, "vlans": []}, "list 1 to 256 VLANs, or write all"),
        ({"port": 1, "vlans": "1-300"}, "list 1 to 256 VLANs, or write all"),
        ({"port": 1, "vlan": 5, "vlans": [0]}, "untagged frames belong to vlan 5"),
    ],
)
def test_a_wrong_entry_is_named(entry, cause):
    with pytest.raises(ValidationError, match=cause):
        PortRule(**entry)
