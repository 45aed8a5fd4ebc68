"""The configured algorithm's tree replaces the grafted one, without loss."""

import pytest

from qos_multicast_app.runtime.views.problems import problems
from qos_multicast_app.trees import ALGORITHMS

from .rig import Rig

GROUP = "239.1.1.1"
OWN = "tests.own_algorithms"
# Each receiver's own best path is direct, but together they do better through switch 2.
COSTS = {(1, 3): 10, (1, 4): 10, (1, 2): 7, (2, 3): 4, (2, 4): 4}
DIRECT, SHARED = {(1, 3), (1, 4)}, {(1, 2), (2, 3), (2, 4)}


def one_receiver(config):
    links = [{"a": a, "b": b, "cost": cost} for (a, b), cost in COSTS.items()]
    rig = Rig({"channels": [{"group": GROUP, "rate": "8M"}], "links": links, **config}, COSTS)
    rig.stream(11, GROUP)
    rig.join(31, GROUP)
    rig.run(1)
    rig.keep_serving(GROUP, {31: [8]})
    return rig


def two_receivers(config, **wishes):
    rig = one_receiver(config)
    rig.subscribe(41, GROUP, **wishes)
    rig.run(2)
    assert rig.received(GROUP) == {31: [8], 41: [8]}
    tree = rig.driver.tree(GROUP)
    return tree, {(branch.src, branch.dst) for branch in tree.branches}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_any_algorithm_can_be_chosen_for_a_channel(algorithm):
    tree, _ = two_receivers({"channels": [{"group": GROUP, "rate": "8M", "algorithm": algorithm}]})
    assert tree.algorithm == algorithm
    assert 0 < tree.lower_bound <= 15 * 8e6 <= tree.cost


@pytest.mark.parametrize(
    ("threshold", "branches"), [(0.1, SHARED), (0.2, {(1, 3), (3, 2), (2, 4)})]
)
def test_auto_moves_only_for_a_saving_above_the_threshold(threshold, branches):
    tree, found = two_receivers({"move_threshold": threshold})
    assert found == branches
    assert tree.shortest_path_cost == 20 * 8e6


def test_a_named_algorithm_is_followed_even_to_a_dearer_tree():
    assert two_receivers({"algorithm": "shortest-path"})[1] == DIRECT


def test_auto_stands_in_for_an_algorithm_that_cannot_meet_a_bound():
    tree, found = two_receivers({"algorithm": "dst"}, max_delay=50)
    assert (tree.algorithm, found) == ("auto", SHARED)


def warnings(rig):
    return [each.reason for each in problems(rig.driver.state, {}) if each.kind == "warning"]


@pytest.mark.parametrize(("function", "cost"), [("steiner", 18), ("paths", 20)])
def test_a_users_function_is_followed(function, cost):
    tree, _ = two_receivers({"algorithm": f"{OWN}:{function}"})
    assert (tree.algorithm, tree.cost) == (f"{OWN}:{function}", cost * 8e6)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        ("raises", "raised NodeNotFound"),
        ("quits", "raised SystemExit"),
        ("exits", "ended its process with status 3"),
        ("crashes", "ended its process by signal 9"),
        ("invents", "the link from core to 99 is not in the graph"),
        ("forgets", "switch east is not reached"),
        ("missing", "has no missing"),
    ],
)
def test_a_failing_function_is_a_problem_until_it_is_replaced(function, cause):
    switches = [{"dpid": 1, "name": "core"}, {"dpid": 3, "name": "east"}]
    rig = one_receiver({"algorithm": f"{OWN}:{function}", "switches": switches})
    rig.join(41, GROUP)
    rig.run(2)
    assert rig.received(GROUP) == {31: [8], 41: [8]}
    tree, (reason,) = rig.driver.tree(GROUP), warnings(rig)
    assert (tree.algorithm, tree.cost) == ("auto", 15 * 8e6) and cause in reason
    rig.driver.reconfigure(rig.driver.state.config.model_copy(update={"algorithm": f"{OWN}:paths"}))
    rig.run(2)
    assert (rig.driver.tree(GROUP).cost, warnings(rig)) == (20 * 8e6, [])


def test_an_answer_that_comes_after_the_source_was_replugged_does_no_harm():
    rig = one_receiver({})
    rig.join(41, GROUP)
    rig.exchange()
    job, source = rig.driver.engine._optimiser.improver.next_job(), rig.hosts[11]
    assert job
    rig.watch = lambda: None
    rig.network.set_link(source.end, up=False)
    source.end = rig.hosts.pop(12).end
    rig.stream(11, GROUP)
    rig.exchange()
    rig.keep_serving(GROUP, {31: [8], 41: [8]})
    rig.driver.answer(job)
    rig.run(3)
    assert {(branch.src, branch.dst) for branch in rig.driver.tree(GROUP).branches} == SHARED


def test_an_answer_is_dropped_if_its_links_have_filled_meanwhile():
    other = "239.1.1.2"
    channels = [{"group": GROUP, "rate": "8M"}, {"group": other, "rate": "95M"}]
    rig = one_receiver({"channels": channels})
    rig.join(41, GROUP)
    rig.exchange()
    job = rig.driver.engine._optimiser.improver.next_job()
    rig.stream(12, other)
    rig.join(21, other)
    rig.exchange()
    changes = rig.rule_changes()
    rig.driver.answer(job)
    rig.exchange()
    assert (rig.rule_changes(), rig.driver.reservations()[1, 2]) == (changes, 95e6)
