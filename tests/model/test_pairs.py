"""The two copies of a redundant pair stay apart, and never move together."""

import pytest

from qos_multicast_app.config import Config, Drain

from .rig import Rig

MAIN, SPARE = "239.2.0.1", "239.2.0.2"
CHANNELS = [{"group": MAIN, "rate": "8M"}, {"group": SPARE, "rate": "8M", "apart_from": MAIN}]
# The cheapest path, 1-2-3-4, leaves no second one. Switch 7 hangs on switch 4 alone.
TRAP = ((1, 2), (2, 3), (3, 4), (1, 5), (5, 3), (2, 6), (6, 4), (4, 7))
COSTS = [{"a": a, "b": b, "cost": 3} for a, b in TRAP[3:7]]
LADDER = ((1, 2), (2, 5), (1, 3), (3, 5), (1, 4), (4, 5), (1, 6), (6, 5))


def start(cables, receivers, sources=(11, 12), **config):
    rig = Rig({"channels": CHANNELS, **config}, cables)
    for group, source in zip((MAIN, SPARE), sources, strict=True):
        rig.stream(source, group)
        for name in receivers:
            rig.join(name, group)
        rig.run(1)
        rig.keep_serving(MAIN, dict.fromkeys(receivers, [8]))
    rig.run(3)
    rig.watch = lambda: None
    return rig


def path(rig, group, dpid):
    parents, switches = {b.dst: b.src for b in rig.driver.tree(group).branches}, [dpid]
    while switches[0] in parents:
        switches.insert(0, parents[switches[0]])
    return switches


def shared(rig, host):
    (found,) = (r.shared_with_other_copy for r in rig.driver.tree(MAIN).receivers if r.host == host)
    return [(link.a, link.b) for link in found.links], found.switches


def test_the_first_copy_leaves_the_path_that_would_block_the_second():
    rig = start(TRAP, [41], links=COSTS)
    assert sorted(path(rig, group, 4) for group in (MAIN, SPARE)) == [[1, 2, 6, 4], [1, 5, 3, 4]]
    assert shared(rig, "10.0.4.1") == ([], [])
    changes = rig.rule_changes()
    rig.run(10)
    rig.restart()
    rig.run(30)
    assert rig.rule_changes() == changes


def test_what_cannot_be_kept_apart_is_shown():
    rig = start(TRAP, [71, 21, 31], links=COSTS)
    assert shared(rig, "10.0.7.1") == ([(4, 7)], [4])
    assert shared(rig, "10.0.2.1") == shared(rig, "10.0.3.1") == ([], [])


def test_copies_from_different_switches_avoid_each_other_s_source():
    rig = start(TRAP, [41, 11], sources=(21, 51), links=COSTS)
    assert not set(path(rig, MAIN, 4)[:-1]) & set(path(rig, SPARE, 4))
    assert shared(rig, "10.0.4.1") == shared(rig, "10.0.1.1") == ([], [])


def test_a_repair_keeps_off_the_other_copy_and_leaves_it_alone():
    rig = start(LADDER, [51])
    spare = path(rig, SPARE, 5)
    rig.keep_serving(SPARE, {51: [8]})
    rig.network.set_link(rig.links[1, path(rig, MAIN, 5)[1]], up=False)
    rig.run(3)
    assert rig.received(MAIN) == {51: [8]} and path(rig, SPARE, 5) == spare
    assert shared(rig, "10.0.5.1") == ([], [])


def test_they_part_again_when_a_second_way_returns():
    rig = start(LADDER[:4], [51])
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.run(2)
    assert shared(rig, "10.0.5.1") == ([(1, 3), (3, 5)], [3])
    rig.network.set_link(rig.links[1, 2], up=True)
    rig.run(5)
    assert shared(rig, "10.0.5.1") == ([], [])


@pytest.mark.parametrize("force", [False, True])
def test_a_drain_under_both_copies_moves_one_after_the_other(force):
    rig = start(LADDER, [51])
    streams = [rig.driver.stream(group) for group in (MAIN, SPARE)]

    def watch():
        assert rig.received(MAIN) == rig.received(SPARE) == {51: [8]}
        assert not all(
            each.retired or (each.pending and each.pending.new_version) for each in streams
        )

    rig.watch = watch
    used = {path(rig, group, 5)[1] for group in (MAIN, SPARE)}
    rig.driver.engine.set_drains(Drain(dpid=dpid, force=force) for dpid in used)
    rig.run(5)
    assert {path(rig, group, 5)[1] for group in (MAIN, SPARE)} == {2, 3, 4, 6} - used


@pytest.mark.parametrize(
    ("channel", "complaint"),
    [
        ({"group": "239.2.0.3", "apart_from": MAIN}, "is paired with both"),
        ({"group": "239.2.0.3", "apart_from": "239.2.0.3"}, "not this one"),
        ({"group": "239.3.0.0/16", "apart_from": "239.4.0.1"}, "cannot go with a prefix"),
    ],
)
def test_a_pair_is_two_single_groups(channel, complaint):
    with pytest.raises(ValueError, match=complaint):
        Config(channels=[*CHANNELS, {**channel, "rate": "1M"}])


def test_a_receiver_on_a_drained_switch_costs_the_others_no_separation():
    """The second way to switch 2 passes switch 3, which has two ways of its own."""
    rig = Rig({"channels": CHANNELS}, ((1, 2), (2, 3), (1, 3), (1, 4), (4, 3), (2, 4)))
    rig.driver.engine.set_drains([Drain(dpid=2)])
    for name in (21, 41, 31):
        for group, source in ((MAIN, 11), (SPARE, 12)):
            rig.stream(source, group)
            rig.join(name, group)
    rig.run(5)
    assert shared(rig, "10.0.3.1") == shared(rig, "10.0.4.1") == ([], [])
