"""The process that runs tree algorithms, so that no search or compilation delays a join."""

import io
import math
import os
import pickle
import sys
from contextlib import redirect_stderr, suppress
from functools import partial
from typing import Any

from qos_multicast_app.control.optimiser.questions import Answer, Arcs, Question
from qos_multicast_app.control.optimiser.repacking import Moves, RoomQuestion, make_room

_NICENESS = 10  # On a shared core, the controller gets about nine tenths of the time.


class Solver:
    """The worker's state: the network of the last question, prepared for the algorithms."""

    def __init__(self) -> None:
        self._arcs: Arcs = ()
        self._network: Any = None

    def answer(self, question: Question | RoomQuestion) -> Answer | Moves:
        """A tree, or the moves that make room. A question without arcs is about the last ones."""
        return make_room(question) if isinstance(question, RoomQuestion) else self._tree(question)

    def _tree(self, question: Question) -> Answer:
        # Imported here, since the controller reads this module too and has no use for Numba.
        from qos_multicast_app import Network, SolveError, solve

        rates: dict[Any, float] = {dpid: rate for dpid, (rate, _) in question.receivers.items()}
        bounds: dict[Any, float] = {
            d: bound for d, (_, bound) in question.receivers.items() if bound < math.inf
        }
        found = Answer()
        try:
            if question.arcs and question.arcs is not self._arcs:
                self._arcs, self._network = question.arcs, None
            capacity = [math.inf] * len(self._arcs)
            if self._network is None:
                tails, heads, cost, delay = ([arc[i] for arc in self._arcs] for i in range(4))
                self._network = Network.from_arcs(tails, heads, cost, delay, capacity)
            for arc, room in question.limits.items():
                capacity[arc] = max(room, 0)
            network = self._network.with_capacity(capacity) if question.limits else self._network
            with suppress(SolveError):
                plain = solve(network, question.source, rates, "shortest-path", bounds or None)
                found = Answer(lower_bound=plain.lower_bound, shortest_path_cost=plain.cost)
            run = partial(
                solve, network, question.source, rates, max_delay=bounds or None,
                start=question.start,
            )  # fmt: skip
            try:
                tree = run(algorithm=question.algorithm, time_limit=question.time_limit)
            except SolveError as error:
                tree, found = run(algorithm="auto"), found._replace(error=str(error))
        except SolveError as error:
            return found._replace(error=str(error))
        return found._replace(arcs=list(tree.arcs), cost=tree.cost, lower_bound=tree.lower_bound)


def main() -> None:
    """Answer pickled questions until the controller closes the pipe, or dies."""
    os.nice(_NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not land among the answers.
    from qos_multicast_app.trees.solver import warm_up

    solver = Solver()
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt):
        with redirect_stderr(io.StringIO()):  # Its row of dots would run into the log's lines.
            warm_up()
        answer: Answer | Moves = Answer()  # The first says only that the worker is ready.
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            answer = solver.answer(pickle.load(sys.stdin.buffer))
