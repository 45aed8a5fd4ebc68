"""A new controller takes over the rules of the last, though not everything goes well."""

import random

import networkx as nx
import pytest

from qos_multicast_app.control.packets import Query, parse_frame
from tests.fakeswitch import udp_frame

from .rig import MEGABIT, Rig, booked_rate

GROUP = "239.1.1.1"
PLAIN = {"group": GROUP, "rate": "8M"}


def layered(*marks):
    layers = [{"dscp": mark, "rate": rate} for mark, rate in zip(marks, ("1M", "7M"), strict=True)]
    return {"group": GROUP, "layers": layers}


def config(*channels, **more):
    return {"channels": channels, "receivers": [{"host": "10.0.3.1", "rate": "1M"}], **more}


def running(settings):
    rig = Rig(settings)
    rig.stream(11, GROUP)
    for name in (21, 31):
        rig.join(name, GROUP)
    rig.run(1)
    return rig


CHANGES = {
    "rate lowered": (config(PLAIN), config(PLAIN | {"rate": "4M"})),
    "rate raised": (config(PLAIN | {"rate": "4M"}), config(PLAIN)),
    "channel removed": (config(PLAIN), config()),
    "layers removed": (config(layered(10, 12)), config(PLAIN)),
    "layers added": (config(PLAIN), config(layered(10, 12))),
    "layered channel removed": (config(layered(10, 12)), config()),
    "marks changed": (config(layered(20, 22)), config(layered(10, 12))),
    "protection dropped": (config(PLAIN | {"protect": True}), config(PLAIN)),
    "link shrunk": (config(PLAIN), config(PLAIN, links=[{"a": 1, "b": 2, "bandwidth": "2M"}])),
}


@pytest.mark.parametrize(("old", "new"), CHANGES.values(), ids=CHANGES)
def test_another_configuration_soon_gives_what_a_fresh_start_gives(old, new):
    def seen(rig):
        return [rig.received(GROUP, dscp=mark) for mark in (10, 12)]

    rig, goal = running(old), seen(running(new))
    first, ticks_between = seen(rig), 0
    rig.config = new
    rig.restart()
    for _ in range(130):
        rig.run(0.1)
        ticks_between += seen(rig) not in (first, goal)
    assert seen(rig) == goal
    assert ticks_between <= 10


def test_a_branch_stays_until_its_hosts_have_had_time_to_report():
    rig = running(config(PLAIN))
    rig.hosts[21].groups.clear()  # It left while no controller listened.
    rig.keep_serving(GROUP, {21: [8], 31: [1]})
    rig.restart()
    rig.run(5)
    rig.keep_serving(GROUP, {31: [1]})
    rig.run(10)
    assert rig.received(GROUP) == {31: [1]}


def test_one_lost_query_costs_no_packet():
    rig, lost = running(config(PLAIN)), []
    deliver, end = rig.network.on_trace, rig.hosts[31].end

    def lose_the_first_query(trace):
        frames = [parse_frame(copy.frame) for copy in trace.at(end)]
        if not lost and any(isinstance(f.message, Query) and "." in f.src_ip for f in frames):
            lost.append(trace)
        else:
            deliver(trace)

    rig.network.on_trace = lose_the_first_query
    rig.keep_serving(GROUP, {21: [8], 31: [1]})
    rig.restart()
    rig.run(35)
    assert lost
    assert rig.driver.receivers(GROUP)["10.0.3.1"][0] == "active"


def test_without_a_querier_of_its_own_it_waits_for_the_routers_round():
    rig = running(config(PLAIN, igmp={"querier": False, "query_interval": 25}))
    rig.keep_serving(GROUP, {21: [8], 31: [1]})
    rig.restart()
    rig.run(30)
    rig.answer_query(rig.hosts[31])
    rig.keep_serving(GROUP, {31: [1]})
    rig.run(35)
    assert rig.received(GROUP) == {31: [1]}


def test_a_switch_that_returns_late_makes_no_link_seem_overbooked():
    groups = [f"239.1.1.{n}" for n in range(1, 7)]
    settings = {
        "channels": [{"group": group, "rate": "8M"} for group in groups],
        "receivers": [{"host": f"10.0.{dpid}.1", "rate": "1M"} for dpid in (3, 4)],
        "links": [{"a": 2, "b": 3, "bandwidth": "10M"}],
    }
    rig = Rig(settings, ((1, 2), (2, 3), (1, 4)))
    for index, group in enumerate(groups):
        rig.stream(11, group)
        for name in (31, 41)[: 1 + index % 2]:
            rig.join(name, group)
    rig.run(1)
    changes = rig.rule_changes()
    rig.restart()
    rig.disconnect(4)
    rig.run(2)
    rig.connect(4)
    rig.run(15)
    assert (rig.rule_changes(), rig.driver.reservations()[2, 3]) == (changes, 6 * MEGABIT)


def test_lost_probes_change_no_rule():
    graph, chance = nx.connected_watts_strogatz_graph(12, 4, 0.3, seed=1), random.Random(1)
    groups = [f"239.1.1.{n}" for n in range(1, 5)]
    settings = {"channels": [{"group": g, "rate": "8M"} for g in groups], "move_threshold": 0.99}
    rig = Rig(settings, [(a + 1, b + 1) for a, b in graph.edges])
    for group in groups:
        source, *receivers = chance.sample(sorted(rig.hosts), 7)
        for name in receivers:
            rig.subscribe(name, group)
        rig.stream(source, group)
        rig.exchange()
    busiest = max(rig.network.cables, key=rig.driver.state.ledger.reserved)
    changes, reservations = rig.rule_changes(), rig.driver.reservations()
    rig.restart()
    rig.network.silent = {busiest, rig.network.cables[busiest]}
    rig.run(0.5)
    rig.network.silent = set()
    rig.run(15)
    assert (rig.rule_changes(), rig.driver.reservations()) == (changes, reservations)


@pytest.mark.parametrize(("standby", "late"), [(12, 3), (22, 1), (42, 1), (42, 2)])
def test_a_standby_source_does_not_cut_off_the_switches_that_return_late(standby, late):
    rig = Rig(config(PLAIN), [(1, 2), (2, 3), (3, 4)])
    rig.stream(11, GROUP)
    rig.join(41, GROUP)
    rig.run(2)
    rig.keep_serving(GROUP, {41: [8]})
    rig.restart()
    rig.disconnect(late)
    standby = rig.hosts[standby]
    for second in range(15):
        if second == 3:
            rig.connect(late)
        rig.network.send(standby.end, udp_frame(standby.mac, rig.hosts[11].address, GROUP))
        rig.run(1)
    assert rig.driver.receivers(GROUP) == {"10.0.4.1": ("active", None)}


def test_rules_that_cannot_be_traced_keep_their_room_until_they_are_gone():
    other = PLAIN | {"group": "239.1.1.2"}
    rig = Rig({"channels": [PLAIN, other]}, [(1, 2), (2, 3)], 10 * MEGABIT)
    for source, group in ((11, GROUP), (21, other["group"])):
        rig.stream(source, group)
        rig.subscribe(31, group)
        rig.run(1)

    def at_most_one_fits():
        assert not (rig.received(GROUP) and rig.received(other["group"]))

    rig.watch = at_most_one_fits
    rig.restart()
    rig.disconnect(1)
    rig.run(25)
    assert rig.received(other["group"]) == {31: [8]}


@pytest.mark.parametrize("by_restart", [False, True])
@pytest.mark.parametrize("megabits", [4, 100])
@pytest.mark.parametrize("backwards", [False, True])
def test_old_and_new_layers_never_add_up_to_more_than_a_link_has(backwards, megabits, by_restart):
    channels = [(PLAIN | {"rate": "4M"}, 4), (layered(10, 12), 1 if megabits < 8 else 8)]
    (old, _), (new, granted) = reversed(channels) if backwards else channels
    rig = Rig({"channels": [old]}, [(1, 2)], megabits * MEGABIT)
    rig.stream(11, GROUP)
    rig.subscribe(21, GROUP)
    rig.run(1)

    def watch():
        traces = [rig.trace(GROUP, dscp=mark) for mark in (10, 12)]
        limits = {booked_rate(copy) for trace in traces for copy in trace.crossings}  # By meter.
        assert sum(limits) <= megabits * MEGABIT
        assert megabits < 100 or all(trace.deliveries for trace in traces)

    rig.watch, rig.config = watch, {"channels": [new]}
    rig.restart() if by_restart else rig.driver.reconfigure(rig.config)
    rig.run(1)
    assert rig.driver.tree(GROUP).receivers[0].granted_rate == granted * MEGABIT


def test_a_switch_that_is_wiped_after_a_restart_floods_no_stream_while_its_rules_return():
    rig = Rig({}, [(1, 2)]).open_ports()
    tables = rig.network.switches[2].tables
    tables.flows = dict(reversed(tables.flows.items()))  # A switch may list them in any order.
    rig.restart()
    rig.run(2)
    rig.stream(11, "239.1.1.1")
    rig.join(21, "239.1.1.1")
    rig.run(1)
    reached = set()
    rig.watch = lambda: reached.update(rig.received("239.1.1.1"))
    rig.disconnect(2)
    rig.network.switches[2].wipe()
    rig.connect(2)
    rig.run(1)
    assert reached == {21}
