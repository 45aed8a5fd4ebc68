"""One request on a network: its paths, its lower bound and the pricing of its trees."""

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import copy
from functools import cached_property

import numpy as np

from .errors import InfeasibleError, SolveError, UnsupportedError
from .kernels.graph import NONE, Floats, Indices, Records, bare_tree
from .kernels.paths import Scratch, shortest_paths, trace
from .network import Network
from .request import Options, Receivers, checked_demands, with_rates
from .tree import Tree

ROUNDING = 1e-12  # how far two sums of the same prices may differ
_LARGEST_COST = 1e300

Method = Callable[["Problem", "Options"], Tree]
Paths = tuple[slice, Floats, Indices]


class Problem:
    """Arrays of the receivers other than the source, highest rate first.

    `graph` and `capacity` have the arcs in the caller's order, and `layout` as kernels read them.
    A tree is a list of the former, or `entering`: for each node, one of the latter.
    """

    def __init__(
        self,
        network: Network,
        source: Hashable,
        receivers: Receivers,
        max_delay: float | Mapping[Hashable, float] | None,
        algorithm: str = "auto",
    ) -> None:
        self.algorithm, self.network, self.layout = algorithm, network, network._layout
        self.names, self.graph, self.capacity = network._nodes, network._arcs, network._capacity
        (self.source,) = network._positions([source], "source")
        receivers = with_rates(receivers)
        demands = checked_demands(network, receivers, max_delay)
        self._source_delay = {source: 0.0} if source in receivers else {}
        if self._source_delay:
            demands = demands[demands["node"] != self.source]
        self.demands: Records = demands.take(np.argsort(-demands["rate"], kind="stable"))
        self.receivers: Indices = self.demands["node"].copy()
        self.rates: Floats = self.demands["rate"].copy()
        self.bounds: Floats = self.demands["bound"].copy()
        self.timed = max_delay is not None and bool(np.isfinite(self.bounds).any())
        self.scratch = Scratch.of(self.layout)
        size = len(self.names)
        self._traced = np.empty(size, np.int64), np.empty(size), np.empty(size)
        self._spread = 1.0  # the most by which a tree's cost overstates what is minimised

    def at_fixed_prices(self) -> Problem:
        """The problem in which a link costs the same whatever it carries.

        Its rates are the floating-point numbers just above 1, in the order of the real ones. That
        keeps them apart for the capacities, and changes prices by no more than rounding does.
        Rates that no capacity tells apart become one.
        """
        barred = np.searchsorted(np.sort(self.capacity), self.rates)
        _, tier = np.unique(barred, return_inverse=True)
        rates = 1 + tier.astype(np.float64) * sys.float_info.epsilon
        served = np.searchsorted(self.rates[::-1], self.capacity, side="right")
        fixed = copy(self)
        for name in "cheapest_paths", "fastest_paths", "path_bound", "plain":
            vars(fixed).pop(name, None)
        fixed.capacity = np.append(0.0, rates[::-1])[served]
        fixed.network = self.network._with_checked_capacity(fixed.capacity)
        fixed.layout, fixed.demands = fixed.network._layout, self.demands.copy()
        fixed.rates = fixed.demands["rate"] = rates
        fixed.step, fixed._spread = common_divisor(self.graph.cost), float(rates[0])
        return fixed

    @cached_property
    def plain(self) -> bool:
        """Whether this is the classic Steiner problem: one rate, no delay bound, no direction."""
        arcs, rate = self.layout.arcs, self.rates[0]
        if self.timed or self.rates[-1] < rate:
            return False
        return bool(((arcs["capacity"] >= rate) == (arcs["back_capacity"] >= rate)).all())

    @cached_property
    def step(self) -> float:
        """What every tree's cost is a multiple of; zero unless costs and rates are whole."""
        return common_divisor(self.graph.cost) * common_divisor(self.rates)

    def rounded_bound(self, bound: float) -> float:
        """A lower bound made safe against rounding, and raised to a cost that a tree can have."""
        bound *= (1 - ROUNDING) / self._spread
        return math.ceil(bound / self.step) * self.step if self.step else bound

    def cutoff(self, cost: float) -> float:
        """No tree that is cheaper than `cost` is dearer than this."""
        return cost * self._spread * (1 + 10 * ROUNDING) - self.step

    @cached_property
    def cheapest_paths(self) -> list[Paths]:
        return self._paths(by_delay=False)

    @cached_property
    def fastest_paths(self) -> list[Paths]:
        return self._paths(by_delay=True)

    def _paths(self, by_delay: bool) -> list[Paths]:
        """For each run of receivers that the same links can serve: distances and entering arcs."""
        if not len(self.rates):
            return []
        ends = [len(self.rates)]
        narrow = self.capacity[self.capacity < self.rates[0]]
        if len(narrow):
            tier = np.searchsorted(np.sort(narrow), self.rates)
            ends = [*(np.flatnonzero(tier[1:] != tier[:-1]) + 1).tolist(), *ends]
        found = []
        for start, end in zip([0, *ends], ends, strict=False):
            lengths, via = np.empty((2, len(self.names))), np.empty(len(self.names), np.int64)
            rate, heap = self.rates[start], self.scratch.heap
            shortest_paths(self.layout, self.source, rate, by_delay, heap, lengths, via)
            found.append((slice(start, end), lengths[0], via))
        return found

    @cached_property
    def path_bound(self) -> float:
        """The dearest receiver's cheapest path."""
        return float((self._lengths(self.cheapest_paths) * self.rates).max(initial=0))

    def _lengths(self, paths: list[Paths]) -> Floats:
        lengths = np.empty(len(self.rates))
        for run, distance, _ in paths:
            lengths[run] = distance[self.receivers[run]]
        return lengths

    def check_paths(self) -> None:
        """Raises if a receiver has no feasible path even on its own."""
        top_price = float(self.graph.cost.max(initial=0)) * float(self.rates.max(initial=0))
        if top_price * len(self.names) > _LARGEST_COST:
            raise SolveError("cost times rate is too large for a floating-point number")
        if self.path_bound == math.inf:
            index = int(self._lengths(self.cheapest_paths).argmax())
            raise self.refusal(index, f"is unreachable{self._obstacle(index)}")
        if self.timed:
            delays = self._lengths(self.fastest_paths)
            for index in np.flatnonzero(delays > self.bounds)[:1].tolist():
                bound, least = self.bounds[index], delays[index]
                raise self.refusal(
                    index, f"has delay bound {bound:g}, but its least delay is {least:g}"
                )

    def _obstacle(self, index: int) -> str:
        unlimited = self.network._with_checked_capacity(np.ones(len(self.capacity)))._layout
        lengths, via = np.empty((2, len(self.names))), np.empty(len(self.names), np.int64)
        shortest_paths(unlimited, self.source, 1.0, False, self.scratch.heap, lengths, via)
        if via[self.receivers[index]] == NONE:
            return f": no path leads to it from {self.names[self.source]!r}"
        return f" over links with capacity for rate {self.rates[index]:g}"

    def refusal(self, index: int, cause: str) -> InfeasibleError:
        return InfeasibleError(self.names[self.receivers[index]], cause)

    def bare_tree(self) -> Indices:
        return bare_tree(self.layout, self.source)

    def entering(self, arcs: Iterable[int]) -> Indices:
        """Of several arcs into one node the last counts; loops and arcs into the source do not."""
        inner = self.network._laid_out[np.fromiter(arcs, np.int64)]
        inner = inner[inner != NONE]
        inner = inner[self.layout.arcs["head"][inner] != self.source]
        entering = self.bare_tree()
        entering[self.layout.arcs["head"][inner]] = inner
        return entering

    def cost(self, entering: Indices) -> float:
        """Infinite if the tree misses a receiver or a constraint."""
        _, cost, failed = trace(self.layout, self.demands, entering, *self._traced)
        return cost if failed == NONE else math.inf

    def tree(self, arcs: Iterable[int], bound: float = 0.0, stretch: float = 1.0) -> Tree:
        """Prunes and prices a tree. Raises if it misses a constraint."""
        return self.result(self.entering(arcs), bound, stretch)

    def result(self, entering: Indices, bound: float = 0.0, stretch: float = 1.0) -> Tree:
        demands = self.demands
        if stretch != 1:
            demands = demands.copy()
            demands["bound"] *= stretch
        count, cost, failed = trace(self.layout, demands, entering, *self._traced)
        if failed != NONE:
            raise UnsupportedError(
                f"{self.algorithm} does not handle the delay bound of receiver "
                f"{self.names[self.receivers[failed]]!r} under these capacities; try auto"
            )
        inner, rates, arrival = self._traced
        arcs = self.network._given[inner[:count]]
        edges = zip(
            self._named(self.graph.tail[arcs]),
            self._named(self.graph.head[arcs]),
            rates[:count].tolist(),
            strict=True,
        )
        delays = dict(self._source_delay)
        delays.update(
            zip(self._named(self.receivers), arrival[self.receivers].tolist(), strict=True)
        )
        bound = min(max(bound, self.path_bound), cost)
        return Tree(
            self.algorithm,
            tuple(edges),
            cost,
            bound,
            delays,
            tuple(arcs.tolist()),
            self.names[self.source],
            tuple(self.graph.cost[arcs].tolist()),
            tuple(self.graph.delay[arcs].tolist()),
        )

    def _named(self, nodes: Indices) -> Iterable[Hashable]:
        return map(self.names.__getitem__, nodes.tolist())


def common_divisor(numbers: Floats) -> float:
    """Zero unless all are whole."""
    if (numbers != np.rint(numbers)).any() or numbers.max(initial=0) >= 2**53:
        return 0.0
    return float(np.gcd.reduce(numbers.astype(np.int64)))
