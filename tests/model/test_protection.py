"""Backups on random networks, judged by what the switches alone do after each cut."""

import networkx as nx
import pytest

from .rig import MEGABIT, Rig

GROUP = "239.1.1.1"
CHANNELS = [{"group": GROUP, "rate": "8M", "protect": True}]


def protected(links, receivers, config=None, **options):
    rig = Rig({"channels": CHANNELS, **(config or {})}, links, **options)
    rig.stream(11, GROUP)
    for name, wishes in receivers.items():
        rig.subscribe(name, GROUP, **wishes)
    rig.run(2)
    return rig


@pytest.mark.parametrize("seed", range(4))
def test_every_cut_with_a_way_round_keeps_each_copy_and_rate(seed):
    graph = nx.connected_watts_strogatz_graph(8, 3, 0.6, seed=seed)
    graph.add_edges_from([(0, 4), (2, 7), (5, 8)])
    links = [(a + 1, b + 1) for a, b in graph.edges]
    rates = {10 * dpid + 2: (8, 3, 1)[(dpid + seed) % 3] for dpid in range(2, 10)}
    rig = protected(links, {name: {"rate": rate * MEGABIT} for name, rate in rates.items()})
    bridges = {frozenset((a + 1, b + 1)) for a, b in nx.bridges(graph)}
    for branch in rig.driver.tree(GROUP).branches:
        assert branch.protected == (frozenset((branch.src, branch.dst)) not in bridges)
        end = (branch.src, branch.src_port)
        rig.network.set_link(end, up=False)
        if branch.protected:
            assert rig.received(GROUP) == {name: [rate] for name, rate in rates.items()}
        rig.network.set_link(end, up=True)


@pytest.mark.parametrize(
    ("override", "reason"), [({"bandwidth": "5M"}, "no room"), ({"delay": 30}, "delay bound")]
)
def test_an_unprotected_link_says_why(override, reason):
    config = {"links": [{"a": 3, "b": 2, **override}]}
    rig = protected([(1, 2), (1, 3), (3, 2)], {21: {"max_delay": 10}}, config)
    (branch,) = rig.driver.tree(GROUP).branches
    assert reason in branch.unprotected_reason
    rig.driver.reconfigure({"channels": CHANNELS})
    rig.run(1)
    assert rig.driver.tree(GROUP).branches[0].protected


def test_a_controller_that_starts_after_a_failover_takes_over_without_loss():
    rig = protected([(1, 2), (2, 3), (3, 4), (4, 5), (5, 1)], {21: {}, 31: {"rate": "3M"}})
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.keep_serving(GROUP, {21: [8], 31: [3]})
    rig.restart()
    rig.run(15)
    assert [branch.dst for branch in rig.driver.tree(GROUP).branches] == [5, 4, 3, 2]
