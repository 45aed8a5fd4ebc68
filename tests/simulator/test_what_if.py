import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from qos_multicast_app import what_if
from qos_multicast_app.cli import app

from .networks import LADDER, A, B, M, line, network, triangle

CHECKOUT = Path(__file__).parents[2]
TEACHING = str(CHECKOUT / "topologies/teaching.yaml")


def by_part(report, name):
    return {str(each["part"]): each[name] for each in report["failures"] if each[name]}


def test_the_worst_failure_comes_first(workload):
    graph = network((1, 3, 10), (1, 2, 10), (2, 3, 10), (3, 5, 10))
    rows = f"0,send,{A},1,8M\n1,join,{A},3\n2,join,{A},5,2M,tv"
    report = what_if(graph, workload(rows), jobs=1)
    assert by_part(report, "refused") == {"[1]": 2, "[3]": 2, "[3, 5]": 1, "[5]": 1}
    assert [each["refused"] for each in report["failures"]] == [2, 2, 1, 1, 0, 0, 0, 0]
    assert by_part(report, "rerouted") == {"[1, 3]": 2}
    fullest = by_part(report, "fullest")["[1, 3]"]
    assert [(k["from"], k["to"], k["load"]) for k in fullest] == [
        (1, 2, 0.8), (2, 3, 0.8), (3, 5, 0.2)
    ]  # fmt: skip
    (receiver,) = by_part(report, "receivers")["[5]"]
    assert receiver == {
        "group": A,
        "vlan": None,
        "node": 5,
        "host": "tv",
        "former_rate": 2 * M,
        "granted_rate": 0,
        "reason": "its switch has failed",
    }


def test_renditions_step_down_and_a_backup_takes_over(workload):
    channels = [{"group": A, "renditions": LADDER}, {"group": B, "rate": "1M", "failover": True}]
    rows = f"0,send,{A},1\n0,send,{B},1\n0,send,{B},2\n1,join,{A},3\n1,join,{B},3"
    report = what_if(triangle(way_round=4), workload(rows), config={"channels": channels}, jobs=1)
    assert by_part(report, "degraded") == {"[1, 3]": 1}
    assert by_part(report, "refused") == {"[1]": 1, "[3]": 2}
    assert by_part(report, "receivers")["[1, 3]"][0]["granted_rate"] == 3 * M


def test_links_in_one_duct_fail_together_and_defeat_a_detour(workload):
    config = {"channels": [{"group": A, "rate": "8M", "protect": True}]}
    rows, duct = f"0,send,{A},1\n1,join,{A},3", [(1, 3), (2, 1)]
    report = what_if(triangle(), workload(rows), config=config, risks=[duct], jobs=1)
    assert by_part(report, "refused") == {"[1]": 1, "[3]": 1, "[[1, 3], [1, 2]]": 1}
    assert by_part(report, "unprotected") == {"[1]": [A], "[[1, 3], [1, 2]]": [A]}


def test_a_pair_is_weak_where_both_copies_pass(workload):
    channels = [{"group": A, "rate": "2M", "apart_from": B}, {"group": B, "rate": "2M"}]
    graph = network((1, 3, 10), (1, 2, 10), (2, 3, 10), (3, 4, 10))
    rows = f"0,send,{A},1\n0,send,{B},1\n1,join,{A},4\n1,join,{B},4"
    report = what_if(graph, workload(rows), config={"channels": channels}, jobs=1)
    assert by_part(report, "pairs") == dict.fromkeys(["[1]", "[3]", "[3, 4]"], [[A, B]])


def test_the_moment_is_the_peak_unless_one_is_given(workload):
    rows = f"0,send,{A},1,8M\n1,join,{A},2\n2,join,{A},3\n3,leave,{A},3\n4,stop,{A}\n"
    path = workload(rows + f"5,join,{A},3\n5,join,{A},3")
    report = what_if(line(), path, jobs=1)
    assert (report["time"], report["watching"]) == (2, 2)
    assert by_part(report, "refused")["[2, 3]"] == 1
    assert "[2, 3]" not in by_part(what_if(line(), path, at=3.5, jobs=1), "refused")
    with pytest.raises(ValueError, match="no link between 1 and 3"):
        what_if(line(), path, risks=[[(1, 2), (1, 3)]])


def test_what_if_prints_json(workload):
    path = workload(f"0,send,{A},1,8M\n1,join,{A},5")
    session = CliRunner().invoke(app, ["what-if", TEACHING, "-w", str(path), "--json"])
    refused = [each["part"] for each in json.loads(session.stdout)["failures"] if each["refused"]]
    assert sorted(refused) == [[1], [4], [4, 5], [5]]
