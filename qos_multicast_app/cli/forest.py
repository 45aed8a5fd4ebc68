"""`qos-multicast forest`: links for many groups at once, each link paid for once."""

import json
from typing import Annotated

import typer

from . import instance as flags
from .instance import CostUnit, build_instance, load_graph
from .solve import print_cost, print_links
from .terminal import plain_errors, solving


def forest(
    file: flags.File,
    groups: Annotated[
        list[str],
        typer.Option(
            "--group", "-g", metavar="SOURCE:NODE=RATE,...", help="Repeat it for each group."
        ),
    ],
    method: Annotated[str, typer.Option(help="best, berman-coulston or primal-dual.")] = "best",
    pricing: flags.Pricing = "fixed",
    as_json: flags.AsJson = False,
    format: flags.Format = None,
) -> None:
    """Connect several groups, paying once for a link that they share."""
    from ..trees.papers.forest import solve_forest

    with plain_errors():
        graph = load_graph(file, format)
        requests = []
        for group in groups:
            source, _, receivers = group.partition(":")
            if not receivers or "@" in receivers:
                raise ValueError(f"group {group!r}: write SOURCE:NODE=RATE,NODE=RATE, no delays")
            request = build_instance(graph, source, [receivers])
            requests.append((request.source, request.receivers))
        with solving("connecting the groups"):
            result = solve_forest(graph, requests, method=method, pricing=pricing)
    if as_json:
        report = {
            "method": result.method,
            "cost": result.cost,
            "lower_bound": result.lower_bound,
            "edges": [list(edge) for edge in result.edges],
            "links": result.links,
            "assumed": graph.graph["assumed"],
        }
        typer.echo(json.dumps(report))
    else:
        print_links(graph, result.edges)
        unit = CostUnit((rate for _, rates in requests for rate in rates.values()), pricing)
        print_cost(result.method, result.cost, lower_bound=result.lower_bound, unit=unit)
