"""Full components over a metric, and what each would save against the terminals' spanning tree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, islice
from math import comb

import numpy as np

from ...core.kernels.graph import Floats, Indices
from ...core.limits import seconds_left

Link = tuple[int, int, float]

_CELLS_PER_BATCH = 1_000_000
_ROUNDING = 1e-12
# What other work costs, measured in steps (one sum of distances).
_STEPS_PER_CALL = 10_000
_STEPS_PER_STORED_DISTANCE = 50


@dataclass(frozen=True)
class Metric:
    """Shortest distances; terminals are numbered from 0 and nodes as in the network."""

    between_terminals: Floats
    terminal_to_node: Floats
    between_nodes: Floats | None = None  # only components of four or more terminals need it


@dataclass(frozen=True)
class Component:
    """A tree whose leaves are terminals.

    In `links`, terminal t is written t, and the component's i-th Steiner point is written -1 - i.
    """

    terminals: tuple[int, ...]
    steiner_points: tuple[int, ...]
    links: tuple[Link, ...]

    @property
    def cost(self) -> float:
        return sum(length for _, _, length in self.links)


def spanning_links(distances: Floats) -> list[Link]:
    """Prim's minimum spanning tree of a full distance matrix, as (parent, child, length)."""
    nearest = distances[0].copy()
    parents = np.zeros(len(distances), dtype=np.int64)
    outside = np.arange(len(distances)) > 0
    links = []
    while outside.any():
        child = int(np.flatnonzero(outside)[nearest[outside].argmin()])
        links.append((int(parents[child]), child, float(nearest[child])))
        outside[child] = False
        closer = distances[child] < nearest
        nearest[closer] = distances[child][closer]
        parents[closer] = child
    return links


class SpanningTree:
    """The terminals' minimum spanning tree, kept as the longest link on each of its paths."""

    def __init__(self, distances: Floats) -> None:
        self._longest = np.zeros_like(distances)
        joined = [0]
        for parent, child, length in spanning_links(distances):
            longest = np.maximum(self._longest[parent, joined], length)
            self._longest[child, joined] = self._longest[joined, child] = longest
            joined.append(child)

    def offer(self, first: int, second: int, length: float) -> None:
        """Let a new link replace the longest on the cycle that it closes."""
        through = np.maximum.outer(self._longest[first], self._longest[second]).clip(min=length)
        np.minimum(self._longest, np.minimum(through, through.T), out=self._longest)

    def gains(self, terminals: Indices, costs: Floats) -> Floats:
        """For each row of terminals, what joining them at that cost saves; 0 if nothing."""
        savings = np.zeros(len(terminals))
        for column in range(1, terminals.shape[1]):
            savings += self._longest[terminals[:, :column], terminals[:, [column]]].min(axis=1)
        return np.where(costs < savings * (1 - _ROUNDING), savings - costs, 0.0)


def as_arrays(components: Sequence[Component]) -> tuple[Indices, Floats]:
    """Terminals and costs for `gains`. Short rows repeat a terminal, which saves nothing more."""
    width = max((len(component.terminals) for component in components), default=1)
    rows = [(component.terminals * width)[:width] for component in components]
    costs = [component.cost for component in components]
    return np.array(rows, dtype=np.int64).reshape(-1, width), np.array(costs)


def enumeration_steps(terminal_count: int, node_count: int, largest: int) -> int:
    """An upper estimate of the distance sums that `gainful_components` computes."""
    largest = min(largest, terminal_count)
    stored = (terminal_count + (node_count if largest > 3 else 0)) * node_count
    steps = stored * _STEPS_PER_STORED_DISTANCE
    for size in range(3, largest + 1):
        splits = (3 ** (size - 1) - 2**size + 1) // 2
        steps += splits * (comb(terminal_count, size) * node_count + _STEPS_PER_CALL)
    for size in range(2, largest // 2 + 1):
        steps += comb(terminal_count, size) * (node_count**2 + 2 ** (size - 1) * _STEPS_PER_CALL)
    return steps


def gainful_components(metric: Metric, largest: int, deadline: float) -> Iterator[Component]:
    """The cheapest components on 3 to `largest` terminals that beat the spanning tree.

    Gains only shrink as components are accepted, so no other component is ever of use.
    """
    terminal_count, node_count = metric.terminal_to_node.shape
    largest = min(largest, terminal_count)
    tree = SpanningTree(metric.between_terminals)
    branches = _Branches(metric, largest // 2, deadline)
    batch_size = max(1, _CELLS_PER_BATCH // node_count)
    for size in range(3, largest + 1):
        splits = list(_three_way_splits(size))
        subsets = combinations(range(terminal_count), size)
        while len(flat := np.fromiter(chain.from_iterable(islice(subsets, batch_size)), np.int64)):
            rows = flat.reshape(-1, size)
            costs = np.empty((len(splits), len(rows)))
            for index, split in enumerate(splits):
                seconds_left(deadline)
                first, second, third = (branches.costs(rows[:, part]) for part in split)
                costs[index] = (first + second + third).min(axis=1)
            for row in np.flatnonzero(tree.gains(rows, costs.min(axis=0))):
                seconds_left(deadline)
                yield branches.join([rows[row, part] for part in splits[costs[:, row].argmin()]])


def _two_way_splits(items: Sequence[int]) -> Iterator[tuple[list[int], list[int]]]:
    for size in range(1, len(items)):
        for second in combinations(items[1:], size):
            yield [item for item in items if item not in second], list(second)


def _three_way_splits(size: int) -> Iterator[list[list[int]]]:
    """Every binary tree has a centre where no branch holds over half of the leaves."""
    for first, rest in _two_way_splits(range(size)):
        for second, third in _two_way_splits(rest):
            if max(len(first), len(second), len(third)) <= size // 2:
                yield [first, second, third]


class _Branches:
    """Dreyfus and Wagner's table: the cheapest tree on a few terminals and any one node."""

    def __init__(self, metric: Metric, largest: int, deadline: float) -> None:
        self._metric = metric
        terminal_count, node_count = metric.terminal_to_node.shape
        self._binomials = np.array(
            [[comb(count, size + 1) for size in range(largest)] for count in range(terminal_count)],
            dtype=np.int64,
        )
        self._tables = {1: metric.terminal_to_node}
        for size in range(2, largest + 1):
            assert metric.between_nodes is not None
            table = self._tables[size] = np.empty((comb(terminal_count, size), node_count))
            for subset in combinations(range(terminal_count), size):
                seconds_left(deadline)
                forks = np.min([cost for cost, _ in self._forks(subset)], axis=0)
                table[self._rank(np.array(subset))] = (metric.between_nodes + forks).min(axis=1)

    def _rank(self, subsets: Indices) -> Indices:
        return self._binomials[subsets, np.arange(subsets.shape[-1])].sum(axis=-1)

    def costs(self, subsets: Indices) -> Floats:
        """For each ascending subset of terminals, the cost of its branch to every node."""
        return self._tables[subsets.shape[-1]][self._rank(subsets)]

    def _forks(self, subset: Sequence[int]) -> Iterator[tuple[Floats, list[Indices]]]:
        for split in _two_way_splits(subset):
            parts = [np.array(part) for part in split]
            yield self.costs(parts[0]) + self.costs(parts[1]), parts

    def join(self, parts: list[Indices]) -> Component:
        """The cheapest component in which the branches of `parts` meet at one node."""
        points = [int(np.sum([self.costs(part) for part in parts], axis=0).argmin())]
        links: list[Link] = []
        pending = [(part, 0) for part in parts]
        while pending:
            part, point = pending.pop()
            if len(part) == 1:
                links.append((-1 - point, int(part[0]), float(self.costs(part)[points[point]])))
                continue
            assert self._metric.between_nodes is not None
            reach = self._metric.between_nodes[points[point]]
            costs, halves = min(self._forks(part.tolist()), key=lambda f: (f[0] + reach).min())
            points.append(int((costs + reach).argmin()))
            links.append((-1 - point, -len(points), float(reach[points[-1]])))
            pending += [(half, len(points) - 1) for half in halves]
        return Component(tuple(np.concatenate(parts).tolist()), tuple(points), tuple(links))
