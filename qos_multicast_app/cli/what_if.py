"""`qos-multicast what-if`: what the failure of each link and switch would do."""

import json
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..units import parse_duration
from . import instance as flags
from .instance import load_graph
from .simulate import ConfigFile, Jobs, Topology
from .terminal import plain_errors, print_table, progress_bar

if TYPE_CHECKING:
    import networkx as nx


def what_if(
    topology: Topology,
    workload: Annotated[
        Path, typer.Option("--workload", "-w", help="A CSV file, as for simulate.")
    ],
    config: ConfigFile = None,
    at: Annotated[
        float | None,
        typer.Option(
            parser=parse_duration,
            metavar="TIME",
            help="The workload's moment; by default when the most viewers have joined.",
        ),
    ] = None,
    risks: Annotated[
        list[str] | None,
        typer.Option(
            "--risk", metavar="A:B,C:D", help="Links that fail together, as in a duct. Repeat it."
        ),
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="The failures that the table shows.")] = 20,
    as_json: flags.AsJson = False,
    jobs: Jobs = None,
    format: flags.Format = None,
) -> None:
    """Fail every link and switch in turn, and say who would lose their stream, the worst first."""
    from ..simulator.failures import what_if as run

    with plain_errors():
        graph = load_graph(topology, format)
        shared = [list(map(_link, risk.split(","))) for risk in risks or ()]
        with progress_bar("replaying, then failing each part") as progress:
            report = run(
                graph, workload, config=config, at=at, risks=shared, jobs=jobs, progress=progress
            )
    if as_json:
        typer.echo(json.dumps(report))
    else:
        _print_report(report, graph, top)


def _link(text: str) -> tuple[str, str]:
    one, _, other = (each.strip() for each in text.partition(":"))
    if not (one and other):
        raise ValueError(f"--risk: {text!r} is not a link; write two nodes, as in 3:5")
    return one, other


def _print_report(report: dict[str, Any], graph: nx.Graph, top: int) -> None:
    def name(node: Hashable) -> str:
        return str(graph.nodes[node].get("label", node))

    def part(nodes: list[Any]) -> str:
        if isinstance(nodes[0], list):
            return " + ".join(map(part, nodes))
        return f"{'switch' if len(nodes) == 1 else 'link'} {':'.join(map(name, nodes))}"

    def fullest(links: list[dict[str, Any]]) -> str:
        shown = (f"{k['load']:.0%} {name(k['from'])} -> {name(k['to'])}" for k in links)
        return next(shown, "-")

    def row(failure: dict[str, Any]) -> tuple[object, ...]:
        weak = [f"no detour for {group}" for group in failure["unprotected"]]
        weak += [f"both {one} and {other}" for one, other in failure["pairs"]]
        counts = (failure[each] for each in ("refused", "degraded", "rerouted"))
        return part(failure["part"]), *counts, fullest(failure["fullest"]), ", ".join(weak)

    failures = report["failures"]
    typer.echo(
        f"At {report['time']:,.15g} s, {report['watching']:,} viewers get their stream and "
        f"{report['dark']:,} do not. Fullest link: {fullest(report['fullest'])}\n"
    )
    headings = "failure", "refused", "degraded", "rerouted", "fullest link then", "weak spots"
    print_table(headings, map(row, failures[:top]))
    harmful = sum(bool(each["receivers"]) for each in failures)
    rest = "; --top and --json show more" * (len(failures) > top)
    typer.echo(f"\n{harmful:,} of {len(failures):,} failures harm a viewer{rest}")
