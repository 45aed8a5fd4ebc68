"""Moves that make room for a join, and the repairs that are worked out ahead."""

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.optimiser.repacking import make_room
from qos_multicast_app.control.optimiser.room_maker import RoomJob

from .networks import GROUP, TRIANGLE, M, branches, host, out
from .running import Running

LATE = "239.2.0.1"
NARROW = {"bandwidth": 0.1 * M, "one_way": True}
# Switch 2 can be reached only by its own link, and switch 4 also by way of switch 3.
KITE = ((1, 2), (2, 4), (1, 3), (3, 4))
WAYS = {(1, 3): {"cost": 2}, (4, 2): NARROW}


def crowded(rates, asked, links=KITE, figures=WAYS):
    """Streams to switch 4 fill link 1 to 2, and then a join comes at switch 2."""
    channels = [{"group": f"239.1.1.{n}", "rate": rate * M} for n, rate in enumerate(rates)]
    rig = Running([*channels, {"group": LATE, "rate": asked * M}], links, figures)
    rig.running = [rig.join(host(4), each["group"]).send(each["group"]) for each in channels]
    rig.late = rig.send(LATE)
    return rig.join(host(2), LATE)


def solve(rig):
    """Return the rates of the streams that move, in their order."""
    job = rig.optimiser.next_job()
    moves = make_room(job.question)
    rig.optimiser.finish(job, moves)
    assert not moves or rig.optimiser.next_job() is None
    rig.run(0.5 * len(moves) + 0.5)
    assert not rig.late.seeking_room and not any(each.confirmed.unmet for each in rig.running)
    assert bool(rig.late.confirmed.load(host(2))) == bool(moves)
    return [job.streams[number].rate / M for number, _ in moves]


@pytest.mark.parametrize(
    ("rates", "asked", "moved"),
    [
        ((5, 3, 2), 3, [3]),
        ((2, 5, 2), 4, [5]),
        ((1, 5, 4), 6, [5, 4]),
        ((1,) * 10, 7, [1] * 7),
        ((1,) * 10, 8, []),
    ],
)
def test_the_smallest_stream_that_makes_room_moves_or_else_a_few_of_the_largest(
    rates, asked, moved
):
    assert solve(crowded(rates, asked)) == moved


def test_a_stream_moves_to_make_room_for_the_move_of_another():
    links = [*KITE, (1, 5), (5, 3)]
    figures = WAYS | {(1, 5): {"bandwidth": 6 * M, "cost": 3}, (4, 3): NARROW}
    channels = [{"group": f"239.1.1.{rate}", "rate": rate * M} for rate in (6, 8)]
    rig = Running([*channels, {"group": LATE, "rate": 7 * M}], links, figures)
    places = zip((host(3), host(4)), (each["group"] for each in channels), strict=True)
    rig.running = [rig.join(end, group).send(group) for end, group in places]
    rig.late = rig.send(LATE)
    assert solve(rig.join(host(2), LATE)) == [6, 8]
    assert branches(rig.running[0].confirmed) == {(1, 5): 6, (5, 3): 6}


@pytest.mark.parametrize(
    "close",
    [lambda n: n.set_absence(3, Absence.SLOW), lambda n: n.set_drains([Drain(a=3, b=4)])],
    ids=["away", "drained"],
)
def test_nothing_is_moved_to_a_way_that_is(close):
    rig = crowded((8,), 5)
    close(rig.network)
    assert solve(rig.work()) == []


def test_a_join_waits_eight_seconds_for_the_search_and_a_late_answer_moves_nothing():
    rig = crowded((8,), 5)
    job, before = rig.optimiser.next_job(), branches(rig.running[0].confirmed)
    assert rig.run(7.5, step=0.5).late.seeking_room and not rig.run(0.5).late.seeking_room
    rig.optimiser.finish(job, make_room(job.question))
    assert branches(rig.run(1).running[0].confirmed) == before


def test_a_refused_join_is_searched_for_again_only_after_a_pause_and_if_room_has_appeared():
    rig = crowded((8,), 5)
    rig.optimiser.finish(rig.optimiser.next_job(), None)

    def is_searched(now, has_room):
        rig.clock.now = now
        if has_room:
            rig.context.ledger.note_release()
        rig.optimiser.follow({rig.work().late: False})
        if is_asked := isinstance(job := rig.optimiser.next_job(), RoomJob):
            rig.optimiser.finish(job, [])
        return is_asked

    assert [is_searched(now, True) for now in (9.9, 10, 19.9, 20)] == [False, True, False, True]
    assert not is_searched(40, False)


def busy(count):
    rig = Running([{"group": "239.1.1.0/24", "rate": 0.1 * M}], TRIANGLE)
    rig.running = [rig.join(host(2), f"239.1.1.{n}").send(f"239.1.1.{n}") for n in range(count)]
    rig.optimiser.repairs.tick()
    return rig


@pytest.mark.parametrize(("count", "ready"), [(15, 0), (16, 16)])
def test_repairs_are_worked_out_ahead_only_for_a_busy_link(count, ready):
    rig = busy(count).run(0.25)
    repairs = rig.optimiser.repairs.take(out(1, 2))
    assert len(repairs) == ready and not rig.optimiser.repairs.take(out(1, 2))
    for stream, repair in repairs.items():
        assert repair.base is stream.confirmed
        assert branches(repair.decision.plan).keys() == {(1, 3), (3, 2)}


def test_repairs_are_worked_out_at_about_two_hundred_a_second():
    rig = busy(60)
    rig.clock.now += 0.125
    rig.optimiser.repairs.tick()
    assert 20 < len(rig.optimiser.repairs.take(out(1, 2))) < 26


@pytest.mark.parametrize(("age", "is_renewed"), [(115, False), (121, True)])
def test_a_repair_is_worked_out_again_when_its_tree_changes_or_it_is_old(age, is_renewed):
    rig, prepared = busy(16).run(0.25), []
    rig.dataplane.trees.prepare = lambda key, *_: prepared.append(key)
    rig.join(host(2, 2), GROUP).run(1.5)
    assert prepared == [rig.running[1].key]
    rig.clock.now = age
    rig.run(0.25)
    assert len(prepared) == 1 + 15 * is_renewed
