"""Equal paths share the load, and other streams move to make room for a join."""

import random
from collections import Counter

import pytest

from qos_multicast_app.runtime.views import tree_views

from .rig import MEGABIT, RING, TICK, Rig

SPINES = (1, 2, 3, 4)
FIRST, SECOND = "239.1.1.1", "239.1.1.2"


@pytest.mark.parametrize("leaves", [2, 6, 16])
def test_no_spine_gets_much_more_than_its_share(leaves):
    chance, edge = random.Random(leaves), range(5, 5 + leaves)
    config = {"channels": [{"group": "239.1.0.0/16", "rate": "4M"}]}
    rig = Rig(config, [(spine, leaf) for spine in SPINES for leaf in edge], 10_000 * MEGABIT)
    for number in range(120):
        source, receiver = chance.sample(edge, 2)
        rig.stream(10 * source + 1, f"239.1.0.{number}")
        rig.join(10 * receiver + 2, f"239.1.0.{number}")
        rig.sources.clear()
        rig.exchange()
    rig.run(2)
    trees = tree_views.trees(rig.driver.state, None)
    loads = Counter(b.src for tree in trees for b in tree.branches if b.src in SPINES)
    assert loads.total() == 120 and max(loads.values()) <= 1.2 * 120 / len(SPINES)


def crowded_ring(way_round):
    """The second stream can only go by 1-2, where the first is, which can also go round."""
    links = [{"a": a, "b": b, "bandwidth": "10M"} for a, b in ((1, 2), (2, 3), (3, 4))]
    links.append({"a": 4, "b": 1, "bandwidth": way_round})
    channels = [{"group": FIRST, "rate": "4M"}, {"group": SECOND, "rate": "8M"}]
    rig = Rig({"channels": channels, "links": links}, RING)
    for group in (FIRST, SECOND):
        rig.stream(11, group)
    rig.join(21, FIRST)
    rig.run(1)
    rig.keep_serving(FIRST, {21: [4]})
    rig.join(22, SECOND)
    return rig


def test_a_stream_moves_without_loss_so_that_a_join_fits():
    rig = crowded_ring("5M")
    for _ in range(30):
        rig.run(TICK)
        assert rig.driver.receivers(SECOND)["10.0.2.2"][0] in ("pending", "active")
        assert max(rig.driver.reservations().values()) <= 10 * MEGABIT
    assert rig.received(SECOND) == {22: [8]} and not rig.driver.notes.refusals


def test_nothing_moves_for_a_join_that_cannot_be_helped():
    rig = crowded_ring("3M")
    changes = rig.rule_changes()
    rig.run(0.5)
    assert rig.driver.receivers(SECOND)["10.0.2.2"][0] == "refused"
    assert rig.rule_changes() == changes


def test_a_join_gets_its_verdict_though_the_solver_never_answers():
    rig = crowded_ring("5M")
    rig.driver.answer = lambda job: None
    rig.run(9)
    assert rig.driver.receivers(SECOND)["10.0.2.2"][0] == "refused"
