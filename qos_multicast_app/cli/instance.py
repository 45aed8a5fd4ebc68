"""The file and flags that say which tree is wanted."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..units import (
    COST_UNIT,
    LOWEST_REAL_RATE,
    format_cost,
    format_rate,
    parse_delay,
    parse_duration,
    parse_rate,
)
from .terminal import number

if TYPE_CHECKING:
    import networkx as nx

File = Annotated[Path, typer.Argument(help="A topology or instance file.", metavar="FILE")]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        help="yaml, json, csv, gml, graphml, gexf, steinlib, sndlib, gtitm, brite, inet, repetita, "
        "rocketfuel, rocketfuel-weights or rocketfuel-latencies.",
    ),
]
Source = Annotated[str | None, typer.Option("--source", "-s", help="A node's id or label.")]
Receivers = Annotated[
    list[str] | None,
    typer.Option(
        "--receiver",
        "--receivers",
        "-r",
        metavar="NODE[=RATE][@DELAY]",
        help="Replaces the file's receivers. Repeat it, or separate them by commas.",
    ),
]
MaxDelay = Annotated[
    str | None, typer.Option(help="A bound for every receiver, as in 20ms; replaces the file's.")
]
TimeLimit = Annotated[
    float | None,
    typer.Option(parser=parse_duration, metavar="SECONDS", help="For each algorithm."),
]
Seed = Annotated[int | None, typer.Option(help="Run the randomised form, with this seed.")]
Epsilon = Annotated[
    float | None, typer.Option(help="Accuracy of the approximation schemes; 0.5 by default.")
]
Levels = Annotated[int | None, typer.Option(help="Depth of dst and rst-*; 2 by default.")]
Steiner = Annotated[
    str | None,
    typer.Option(help="mst (the default), zelikovsky, loss-contraction[:K] or 3-restricted."),
]
Pricing = Annotated[
    str, typer.Option(help="rate: a link costs its cost times its rate; fixed: just its cost.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@dataclass(frozen=True)
class Instance:
    """A network, and the tree that is wanted in it: its source, rates and delay bounds."""

    graph: nx.Graph
    source: Hashable
    receivers: dict[Hashable, float]
    max_delay: dict[Hashable, float]


def load_graph(file: Path, format: str | None) -> nx.Graph:
    """Load a file, and say on standard error what had to be assumed."""
    from ..formats import load_topology

    graph = load_topology(file, format)
    for assumption in graph.graph["assumed"]:
        typer.echo(f"assumed: {assumption}", err=True)
    return graph


def build_instance(
    graph: nx.Graph,
    source: str | None,
    receivers: list[str] | None,
    *,
    max_delay: str | None = None,
) -> Instance:
    """Combine what the file asks for with the flags, which win."""
    from ..formats.draft import find_node

    facts = graph.graph
    if source or receivers or max_delay:
        facts.pop("optimum", None)  # It belongs to the file's own request.
    root = facts.get("source") if source is None else find_node(graph.nodes, source)
    examples = ", ".join(node_name(graph, node) for node in list(graph)[:5])
    if root is None:
        raise ValueError(f"the file names no source: pass --source NODE (nodes: {examples}, ...)")
    if receivers:
        rates, bounds = parse_receivers(graph, receivers)
    elif "receivers" in facts or "source" in facts:
        rates = facts.get("receivers", {})
        bounds = {} if max_delay else facts.get("max_delay", {})
    else:
        raise ValueError(
            f"the file names no receivers: pass --receiver NODE=RATE (nodes: {examples}, ...)"
        )
    if max_delay:
        bounds = dict.fromkeys(rates, parse_delay(max_delay)) | bounds
    return Instance(graph, root, rates, bounds)


def parse_receivers(
    graph: nx.Graph, flags: list[str]
) -> tuple[dict[Hashable, float], dict[Hashable, float]]:
    """Return the rates and the delay bounds in `NODE[=RATE][@DELAY]` flags."""
    from ..formats.draft import find_node

    labels = {label for _, label in graph.nodes(data="label")} | set(graph)
    rates: dict[Hashable, float] = {}
    bounds: dict[Hashable, float] = {}
    for flag in flags:
        for entry in _split_entries(flag, labels):
            wish, has_bound, bound = entry.partition("@")
            name, has_rate, rate = wish.partition("=")
            try:
                node = find_node(graph.nodes, name)
                if node in rates:
                    raise ValueError("this node is given twice")
                rates[node] = parse_rate(rate) if has_rate else 1.0
                if has_bound:
                    bounds[node] = parse_delay(bound)
            except ValueError as error:
                raise ValueError(f"receiver {entry!r} (NODE=RATE@DELAY): {error}") from None
    return rates, bounds


def _split_entries(flag: str, names: set[Hashable]) -> list[str]:
    """Split at commas, but not at those inside a name such as "Washington, DC"."""
    with_commas = sorted((name for name in map(str, names) if "," in name), key=len, reverse=True)
    whole_names = "".join(rf"{re.escape(name)}(?=[=@,]|$)|" for name in with_commas if name in flag)
    return re.findall(rf"(?:^|,)\s*((?:{whole_names})[^,]*)", flag)


def node_name(graph: nx.Graph, node: Hashable) -> str:
    """A node's label, followed by its id where the two differ."""
    label = graph.nodes[node].get("label", str(node))
    return label if label == str(node) else f"{label} ({node})"


def rate_text(rate: float) -> str:
    """A rate with its unit, or as a bare number if it is too small to be bits a second."""
    return format_rate(rate) if rate >= LOWEST_REAL_RATE else number(rate)


class CostUnit:
    """The way to print costs.

    They are shown as the controller shows them, unless they hold no real rate.
    """

    def __init__(self, rates: Iterable[float], pricing: str) -> None:
        is_real = pricing == "rate" and max(rates, default=0) >= LOWEST_REAL_RATE
        self.text = format_cost if is_real else number
        self.note = f"\na cost is {COST_UNIT}" if is_real else ""
