"""The rates, drops, costs and rules that are shown are those of the switches."""

import re

import pytest

from qos_multicast_app.runtime.views import tree_views
from tests.fakeswitch.packet import header_fields

from .rig import TICK, Rig

GROUP = "239.1.1.1"
CHANNEL = {"group": GROUP, "rate": "8M"}
SLOW = [{"host": "10.0.2.2", "rate": "1M"}]
A_TICK = 5  # Packets.


def watched(config, links=((1, 2),), viewers=(21, 22), **options):
    rig = Rig(config, links, **options)
    rig.stream(11, GROUP)
    for name in viewers:
        rig.join(name, GROUP)
    rig.run(0.5)
    return rig


def play(rig, seconds):
    """Send at a steady rate, and return it in bits a second."""
    end, packet = rig.hosts[11].end, rig._packet(GROUP)
    rig.sources.clear()
    for _ in range(round(seconds / TICK)):
        for _ in range(A_TICK):
            rig.network.send(end, packet)
        rig.run(TICK)
    return 8 * len(packet) * A_TICK / TICK


@pytest.mark.parametrize("channels", [[CHANNEL], []], ids=["declared", "undeclared"])
@pytest.mark.parametrize("meters", [100, 0])
def test_the_rate_of_a_source_shows_at_each_branch_and_receiver(channels, meters):
    rig = watched({"channels": channels, "receivers": SLOW}, meters=meters)
    sent = pytest.approx(play(rig, 8), rel=0.05)
    tree = rig.driver.tree(GROUP)
    assert [each.measured_rate for each in (tree, *tree.branches, *tree.receivers)] == [sent] * 4
    assert tree.meter_drops == tree.branches[0].meter_drops == 0


def test_a_switch_that_counts_no_bytes_shows_no_rate_rather_than_a_wrong_one():
    rig = watched({"channels": [CHANNEL]}, habits=["counts no bytes"])
    play(rig, 5)
    tree = rig.driver.tree(GROUP)
    assert [each.measured_rate for each in (tree, *tree.branches, *tree.receivers)] == [None] * 4


def test_what_meters_drop_shows_at_their_branch_and_adds_up_for_the_tree():
    rig = watched({"channels": [CHANNEL], "receivers": SLOW})
    for dpid, rate, drops in ((1, 8.32e6, 30), (2, 1e6, 4)):
        meters = rig.network.switches[dpid].tables.meters.values()
        (meter,) = (each for each in meters if each.bits_per_second == rate)
        meter.packets, meter.dropped_packets = meter.packets + drops, drops
    rig.run(3)
    tree = rig.driver.tree(GROUP)
    assert (tree.meter_drops, tree.branches[0].meter_drops) == (34, 30)


@pytest.mark.parametrize("has_answered", [False, True])
def test_a_trees_cost_is_shown_beside_a_lower_bound_and_the_shortest_paths(has_answered):
    costs = [{"a": 1, "b": 2, "cost": 2}, {"a": 2, "b": 3, "cost": 5}]
    rules = [{"host": "10.0.3.1", "rate": "1M"}]
    rig = watched({"channels": [CHANNEL], "links": costs, "receivers": rules}, [(1, 2), (2, 3)], ())
    for name in (21, 31):
        rig.join(name, GROUP)
    rig.exchange()
    rig.run(0.5 * has_answered)
    tree = rig.driver.tree(GROUP)
    assert tree.cost == tree.shortest_path_cost == 8e6 * 2 + 1e6 * 5
    assert 8e6 * 2 <= tree.lower_bound <= tree.cost
    assert tree.algorithm == "auto"


def listed(rig, dpid):
    return next(each for each in tree_views.rules(rig.driver.state, GROUP) if each.dpid == dpid)


def test_the_rules_are_listed_under_the_switchs_own_numbers():
    rig = watched({"channels": [CHANNEL], "receivers": SLOW})
    tables, ((_, _, frame, _),) = rig.network.switches[2].tables, rig.trace(GROUP).crossings
    fields = {**header_fields(frame), "in_port": 3, "metadata": 0}
    first = tables.lookup(0, fields)
    tag = first.instructions.metadata[0]
    second = tables.lookup(1, fields | {"metadata": tag})
    fast, slow = (flow.instructions.actions[-1][1] for flow in (first, second))
    meter, rules = second.instructions.meter, listed(rig, 2)
    match = f"eth_dst={frame[:6].hex(':')} eth_type=0x0800 in_port=3 ipv4_dst={GROUP}"
    assert rules.flows[0].startswith(f"table=0 priority={first.priority} {match} ipv4_src=10.0.1.1")
    assert rules.flows[0].endswith(f" -> group {fast}, table 1")
    assert rules.flows[1:] == [f"table=1 metadata={tag:#x} -> meter {meter}, group {slow}"]
    assert rules.groups == [
        f"group {number} all: port {port} as 01:00:5e:01:01:01"
        for number, port in ((fast, 1), (slow, 2))
    ]
    (text,) = rules.meters
    assert re.fullmatch(rf"meter {meter}: 1 Mb/s, burst \d+ kb", text)


def test_a_protected_branch_is_listed_with_its_way_round():
    rig = watched({"channels": [CHANNEL | {"protect": True}]}, [(1, 2), (2, 3), (1, 3)], [21])
    (usual,) = rig.trace(GROUP).crossings
    rig.network.switches[1].ports[usual.port].up = False
    backup = rig.trace(GROUP).crossings[0]
    ways = [f"port {each.port} as {each.frame[:6].hex(':')}" for each in (usual, backup)]
    outer, inner = listed(rig, 1).groups
    assert inner == f"{outer.partition(' all: ')[2]} fast-failover: {ways[0]}, else {ways[1]}"


def test_a_stream_without_receivers_is_listed_as_dropped():
    (flow,) = listed(watched({"channels": [CHANNEL]}, viewers=()), 1).flows
    assert flow.endswith(" -> drop")


def test_an_undeclared_stream_is_listed_with_its_share_as_the_meter():
    rig = watched({}, viewers=[21])
    (megabits,), (text,) = rig.received(GROUP)[21], listed(rig, 1).meters
    assert f": {megabits:g} Mb/s, " in text
