"""Several runs, the files, and the command."""

import os
from statistics import fmean, stdev

import pytest
from typer.testing import CliRunner

from mininet_scripts.lab import CHECKOUT
from qos_multicast_app import RandomWorkload, simulate
from qos_multicast_app.cli import app
from qos_multicast_app.simulator.confidence import half_width

from .networks import A, triangle

BUSY = RandomWorkload(duration=40, viewers=8, holding=20, channels=3, failures=2, repair=5)
TEACHING = str(CHECKOUT / "topologies/teaching.yaml")


def repeatable(rows):
    return [{k: v for k, v in row.items() if k not in ("solver_seconds", "seed")} for row in rows]


def test_runs_in_other_processes_equal_single_ones_and_their_saved_workload(tmp_path):
    reports, saved = [], tmp_path / "day.csv"
    options = {"jobs": 2, "save_workload": saved, "progress": lambda *each: reports.append(each)}
    together = simulate(triangle(), BUSY, seed=5, runs=3, **options)
    assert [row["seed"] for row in together.runs] == [5, 6, 7]
    assert repeatable(simulate(triangle(), BUSY, seed=7).runs) == repeatable(together.runs[2:])
    again = simulate(triangle(), saved)
    assert repeatable(again.runs) == repeatable(together.runs[:1])
    assert repeatable(again.timeline) == repeatable(together.timeline[:200])
    joins, (row,) = [run["joins"] for run in together.runs], together.summary
    assert row["joins"] == pytest.approx(fmean(joins))
    assert 0 < row["joins_ci95"] == pytest.approx(4.303 * stdev(joins) / 3**0.5)
    assert reports == sorted(reports) and reports[-1][0] == reports[-1][1] > 0


@pytest.mark.parametrize(("runs", "quantile"), [(2, 12.706), (6, 2.571), (10, 2.262), (31, 2.042)])
def test_confidence_intervals_follow_students_t(runs, quantile):
    values = range(runs)
    assert half_width(values) == pytest.approx(quantile * stdev(values) / runs**0.5, rel=1e-3)


def test_a_process_that_dies_is_reported(workload):
    path = workload(f"0,send,{A},1,8M\n1,join,{A},3")
    with pytest.raises(ChildProcessError, match="status 3"):
        simulate(triangle(), path, ["auto", lambda graph, source, rates: os._exit(3)], jobs=2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-w day.csv -o day", "day.csv would be overwritten"),
        ("-w day.csv --viewers 5", "--viewers shapes a random workload"),
        ("-w day.csv --runs 2", "takes one run"),
        ("-w day.csv -a atuo", "did you mean auto?"),
        ("-w night.csv", "cannot read the file"),
        ("-o nowhere/result", "does not exist"),
        ("--rates 8,3", "lost its unit"),
        ("--holding 0", "holding must be above 0"),
    ],
)
def test_the_command_refuses_before_it_replays(workload, monkeypatch, flags, cause):
    monkeypatch.chdir(workload(f"0,send,{A},1,8M").parent)
    session = CliRunner().invoke(app, ["simulate", TEACHING, *flags.split()])
    assert session.exit_code == 1 and cause in session.stderr
