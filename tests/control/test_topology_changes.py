"""What the topology says of its links, and which changes it passes on to the planner."""

import pytest

from qos_multicast_app.config import Config, Drain
from qos_multicast_app.control.network.paths import path_to, search
from qos_multicast_app.control.network.topology import Absence, TopologyChanges
from qos_multicast_app.control.packets import StreamKey

from .networks import ABLE, RING, TRIANGLE, M, Network, hop, host, out, path

KEY, OTHER = StreamKey(0, "a", "g"), StreamKey(0, "b", "g")
END = out(1, 2)
BOTH = {END, out(2, 1)}


@pytest.fixture
def network():
    network = Network(TRIANGLE)
    network.take_changes()
    return network


@pytest.mark.parametrize(
    ("change", "expected", "revisions"),
    [
        (lambda n: n.set_link(hop(1, 2), 1.0), None, (0, 0)),
        (lambda n: n.set_link(hop(1, 2), 2), {"delays": {END}}, (0, 1)),
        (lambda n: n.tune({(1, 2): {"cost": 2}}), {"ends": BOTH}, (1, 0)),
        (lambda n: n.add_port(END, 5 * M), {"ends": {END}}, (1, 0)),
        (lambda n: n.add_port(host(1), 5 * M), {"ends": {host(1)}}, (0, 0)),
        (lambda n: n.remove_port(host(1)), {"ends": {host(1)}, "grown": False}, (0, 0)),
        (lambda n: n.remove_cable(hop(2, 1)), {"ends": BOTH, "grown": False}, (1, 0)),
        (lambda n: n.set_lossy(END, True), {"ends": {END}, "avoided": {END}}, (1, 0)),
        (lambda n: n.set_lossy(END, False), None, (0, 0)),
        (lambda n: n.set_lossy_for(END, KEY, True), {"ends": {END}}, (1, 0)),
        (lambda n: n.set_drains([Drain(a=2, b=1)]), {"ends": BOTH, "avoided": BOTH}, (1, 0)),
        (lambda n: n.set_absence(2, Absence.SLOW), {"switches": {2}, "grown": False}, (0, 0)),
        (lambda n: n.add_switch(2, ABLE), {}, (0, 0)),
        (lambda n: n.add_switch(7, ABLE), {}, (0, 0)),
        (lambda n: n.add_switch(2, ABLE._replace(meters=False)), {"switches": {2}}, (0, 0)),
    ],
)
def test_each_change_is_passed_on_once_and_concerns_no_more(network, change, expected, revisions):
    before = network.revision, network.delay_revision
    change(network)
    news = None if expected is None else TopologyChanges(**{"grown": True} | expected)
    assert network.take_changes() == news and network.take_changes() is None
    assert (network.revision > before[0], network.delay_revision > before[1]) == revisions


def test_what_ends_is_new_room_and_nothing_to_avoid(network):
    network.set_drains([Drain(a=1, b=2)])
    network.set_lossy(out(1, 3), True)
    network.set_absence(3, Absence.LOST)
    for undo, news in (
        (lambda: network.set_drains([]), {"ends": BOTH}),
        (lambda: network.set_lossy(out(1, 3), False), {"ends": {out(1, 3)}}),
        (lambda: network.set_absence(3, None), {"switches": {3}}),
    ):
        network.take_changes()
        undo()
        assert network.take_changes() == TopologyChanges(grown=True, **news)
    assert network.avoided_by(KEY) is None


def test_a_stream_avoids_its_own_lossy_links_and_those_of_all(network):
    network.set_lossy_for(END, KEY, True)
    assert network.avoided_by(OTHER) is None
    network.set_drains([Drain(a=1, b=3)])
    hops = (hop(1, 2), hop(2, 1), hop(3, 1))
    assert list(map(network.avoided_by(KEY), hops)) == [True, False, True]
    assert list(map(network.avoided_by(OTHER), hops)) == [False, False, True]
    network.set_lossy(END, True)
    assert network.loses(END, OTHER)
    network.cut(1, 2)
    assert not network.lossy and not network.lossy_for


def test_the_most_specific_override_holds_whatever_its_place(network):
    links = [
        {"a": 1, "b": 2, "a_port": 102, "b_port": 101, "one_way": True, "cost": 5},
        {"a": 2, "b": 1, "a_port": 101, "b_port": 102, "cost": 4, "delay": 4},
        {"a": 1, "b": 2, "b_port": 101, "cost": 3, "delay": 3, "bandwidth": 3 * M},
        {"a": 1, "b": 2, "cost": 2, "delay": 2, "bandwidth": 2 * M},
        {"a": 1, "b": 3, "a_port": 9, "cost": 9},
    ]
    network.reconfigure(Config(links=links))
    ends = (END, out(2, 1), out(1, 3))
    shown = [(network.links[e].cost, network.links[e].delay, network.bandwidth[e]) for e in ends]
    assert shown == [(5, 4, 3 * M), (4, 4, 3 * M), (1, 1, 10 * M)]
    network.remove_cable(hop(1, 2))
    assert network.bandwidth[END] == 10 * M


def test_fullness_breaks_ties_and_never_outweighs_a_cost(network):
    empty = network.links[END].weight
    network.note_booking(END, 5 * M)
    half = network.links[END].weight
    network.note_booking(END, 5 * M)
    full = network.links[END].weight
    assert empty == 1 < half < full < 1.001 and full - half == pytest.approx(half - empty)
    assert 0 == network.switch_weights[2] < network.switch_weights[1] < (half - empty) / 100
    network.note_booking(END, -20 * M)
    assert (network.links[END].booked, network.switch_weights[1]) == (0, 0)


def test_a_cut_can_be_tried_out_without_a_trace(network):
    network.tune({(1, 3): {"cost": 2, "delay": 7}})
    network.note_booking(out(1, 3), M)
    view, weights = network.if_cut(hop(2, 1)), dict(network.switch_weights)
    assert view.links == {end: link for end, link in network.links.items() if end not in BOTH}
    assert view.outgoing[1].keys() == {out(1, 3)} and view.incoming[1].keys() == {out(3, 1)}
    view.note_booking(out(1, 3), M)
    assert view.distances_to(2) == {2: 0, 3: 1, 1: 3}
    assert network.distances_to(2) == {2: 0, 1: 1, 3: 1}
    assert network.links[out(1, 3)].booked == M and network.switch_weights == weights


def test_distances_follow_a_new_link_and_a_new_cost():
    network = Network(RING)
    assert list(network.distances_to(1).items()) == [(1, 0), (2, 1), (4, 1), (3, 2)]
    network.plug(1, 3)
    assert network.distances_to(1)[3] == 1
    network.tune({(1, 3): {"cost": 1.5}})
    assert network.distances_to(1)[3] == 1.5


def test_a_search_stops_at_its_goal_and_keeps_the_first_of_equal_ways():
    network, asked = Network([*RING, (3, 5)]), []

    def extend(distance, link):
        asked.append(link.hop.src)
        return distance + 1

    reached = search(network, 1, extend, goal=3, initial=10)
    assert path_to(reached, 3) == path(1, 2, 3) and reached[3].distance == 12
    assert set(asked) == {1, 2, 4}
