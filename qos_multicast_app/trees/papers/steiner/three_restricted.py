"""The cheapest set of full components that spans the terminals, by integer programming."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import networkx as nx
import numpy as np

from ...core.kernels.graph import Floats
from ...core.limits import seconds_left
from ...core.program import Program
from .components import Component, spanning_links

_COST_SCALE = 1e6  # HiGHS's tolerances are absolute, so the dearest component always costs this
_CLOCK_SLACK = 0.1  # seconds by which its clock may run out before ours


def choose_optimally(
    distances: Floats, candidates: Sequence[Component], deadline: float
) -> list[Component]:
    """The components of a cheapest spanning hypertree.

    This exact method stands in for Prömel and Steger's randomised scheme: it has no epsilon, and
    no polynomial bound on its time.
    """
    if not candidates:
        return []
    pairs = [
        Component((parent, child), (), ((parent, child, length),))
        for parent, child, length in spanning_links(distances)
    ]
    program = _HypertreeProgram(len(distances), [*candidates, *pairs])
    while True:
        arcs = program.solve(deadline)
        graph = nx.DiGraph(
            (entry, terminal)
            for entry, component in arcs
            for terminal in component.terminals
            if terminal != entry
        )
        detached = [piece for piece in nx.weakly_connected_components(graph) if 0 not in piece]
        if not detached:
            return [component for _, component in arcs]
        cycles = [cycle for cycle in nx.strongly_connected_components(graph) if len(cycle) > 1]
        for terminals in detached + cycles:
            program.forbid_cycles_within(terminals)


class _HypertreeProgram:
    """A column for each component and its possible entry; terminal 0 is the root."""

    def __init__(self, terminal_count: int, components: Sequence[Component]) -> None:
        self._arcs = [
            (entry, component)
            for component in components
            for entry in ((0,) if 0 in component.terminals else component.terminals)
        ]
        costs = np.array([component.cost for _, component in self._arcs])
        self._program = Program()
        self._program.add_variables(costs * (_COST_SCALE / costs.max()), binary=True)
        self._touching: list[list[int]] = [[] for _ in range(terminal_count)]
        sharing: dict[tuple[int, ...], dict[int, int]] = defaultdict(dict)
        for column, (_, component) in enumerate(self._arcs):
            for terminal in component.terminals:
                self._touching[terminal].append(column)
            for pair in combinations(sorted(component.terminals), 2):
                sharing[pair][column] = 1
        for terminal in range(1, terminal_count):
            feeding = [c for c in self._touching[terminal] if self._arcs[c][0] != terminal]
            self._add_row(dict.fromkeys(feeding, 1), 1, 1)
        for row in sharing.values():
            self._add_row(row, 0, 1)

    def forbid_cycles_within(self, terminals: set[int]) -> None:
        columns = {c for terminal in terminals for c in self._touching[terminal]}
        joins = {c: len(terminals.intersection(self._arcs[c][1].terminals)) - 1 for c in columns}
        self._add_row({c: count for c, count in joins.items() if count}, 0, len(terminals) - 1)

    def solve(self, deadline: float) -> list[tuple[int, Component]]:
        """The chosen components, each after its entry."""
        if self._program.minimise(deadline) is None:
            seconds_left(deadline - _CLOCK_SLACK)
            raise RuntimeError("HiGHS failed on the 3-restricted tree")
        return [self._arcs[column] for column in np.flatnonzero(self._program.values() > 0.5)]

    def _add_row(self, coefficients: dict[int, int], lowest: float, highest: float) -> None:
        columns = np.array(list(coefficients), np.int64)
        terms = np.zeros_like(columns), columns, list(coefficients.values())
        self._program.add_rows(1, terms, lower=lowest, upper=highest)
