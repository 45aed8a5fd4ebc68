"""`what_if`: every link and every switch fails in turn, at one moment of a simulated workload."""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from itertools import takewhile
from typing import Any

import networkx as nx

from qos_multicast_app.dry_runs.failures import Row, try_failures
from qos_multicast_app.trees.solver import warm_up

from .inputs import File, Progress, Setting, counting
from .random_workload import RandomWorkload
from .simulation import LONGEST_WAIT, Simulation
from .solver import RepeatableSolver
from .workload import Kind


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
    if jobs is not None and jobs < 1:
        raise ValueError("jobs must be 1 or more")
    setting = Setting.of(topology, config)
    cabling, scenario = setting.cabling, setting.scenario(workload, seed)
    shared = [[cabling.part(*link) for link in risk] for risk in risks]
    moment = scenario.peak() if at is None else at
    if moment < scenario.start:
        raise ValueError(f"the workload begins at {scenario.start:.15g} s, after {moment:.15g} s")
    (algorithm,), functions = setting.algorithms([setting.config.algorithm])
    warm_up()
    simulation = Simulation(scenario, algorithm, RepeatableSolver(functions))
    replayed = counting(progress, scenario.length)
    hosts: dict[tuple[str, str], str | None] = {}
    for step in takewhile(lambda step: step.event.time <= moment, scenario.steps()):
        simulation.play(step)
        replayed(1)
        if step.member and step.event.kind is Kind.JOIN:
            hosts[step.member.group, step.member.address] = step.event.host
    simulation.run_until(simulation.now + LONGEST_WAIT)
    report = try_failures(
        simulation.engine, shared, jobs=jobs, counting=partial(counting, progress)
    )
    _rename(report, cabling.nodes, hosts)
    return {"time": moment, **report}


def _rename(
    report: Row, nodes: Mapping[int, Hashable], hosts: Mapping[tuple[str, str], str | None]
) -> None:
    """Put the topology's and the workload's names in place of datapath ids and addresses."""

    def renamed(part: list[Any]) -> list[Any]:
        return [renamed(each) if isinstance(each, list) else nodes[each] for each in part]

    for link in (link for each in (report, *report["failures"]) for link in each["fullest"]):
        link["from"], link["to"] = nodes[link["from"]], nodes[link["to"]]
    for failure in report["failures"]:
        failure["part"] = renamed(failure["part"])
        for each in failure["receivers"]:
            each["node"], each["host"] = nodes[each["node"]], hosts[each["group"], each["host"]]
