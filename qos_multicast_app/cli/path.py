"""`qos-multicast path`: the cheapest path within a delay bound."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from . import instance as flags
from .instance import build_instance, load_graph, node_name
from .terminal import number, plain_errors, solving


def path(
    file: flags.File,
    target: Annotated[
        str, typer.Option("--to", metavar="NODE[=RATE][@DELAY]", help="Where, and within what.")
    ],
    source: flags.Source = None,
    method: Annotated[str, typer.Option(help="exact, rsp-1 or rsp-2.")] = "exact",
    epsilon: flags.Epsilon = None,
    as_json: flags.AsJson = False,
    format: flags.Format = None,
) -> None:
    """Find the cheapest path to one node within a delay bound."""
    from ..trees.papers.delay.single_path import restricted_shortest_path

    with plain_errors():
        request = build_instance(load_graph(file, format), source, [target])
        if len(request.receivers) > 1:
            raise ValueError("a path has one end; `solve` serves several receivers")
        ((node, rate),) = request.receivers.items()
        graph, bound = request.graph, request.max_delay.get(node)
        accuracy = {} if epsilon is None else {"epsilon": epsilon}
        with solving(f"searching with {method}"):
            found = restricted_shortest_path(
                graph, request.source, node, bound, method=method, rate=rate, **accuracy
            )
    if as_json:
        typer.echo(json.dumps(asdict(found) | {"assumed": graph.graph["assumed"]}))
    else:
        typer.echo(" -> ".join(node_name(graph, hop) for hop in found.nodes))
        typer.echo(f"{method}: cost {number(found.cost)}, delay {found.delay:.2f} ms")
