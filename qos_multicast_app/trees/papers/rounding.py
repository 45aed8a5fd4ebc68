"""Runs of receivers that have one rate, as given or once rounded up to a power."""

import math
import random
from collections.abc import Iterator


def run_edges(values: list[float]) -> list[int]:
    """Where each run of equal values begins, and where the last ends."""
    changes = [at for at in range(1, len(values)) if values[at] != values[at - 1]]
    return [0, *changes, len(values)]


def roundings(rates: list[float], base: float, seed: int | None) -> list[tuple[int, ...]]:
    """For each way to round the rates, the edges of the runs of receivers that it makes equal."""
    edges = run_edges(rates)
    ways = rounded_powers([rates[start] for start in edges[:-1]], base, seed)
    return sorted({tuple(edges[level] for level in run_edges(powers)) for powers in ways})


def rounded_powers(rates: list[float], base: float, seed: int | None) -> Iterator[list[float]]:
    """For each offset, the integers that round the rates up to base ** (offset + integer).

    There is one random offset if there is a seed, else one for each rate.
    """
    powers = [math.log(rate, base) for rate in rates]
    for offset in powers if seed is None else [random.Random(seed).random()]:
        yield [math.ceil(power - offset - 1e-12) for power in powers]
