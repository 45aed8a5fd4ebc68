"""Routers and undeclared streams, which get only what the channels' receivers leave."""

import pytest

from qos_multicast_app.control.planning.ledger import Claim, Preempts
from qos_multicast_app.control.planning.stream import Proposal

from .networks import RING, TRIANGLE, M, asks, branches, hop, host, out
from .streams import Streams

LINK = out(1, 2)
ROUTER = asks(8, yields=True)
UNDECLARED_ROUTER = asks(1, metered=False, yields=True)


def tight_at(links, *ends):
    """A network where an undeclared stream of 3 Mb/s fits all links but those of `ends`."""
    tight = [link for link in links if out(*link) in ends]
    return Streams(links, {link: {"bandwidth": 2 * M} for link in tight})


def test_a_router_is_served_after_the_receivers_that_joined_with_it():
    streams = Streams(TRIANGLE, {(1, 2): {"bandwidth": 3 * M}})
    stream = streams.add()
    streams.join(stream, host(2), ROUTER)
    streams.join(stream, host(2, 2), asks(3))
    assert branches(streams.decide(stream).plan) == {(1, 3): 8, (3, 2): 8}


@pytest.mark.parametrize(("demand", "is_served"), [(asks(8), True), (ROUTER, False)])
def test_a_router_leaves_room_that_even_a_lower_priority_has_claimed(demand, is_served):
    streams = Streams([(1, 2)])
    stream, other = streams.add(priority=1), streams.add()
    streams.ledger.claim(other.key, {LINK: Claim(3 * M, 0, Preempts.NOBODY)})
    streams.join(stream, host(2), demand)
    assert branches(streams.decide(stream).plan) == ({(1, 2): 8} if is_served else {})


def test_a_running_routers_branch_stays_under_a_claim_that_forces_nobody():
    streams = Streams([(1, 2)])
    stream, other = streams.add({(1, 2): ROUTER}), streams.add()
    streams.ledger.claim(other.key, {LINK: Claim(3 * M, 0, Preempts.NOBODY)})
    streams.join(stream, host(2), ROUTER)
    stream.receivers.changed[host(2)] = None
    assert branches(streams.decide(stream).plan) == {(1, 2): 8}


@pytest.mark.parametrize(("tight", "expected"), [([], {(1, 2)}), ([LINK], {(1, 3), (3, 2)})])
def test_an_undeclared_stream_goes_to_a_router_only_where_there_is_slack(tight, expected):
    streams = tight_at(TRIANGLE, *tight)
    stream = streams.add(is_declared=False)
    streams.measure(stream, 3 * M)
    streams.join(stream, host(2), UNDECLARED_ROUTER)
    assert branches(streams.decide(stream).plan).keys() == expected


@pytest.mark.parametrize(("tight", "stays"), [(out(1, 2), True), (out(2, 3), False)])
def test_a_router_is_dropped_where_it_alone_takes_the_stream_over_a_tight_link(tight, stays):
    streams = tight_at([(1, 2), (2, 3)], tight)
    routes = {(1, 2): asks(1, metered=False), (1, 2, 3): UNDECLARED_ROUTER}
    stream = streams.add(routes, is_declared=False)
    streams.measure(stream, 3 * M)
    stream.receivers.changed[host(3)] = None
    assert bool(streams.decide(stream).plan.load(host(3))) == stays


@pytest.mark.parametrize(
    ("demand", "rate", "is_taken"),
    [
        (UNDECLARED_ROUTER, 1.8, False),  # It would fit, but without its margin.
        (asks(1, metered=False), 1.8, True),
        (asks(1, metered=False), 3, False),
    ],
)
def test_the_solver_moves_no_branch_to_where_it_would_be_dropped_or_squeezed(
    demand, rate, is_taken
):
    streams = tight_at(TRIANGLE, LINK)
    stream = streams.add({(1, 3, 2): demand}, is_declared=False)
    streams.measure(stream, rate * M)
    stream.proposal = Proposal(stream.revision, {2: hop(1, 2)})
    assert streams.decide(stream).is_proposal == is_taken


def test_an_undeclared_stream_may_have_what_channels_and_its_like_have_left():
    streams = Streams(TRIANGLE)
    stream, other = (streams.add({(1, n): asks(7)}, is_declared=False) for n in (3, 2))
    channel = streams.add({(1, 2): asks(3), (1, 3): asks(8)})
    streams.ledger.claim(channel.key, {LINK: Claim(M, -5, Preempts.NOBODY)})
    streams.measure(other, 2 * M)
    available = streams.available(stream)
    assert [available.room(LINK), available.room(out(1, 3))] == [4 * M, 7 * M]


@pytest.mark.parametrize(
    ("demand", "full", "expected"),
    [
        (asks(3, metered=False), [(1, 2)], {(1, 4), (4, 3), (3, 2)}),
        (asks(3, metered=False), [(1, 2), (1, 4)], {(1, 2)}),
        (asks(3, metered=False, max_delay=0.5), [(1, 2), (1, 4)], set()),
        (asks(3), [(1, 2), (1, 4)], set()),
    ],
)
def test_a_stream_of_unknown_rate_crowds_in_only_if_no_way_has_room(demand, full, expected):
    streams = Streams(RING)
    streams.add(dict.fromkeys(full, asks(8)))
    stream = streams.add(is_declared=False)
    streams.join(stream, host(2), demand)
    assert branches(streams.decide(stream).plan).keys() == expected


@pytest.mark.parametrize(
    ("trouble", "expected"), [("lossy", {(1, 3), (3, 2)}), ("at fault", set())]
)
def test_crowding_in_still_heeds_lossy_links_and_switches_at_fault(trouble, expected):
    streams = Streams(TRIANGLE)
    streams.add({(1, 2): asks(8), (1, 3): asks(8)})
    stream = streams.add(is_declared=False)
    if trouble == "lossy":
        streams.network.set_lossy(LINK, True)
    else:
        streams.blame(stream, 2)
    streams.join(stream, host(2), asks(3, metered=False))
    assert branches(streams.decide(stream).plan).keys() == expected


@pytest.mark.parametrize(
    ("links", "demand", "port_speed", "seeks"),
    [
        (TRIANGLE, asks(8), 8, True),
        (TRIANGLE, asks(8), 7, False),
        (TRIANGLE, ROUTER, 8, False),
        (TRIANGLE, asks(1, max_delay=0.5), 8, False),
        ([(1, 2), (1, 3)], asks(8), 8, False),
    ],
)
def test_room_is_sought_once_and_only_where_moves_could_help(links, demand, port_speed, seeks):
    streams = Streams(links)
    streams.add({(1, 2): asks(3, max_delay=9), (1, 3): asks(3)})
    streams.network.add_port(host(2, 2), port_speed * M)
    stream = streams.add()
    streams.join(stream, host(2, 2), demand)
    assert list(streams.decide(stream).seeking_room) == [host(2, 2)] * seeks
    streams.join(stream, host(2, 2), demand._replace(min_rate=1))
    assert not streams.decide(stream).seeking_room


@pytest.mark.parametrize(
    ("demand", "moves"), [(UNDECLARED_ROUTER, False), (asks(1, metered=False), True)]
)
def test_a_routers_branch_leaves_a_lossy_link_only_for_a_way_on_which_it_can_stay(demand, moves):
    streams = tight_at(TRIANGLE, out(1, 3))
    stream = streams.add({(1, 2): demand}, is_declared=False)
    streams.measure(stream, 3 * M)
    streams.network.set_lossy(LINK, True)
    assert (streams.review(stream).plan.load(LINK) == 0) == moves
