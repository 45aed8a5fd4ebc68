"""A join that a full cut keeps out is one for which the search would have found no moves."""

import random
from collections import Counter

from qos_multicast_app.control.optimiser import repacking
from qos_multicast_app.control.optimiser.full_cuts import is_cut_off
from qos_multicast_app.control.optimiser.room_maker import RoomJob

from .networks import TRIANGLE, M, host
from .running import Running


def questions(links, streams):
    """Those for room, as streams of (Mb/s, source, viewers' switches) come one after another."""
    channels = [{"group": f"239.1.1.{n}", "rate": each[0] * M} for n, each in enumerate(streams)]
    rig = Running(channels, links)
    for channel, (_, source, switches) in zip(channels, streams, strict=True):
        rig.send(channel["group"], f"10.0.{source}.1", host(source, 0))
        for switch in switches:
            rig.join(host(switch), channel["group"])
            while job := rig.optimiser.next_job():
                if isinstance(job, RoomJob):
                    yield job.question
                    rig.optimiser.finish(job, [])


def test_streams_that_fit_in_sum_but_not_link_by_link():
    (question,) = questions(TRIANGLE, [(6, 1, [2])] * 3)
    assert is_cut_off(*question)


def test_no_join_is_given_up_for_which_the_search_finds_moves(monkeypatch):
    monkeypatch.setattr(repacking, "is_cut_off", lambda *_: False)
    outcomes = Counter()
    for seed in range(25):
        draw = random.Random(seed)
        links = [(n, n % 6 + 1) for n in range(1, 7)]
        links += draw.sample([(1, 3), (1, 4), (2, 5), (3, 6)], 2)
        streams = [
            (draw.choice([2, 3, 6]), draw.randint(1, 6), draw.sample(range(1, 7), 2))
            for _ in range(14)
        ]
        for question in questions(links, streams):
            outcomes[is_cut_off(*question), bool(repacking.make_room(question))] += 1
    assert not outcomes[True, True] and min(outcomes[True, False], outcomes[False, True]) >= 10
