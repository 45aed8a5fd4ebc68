"""`qos-multicast solve`: one tree, as a table, as JSON or as a picture."""

import json
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..trees import ALGORITHMS
from . import instance as flags
from .instance import CostUnit, Instance, build_instance, load_graph, node_name, rate_text
from .terminal import plain_errors, print_table, solving

if TYPE_CHECKING:
    from ..trees.core.tree import Tree

_TELLING_RATIO = 2  # Of cost to lower bound. Beyond it, the gap says more about the bound.
_SHORTEST_ALARM_SECONDS = 0.001  # One of 0 would never ring.


def solve(
    file: flags.File,
    algorithm: Annotated[
        str, typer.Option("--algorithm", "-a", help="One that `compare` lists, or module:function.")
    ] = "auto",
    source: flags.Source = None,
    receivers: flags.Receivers = None,
    max_delay: flags.MaxDelay = None,
    as_json: flags.AsJson = False,
    picture: Annotated[
        Path | None, typer.Option(help="Draw the tree into a .svg, .png or .pdf file.")
    ] = None,
    format: flags.Format = None,
    time_limit: flags.TimeLimit = None,
    seed: flags.Seed = None,
    epsilon: flags.Epsilon = None,
    levels: flags.Levels = None,
    steiner: flags.Steiner = None,
    pricing: flags.Pricing = "rate",
) -> None:
    """Compute a multicast tree for a file. Needs no root and no switch."""
    with plain_errors():
        if picture:
            from .picture import check_picture_path

            check_picture_path(picture)
        load_own(algorithm)
        instance = build_instance(load_graph(file, format), source, receivers, max_delay=max_delay)
        with solving(f"solving with {algorithm}"):
            tree, seconds = timed_solve(
                instance,
                algorithm,
                time_limit=time_limit,
                seed=seed,
                epsilon=epsilon,
                levels=levels,
                steiner=steiner,
                pricing=pricing,
            )
        unit = CostUnit(instance.receivers.values(), pricing)
        if as_json:
            typer.echo(json.dumps(_report(instance, tree, seconds)))
        else:
            _print_tree(instance, tree, unit)
        if picture:
            from .picture import draw_tree

            title = f"{instance.graph.name}: {tree.algorithm}, cost {unit.text(tree.cost)}"
            draw_tree(instance, tree.edges, title=title, path=picture)


def timed_solve(instance: Instance, algorithm: str, **options: Any) -> tuple[Tree, float]:
    """Solve with the options that were given; the library has the defaults of the others."""
    from ..trees.solver import solve

    given = {name: value for name, value in options.items() if value is not None}
    with nullcontext() if algorithm in ALGORITHMS else _minded(algorithm, given.get("time_limit")):
        start = time.perf_counter()
        tree = solve(
            instance.graph,
            instance.source,
            instance.receivers,
            algorithm=algorithm,
            max_delay=instance.max_delay or None,
            **given,
        )
        return tree, time.perf_counter() - start


def load_own(algorithm: str, folder: Path | None = None) -> None:
    """Import a user's function, unless the name is one of ours. Raises if that fails."""
    from ..trees.names import load_function

    if algorithm not in ALGORITHMS:
        with redirect_stdout(sys.stderr):
            load_function(algorithm, folder)


class _Overdue(BaseException):
    """Ends a user's function. Its own `except Exception` does not stop this."""


@contextmanager
def _minded(algorithm: str, seconds: float | None) -> Iterator[None]:
    """Hold a user's function to the time limit, and keep what it prints out of the results."""

    def interrupt(*_: object) -> None:
        raise _Overdue

    load_own(algorithm)
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))
        if seconds is not None and seconds < threading.TIMEOUT_MAX and hasattr(signal, "SIGALRM"):
            stack.callback(signal.signal, signal.SIGALRM, signal.signal(signal.SIGALRM, interrupt))
            former = signal.setitimer(signal.ITIMER_REAL, max(seconds, _SHORTEST_ALARM_SECONDS))
            stack.callback(signal.setitimer, signal.ITIMER_REAL, *former)
        try:
            yield
        except _Overdue:
            raise ValueError(
                f"{algorithm} gave no tree in {seconds:g} s; see --time-limit"
            ) from None


def _report(instance: Instance, tree: Tree, seconds: float) -> dict[str, Any]:
    return {
        "algorithm": tree.algorithm,
        "cost": tree.cost,
        "lower_bound": tree.lower_bound,
        "edges": [list(edge) for edge in tree.edges],
        "source": instance.source,
        "receivers": [
            {
                "node": node,
                "rate": rate,
                "delay_ms": tree.delays[node],
                "max_delay_ms": instance.max_delay.get(node),
            }
            for node, rate in instance.receivers.items()
        ],
        "seconds": seconds,
        "assumed": instance.graph.graph["assumed"],
    }


def _print_tree(instance: Instance, tree: Tree, unit: CostUnit) -> None:
    graph, bounds = instance.graph, instance.max_delay
    print_links(graph, tree.edges)
    typer.echo()
    print_table(
        ("receiver", "rate", "delay", "bound"),
        (
            (
                node_name(graph, node),
                rate_text(rate),
                f"{tree.delays[node]:.2f} ms",
                f"{bounds[node]:.2f} ms" if node in bounds else "-",
            )
            for node, rate in instance.receivers.items()
        ),
    )
    print_cost(tree.algorithm, tree.cost, lower_bound=tree.lower_bound, unit=unit)


def print_links(graph: Any, edges: Any) -> None:
    """Print (parent, child, rate) triples as a table."""
    print_table(
        ("from", "to", "rate"),
        ((node_name(graph, a), node_name(graph, b), rate_text(rate)) for a, b, rate in edges),
    )


def print_cost(algorithm: str, cost: float, *, lower_bound: float, unit: CostUnit) -> None:
    """Print a cost, and how close to the optimum its lower bound proves it to be."""
    if cost <= lower_bound * (1 + 1e-9):
        verdict = " (optimal)"
    elif cost <= _TELLING_RATIO * lower_bound:
        verdict = f" (at most {cost / lower_bound - 1:.1%} above the optimum)"
    else:
        verdict = " (a bound too weak to judge the cost by)"
    figures = f"cost {unit.text(cost)}, lower bound {unit.text(lower_bound)}"
    typer.echo(f"{unit.note}\n{algorithm}: {figures}{verdict}")
