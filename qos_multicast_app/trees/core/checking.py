"""Trees that were made elsewhere: read, checked and priced.

Such a tree names each link by its two nodes, in either order. It is hung from the source, which
gives each link its direction, and the receivers below a link give it its rate. Only then is it
known which of several parallel arcs can serve.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .errors import InvalidTreeError
from .problem import Problem
from .tree import Tree

Links = Mapping[tuple[Hashable, Hashable], Mapping[str, Any]]
"""Each link once, by its nodes, with what the tree says of its `cost` and `delay`."""


def read_links(tree: Any) -> Links:
    """The links of a `Tree`, a networkx graph, or pairs of nodes, perhaps with a third item."""
    if isinstance(tree, Tree):
        tree = tree.to_networkx()
    if hasattr(tree, "is_directed"):
        tree = tree.edges(data=True)
    if not isinstance(tree, Iterable) or isinstance(tree, str | bytes):
        raise InvalidTreeError(f"must be (parent, child) pairs or a graph, not {tree!r:.60}")
    links: dict[tuple[Hashable, Hashable], Mapping[str, Any]] = {}
    for item in tree:
        is_row = isinstance(item, Iterable) and not isinstance(item, str | bytes | Mapping)
        try:
            a, b, *more = item if is_row else []
            is_new = (b, a) not in links
        except TypeError, ValueError:
            more = [None] * 3
        if len(more) > 2 or (len(more) == 2 and not isinstance(more[1], Mapping)):
            raise InvalidTreeError(f"holds {item!r:.60}, which is not a (parent, child) pair")
        if is_new:
            links[a, b] = more[-1] if more and isinstance(more[-1], Mapping) else {}
    return links


def checked_tree(problem: Problem, links: Links) -> Tree:
    """The tree, priced, without branches that lead to no receiver. Raises at its first fault."""
    hung = _Hung(problem, links)
    if fault := next(hung.faults(), None):
        raise fault
    return problem.tree(hung.arcs.values())


def usable_arcs(problem: Problem, links: Links) -> tuple[int, ...]:
    """The arcs of a tree that may be partial or wrong, as far as they hang from the source."""
    return tuple(_Hung(problem, links).arcs.values())


class _Choice(NamedTuple):
    """The parallel arcs from a node's parent to it, and what the tree says of the one it means."""

    arcs: Sequence[int]
    stated: Mapping[str, Any]


class _Hung:
    """Links hung from the source. Nodes are positions, and `arcs` has the one that enters each."""

    def __init__(self, problem: Problem, links: Links) -> None:
        self._problem, self._graph = problem, problem.graph
        self._wrong: list[InvalidTreeError] = []
        self._parents: dict[int, int] = {}  # Parents come before their children.
        self._choices: dict[int, _Choice] = {}
        self._detached = self._hang(links)
        self._rates: dict[int, float] = {}
        for receiver, rate in zip(problem.receivers.tolist(), problem.rates.tolist(), strict=True):
            self._rates.update(dict.fromkeys(self._way_up(receiver, self._rates), rate))
        self.arcs = {node: self._chosen(node, self._graph.cost) for node in self._parents}
        hurried: set[int] = set()
        for receiver, _, _ in list(self._late()):
            hurried.update(list(self._way_up(receiver, hurried)))
        self.arcs.update((node, self._chosen(node, self._graph.delay)) for node in hurried)

    def faults(self) -> Iterator[InvalidTreeError]:
        problem, names = self._problem, self._problem.names
        yield from self._wrong
        for receiver in problem.receivers.tolist():
            if receiver not in self._parents:
                yield InvalidTreeError("is not reached by the tree", receiver=names[receiver])
        for link in self._detached:
            yield InvalidTreeError("is not connected to the source", link)
        for node, arc in self.arcs.items():
            if (room := problem.capacity[arc]) < (rate := self._rates.get(node, 0)):
                link = names[self._parents[node]], names[node]
                yield InvalidTreeError(
                    f"must carry {rate:.12g}, but has capacity {room:.12g}", link
                )
        for receiver, delay, bound in self._late():
            cause = f"has delay {delay:g} in the tree, over its bound of {bound:g}"
            yield InvalidTreeError(cause, receiver=names[receiver])

    def _hang(self, links: Links) -> list[tuple[Hashable, Hashable]]:
        """Walk the links from the source, and return those that the walk has not met."""
        index, source = self._problem.network._index, self._problem.source
        between = self._arcs_between({index[n] for link in links for n in link if n in index})
        around: dict[int, list[tuple[int, tuple[Hashable, Hashable]]]] = defaultdict(list)
        unmet: dict[tuple[Hashable, Hashable], None] = {}
        for link in links:
            a, b = (index.get(node, -1) for node in link)
            if (a, b) in between or (b, a) in between:
                around[a].append((b, link))
                around[b].append((a, link))
                unmet[link] = None
            else:
                self._wrong.append(InvalidTreeError("is not in the graph", link))
        reached = [source]
        for parent in reached:
            for child, link in around[parent]:
                if link not in unmet:
                    continue
                del unmet[link]
                if child == source or child in self._parents:
                    self._wrong.append(InvalidTreeError("closes a cycle", link))
                elif (parent, child) not in between:
                    outward = self._problem.names[parent], self._problem.names[child]
                    self._wrong.append(InvalidTreeError("exists only the other way round", outward))
                else:
                    self._parents[child] = parent
                    self._choices[child] = _Choice(between[parent, child], links[link])
                    reached.append(child)
        return list(unmet)

    def _arcs_between(self, nodes: set[int]) -> dict[tuple[int, int], list[int]]:
        tail, head = self._graph.tail, self._graph.head
        arcs = np.flatnonzero(np.isin(tail, list(nodes)) & np.isin(head, list(nodes)))
        between: dict[tuple[int, int], list[int]] = {}
        for arc, a, b in zip(arcs.tolist(), tail[arcs].tolist(), head[arcs].tolist(), strict=True):
            between.setdefault((a, b), []).append(arc)
        return between

    def _way_up(self, node: int, seen: Mapping[int, float] | set[int]) -> Iterator[int]:
        """A node and those above it, short of the source or of one that has been seen."""
        while node in self._parents and node not in seen:
            yield node
            node = self._parents[node]

    def _chosen(self, node: int, least: Any) -> int:
        """Of the arcs that can carry the rate, the stated one, or else the one that is least."""
        (arcs, stated), rate = self._choices[node], self._rates.get(node, 0)
        cost, delay, capacity = self._graph.cost, self._graph.delay, self._problem.capacity
        return min(
            arcs,
            key=lambda arc: (
                max(rate - capacity[arc], 0),
                stated.get("cost", math.nan) != cost[arc],
                stated.get("delay", math.nan) != delay[arc],
                least[arc],
                cost[arc] + delay[arc],
            ),
        )

    def _late(self) -> Iterator[tuple[int, float, float]]:
        """Each receiver that the arcs reach too late, with its delay and its bound."""
        problem, delays = self._problem, {self._problem.source: 0.0}
        for node, parent in self._parents.items():
            delays[node] = delays[parent] + float(self._graph.delay[self.arcs[node]])
        for node, bound in zip(problem.receivers.tolist(), problem.bounds.tolist(), strict=True):
            if delays.get(node, 0) > bound:
                yield node, delays[node], bound
