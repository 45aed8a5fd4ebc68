"""Rules as a switch lists them, and the tree that they make for the next controller."""

import struct

import pytest

from qos_multicast_app.config import Channel
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.network.topology import Abilities
from qos_multicast_app.control.packets import Rewrite, StreamKey
from qos_multicast_app.openflow.rules import inheritance, pipeline
from qos_multicast_app.openflow.rules.layout import Layout
from qos_multicast_app.openflow.rules.selectors import from_match, selector
from qos_multicast_app.openflow.rules.values import (
    UNLIMITED,
    Branch,
    Installed,
    Output,
    Rule,
    Stage,
)
from qos_multicast_app.openflow.switch.readback import Snapshot
from qos_multicast_app.openflow.wire import messages
from qos_multicast_app.openflow.wire.framing import ofp
from tests.control.networks import (
    ABLE,
    GROUP,
    LAYERED,
    PLAIN,
    PROTECTED,
    RING,
    SOURCE,
    M,
    Network,
    asks,
    hop,
    host,
    out,
    path,
    plan_of,
)

STREAM = StreamKey(0, "10.0.0.1", GROUP)
ROUTES = {(1, 2): asks(8), (1, 2, 3): asks(3)}


def rules_of(network, routes=ROUTES, channel=PLAIN, able=ABLE, stream=STREAM, **more):
    layout, plan = Layout(stream, 5), plan_of(network, routes, channel, **more)
    layout.update(plan, plan.nodes, lambda _: able)
    return layout.rules


@pytest.mark.parametrize(
    ("before", "now", "rates", "has_other_layers"),
    [
        (PLAIN, PLAIN, (8, 3), False),
        (LAYERED, LAYERED, (8, 3), False),
        (LAYERED, PLAIN, (8, 3), True),
        (PLAIN, LAYERED, (8, 3), True),
        (PLAIN, Channel(group=GROUP, rate=2 * M), (2, 2), False),
        (PLAIN, None, (8.32, 3), False),
        (LAYERED, None, (8, 3), True),
    ],
)
def test_inherited_branches_keep_their_rates_under_another_channel(
    before, now, rates, has_other_layers
):
    network = Network(RING)
    found = inheritance.trace(rules_of(network, channel=before), network, now, M)
    assert (found.root, found.parents) == (SOURCE, {2: hop(1, 2), 3: hop(2, 3)})
    assert found.demands == {host(2): Demand(rates[0] * M), host(3): Demand(rates[1] * M)}
    assert found.has_other_layers == has_other_layers and not found.missing


def test_rules_that_cannot_be_traced_are_taken_to_send_all_that_their_own_meters_allow():
    network = Network(RING)
    rules = rules_of(network)
    network.cut(1, 2, silently=True)
    assert inheritance.trace(rules, network, PLAIN, M).missing == [out(1, 2)]
    loads = {out(1, 2): 8 * M, host(2): 8 * M, out(2, 3): 3 * M, host(3): 8 * M}
    assert inheritance.upper_loads(rules, PLAIN, M) == loads
    assert inheritance.upper_loads(rules, None, M)[host(3)] == M


@pytest.mark.parametrize("has_failed_over", [False, True])
def test_a_detour_is_traced_over_its_switches_also_while_it_is_in_use(has_failed_over):
    network = Network(RING)
    rules = rules_of(network, {(1, 2): asks(8)}, PROTECTED, detours=[(1, 4, 3, 2)])
    if has_failed_over:
        network.cut(1, 2)
    found = inheritance.trace(rules, network, PROTECTED, M)
    assert found.detours == {2: tuple(path(1, 4, 3, 2))} and found.demands == {host(2): asks(8)}
    assert found.parents == {2: hop(1, 2)._replace(into=(2, 0 if has_failed_over else 101))}
    assert inheritance.upper_loads(rules, PROTECTED, M)[out(1, 4)] == 8 * M


@pytest.mark.parametrize(
    ("stream", "rewrite"),
    [
        (STREAM, Rewrite("239.2.2.2", 5004, "10.0.0.2", 7)),
        (STREAM._replace(vlan=7), Rewrite(vlan=0)),
        (StreamKey(7, "2001:db8::1", "ff3e::1", 3), Rewrite("ff3e::2", None, "2001:db8::2", 9)),
    ],
)
def test_every_rewrite_is_inherited(stream, rewrite):
    network, demand = Network(RING), asks(8, rewrites=frozenset([rewrite]))
    rules = rules_of(network, {(1, 2): demand}, stream=stream)
    assert inheritance.trace(rules, network, PLAIN, M).demands == {host(2): demand}
    assert {pipeline.owner_of(place) for own in rules.values() for place in own} == {stream}


@pytest.mark.parametrize(
    ("patch_ports", "slower", "first"), [({101}, 3, UNLIMITED), ({103}, 3, None), ({101}, 8, None)]
)
def test_behind_a_patch_port_a_later_meter_needs_one_in_the_first_table(patch_ports, slower, first):
    able = Abilities(4, True, True, patch_ports=frozenset(patch_ports))
    (rule,) = rules_of(Network(RING), ROUTES | {(1, 2, 3): asks(slower)}, able=able)[2].values()
    assert rule.stages[0].limit == first and len(rule.stages) == 1 + (slower < 8)


def test_a_label_is_local_and_multicast_and_differs_for_each_twin_version_and_detour():
    cases = [(t, v, d) for t in range(4) for v in (0, 1, 255) for d in (None, 0, 1, 2**24, 2**48)]
    labels = [pipeline.label(*case) for case in cases]
    assert len(set(labels)) == len(labels)
    assert all(int(label[:2], 16) & 3 == 3 and len(label) == 17 for label in labels)
    assert list(map(pipeline.version_of, labels)) == [version for _, version, _ in cases]


def test_a_rule_at_a_streams_priority_that_names_no_stream_is_nobodys():
    place = selector(pipeline.Priority.STREAM, in_port=1)
    assert pipeline.owner_of(place) == pipeline.BASE


def test_a_full_mask_is_no_mask_and_an_empty_one_no_field():
    plain = selector(9, in_port=3, eth_type=0x800, vlan_vid=0x1007, ip_dscp=5, metadata=6)
    spelt = ["80000d04 1007 1fff", "80001102 05 3f", "80000004 00000003", "80000a02 0800"]
    spelt += ["80000510 0000000000000006 00000000ffffffff", "80001908 00000000 00000000"]
    assert from_match(9, bytes.fromhex("".join(spelt))) == plain


PLACE = selector(pipeline.Priority.STREAM, in_port=1)
BRANCHES = (Branch(Output(2, "01:00:5e:01:01:01")),)
RULE = Rule((Stage(None, BRANCHES),))
INSTRUCTIONS = messages.add_flow(PLACE, Installed(RULE, 0, (0,), (7,)), 0)[1][56:]
GROUP_MOD = messages.put_group(ofp.OFPGC_ADD, 7, BRANCHES, {}, 1)[1]
DECREMENT_TTL = struct.pack("!HH4x", ofp.OFPAT_DEC_NW_TTL, 8)


def read(instructions=INSTRUCTIONS, kind=ofp.OFPGT_ALL, actions=GROUP_MOD[24:]):
    head = struct.pack("!H10xH10xQ16xHH", 64 + len(instructions), 30_000, messages.COOKIE, 1, 12)
    group = struct.pack("!HBxIH14x", 24 + len(actions), kind, 7, 16 + len(actions)) + actions
    return Snapshot(head + PLACE.match + bytes(4) + instructions, group, {}).rules[PLACE].rule


@pytest.mark.parametrize(
    "change",
    [
        {"kind": ofp.OFPGT_SELECT},
        {"actions": DECREMENT_TTL + GROUP_MOD[24:]},
        {"actions": GROUP_MOD[40:]},
        {"instructions": struct.pack("!HHI", ofp.OFPIT_METER, 8, 4) + INSTRUCTIONS},
        {"instructions": INSTRUCTIONS + struct.pack("!HHB3x", ofp.OFPIT_GOTO_TABLE, 8, 1)},
        {"instructions": struct.pack("!HH4x", ofp.OFPIT_APPLY_ACTIONS, 16) + DECREMENT_TTL},
        {"instructions": struct.pack("!HH4x", ofp.OFPIT_CLEAR_ACTIONS, 8)},
    ],
    ids=["group type", "more actions", "no address", "meter", "no next flow", "action", "clear"],
)
def test_a_rule_that_somebody_has_changed_passes_neither_for_ours_nor_for_a_drop(change):
    assert read() == RULE and read(struct.pack("!HH4x", ofp.OFPIT_APPLY_ACTIONS, 8)) == Rule()
    assert read(**change) not in (RULE, Rule())
