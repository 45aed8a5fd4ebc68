"""Workloads whose figures can be worked out by hand."""

import random

import networkx as nx
import pytest

from mininet_scripts.lab import CHECKOUT
from qos_multicast_app import load_topology

from .networks import LADDER, LAYERS, A, B, C, M, line, network, triangle

METRO = f"0,send,{A},1,4M\n" + "\n".join(
    f"0,join,{A},{node},{rate}M" for node, rate in {5: 4, 6: 3, 7: 2, 8: 2, 9: 1}.items()
)


def counts(results):
    (row,) = results.summary
    names = "joins", "served", "refused", "degraded", "waited", "interrupted"
    return {name: row[name] for name in names if row[name]}


def peaks(results):
    rows = (row for row in results.links if row["peak_rate"])
    return {f"{row['from']}>{row['to']}": row["peak_rate"] / M for row in rows}


def at(results, time):
    return [row for row in results.timeline if row["time"] <= time][-1]


def test_figures_are_means_over_time(play):
    graph = network((1, 2, 10, 2, 5), (2, 3, 20, 3, 7))
    rows = f"0,send,{A},1,8M\n0,join,{A},2\n40,join,{A},3,2M\n90,leave,{A},2"
    results = play(graph, rows)
    (row,) = results.summary
    assert counts(results) == {"joins": 2, "served": 2}
    # The run lasts 100 s. The first link carries 8 for 90 s and then 2, the second 2 for 60 s.
    assert [link["mean_rate"] for link in results.links] == [7.4 * M, 0, 1.2 * M, 0]
    assert row["cost"] == (2 * 7.4 + 3 * 1.2) * M
    assert (row["mean_load"], row["peak_load"]) == ((0.74 + 0.06) / 4, 0.8)
    assert row["mean_delay_ms"] == (90 * 5 + 60 * 12) / 150 and row["max_delay_ms"] == 12
    assert row["mean_rate"] == (90 * 8 + 60 * 2) * M / 150
    assert [at(results, time)["watching"] for time in (20, 60, 95)] == [1, 2, 1]
    # The source's switch; both for the first join; two for the second; both for the leave.
    assert (row["tree_changes"], row["rule_changes"]) == (0, 1 + 2 + 2 + 2)


def test_a_full_link_refuses_until_room_appears(play):
    rows = f"""
        0,send,{A},1,8M
        0,send,{B},1,8M
        0,send,{C},1,8M
        0,join,{A},3
        10,join,{B},3
        20,join,{C},3
        30,leave,{C},3
        50,leave,{A},3
        90,leave,{B},3
    """
    results = play(line(), rows)
    assert counts(results) == {"joins": 3, "served": 2, "refused": 1, "waited": 1}
    assert results.summary[0]["availability"] == pytest.approx(90 / 140, abs=0.005)
    assert results.notes == ["auto: refusals by cause: bandwidth 1"]
    assert peaks(results) == {"1>2": 8, "2>3": 8}


def test_a_viewer_waits_for_its_source_and_a_stop_frees_the_room(play):
    rows = f"""
        0,join,{A},3
        0,join,{C},3
        10,send,{A},1,8M
        20,stop,{A},1
        20,send,{B},1,8M
        22,join,{B},3
        30,stop,{B}
        30,send,{B},1,8M
        40,leave,{C},3
    """
    results = play(line(), rows)
    assert counts(results) == {"joins": 3, "served": 2, "refused": 1}
    assert [at(results, time)["watching"] for time in (5, 15, 21, 25, 45)] == [0, 1, 0, 1, 1]
    assert results.notes == ["auto: refusals by cause: no source 1"]


def test_a_delay_bound_takes_the_dear_path_or_is_refused(play):
    graph = load_topology(CHECKOUT / "topologies/teaching.yaml")
    results = play(graph, f"0,send,{A},1,8M\n1,join,{A},4,,,10ms\n2,join,{A},5,,,1ms")
    assert peaks(results) == {"1>3": 8, "3>4": 8}
    assert results.notes == ["auto: refusals by cause: delay 1"]


def test_another_stream_is_moved_to_make_room(play):
    links = (1, 2, 10), (2, 3, 10), (1, 4, 10, 5), (4, 3, 10, 5), (5, 2, 10)
    graph = network(*links, kind=nx.DiGraph)
    rows = f"0,send,{A},1,8M\n0,send,{B},5,8M\n1,join,{A},3\n5,join,{B},3"
    results = play(graph, rows)
    assert counts(results) == {"joins": 2, "served": 2}
    assert peaks(results)["4>3"] == 8 and results.summary[0]["tree_changes"] == 1


def test_a_cut_is_repaired_and_the_tree_returns(play):
    results = play(triangle(), f"0,send,{A},1,8M\n0,join,{A},3\n10,fail,,1,,,,3\n30,repair,,3,,,,1")
    assert counts(results) == {"joins": 1, "served": 1}
    assert [at(results, time)["cost"] / M for time in (5, 20, 35)] == [8, 16, 8]
    assert results.summary[0]["tree_changes"] == 2


@pytest.mark.parametrize("node", [1, 2, 3])
def test_a_failed_switch_interrupts_until_it_is_back(play, node):
    results = play(line(), f"0,send,{A},1,8M\n0,join,{A},3\n10,fail,,{node}\n40,repair,,{node}")
    assert counts(results) == {"joins": 1, "served": 1, "interrupted": 1}
    assert results.summary[0]["availability"] == pytest.approx(20 / 50, abs=0.005)


def test_a_link_that_keeps_failing_is_held_down_for_a_while(play):
    flaps = "".join(f"{t},fail,,1,,,,2\n{t + 0.5},repair,,1,,,,2\n" for t in range(10, 15))
    results = play(line(), f"0,send,{A},1,8M\n0,join,{A},3\n{flaps}90,leave,{A},3")
    assert [at(results, time)["watching"] for time in (5, 16, 60)] == [1, 0, 1]


def test_after_a_cut_the_higher_priority_takes_the_room(play):
    channels = [{"group": A, "rate": "8M", "priority": 1}, {"group": B, "rate": "8M"}]
    rows = f"0,send,{A},1\n0,send,{B},1\n0,join,{A},3\n1,join,{B},3\n1,join,{B},3\n10,fail,,1,,,,3"
    assert counts(play(triangle(), rows, channels=channels))["interrupted"] == 2
    channels[1]["priority"] = 2
    assert counts(play(triangle(), rows, channels=channels))["interrupted"] == 1


@pytest.mark.parametrize("kind", [{"layers": LAYERS}, {"renditions": LADDER}])
def test_a_viewer_steps_down_on_a_narrow_path_and_up_again(play, kind):
    rows = f"0,send,{A},1\n1,join,{A},3\n20,fail,,1,,,,3\n40,repair,,1,,,,3\n90,leave,{A},3"
    results = play(triangle(way_round=4), rows, channels=[{"group": A, **kind}])
    assert counts(results) == {"joins": 1, "served": 1, "degraded": 1}
    assert [at(results, time)["degraded"] for time in (10, 30, 80)] == [0, 1, 0]
    assert peaks(results) == {"1>3": 8, "1>2": 3, "2>3": 3}


def test_a_detour_takes_room_but_carries_nothing(play):
    rows = f"0,send,{A},1\n0,send,{B},1,8M\n0,join,{A},3\n5,join,{B},2"
    channel = {"group": A, "rate": "8M"}
    assert counts(play(triangle(), rows, channels=[channel]))["served"] == 2
    results = play(triangle(), rows, channels=[channel | {"protect": True}])
    assert counts(results)["served"] == 1 and peaks(results) == {"1>3": 8}


def test_a_standby_carries_nothing_until_it_takes_over(play):
    channel = {"group": A, "rate": "8M", "failover": True, "sources": ["10.0.9.1", "10.0.9.2"]}
    rows = f"""
        0,send,{A},1
        0,send,{A},3
        1,join,{A},2
        20,stop,{A},1
        40,send,{A},1
        190,leave,{A},2
    """
    results = play(network((1, 2, 10, 1), (2, 3, 10, 2)), rows, channels=[channel])
    assert counts(results) == {"joins": 1, "served": 1}
    # The preferred source must first have been steady for 30 s.
    assert [at(results, time)["cost"] / M for time in (10, 30, 65, 85)] == [8, 16, 16, 8]


def test_rules_for_receivers_apply_to_hosts_with_addresses(play):
    rows = "0,send,ff3e::1,1,8M\n1,join,ff3e::1,2,,fd00::5\n1,join,ff3e::1,3,,fd00::6"
    rules = [{"host": "fd00::5", "rate": "2M"}, {"host": "fd00::6", "allow": False}]
    results = play(line(), rows, receivers=rules)
    assert peaks(results) == {"1>2": 2}
    assert results.notes == ["auto: refusals by cause: forbidden 1"]


def test_parallel_links_add_room_and_a_one_way_link_has_none_back(play):
    rows = f"0,send,{A},1,8M\n0,send,{B},1,8M\n0,send,{C},2,1M\n"
    rows += f"1,join,{A},2\n1,join,{B},2\n1,join,{C},1"
    assert counts(play(network((1, 2, 10), (1, 2, 10), kind=nx.MultiGraph), rows))["served"] == 3
    assert counts(play(network((1, 2, 20), kind=nx.DiGraph), rows))["served"] == 2


def test_the_configuration_gives_only_what_the_topology_leaves_open(play):
    graph, rows = nx.path_graph("ab"), f"0,send,{A},a,8M\n1,join,{A},b"
    assert counts(play(graph, rows))["served"] == 1
    assert counts(play(graph, rows, link_defaults={"bandwidth": "5M"}))["refused"] == 1
    graph.edges["a", "b"]["bandwidth"] = "10M"
    assert counts(play(graph, rows, link_defaults={"bandwidth": "5M"}))["served"] == 1


def test_each_algorithm_gets_the_tree_that_solve_gives_it(play):
    def paths(graph, source, rates):
        found = nx.shortest_path(graph, source, weight="cost")
        return {pair for node in rates for pair in nx.utils.pairwise(found[node])}

    graph = load_topology(CHECKOUT / "topologies/metro.yaml")
    results = play(graph, METRO, "auto", "shortest-path", paths)
    costs = {row["algorithm"]: row["cost"] / M for row in results.summary}
    assert costs == {"auto": 185, "shortest-path": 232, "paths": 232}


def test_a_function_that_raises_is_reported_with_one_traceback(play, capsys):
    results = play(line(), f"0,send,{A},1,8M\n1,join,{A},2\n2,join,{A},3", lambda g, s, r: 1 / 0)
    assert counts(results)["served"] == 2 == results.summary[0]["fallbacks"]
    assert "2 of 2 times" in results.notes[0] and "ZeroDivisionError" in results.notes[0]
    assert capsys.readouterr().err.count("Traceback") == 1


def test_a_function_that_draws_random_trees_comes_to_rest(play):
    def any_tree(graph, source, rates):
        graph = graph.to_undirected()
        nx.set_edge_attributes(graph, {edge: random.random() for edge in graph.edges}, "weight")
        return nx.minimum_spanning_tree(graph)

    results = play(load_topology(CHECKOUT / "topologies/metro.yaml"), METRO, any_tree)
    assert results.summary[0]["trees_solved"] == 1
