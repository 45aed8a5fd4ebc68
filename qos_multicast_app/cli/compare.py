"""`qos-multicast compare`: every algorithm on one instance."""

import json
from contextlib import suppress
from dataclasses import asdict
from typing import Annotated, Any

import typer

from ..trees import ALGORITHMS
from . import instance as flags
from .instance import CostUnit, Instance, build_instance, load_graph
from .solve import load_own, timed_solve
from .terminal import plain_errors, print_table, solving

_TOLERANCE = 1 + 1e-9  # A factor that covers the rounding in sums of costs and delays.


def compare(
    file: flags.File,
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm",
            "-a",
            help="Only these, or your module:function. Commas separate several.",
        ),
    ] = None,
    source: flags.Source = None,
    receivers: flags.Receivers = None,
    max_delay: flags.MaxDelay = None,
    as_json: flags.AsJson = False,
    format: flags.Format = None,
    time_limit: flags.TimeLimit = 10.0,
    seed: flags.Seed = None,
    epsilon: flags.Epsilon = None,
    levels: flags.Levels = None,
    steiner: flags.Steiner = None,
    pricing: flags.Pricing = "rate",
    with_lp_bounds: Annotated[
        bool, typer.Option("--lp-bounds", help="Add the primal-dual paper's two LP bounds.")
    ] = False,
) -> None:
    """Run every applicable algorithm on a file: cost, gap to the optimum, and time."""
    with plain_errors():
        names = _chosen(algorithms)
        instance = build_instance(load_graph(file, format), source, receivers, max_delay=max_delay)
        options = {"seed": seed, "epsilon": epsilon, "levels": levels, "steiner": steiner}
        extras = {"lp_bounds": _lp_bounds(instance, pricing)} if with_lp_bounds else {}
        results, skipped = [], {}
        for position, name in enumerate(names, start=1):
            with solving(f"{name} ({position} of {len(names)})"):
                try:
                    results.append(_measure(instance, name, time_limit, pricing=pricing, **options))
                except ValueError as error:
                    skipped[name] = str(error)
        if not results:
            raise ValueError(skipped[names[0]])
    stated = instance.graph.graph.get("optimum") if pricing == "rate" else None
    report = _with_gaps(results, stated) | {"skipped": skipped} | extras
    if as_json:
        typer.echo(json.dumps(report | {"assumed": instance.graph.graph["assumed"]}))
    else:
        _print_report(report, CostUnit(instance.receivers.values(), pricing))


def _chosen(algorithms: list[str] | None) -> list[str]:
    """The named ones, so loaded that a typo shows before any work is done, or all installed."""
    from ..trees.names import installed_names

    names = [name.strip() for flag in algorithms or () for name in flag.split(",")]
    for name in names:
        load_own(name)
    return list(dict.fromkeys(names or installed_names()))


def _lp_bounds(instance: Instance, pricing: str) -> dict[str, float]:
    from ..trees.exact.primal_dual_bounds import lp_bounds

    if pricing != "rate":
        raise ValueError("the LP bounds are for --pricing rate")
    with solving("LP bounds"):
        return asdict(lp_bounds(instance.graph, instance.source, instance.receivers))


def _warm_up(algorithm: str, has_bounds: bool, options: dict[str, Any]) -> None:
    """A small run first, so that loading compiled code is not counted as solving."""
    from ..generators import add_request, waxman

    small = add_request(waxman(12), 4, [1, 2], delay_slack=1.5)
    bounds = small.graph["max_delay"] if has_bounds else {}
    with suppress(ValueError):
        instance = Instance(small, small.graph["source"], small.graph["receivers"], bounds)
        timed_solve(instance, algorithm, **options | {"levels": None})


def _measure(
    instance: Instance, algorithm: str, time_limit: float | None, **options: Any
) -> dict[str, Any]:
    if algorithm in ALGORITHMS:
        _warm_up(algorithm, bool(instance.max_delay), options)
    # Given a limit, auto would search for all of it, where users get its fixed effort.
    limit = None if algorithm == "auto" else time_limit
    tree, seconds = timed_solve(instance, algorithm, time_limit=limit, **options)
    return {
        "algorithm": algorithm,
        "cost": tree.cost,
        "lower_bound": tree.lower_bound,
        "seconds": seconds,
        "meets_delay_bounds": all(
            tree.delays[node] <= bound * _TOLERANCE for node, bound in instance.max_delay.items()
        ),
    }


def _with_gaps(results: list[dict[str, Any]], optimum: float | None) -> dict[str, Any]:
    lower_bound = max(result["lower_bound"] for result in results)
    feasible_costs = [result["cost"] for result in results if result["meets_delay_bounds"]]
    if feasible_costs and min(feasible_costs) <= lower_bound * _TOLERANCE:
        optimum = min(feasible_costs)  # A proof outranks what the file says.
    reference = lower_bound if optimum is None else optimum
    for result in results:
        if reference > 0:
            result["gap"] = result["cost"] / reference - 1
        else:
            result["gap"] = None if result["cost"] else 0.0
    results.sort(key=lambda result: (result["cost"], result["seconds"]))
    return {"optimum": optimum, "lower_bound": lower_bound, "results": results}


def _print_report(report: dict[str, Any], unit: CostUnit) -> None:
    print_table(
        ("algorithm", "cost", "gap", "time", ""),
        (
            (
                result["algorithm"],
                unit.text(result["cost"]),
                "-" if result["gap"] is None else f"{result['gap']:.2%}",
                f"{result['seconds'] * 1000:,.1f} ms",
                "" if result["meets_delay_bounds"] else "exceeds a delay bound",
            )
            for result in report["results"]
        ),
    )
    if report["optimum"] is None:
        typer.echo(
            f"{unit.note}\ngaps are to the best lower bound, {unit.text(report['lower_bound'])}"
        )
    else:
        typer.echo(f"{unit.note}\ngaps are to the optimum, {unit.text(report['optimum'])}")
    for name, bound in report.get("lp_bounds", {}).items():
        typer.echo(f"{name} LP bound: {unit.text(bound)}")
    for name, reason in report["skipped"].items():
        typer.echo(f"skipped {name}: {reason}")
