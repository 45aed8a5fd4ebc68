"""Close the gap between a tree and a bound: dual ascent, then cuts, then branch and bound.

Every stage drops the choices that no cheaper tree than the best so far can take. So a bound
holds for cheaper trees only, and a model without any solution proves the best tree optimal.
"""

import math
import time
from contextlib import suppress
from dataclasses import replace

import highspy
import numpy as np

from ..core.errors import TimeLimitError
from ..core.kernels.graph import Flags, Floats, Indices
from ..core.limits import seconds_left
from ..core.problem import Problem
from .cuts import ascend, violated_cuts
from .formulations import flow_program, require_cuts, tree_program
from .model import Model, build_model

# Prices are rescaled so that a tree costs about this much, whatever the units of cost and rate.
_TYPICAL_COST = 1e5
_PRECISION = 1e-9
_STALLED_ROUNDS = 30
_FLOWS_PER_SECOND = 100_000  # that HiGHS takes in before it first looks at the clock


class Search:
    """After `run`, `arcs` is the best tree (None if none was found) and `lower_bound` its bound."""

    def __init__(
        self, model: Model, arcs: Indices | None, cost: float, deadline: float, step: float = 0.0
    ) -> None:
        """Every tree's cost is a multiple of `step`."""
        self.arcs = arcs
        self._deadline = deadline
        typical = cost if arcs is not None else model.price.max(initial=0)
        self._scale = _TYPICAL_COST / (typical or 1)
        self._cost = cost * self._scale
        self._bound = 0.0
        self._step = step * self._scale
        self._model = replace(model, price=model.price * self._scale)
        self._cuts: list[Indices] = []

    @property
    def proven(self) -> bool:
        """Whether the tree is optimal or, without a tree, none exists."""
        return self._bound == math.inf or self._bound > self._cutoff

    @property
    def lower_bound(self) -> float:
        return (self._cost if self.proven else self._bound * (1 - _PRECISION)) / self._scale

    @property
    def _cutoff(self) -> float:
        """The most that a tree can cost and still be an improvement."""
        return min(self._cost * (1 - _PRECISION) - _PRECISION, self._cost - 0.99 * self._step)

    @property
    def _finished(self) -> bool:
        return self.proven or time.monotonic() >= self._deadline

    def run(self) -> None:
        with suppress(TimeLimitError):
            self._close_gap()

    def _close_gap(self) -> None:
        self._reduce(0.0, self._model.price)
        while not self._finished:
            size = len(self._model.arc)
            bound, reduced_price, self._cuts = ascend(self._model, self._deadline)
            self._reduce(bound, reduced_price)
            if len(self._model.arc) > 0.8 * size:
                break
        self._cut()
        if not self._finished:
            bound = self._branch(self._model, self._cuts)
            self._bound = max(self._bound, bound)

    def _reduce(self, bound: float, reduced_price: Floats) -> Flags:
        """Drop the choices that the dual solution rules out, and say which stay."""
        self._bound = max(self._bound, bound)
        least = bound + self._model.least_surcharge(reduced_price)
        keep = np.isfinite(least) & (least <= self._cutoff)
        self._model = self._model.restricted(keep).without_slow_choices()
        renumbered = np.cumsum(keep) - 1
        self._cuts = [renumbered[cut[keep[cut]]] for cut in self._cuts]
        if not self._model.serves.any(axis=1).all():
            self._bound = math.inf
        return keep

    def _cut(self) -> None:
        """Solve the cut relaxation, then look for a tree among the choices that it uses."""
        if self._finished:
            return
        program = tree_program(self._model, binary=False)
        require_cuts(program, self._cuts)
        stalled = 0
        while (bound := program.minimise(self._deadline)) is not None:
            if bound == math.inf:
                self._bound = bound
                return
            stalled = stalled + 1 if bound < self._bound * (1 + 1e-6) else 0
            taken = program.values()
            reduced_price = np.maximum(program.highs.getSolution().col_dual, 0)
            cuts = violated_cuts(self._model, taken)
            last_round = not cuts or stalled > _STALLED_ROUNDS
            if last_round:
                self._bound = max(self._bound, bound)
                self._round(taken)
                self._keep_tight_cuts(taken)
            require_cuts(program, cuts)
            self._cuts += cuts
            dropped = np.flatnonzero(~self._reduce(bound, reduced_price)).astype(np.int32)
            if last_round or self._finished:
                return
            program.highs.deleteCols(len(dropped), dropped)

    def _keep_tight_cuts(self, taken: Floats) -> None:
        """Flows imply every cut but those that count delays, so only these help from here on."""
        timed = np.isfinite(self._model.max_delay).any()
        self._cuts = [cut for cut in self._cuts if timed and taken[cut].sum() < 1 + 1e-6]

    def _round(self, taken: Floats) -> None:
        used = self._model.restricted(np.isin(self._model.arc, self._model.arc[taken > 1e-6]))
        if not self._finished:
            self._branch(used.without_slow_choices(), [])

    def _branch(self, model: Model, cuts: list[Indices]) -> float:
        """Keep the best tree in `model` if it is an improvement, and return a bound for `model`."""
        seconds_left(self._deadline - model.serves.sum() / _FLOWS_PER_SECOND)
        program = flow_program(model)
        require_cuts(program, cuts)
        program.highs.setOptionValue("objective_bound", self._cutoff)
        while time.monotonic() < self._deadline:
            optimum = program.minimise(self._deadline)
            report = program.highs.getInfo()
            if report.primal_solution_status == highspy.kSolutionStatusFeasible:
                late = self._offer(model, np.flatnonzero(program.values()[: len(model.arc)] > 0.5))
                if late is not None:
                    # Within the solver's tolerance but outside ours: forbid that path, go again.
                    same_arcs = np.flatnonzero(np.isin(model.arc, model.arc[late]))
                    program.add_rows(
                        1, (np.zeros_like(same_arcs), same_arcs, 1), upper=len(late) - 1
                    )
                    continue
            if optimum is not None:
                return math.inf
            return min(report.mip_dual_bound, self._cutoff) if report.valid else 0.0
        return 0.0

    def _offer(self, model: Model, taken: Indices) -> list[int] | None:
        """Keep the tree if it is the best so far, or return a path in it that is too slow."""
        entering = dict(zip(model.head[taken].tolist(), taken.tolist(), strict=True))
        paths = [model.path_to(node, entering) for node in model.receivers.tolist()]
        for path, max_delay in zip(paths, model.max_delay, strict=True):
            if model.delay[path].sum() > max_delay:
                return path
        choices = np.unique(np.concatenate(paths))
        if (cost := float(model.price[choices].sum())) < self._cost:
            self.arcs, self._cost = model.arc[choices], cost
        return None


def finished_search(
    problem: Problem,
    arcs: Indices | None,
    cost: float,
    deadline: float,
    capacity: Floats | None = None,
) -> Search:
    """`capacity` is what the problem's arcs are left with in any tree cheaper than `cost`.

    Raises `TimeLimitError` if there is no time to build the model.
    """
    capacity = problem.capacity if capacity is None else capacity
    demands = problem.receivers, problem.rates, problem.bounds
    model = build_model(problem.graph, capacity, problem.source, *demands, deadline)
    search = Search(model, arcs, cost, deadline, problem.step)
    search.run()
    return search
