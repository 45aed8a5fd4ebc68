"""`qos-multicast generate`: write a seeded random instance."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
import yaml

from ..units import parse_rate
from .terminal import plain_errors, progress

if TYPE_CHECKING:
    import networkx as nx

_TRANSIT_STUB = "Transit-stub"


class Model(StrEnum):
    """The kinds of random network."""

    WAXMAN = "waxman"
    TRANSIT_STUB = "transit-stub"


def generate(
    model: Annotated[Model, typer.Argument(help="The kind of network.")] = Model.WAXMAN,
    nodes: Annotated[int | None, typer.Option(help="Waxman's nodes (default 50).")] = None,
    receivers: Annotated[
        int | None, typer.Option(help="How many receivers (default: a fifth of the nodes).")
    ] = None,
    rates: Annotated[str, typer.Option(help="The receivers' rates, as in 1M,3M,8M.")] = "1,2,4",
    degree: Annotated[float, typer.Option(help="Mean links at a node, within a domain.")] = 4.0,
    reach: Annotated[float, typer.Option(help="Higher values give longer links.")] = 0.2,
    narrow_share: Annotated[
        float, typer.Option(help="Share of spare links too narrow for the top rate.")
    ] = 0.0,
    delay_slack: Annotated[
        float | None, typer.Option(help="Bound each receiver at this many times its least delay.")
    ] = None,
    transit_domains: Annotated[int, typer.Option(rich_help_panel=_TRANSIT_STUB)] = 1,
    transit_nodes: Annotated[int, typer.Option(rich_help_panel=_TRANSIT_STUB)] = 4,
    stubs_per_node: Annotated[int, typer.Option(rich_help_panel=_TRANSIT_STUB)] = 3,
    stub_nodes: Annotated[int, typer.Option(rich_help_panel=_TRANSIT_STUB)] = 8,
    seed: Annotated[int, typer.Option(help="The same seed gives the same file.")] = 0,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .yaml or .json file to write.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a seeded random instance that `solve` and the lab can read."""
    from ..generators import add_request, transit_stub, waxman

    with plain_errors():
        if output and output.suffix.lower() not in (".yaml", ".yml", ".json"):
            raise ValueError(f"{output}: the name must end in .yaml or .json")
        if output and output.exists() and not force:
            raise ValueError(f"{output} exists: pass --force to replace it")
        shape: dict[str, Any] = {"degree": degree, "reach": reach, "seed": seed}
        with progress("generating"):
            if model is Model.WAXMAN:
                graph = waxman(50 if nodes is None else nodes, **shape)
            elif nodes is None:
                sizes = transit_domains, transit_nodes, stubs_per_node, stub_nodes
                graph = transit_stub(*sizes, **shape)
            else:
                raise ValueError(
                    "size a transit-stub network with --transit-domains, --transit-nodes, "
                    "--stubs-per-node and --stub-nodes, not with --nodes"
                )
            add_request(
                graph,
                max(1, len(graph) // 5) if receivers is None else receivers,
                [parse_rate(rate) for rate in rates.split(",")],
                narrow_share=narrow_share,
                delay_slack=delay_slack,
                seed=seed,
            )
        if output and output.suffix.lower() == ".json":
            text = json.dumps(_instance(graph)) + "\n"
        else:
            text = yaml.safe_dump(_instance(graph), sort_keys=False, default_flow_style=None)
        if output:
            output.write_text(text, encoding="utf-8")
        else:
            typer.echo(text, nl=False)


def _instance(graph: nx.Graph) -> dict[str, Any]:
    bounds = graph.graph.get("max_delay")
    return {
        "name": graph.name,
        "source": graph.graph["source"],
        "receivers": [
            {"node": node, "rate": rate} | ({"max_delay": bounds[node]} if bounds else {})
            for node, rate in graph.graph["receivers"].items()
        ],
        "nodes": [{"id": node, **data} for node, data in graph.nodes(data=True)],
        "links": [{"a": tail, "b": head, **data} for tail, head, data in graph.edges(data=True)],
    }
