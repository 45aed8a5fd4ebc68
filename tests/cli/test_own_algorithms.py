"""The installed command, in a user's own folder."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mininet_scripts.lab import CHECKOUT
from tests import own_algorithms


@pytest.fixture
def run(tmp_path):
    shutil.copy(own_algorithms.__file__, tmp_path / "mine.py")
    shutil.copy(CHECKOUT / "topologies/metro.yaml", tmp_path)
    site = tmp_path / "site"
    (info := site / "plug-1.dist-info").mkdir(parents=True)
    shutil.copy(own_algorithms.__file__, site / "plug.py")
    (info / "METADATA").write_text("Name: plug\nVersion: 1\n")
    entries = "plugged = plug:paths", "broken = nowhere:paths", "auto = plug:raises"
    (info / "entry_points.txt").write_text("\n".join(["[qos_multicast.algorithms]", *entries]))

    def run(line):
        return subprocess.run(
            [Path(sys.executable).with_name("qos-multicast"), *line.split()],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": f"{CHECKOUT}:{site}"},
            capture_output=True,
            text=True,
        )

    return run


def test_compare_prices_good_functions_and_explains_bad_ones(run):
    names = "auto,plugged,mine:steiner,mine:hangs,mine:quits,mine:invents"
    report = json.loads(run(f"compare metro.yaml --json --time-limit 1 -a {names}").stdout)
    costs = {each["algorithm"]: each["cost"] / 1e6 for each in report["results"]}
    assert costs["auto"] == 185 < costs["mine:steiner"] < costs["plugged"] == 232
    assert "no tree in 1 s" in report["skipped"]["mine:hangs"]
    assert "giving up (mine.py, line" in report["skipped"]["mine:quits"]
    assert report["skipped"]["mine:invents"] == "link 1-99 is not in the graph"


def test_compare_runs_the_plug_ins_unasked(run):
    report = json.loads(run("compare metro.yaml --json -r 5=1M").stdout)
    assert {"auto", "plugged"} <= {each["algorithm"] for each in report["results"]}
    assert "No module named 'nowhere'" in report["skipped"]["broken"]


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("beside:paths", "is valid"),
        ("mine:paths", "is valid"),
        ("plugged", "is valid"),
        ("beside:path", "has no path (did you mean paths?)"),
        ("besides:paths", "line 1: algorithm: "),
    ],
)
def test_check_finds_a_configurations_function(run, tmp_path, name, verdict):
    (folder := tmp_path / "etc").mkdir()
    shutil.copy(own_algorithms.__file__, folder / "beside.py")
    (folder / "site.yaml").write_text(f"algorithm: {name}")
    session = run("check etc/site.yaml")
    assert verdict in session.stdout + session.stderr
    assert bool(session.returncode) == (verdict != "is valid")
