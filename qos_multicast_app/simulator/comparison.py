"""`simulate`: one workload, or many seeds of one, under several algorithms."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import networkx as nx

from qos_multicast_app.dry_runs.forks import run_forked
from qos_multicast_app.trees.solver import warm_up

from .inputs import Algorithm, File, Progress, Setting, counting
from .random_workload import RandomWorkload
from .replay import replay
from .results import SimulationResults
from .workload_csv import write_workload


def simulate(
    topology: nx.Graph | File,
    workload: File | RandomWorkload | None = None,
    algorithms: Algorithm | Iterable[Algorithm] | None = None,
    *,
    config: File | Mapping[str, Any] | None = None,
    seed: int = 0,
    runs: int = 1,
    jobs: int | None = None,
    save_workload: File | None = None,
    progress: Progress | None = None,
) -> SimulationResults:
    """Replay a workload on the controller's engine in virtual time, once for each algorithm.

    `topology` is a networkx graph or a file. `workload` is a CSV file, or a `RandomWorkload` that
    is drawn `runs` times, with the seeds from `seed` up; `save_workload` names a file for the first
    of those. `algorithms` are names or functions as `solve` takes them, and by default the one of
    `config`, which is a configuration's file or its contents.

    Runs go to `jobs` forked processes, by default one for each core. With 1, all is done in this
    one. `progress` is called with the events done and their total.

    The same arguments give the same results, apart from `solver_seconds`. Raises ValueError for a
    wrong input, before anything is replayed.
    """
    is_random = isinstance(workload, RandomWorkload | None)
    if runs < 1 or (jobs is not None and jobs < 1):
        raise ValueError("runs and jobs must be 1 or more")
    if runs > 1 and not is_random:
        raise ValueError("a workload's file gives the same result each time, so it takes one run")
    setting = Setting.of(topology, config)
    chosen = [algorithms] if isinstance(algorithms, str) or callable(algorithms) else algorithms
    names, functions = setting.algorithms(chosen or [setting.config.algorithm])
    scenarios = {each: setting.scenario(workload, each) for each in range(seed, seed + runs)}
    if save_workload:
        write_workload(scenarios[seed].workload, save_workload)
    warm_up()
    report = counting(progress, len(names) * sum(each.length for each in scenarios.values()))
    tasks = [partial(replay, each, n, functions) for n in names for each in scenarios.values()]
    is_alone = jobs == 1 or len(tasks) == 1
    done = iter([task(report) for task in tasks] if is_alone else run_forked(tasks, report, jobs))
    seeds = list(scenarios) if is_random else [None]
    return SimulationResults({name: {each: next(done) for each in seeds} for name in names})
