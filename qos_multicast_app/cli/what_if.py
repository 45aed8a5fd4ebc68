"""`qos-multicast what-if`: what the failure of each link and switch would do."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..units import parse_duration
from . import instance as flags
from .client import DEFAULT_URL, Client, Url
from .instance import load_graph
from .simulate import ConfigFile, Jobs
from .terminal import plain_errors, print_table, progress, progress_bar

_Risks = list[list[tuple[str, str]]]
_Name = Callable[[Any], str]


def what_if(
    topology: Annotated[
        Path | None,
        typer.Argument(
            help="A topology file; without it, the running controller is asked.",
            metavar="[TOPOLOGY]",
        ),
    ] = None,
    workload: Annotated[
        Path | None, typer.Option("--workload", "-w", help="A CSV file, as for simulate.")
    ] = None,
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
    url: Url = DEFAULT_URL,
) -> None:
    """Fail every link and switch in turn, and say who would lose their stream, the worst first."""
    with plain_errors():
        shared = [list(map(_link, risk.split(","))) for risk in risks or ()]
    if topology is None:
        offline = {"workload": workload, "config": config, "at": at, "jobs": jobs, "format": format}
        for flag in (name for name, value in offline.items() if value is not None):
            raise typer.BadParameter(f"--{flag} needs a topology file")
        _ask_controller(url, shared, top=top, as_json=as_json)
        return
    if workload is None:
        raise typer.BadParameter("a topology file needs --workload")
    from ..simulator.failures import what_if as run

    with plain_errors():
        graph = load_graph(topology, format)
        with progress_bar("replaying, then failing each part") as show:
            report = run(
                graph, workload, config=config, at=at, risks=shared, jobs=jobs, progress=show
            )
    if as_json:
        typer.echo(json.dumps(report))
    else:
        moment = f"At {report['time']:,.15g} s"
        _print_report(report, moment, lambda node: str(graph.nodes[node].get("label", node)), top)


def _ask_controller(url: str, risks: _Risks, *, top: int, as_json: bool) -> None:
    client = Client(url, answer_seconds=None)  # The controller ends a run that has hung.
    named = [",".join(f"{client.dpid(a)}:{client.dpid(b)}" for a, b in risk) for risk in risks]
    with progress("failing each part in a copy of the controller"):
        report = client.read("what-if", risk=named, receivers=None if as_json else 0)
    if as_json:
        typer.echo(json.dumps(report))
    else:
        _print_report(report, "Now", client.switch_name, top)


def _link(text: str) -> tuple[str, str]:
    one, _, other = (each.strip() for each in text.partition(":"))
    if not (one and other):
        raise ValueError(f"--risk: {text!r} is not a link; write two nodes, as in 3:5")
    return one, other


def _print_report(report: dict[str, Any], moment: str, name: _Name, top: int) -> None:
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
        f"{moment}, {report['watching']:,} viewers get their stream and "
        f"{report['dark']:,} do not. Fullest link: {fullest(report['fullest'])}\n"
    )
    headings = "failure", "refused", "degraded", "rerouted", "fullest link then", "weak spots"
    print_table(headings, map(row, failures[:top]))
    harmful = sum(bool(each["refused"] or each["degraded"]) for each in failures)
    rest = "; --top and --json show more" * (len(failures) > top)
    typer.echo(f"\n{harmful:,} of {len(failures):,} failures harm a viewer{rest}")
