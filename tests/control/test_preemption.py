"""Who gives way on a link of 10 Mb/s, and how much a stream could get if others did."""

import math

import pytest

from qos_multicast_app.control.planning.ledger import Claim, Preempts

from .networks import TRIANGLE, M, asks, hop, host, out, plan_of
from .streams import Streams

LINK = out(1, 2)


def over_the_link(streams, megabits, priority=0):
    return streams.add({(1, 2): asks(megabits)}, priority=priority)


def backed_up_by_the_link(streams, megabits, priority=0, via=3):
    return streams.add({(1, via): asks(megabits)}, [(1, 2, via)], priority)


def test_the_lowest_priority_gives_way_and_among_equals_the_newest():
    streams = Streams(TRIANGLE)
    low, _, new, _, _ = (
        over_the_link(streams, *each) for each in [(2, -1), (4, 0), (4, 0), (2, 0), (3, 5)]
    )
    assert streams.preemption.preempted(LINK) == {new.key: 3 * M, low.key: M}
    assert streams.preemption.giving_way(LINK) == [new, low]


def test_nobody_gives_way_on_a_link_that_is_exactly_full():
    streams = Streams(TRIANGLE)
    for megabits in (8, 2):
        over_the_link(streams, megabits)
    assert (streams.preemption.preempted(LINK), streams.preemption.giving_way(LINK)) == ({}, [])


def test_backups_give_way_before_any_tree_and_by_priority():
    streams = Streams([*TRIANGLE, (1, 4), (2, 4)])
    over_the_link(streams, 4, priority=-1)
    low, _, _ = (backed_up_by_the_link(streams, *each) for each in [(3, 0), (2, 1), (4, 2)])
    backed_up_by_the_link(streams, 6, via=4)  # For another cable, so it shares the room.
    assert streams.preemption.excess_backups(LINK) == [(low.key, hop(1, 3))]
    assert streams.preemption.giving_way(LINK) == [low]


@pytest.mark.parametrize(
    ("preempts", "priority", "tree_goes", "backup_goes"),
    [
        (Preempts.NOBODY, 9, False, False),
        (Preempts.BACKUPS, 9, False, True),
        (Preempts.STREAMS, 9, True, True),
        (Preempts.STREAMS, 1, False, True),
    ],
)
def test_a_claim_displaces_what_its_force_and_priority_allow(
    preempts, priority, tree_goes, backup_goes
):
    streams = Streams(TRIANGLE)
    tree, backup = over_the_link(streams, 6, priority=1), backed_up_by_the_link(streams, 3)
    streams.ledger.claim(streams.add().key, {LINK: Claim(5 * M, priority, preempts)})
    assert streams.preemption.preempted(LINK) == ({tree.key: 5 * M} if tree_goes else {})
    assert streams.preemption.giving_way(LINK) == [tree] * tree_goes + [backup] * backup_goes


def standing_by_for(streams, main, standby):
    standby.is_standby = True
    streams.ledger.share_booking([main.key, standby.key])
    return standby


def test_a_standby_uses_its_mains_room_and_leaves_with_it():
    streams = Streams(TRIANGLE)
    main = over_the_link(streams, 6)
    standby = standing_by_for(streams, main, over_the_link(streams, 6))
    over_the_link(streams, 4)
    assert (streams.ledger.reserved(LINK), streams.preemption.giving_way(LINK)) == (10 * M, [])
    newest = over_the_link(streams, 1)
    assert streams.preemption.giving_way(LINK) == [newest]
    over_the_link(streams, 5, priority=1)
    assert streams.preemption.giving_way(LINK) == [main, standby]


@pytest.mark.parametrize(("priority", "obtainable"), [(0, 10), (1, 4)])
def test_a_standby_alone_on_a_link_gives_way_before_a_forwarded_stream(priority, obtainable):
    streams = Streams(TRIANGLE)
    standby = standing_by_for(streams, streams.add(), over_the_link(streams, 6, priority))
    displaced = over_the_link(streams, 6)
    assert streams.preemption.preempted(LINK) == {standby.key: 4 * M}
    assert streams.preemption.obtainable(LINK, displaced, Preempts.STREAMS) == obtainable * M
    assert streams.preemption.obtainable(LINK, displaced, Preempts.BACKUPS) == 4 * M


def test_the_backups_of_alternatives_share_their_room_with_each_other_and_with_trees():
    streams = Streams([*TRIANGLE, (1, 4), (2, 4)])
    own = [over_the_link(streams, 8), *(backed_up_by_the_link(streams, 8) for _ in range(2))]
    streams.ledger.share_booking([stream.key for stream in own])
    assert streams.ledger.promised(LINK) == 8 * M
    other = backed_up_by_the_link(streams, 3)
    assert streams.preemption.excess_backups(LINK) == [(other.key, hop(1, 3))]


def test_a_stream_that_is_already_leaving_displaces_nobody():
    streams = Streams(TRIANGLE)
    leaving, _ = over_the_link(streams, 8, priority=1), over_the_link(streams, 8)
    leaving.unconfirmed = [streams.add().confirmed]
    assert streams.preemption.giving_way(LINK) == []


@pytest.mark.parametrize(("excess", "is_cut"), [(999, False), (1000, True)])
def test_a_rate_read_from_a_meter_is_not_cut_for_its_rounding(excess, is_cut):
    streams = Streams(TRIANGLE)
    demand = asks(10)._replace(rate=10 * M + excess)
    stream = streams.add({(1, 2): demand})
    assert stream.key in streams.preemption.preempted(LINK)
    stream.receivers.add_stale({host(2): demand})
    assert (stream.key in streams.preemption.preempted(LINK)) == is_cut


@pytest.mark.parametrize(
    ("preempts", "staying"),
    [(Preempts.BACKUPS, (1, 2, 4, 16, 32, 128, 256)), (Preempts.STREAMS, (2, 4, 32, 128, 256))],
)
def test_what_can_be_obtained_leaves_out_those_who_would_not_give_way(preempts, staying):
    streams = Streams(TRIANGLE, {(1, 2): {"bandwidth": 1000 * M}})
    stream = over_the_link(streams, 100, priority=1)
    streams.ledger.claim(stream.key, {LINK: Claim(100 * M, 1, preempts)})
    assert streams.preemption.obtainable(LINK, stream, preempts) == 1000 * M
    for priority in range(3):
        other = over_the_link(streams, 1 << priority, priority)
        backed_up_by_the_link(streams, 8 << priority, priority)
        streams.ledger.claim(other.key, {LINK: Claim((64 << priority) * M, priority, preempts)})
    assert streams.preemption.obtainable(LINK, stream, preempts) == (1000 - sum(staying)) * M


@pytest.mark.parametrize(
    ("rank", "preempts", "left"),
    [(2, Preempts.STREAMS, 3), (1, Preempts.STREAMS, 5), (2, Preempts.BACKUPS, 5)],
)
def test_a_stream_can_keep_what_those_who_come_before_it_leave(rank, preempts, left):
    streams = Streams(TRIANGLE)
    _, _, _, stream = (over_the_link(streams, *each) for each in [(4, 0), (3, 1), (2, 2), (1, 1)])
    claimant = backed_up_by_the_link(streams, 4, priority=2)
    streams.ledger.claim(claimant.key, {LINK: Claim(2 * M, rank, preempts)})
    assert streams.preemption.keepable(LINK, stream) == left * M


@pytest.mark.parametrize(("floor", "left"), [(math.inf, 10), (M, 2)])
def test_a_rendition_can_keep_only_what_a_claim_of_its_priority_leaves(floor, left):
    streams = Streams(TRIANGLE)
    streams.ledger.claim(streams.add().key, {LINK: Claim(8 * M, 0, Preempts.STREAMS)})
    assert streams.preemption.keepable(LINK, streams.add(), floor=floor) == left * M


@pytest.mark.parametrize(("others", "must_go"), [(4, False), (5, True)])
def test_a_routers_branch_gives_way_to_all_backups_but_its_streams_own(others, must_go):
    streams = Streams([*TRIANGLE, (1, 4), (2, 4)])
    stream = streams.add({(1, 2): asks(6, yields=True), (1, 3): asks(8)}, [(1, 2, 3)])
    backed_up_by_the_link(streams, others, via=4)
    assert streams.preemption.preempted(LINK) == ({stream.key: 0} if must_go else {})


@pytest.mark.parametrize(("claimed", "must_go"), [(3, False), (4, True)])
def test_a_routers_branch_gives_way_to_a_claim_that_its_own_backup_does_not(claimed, must_go):
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(4, yields=True), (1, 3): asks(3)}, [(1, 2, 3)])
    streams.ledger.claim(streams.add().key, {LINK: Claim(claimed * M, 9, Preempts.ROUTERS)})
    assert streams.ledger.is_overbooked(LINK) == must_go
    assert streams.preemption.giving_way(LINK) == [stream] * must_go


def test_a_detour_that_only_a_retired_version_has_is_not_told_to_go():
    streams = Streams(TRIANGLE)
    over_the_link(streams, 8)
    stream = backed_up_by_the_link(streams, 3)
    assert streams.preemption.giving_way(LINK) == [stream]
    stream.confirmed = plan_of(streams.network, {(1, 3): asks(3)}, stream.channel, ())
    assert streams.ledger.is_overbooked(LINK) and not streams.preemption.giving_way(LINK)
