"""`./run compare`, as a user runs it."""

import csv
import os
import shutil
import subprocess
import sys

import pytest

from mininet_scripts.lab import CHECKOUT
from qos_multicast_app import load_topology, solve
from tests import own_algorithms
from tests.lab.conftest import require_lab


def compare(*arguments, folder=CHECKOUT):
    command = [sys.executable, "-m", "mininet_scripts", "compare", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_the_cheaper_tree_puts_less_on_the_wire(tmp_path):
    require_lab()
    shutil.copy(own_algorithms.__file__, tmp_path / "mine.py")  # `paths` are the shortest ones.
    session = compare("-a", "mine:paths,auto", "--seconds", 1, "-o", "out", folder=tmp_path)
    assert session.returncode == 0, session.stderr
    with (tmp_path / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 10 and all(float(row["measured_mbps"]) > 0 for row in rows)
    # h2 gets all that is sent, so a sender that was held up cancels out.
    for row, cost in zip([row for row in rows if row["host"] == "h2"], (232, 185), strict=True):
        sent = float(row["measured_mbps"]) / float(row["asked_mbps"])
        assert float(row["planned_cost"]) == cost
        assert float(row["measured_cost"]) / sent == pytest.approx(cost, rel=0.1)
        assert float(row["delay_ms"]) >= 33  # that of its fastest path
        assert f"{float(row['planned_cost']):.1f}\n" in session.stdout
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_sets_all_default_algorithms_apart():
    graph = load_topology(CHECKOUT / "topologies/metro.yaml")
    names = "shortest-path", "maxemchuk", "restart-pd", "beta-convex", "auto"
    assert len({solve(graph, 1, graph.graph["receivers"], algorithm=a).cost for a in names}) == 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-a", "auto,fastest"], "unknown algorithm 'fastest'"),
        (["-a", "tests.own_algorithms:path"], "did you mean paths?"),
        (["--seconds", "nan"], "not a number from 1 to 300"),
        (["-o", "nowhere/out"], "the folder nowhere does not exist"),
    ],
)
def test_a_mistake_is_named_before_the_network_starts(arguments, cause):
    session = compare(*arguments)
    assert cause in session.stderr and session.returncode and not session.stdout
