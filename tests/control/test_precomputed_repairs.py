"""Which repairs are worked out before a cut, and which of those may still be used after it."""

import pytest

from qos_multicast_app.control.planning.room import FreeRoom
from qos_multicast_app.control.planning.stream import State

from .networks import PLAIN, PROTECTED, TRIANGLE, M, asks, branches, hop, host, out
from .streams import Streams

TWO_WAYS_ROUND = (*TRIANGLE, (1, 4), (4, 2))
DEARER_BY_4 = {(1, 4): {"cost": 2}}


def if_cut(streams, stream, set_aside=None):
    planner = streams.planner.on(streams.network.if_cut(hop(1, 2)))
    return planner.simple_repair(stream, set_aside or {})


def test_a_repair_goes_in_place_and_changes_nothing_yet():
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(8)})
    plan, _, *rest = if_cut(streams, stream)
    assert branches(plan) == {(1, 3): 8, (3, 2): 8}
    assert rest[:-1] == [False, (), None, False, (), None, {out(1, 3): 8 * M, out(3, 2): 8 * M}]
    assert streams.ledger.reserved(out(1, 3)) == 0
    assert branches(streams.review(stream).plan) == {(1, 2): 8}
    streams.network.cut(1, 2)
    assert rest[-1] == streams.network.revision


@pytest.mark.parametrize(("taken", "middle"), [(2 * M, 3), (2 * M + 1, 4)])
def test_it_leaves_the_room_that_other_repairs_need(taken, middle):
    streams = Streams(TWO_WAYS_ROUND, DEARER_BY_4)
    stream = streams.add({(1, 2): asks(8)})
    plan = if_cut(streams, stream, {out(1, 3): taken}).plan
    assert branches(plan) == {(1, middle): 8, (middle, 2): 8}


def test_what_is_set_aside_takes_nothing_from_a_running_branch():
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(8), (1, 3): asks(8)})
    plan = if_cut(streams, stream, {out(1, 3): 10 * M}).plan
    assert branches(plan) == {(1, 3): 8, (3, 2): 8}


def test_there_is_none_if_a_receiver_would_get_less():
    streams = Streams(TRIANGLE, {(3, 2): {"bandwidth": 3 * M}})
    assert if_cut(streams, streams.add({(1, 2): asks(8)})) is None


def disturb(streams, stream, trouble):
    match trouble:
        case "installing":
            stream.state = State.INSTALLING
        case "unconfirmed":
            stream.unconfirmed = [stream.confirmed]
        case "join":
            streams.join(stream, host(3), asks(1))
        case "rules in doubt":
            stream.in_sync = False
        case "source moved":
            stream.root = host(3)
        case "channel changed":
            stream.channel = PLAIN.model_copy(update={"rate": 9 * M})
        case "another plan":
            stream.confirmed = streams.add({(1, 2): asks(1)}).confirmed
        case "way cut":
            streams.network.cut(3, 2)
        case "way lossy":
            streams.network.set_lossy(out(3, 2), True)
        case "way at fault":
            streams.blame(stream, 3)
        case "room taken":
            streams.add({(1, 3): asks(3)})
        case "spare room taken":
            streams.add({(1, 3): asks(2)})
        case "another way lossy":
            streams.network.set_lossy(out(4, 2), True)
        case "another way at fault":
            streams.blame(stream, 4)


UNREST = ["installing", "unconfirmed", "join", "rules in doubt", "source moved", "channel changed"]
SPOILING = [*UNREST, "another plan", "way cut", "way lossy", "way at fault", "room taken"]
HARMLESS = ["spare room taken", "another way lossy", "another way at fault"]


@pytest.mark.parametrize("trouble", UNREST)
def test_there_is_none_for_a_stream_that_is_not_at_rest(trouble):
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(8)})
    disturb(streams, stream, trouble)
    assert if_cut(streams, stream) is None


def test_there_is_none_for_a_protected_stream():
    streams = Streams(TRIANGLE)
    assert if_cut(streams, streams.add({(1, 2): asks(8)}, channel=PROTECTED)) is None


@pytest.mark.parametrize("trouble", [*SPOILING, *HARMLESS])
def test_it_is_checked_against_what_has_happened_since(trouble):
    streams = Streams(TWO_WAYS_ROUND, DEARER_BY_4)
    stream = streams.add({(1, 2): asks(8)})
    precomputed = stream.confirmed, if_cut(streams, stream)
    disturb(streams, stream, trouble)
    streams.network.cut(1, 2)
    holds = streams.planner.still_holds(stream, *precomputed, FreeRoom(streams.context))
    assert holds == (trouble in HARMLESS)


def test_each_that_holds_leaves_the_next_less_room():
    streams = Streams(TRIANGLE)
    both = [streams.add({(1, 2): asks(3)}) for _ in range(2)]
    repairs = {stream: (stream.confirmed, if_cut(streams, stream)) for stream in both}
    streams.add({(1, 3): asks(5)})
    streams.network.cut(1, 2)
    free = FreeRoom(streams.context)
    assert [streams.planner.still_holds(s, *repairs[s], free) for s in both] == [True, False]
    assert free.for_channels == {out(1, 3): 3 * M, out(3, 2): 3 * M}
