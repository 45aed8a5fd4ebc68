import json
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from qos_multicast_app.cli import app
from qos_multicast_app.formats import load_topology

TEACHING = Path(__file__).parents[2] / "topologies" / "teaching.yaml"
ZOO = Path(__file__).parents[1] / "formats" / "samples" / "zoo.gml"
SOLVE = ("solve", "--algorithm", "shortest-path")


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def report(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def test_solve_gives_each_branch_the_highest_rate_below_it():
    tree = report("solve", TEACHING)
    assert sorted(tree["edges"]) == [[1, 2, 8e6], [2, 4, 8e6], [4, 5, 3e6], [4, 6, 1e6]]
    assert 0 < tree["lower_bound"] <= tree["cost"] == 20e6
    assert [receiver["delay_ms"] for receiver in tree["receivers"]] == [21, 22, 22]


@pytest.mark.parametrize("flags", [("-r", "4=8M@5ms"), ("-r", "4=8M", "--max-delay", "5")])
def test_a_delay_bound_moves_the_tree_to_the_dear_path(flags):
    assert report("solve", TEACHING, *flags)["edges"] == [[1, 3, 8e6], [3, 4, 8e6]]


def test_the_table_uses_labels_and_assumptions_go_to_standard_error():
    result = run(*SOLVE, ZOO, "--source", "Zürich", "--receivers", "2=3M,3=1M")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["Zürich", "(1)", "Twin", "(2)", "3", "Mb/s"] in rows
    assert "link cost × Mb/s\nshortest-path: cost 11.5," in result.stdout
    assert "assumed: 1 of 3 links have no capacity" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", "absent.yaml"), "absent.yaml: cannot read"),
        (("solve", ZOO), "pass --source"),
        (("solve", ZOO, "-s", "1"), "pass --receiver"),
        (("solve", ZOO, "-s", "Twin"), "on nodes [2, 3]"),
        (("solve", ZOO, "-s", "Zurich"), "did you mean 'Zürich'"),
        (("solve", TEACHING, "-r", "4=fast"), "'fast' is not a rate"),
        (("solve", TEACHING, "-r", "4,4"), "given twice"),
        (("solve", TEACHING, "--max-delay", "1ms"), "delay"),
        (("solve", TEACHING, "-a", "best"), "restart-pd"),
        (("solve", TEACHING, "--picture", "tree.doc"), "must end in .svg"),
        (("compare", TEACHING, "-a", "best"), "restart-pd"),
        (("compare", TEACHING, "-a", "shortest-path", "-r", "4=1G"), "4"),
        (("forest", TEACHING, "-g", "1"), "SOURCE:NODE=RATE"),
        (("solve", TEACHING, "--steiner", "best"), "zelikovsky"),
        (("solve", TEACHING, "--pricing", "free"), "rate or fixed"),
        (("path", TEACHING, "--to", "4@1ms"), "least delay"),
        (("path", TEACHING, "--to", "4,5"), "one end"),
        (("generate", "--nodes", 5, "--receivers", 5), "0 to 4 receivers"),
        (("generate", "transit-stub", "--nodes", 5), "--stub-nodes"),
    ],
)
def test_a_refusal_names_its_cause(arguments, message):
    result = run(*arguments, status=1)
    assert message in result.stderr.partition("error: ")[2]
    assert not result.stdout


def test_the_picture_shows_the_rates(tmp_path):
    run(*SOLVE, TEACHING, "--picture", tmp_path / "tree.svg")
    drawing = (tmp_path / "tree.svg").read_text(encoding="utf-8")
    assert all(f">{rate} Mb/s<" in drawing for rate in (8, 3, 1))


def test_compare_measures_gaps_to_the_proven_optimum(tmp_path):
    # Shortest paths take the three direct links, where sharing the hub is cheaper.
    path = tmp_path / "hub.csv"
    path.write_text("from,to,cost\ns,hub,9\n" + "".join(f"s,{n},10\nhub,{n},2\n" for n in "xyz"))
    flags = ("-s", "s", "-r", "x=1,y=2,z=3", "-a", "shortest-path,exact,two-rate")
    compared = report("compare", path, *flags)
    assert compared["optimum"] == 39
    gaps = {result["algorithm"]: result["gap"] for result in compared["results"]}
    assert gaps == pytest.approx({"exact": 0, "shortest-path": 60 / 39 - 1})
    assert list(compared["skipped"]) == ["two-rate"]
    assert "53.85%" in run("compare", path, *flags).stdout


def test_compare_takes_fixed_prices_and_gives_the_lp_bounds():
    fixed = report("compare", TEACHING, "--pricing", "fixed")
    assert fixed["optimum"] == 4
    assert "fixed prices" in fixed["skipped"]["restart-pd"]
    bounds = report("compare", TEACHING, "-a", "two-rate,exact", "--lp-bounds")["lp_bounds"]
    assert 0 < bounds["basic"] <= bounds["enhanced"] <= 20e6 * (1 + 1e-9)


@pytest.mark.parametrize(("target", "nodes"), [("4", [1, 2, 4]), ("4=8M@5ms", [1, 3, 4])])
def test_a_path_keeps_its_delay_bound(target, nodes):
    assert report("path", TEACHING, "--to", target, "--method", "rsp-1")["nodes"] == nodes
    assert " -> " in run("path", TEACHING, "--to", target).stdout


def test_a_forest_pays_once_for_a_shared_link():
    assert report("forest", TEACHING, "-g", "1:5=3M", "-g", "2:6=1M")["cost"] == 4


@pytest.mark.parametrize("model", ["waxman", "transit-stub"])
def test_generate_repeats_itself_and_its_files_load(tmp_path, model):
    command = ("generate", model, "--seed", 3, "--delay-slack", 1.5, "--narrow-share", 0.5)
    for name in ("net.yaml", "net.json"):
        run(*command, "-o", tmp_path / name)
    assert run(*command).stdout == (tmp_path / "net.yaml").read_text()
    from_yaml, from_json = (load_topology(tmp_path / name) for name in ("net.yaml", "net.json"))
    assert (from_yaml.adj, from_yaml.graph) == (from_json.adj, from_json.graph)
    assert len(from_yaml.graph["max_delay"]) == len(from_yaml) // 5


def test_generate_keeps_an_existing_file(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("mine")
    assert "--force" in run("generate", "-o", path, status=1).stderr
    assert path.read_text() == "mine"


def test_start_up_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "qos_multicast_app", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"networkx", "numba", "matplotlib", "eventlet", "ryu", "os_ken"}


def test_a_weak_bound_is_not_presented_as_the_trees_fault(tmp_path):
    star = tmp_path / "star.csv"
    star.write_text("source,target\nhub,a\nhub,b\nhub,c\n")
    request = ["solve", str(star), "-s", "hub", "-r", "a,b,c", "-a"]
    assert (
        "cost 3, lower bound 1 (a bound too weak"
        in CliRunner().invoke(app, [*request, "maxemchuk"]).stdout
    )
    assert "cost 3, lower bound 3 (optimal)" in CliRunner().invoke(app, [*request, "auto"]).stdout
