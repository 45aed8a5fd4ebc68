"""`what_if`: every link and every switch fails in turn, each time in a copy of one simulation."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import takewhile
from typing import Any

import networkx as nx

from qos_multicast_app.trees.solver import warm_up

from .cabling import Cabling, Part
from .forks import Report, run_forked
from .inputs import File, Progress, Setting, counting
from .random_workload import RandomWorkload
from .replay import Row
from .simulation import LONGEST_WAIT, Simulation
from .solver import RepeatableSolver
from .trial import Trial, fullest_links


def what_if(
    topology: nx.Graph | File,
    workload: File | RandomWorkload,
    *,
    config: File | Mapping[str, Any] | None = None,
    at: float | None = None,
    risks: Iterable[Iterable[tuple[Hashable, Hashable]]] = (),
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Say what each failure would do at one moment of a workload, the worst first.

    The workload is replayed up to the time `at`, by default when the most viewers have joined. Each
    of `risks` lists links, as pairs of nodes, that would fail together. The other arguments are
    those of `simulate`. The result is what `qos-multicast what-if --json` prints.
    """
    setting = Setting.of(topology, config)
    cabling, scenario = setting.cabling, setting.scenario(workload, seed)
    shared = [[cabling.part(*link) for link in risk] for risk in risks]
    singles = [*sorted(cabling.neighbours), *((dpid,) for dpid in sorted(cabling.nodes))]
    failures = [[part] for part in singles] + [risk for risk in shared if len(set(risk)) > 1]
    moment = scenario.peak() if at is None else at
    if moment < scenario.start:
        raise ValueError(f"the workload begins at {scenario.start:.15g} s, after {moment:.15g} s")
    (algorithm,), functions = setting.algorithms([setting.config.algorithm])
    warm_up()
    simulation = Simulation(scenario, algorithm, RepeatableSolver(functions))
    replayed = counting(progress, scenario.length)
    for step in takewhile(lambda step: step.event.time <= moment, scenario.steps()):
        simulation.play(step)
        replayed(1)
    simulation.run_until(simulation.now + LONGEST_WAIT)
    trial = Trial(simulation, cabling)
    tasks = [partial(_outcome, trial, cabling, parts) for parts in failures]
    outcomes = run_forked(tasks, counting(progress, len(tasks)), jobs)
    return {
        "time": moment,
        "watching": simulation.viewers.watching,
        "dark": simulation.viewers.dark,
        "fullest": fullest_links(simulation, cabling),
        "failures": sorted(outcomes, key=_severity, reverse=True),
    }


def _outcome(trial: Trial, cabling: Cabling, parts: Sequence[Part], report: Report) -> Row:
    nodes = [[cabling.nodes[dpid] for dpid in part] for part in parts]
    harm = trial.fail(parts)
    report(1)
    return {"part": nodes[0] if len(nodes) == 1 else nodes, **harm._asdict()}


def _severity(outcome: Row) -> tuple[float, ...]:
    weaknesses = len(outcome["unprotected"]) + len(outcome["pairs"])
    load = outcome["fullest"][0]["load"] if outcome["fullest"] else 0
    return outcome["refused"], outcome["degraded"], weaknesses, load, outcome["rerouted"]
