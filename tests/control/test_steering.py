"""Keeping off lossy and drained links: who moves, who stays and who is refused."""

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.planning.plans import Refusal
from qos_multicast_app.control.planning.room import AvailableRoom
from qos_multicast_app.control.planning.stream import Recheck

from .networks import RING, TRIANGLE, M, asks, branches, host, out
from .streams import Streams

DIRECT, ROUND = {(1, 2): 8}, {(1, 3): 8, (3, 2): 8}


def avoid(streams, how, a=1, b=2):
    if how == "lossy":
        streams.network.set_lossy(out(a, b), True)
    else:
        drains = [*streams.network.drains.values(), Drain(a=a, b=b, force=how == "forced")]
        streams.network.set_drains(drains)


@pytest.mark.parametrize("how", ["lossy", "drained"])
def test_a_join_goes_round_at_any_cost(how):
    streams = Streams(TRIANGLE, {(1, 3): {"cost": 100}})
    stream = streams.add()
    avoid(streams, how)
    streams.join(stream, host(2), asks(8))
    assert branches(streams.decide(stream).plan) == ROUND


@pytest.mark.parametrize("how", ["lossy", "drained"])
def test_a_running_branch_leaves_at_a_review_and_as_a_new_version(how):
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(8)})
    avoid(streams, how)
    assert branches(streams.decide(stream, Recheck.REFUSALS).plan) == DIRECT
    decision = streams.review(stream)
    assert (branches(decision.plan), decision.new_version) == (ROUND, True)


@pytest.mark.parametrize(
    ("figures", "demand", "expected"),
    [
        ({"bandwidth": 8 * M}, asks(8, max_delay=2), ROUND),
        ({"bandwidth": 7 * M}, asks(8), DIRECT),
        ({"delay": 1.1}, asks(8, max_delay=2), DIRECT),
    ],
)
def test_it_leaves_only_for_a_way_that_keeps_its_promises(figures, demand, expected):
    streams = Streams(TRIANGLE, {(3, 2): figures})
    stream = streams.add({(1, 2): demand})
    avoid(streams, "drained")
    assert branches(streams.review(stream).plan) == expected


def test_it_does_not_leave_one_avoided_link_for_another():
    streams = Streams([*TRIANGLE, (1, 4), (4, 2)], {(1, 2): {"cost": 9}, (1, 4): {"bandwidth": M}})
    stream = streams.add({(1, 2): asks(8)})
    avoid(streams, "drained")
    avoid(streams, "drained", 3, 2)
    assert branches(streams.review(stream).plan) == DIRECT


def test_every_switch_behind_a_avoided_link_is_moved_and_the_others_stay():
    streams = Streams([*RING, (1, 5), (4, 5)], {(1, 5): {"cost": 9}})
    stream = streams.add({(1, 5): asks(1), (1, 2): asks(3), (1, 2, 3): asks(8)})
    avoid(streams, "drained")
    plan = streams.review(stream).plan
    assert branches(plan) == {(1, 5): 1, (1, 4): 8, (4, 3): 8, (3, 2): 3}


@pytest.mark.parametrize(("metered", "moves"), [(False, True), (True, False)])
def test_a_stream_of_unknown_rate_leaves_even_for_a_full_link(metered, moves):
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(8, metered=metered)}, is_declared=False)
    streams.add({(1, 3): asks(8)})
    avoid(streams, "drained")
    assert branches(streams.review(stream).plan) == (ROUND if moves else DIRECT)


@pytest.mark.parametrize(
    ("how", "at_fault", "moves"), [("drained", 4, False), ("lossy", 4, True), ("drained", 5, True)]
)
def test_a_move_that_would_cost_packets_is_made_only_to_escape_loss(how, at_fault, moves):
    streams = Streams([*TRIANGLE, (1, 4), (1, 5)])
    stream = streams.add({(1, 2): asks(8), (1, 4): asks(8)})
    avoid(streams, how)
    streams.blame(stream, at_fault)
    assert branches(streams.review(stream).plan) == {**(ROUND if moves else DIRECT), (1, 4): 8}


@pytest.mark.parametrize(
    ("how", "refusal"),
    [
        ("drained", None),
        ("forced", Refusal("drained", f"{Drain(a=1, b=2)} is drained, and no other way has room")),
    ],
)
def test_a_receiver_with_no_other_way_keeps_its_own_unless_that_is_forced(how, refusal):
    streams = Streams([(1, 2)])
    stream = streams.add({(1, 2): asks(8)})
    avoid(streams, how)
    (grant,) = streams.review(stream).plan.grants_at(host(2)).values()
    assert (grant.rate, grant.refusal) == (0 if refusal else 8 * M, refusal)


@pytest.mark.parametrize(("must_wait", "kept"), [(True, 3 * M), (False, 0)])
def test_a_copy_that_must_wait_keeps_what_it_has_of_a_forced_drain(must_wait, kept):
    streams = Streams(TRIANGLE)
    stream = streams.add({(1, 2): asks(3)})
    avoid(streams, "forced")
    available = AvailableRoom(streams.context, streams.preemption, stream, must_wait=must_wait)
    assert [available.room(out(1, 2)), available.room(out(1, 3))] == [kept, 10 * M]
