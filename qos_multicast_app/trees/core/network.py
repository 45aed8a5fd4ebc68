"""A graph as arrays of arcs."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, zip_longest
from numbers import Real
from typing import Any

import numpy as np

from .attributes import Column, Weight, edge_columns
from .digraph import Digraph
from .errors import SolveError
from .kernels.graph import NONE, Floats, Graph, Indices, find_twins, lay_out
from .tree import Tree


def checked_number(value: Any, what: str, *, unlimited: bool = False) -> float:
    """`value` as a float that is not negative, and finite unless it may be `unlimited`."""
    try:
        number = float(value) if isinstance(value, float | Real) else math.nan
    except OverflowError:
        number = math.inf
    if not number >= 0 or (math.isinf(number) and not unlimited):
        raise SolveError(f"{what} must be a number of 0 or more, not {value!r}")
    return number


def checked_numbers(
    values: Column, what: Callable[[int], str], *, unlimited: bool = False
) -> Floats:
    """`checked_number` for many; `what` describes the value at a position."""
    if isinstance(values, np.ndarray) and (values.dtype != float or values.ndim != 1):
        values = values.tolist()
    if isinstance(values, np.ndarray) or set(map(type, values)) <= {int, float}:
        try:
            numbers = np.array(values, float)
        except OverflowError:
            numbers = np.array([math.nan])
        if numbers.min(initial=0) >= 0 and (unlimited or numbers.max(initial=0) < math.inf):
            return numbers
    values = values.tolist() if isinstance(values, np.ndarray) else values
    checked = [checked_number(one, what(at), unlimited=unlimited) for at, one in enumerate(values)]
    return np.array(checked, float)


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A graph prepared once for many calls of `solve`. It never changes: threads may share it."""

    _nodes: list[Hashable]
    _index: dict[Hashable, int]
    _arcs: Digraph
    _capacity: Floats
    _layout: Graph
    _given: Indices  # for each arc of the layout, its position in `_arcs`
    _laid_out: Indices  # the reverse
    _undirected: bool  # then arcs 2i and 2i + 1 are one link

    @classmethod
    def from_networkx(cls, graph: Any, weight: Weight = "cost") -> Network:
        """Reads `cost` (else `weight`, else 1), `delay` (else `delay_ms` or `latency`, else 0) and
        `capacity` (else `bandwidth`, else unlimited) from the edges. The last two may have units.

        `weight` names another attribute for the cost; it may also be a function of (tail, head,
        data), or None to count hops.

        Edge i of a directed graph is arc i; that of an undirected graph is arcs 2i and 2i + 1.
        """
        if not hasattr(graph, "is_directed"):
            raise SolveError(f"expected a networkx graph or a Network, not {type(graph).__name__}")
        index = dict(zip(graph, count()))
        tail, head, columns = edge_columns(graph, weight, index)
        return cls._build(index, tail, head, columns=columns, both_ways=not graph.is_directed())

    @classmethod
    def from_arcs(
        cls,
        tails: Sequence[Hashable],
        heads: Sequence[Hashable],
        cost: Sequence[float],
        delay: Sequence[float],
        capacity: Sequence[float],
        *,
        nodes: Iterable[Hashable] = (),
    ) -> Network:
        """A directed multigraph with arc i at position i. `nodes` adds those without any arc."""
        lengths = [len(column) for column in (tails, heads, cost, delay, capacity)]
        if len(set(lengths)) > 1:
            raise SolveError(f"tails, heads, cost, delay and capacity differ in length: {lengths}")
        index = dict(zip(dict.fromkeys(chain(nodes, tails, heads)), count()))
        tail, head = (np.array([index[end] for end in ends], np.int64) for ends in (tails, heads))
        return cls._build(index, tail, head, columns=(cost, delay, capacity), both_ways=False)

    def with_capacity(self, capacity: Sequence[float]) -> Network:
        """The same network with another capacity for each arc."""
        if len(capacity) != len(self._capacity):
            raise SolveError(f"{len(capacity)} capacities for {len(self._capacity)} arcs")
        checked = checked_numbers(capacity, lambda at: f"the capacity of arc {at}", unlimited=True)
        return self._with_checked_capacity(checked)

    def __repr__(self) -> str:
        return f"<Network of {len(self._nodes)} nodes and {len(self._capacity)} arcs>"

    @classmethod
    def _of(cls, graph: Any, weight: Weight = "cost") -> Network:
        if not isinstance(graph, Network):
            return cls.from_networkx(graph, weight)
        if weight != "cost":
            raise SolveError("a Network has its costs already; give weight to from_networkx")
        return graph

    def _with_checked_capacity(self, capacity: Floats) -> Network:
        layout = self._layout.with_capacity(np.append(capacity, 0.0)[self._given])
        return replace(self, _capacity=capacity, _layout=layout)

    @classmethod
    def _build(
        cls,
        index: dict[Hashable, int],
        tail: Indices,
        head: Indices,
        *,
        columns: Sequence[Column],
        both_ways: bool,
    ) -> Network:
        nodes = list(index)

        def checked(values: Column, name: str) -> Floats:
            numbers = checked_numbers(
                values,
                lambda at: f"the {name} of link {nodes[tail[at]]!r}-{nodes[head[at]]!r}",
                unlimited=name == "capacity",
            )
            return numbers.repeat(2) if both_ways else numbers

        cost, delay, capacity = map(checked, columns, ("cost", "delay", "capacity"), strict=True)
        if both_ways:
            tail, head = np.stack([tail, head], 1).ravel(), np.stack([head, tail], 1).ravel()
            twin = np.arange(len(tail)) ^ 1
        else:
            twin = find_twins(tail, head, cost)
        layout, given = lay_out(len(index), tail, head, columns=(cost, delay, capacity), twin=twin)
        laid_out = np.full(len(tail) + 1, NONE)
        laid_out[given] = np.arange(len(given))
        arcs = Digraph(len(index), tail, head, cost, delay, np.ones(len(tail), np.bool_))
        return cls(nodes, index, arcs, capacity, layout, given, laid_out[:-1], both_ways)

    def _positions(self, nodes: Iterable[Hashable], role: str) -> list[int]:
        try:
            return [self._index[node] for node in nodes]
        except KeyError as missing:
            raise SolveError(f"{role} {missing.args[0]!r} is not in the graph") from None
        except TypeError as error:
            raise SolveError(f"a {role} must be a node of the graph: {error}") from None

    def _arcs_of(self, start: Tree | Iterable[int]) -> tuple[int, ...]:
        if isinstance(start, Tree):
            return tuple(self._surviving_arcs(start))
        arcs, size = tuple(start), len(self._capacity)
        for arc in arcs:
            if not 0 <= arc < size:
                raise SolveError(f"start holds {arc!r}, which is not a position among {size} arcs")
        return arcs

    def _surviving_arcs(self, tree: Tree) -> Iterator[int]:
        """The graph may have changed since the tree was made, so its edges are found by name."""
        first, arcs = self._layout
        heads, costs, delays = arcs["head"], arcs["cost"], arcs["delay"]
        for (parent, child, rate), former, cost, delay in zip_longest(
            tree.edges, tree.arcs, tree.link_costs, tree.link_delays
        ):
            if parent in self._index and child in self._index:
                leaving = np.arange(*first[self._index[parent] :][:2])
                parallel = leaving[heads[leaving] == self._index[child]].tolist()
                likeness = {
                    int(self._given[arc]): (
                        arcs["capacity"][arc] >= rate,
                        (costs[arc], delays[arc]) == (cost, delay),
                        self._given[arc] == former,
                    )
                    for arc in parallel
                    if self._given[arc] != NONE
                }
                if likeness:
                    yield max(likeness, key=likeness.__getitem__)
