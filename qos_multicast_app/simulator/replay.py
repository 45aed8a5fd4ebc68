"""One run: a scenario under one algorithm, and its figures."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .recorder import Levels, Recorder
from .scenario import Scenario
from .simulation import Simulation
from .solver import Functions, RepeatableSolver

Row = dict[str, Any]
"""One row of a table, by column."""

_TAIL_SECONDS = 10.0  # That a run goes on after its last event, so that this counts too.
_STEPS_A_REPORT = 50


class Run(NamedTuple):
    """The figures of one run: in all, for each interval of time, and for each link direction."""

    summary: Row
    timeline: list[Row]
    links: list[Row]
    refusals: dict[str, int]  # The joins that never got their stream, by cause.
    first_fallback: str | None  # Why the algorithm first gave no tree, if it ever did not.


def replay(
    scenario: Scenario, algorithm: str, functions: Functions, report: Callable[[int], None]
) -> Run:
    """Play all of a scenario. `report` is told of the steps since its last call."""
    solver = RepeatableSolver(functions)
    simulation = Simulation(scenario, algorithm, solver)
    duration = scenario.end - scenario.start + _TAIL_SECONDS
    recorder = Recorder(simulation, duration)
    for number, step in enumerate(scenario.steps(), start=1):
        simulation.play(step)
        if number % _STEPS_A_REPORT == 0:
            report(_STEPS_A_REPORT)
    simulation.run_until(duration)
    report(scenario.length % _STEPS_A_REPORT)
    viewers, trees, name = simulation.viewers, simulation.switches.trees, scenario.cabling.name
    for viewer in viewers.all():
        viewers.leave(viewer.member, duration)
    outcomes, means, links = viewers.outcomes, recorder.means(), recorder.links()
    summary = {
        "joins": outcomes["joins"],
        "served": outcomes["served"],
        "refused": outcomes["joins"] - outcomes["served"],
        "degraded": outcomes["degraded"],
        "waited": outcomes["waited"],
        "interrupted": outcomes["interrupted"],
        "availability": _ratio(means.watching, means.watching + means.dark),
        "cost": round(means.cost),
        "mean_load": round(means.mean_load, 6),
        "peak_load": round(max((k.peak / k.bandwidth for k in links if k.bandwidth), default=0), 6),
        "mean_rate": round(_ratio(means.rate, means.watching)),
        "mean_delay_ms": _ratio(means.delay, means.watching),
        "max_delay_ms": round(viewers.longest_delay, 6),
        "tree_changes": trees.tree_changes,
        "rule_changes": trees.rule_changes,
        "trees_solved": solver.trees,
        "fallbacks": solver.fallbacks,
        "solver_seconds": round(solver.seconds, 3),
    }
    timeline = [_interval(scenario.start + time, levels) for time, levels in recorder.timeline()]
    loads = [
        {
            "from": name(link.src),
            "to": name(link.dst),
            "bandwidth": link.bandwidth,
            "mean_rate": round(link.mean),
            "peak_rate": link.peak,
        }
        for link in links
    ]
    cause = simulation.state.names.put_into(solver.first_fallback)
    return Run(summary, timeline, loads, dict(viewers.refusals), cause and str(cause))


def _interval(time: float, levels: Levels) -> Row:
    return {
        "time": round(time, 3),
        "watching": round(levels.watching, 3),
        "degraded": round(levels.degraded, 3),
        "dark": round(levels.dark, 3),
        "cost": round(levels.cost),
        "mean_load": round(levels.mean_load, 6),
        "highest_load": round(levels.highest_load, 6),
        "mean_delay_ms": _ratio(levels.delay, levels.watching),
    }


def _ratio(part: float, whole: float) -> float:
    return round(part / whole, 6) if whole else 0.0
