"""What a stream may use while others compete for room, and while switches are away."""

import pytest

from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.planning.ledger import Claim, Preempts
from qos_multicast_app.control.planning.plans import Grant, Refusal
from qos_multicast_app.control.planning.stream import Recheck
from qos_multicast_app.control.planning.tree_builder import TreeBuilder

from .networks import LAYERED, RING, SOURCE, TRIANGLE, M, asks, hop, host, out, path, plan_of
from .streams import REJECTED, Streams


def rooms(streams, stream, *ends):
    available = streams.available(stream)
    return [available.room(end) / M for end in ends]


def test_each_switch_that_cannot_be_changed_comes_with_its_reason():
    streams = Streams(RING)
    stream = streams.add()
    streams.network.set_absence(2, Absence.SLOW)
    streams.network.set_absence(3, Absence.DISCONNECTED)
    streams.blame(stream, 4)
    assert streams.available(stream).frozen == {
        2: Refusal("unanswered", "switch 2 does not answer"),
        3: Refusal("switch", "switch 3 is not connected"),
        4: REJECTED,
    }


def test_a_stream_has_what_others_leave_and_keeps_its_own_unless_it_must_give_way():
    streams = Streams(RING)
    first, second = (streams.add({(1, 2): asks(rate)}) for rate in (3, 5))
    assert rooms(streams, first, out(1, 2), out(1, 2), out(1, 4)) == [5, 5, 10]
    streams.network.tune({(1, 2): {"bandwidth": 7 * M}})
    assert [rooms(streams, each, out(1, 2)) for each in (first, second)] == [[3], [4]]
    assert rooms(streams, streams.add(priority=9), out(1, 2)) == [0]


def test_room_that_is_claimed_is_closed_to_all_but_higher_priorities():
    streams = Streams(RING)
    streams.ledger.claim(streams.add().key, {out(1, 2): Claim(8 * M, 1, Preempts.STREAMS)})
    assert [rooms(streams, streams.add(priority=n), out(1, 2)) for n in (1, 2)] == [[2], [10]]


def test_a_detour_that_is_in_use_is_the_streams_own_whoever_shares_the_backup():
    streams = Streams([*TRIANGLE, (1, 4), (3, 4)])
    stream = streams.add({(1, 2): asks(7), (1, 3): asks(1)}, [(1, 3, 2)])
    streams.add({(1, 4): asks(8)}, [(1, 3, 4)])
    stream.recheck = Recheck.TREE
    assert rooms(streams, stream, out(1, 3)) == [2]
    streams.network.cut(1, 2)
    assert rooms(streams, stream, out(1, 3)) == [8]
    streams.network.tune({(1, 3): {"bandwidth": 6 * M}})
    assert rooms(streams, stream, out(1, 3)) == [6]


ENDS = (out(1, 2), out(2, 3), host(2), host(2, 2), out(3, 2), out(1, 4))


@pytest.mark.parametrize(
    ("dpid", "intact", "expected"),
    [
        (1, True, [5, 10, 100, 100, 10, 0]),
        (2, True, [10, 3, 5, 0, 0, 10]),
        (2, False, [0, 0, 0, 0, 0, 10]),
        (4, True, [10, 10, 100, 100, 10, 0]),
    ],
)
def test_a_switch_at_fault_is_trusted_only_with_what_it_does_already(dpid, intact, expected):
    streams = Streams(RING)
    stream = streams.add({(1, 2): asks(5), (1, 2, 3): asks(3)})
    streams.blame(stream, dpid, intact)
    assert rooms(streams, stream, *ENDS, out(4, 3)) == [*expected, 0 if dpid == 4 else 10]
    by_force = streams.available(stream).room_if_preempting(Preempts.STREAMS)
    assert [by_force(end) / M for end in ENDS] == expected


@pytest.mark.parametrize(
    ("routes", "expected"),
    [({(1, 2): asks(3)}, [10, 3]), ({(1, 2): asks(8)}, [10, 5]), ({(1, 3, 2): asks(5)}, [0, 0])],
)
def test_a_switch_that_left_in_mid_change_may_be_following_either_plan(routes, expected):
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(5)})
    stream.unconfirmed = [plan_of(streams.network, routes)]
    streams.network.set_absence(2, Absence.DISCONNECTED)
    assert rooms(streams, stream, out(1, 2), host(2)) == expected


def test_a_switch_that_is_away_does_not_follow_its_source_to_another_port():
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(5)})
    stream.root = host(1, 3)
    streams.blame(stream, 1)
    assert rooms(streams, stream, out(1, 2)) == [0]
    stream.faults.clear()
    streams.blame(stream, 2)
    assert rooms(streams, stream, host(2)) == [5]


def detour_fits(streams, stream, step, routes=()):
    """Whether the way round the link into switch 2 may take a step, once `routes` have joined."""
    tree = TreeBuilder(streams.network, stream.base, root=SOURCE, channel=stream.channel)
    for route, demand in dict(routes).items():
        tree.set_grants(host(route[-1], 2), {demand: Grant(demand.rate)}, path(*route))
    return streams.available(stream).backup_fits(tree)(2, hop(*step))


@pytest.mark.parametrize(("rate", "fits"), [(4, True), (5, False)])
@pytest.mark.parametrize("detours", [[], [(1, 3, 2)]])
def test_a_detour_needs_room_beside_the_tree_and_the_backups_for_its_cable(detours, rate, fits):
    streams = Streams([*TRIANGLE, (1, 4), (3, 4)])
    stream = streams.add({(1, 2): asks(3), (1, 3): asks(1)}, detours)
    streams.add({(1, 2): asks(2)}, [(1, 3, 2)])
    streams.add({(1, 4): asks(8)}, [(1, 3, 4)])
    assert detour_fits(streams, stream, (1, 3), {(1, 2): asks(rate), (1, 3): asks(4)}) == fits
    assert detour_fits(streams, stream, (1, 3), {(1, 3): asks(rate + 1)}) == fits


def test_on_an_overbooked_link_only_the_backups_in_excess_go():
    streams = Streams(TRIANGLE)
    routes = {(1, 2): asks(6), (1, 3): asks(1)}
    low, high = (streams.add(routes, [(1, 3, 2)], priority) for priority in (0, 1))
    assert [detour_fits(streams, each, (1, 3)) for each in (low, high)] == [False, True]


@pytest.mark.parametrize(
    ("dpid", "trouble", "step", "fits"),
    [
        (3, Absence.SLOW, (1, 3), True),
        (3, Absence.LOST, (1, 3), False),
        (3, Absence.LOST, (3, 2), False),
        (1, Absence.LOST, (1, 3), True),
        (2, Absence.LOST, (3, 2), True),
        (3, "wiped", (1, 3), False),
        (3, "in mid-change", (1, 3), False),
        (3, Absence.SLOW, (1, 4), True),
        (4, Absence.SLOW, (1, 4), False),
        (4, Absence.SLOW, (4, 2), False),
        (1, Absence.SLOW, (4, 2), False),
        (2, Absence.SLOW, (1, 4), False),
    ],
)
def test_a_switch_that_is_away_keeps_its_detours_and_gets_no_new_ones(dpid, trouble, step, fits):
    streams = Streams([*TRIANGLE, (1, 4), (4, 2)])
    stream = streams.add({(1, 2): asks(8)}, [(1, 3, 2)])
    if isinstance(trouble, Absence):
        streams.network.set_absence(dpid, trouble)
    else:
        streams.blame(stream, dpid, intact=trouble != "wiped")
    if trouble == "in mid-change":
        stream.unconfirmed = [stream.confirmed]
        stream.confirmed = plan_of(streams.network, {(1, 2): asks(8)})
    assert detour_fits(streams, stream, step) == fits


def test_new_layers_leave_room_for_the_old_rules_whether_traced_or_not():
    streams = Streams(RING)
    stream = streams.add({(1, 2): asks(3)})
    stream.channel, stream.has_other_layers, stream.extra_loads = LAYERED, True, {out(1, 4): M}
    assert rooms(streams, stream, out(1, 2), out(1, 4), out(2, 3)) == [7, 9, 10]
