"""The process that runs tree algorithms, so that no search or compilation delays a join."""

import io
import math
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import closing, redirect_stderr, suppress
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from qos_multicast_app.config.loading import folder_of
from qos_multicast_app.control.optimiser.questions import Answer, Arcs, Question
from qos_multicast_app.control.optimiser.repacking import Moves, RoomQuestion, make_room
from qos_multicast_app.text import Text
from qos_multicast_app.trees import ALGORITHMS
from qos_multicast_app.trees.core.errors import (
    AlgorithmError,
    InfeasibleError,
    InvalidTreeError,
    SolveError,
)
from qos_multicast_app.trees.core.tree import Tree
from qos_multicast_app.trees.names import load_function

from .child import Child, ChildError

_IMPORT_SECONDS = 10.0  # For a user's module. It must end within the controller's grace of 15 s.
_NICENESS = 10  # On a shared core, the controller gets about nine tenths of the time.
_ByNode = dict[Any, float]


class _Failure(NamedTuple):
    """Why an algorithm gave no tree. It holds only text, so none of a user's objects cross over."""

    cause: str
    is_fault: bool = True


class Solver:
    """The worker's state: the network of the last question, prepared for the algorithms.

    A user's own function runs in a child, so that `auto` can stand in whatever it does. Its module
    is looked for in `folder` first. Those in `functions` run in this process instead, for as long
    as they take.
    """

    def __init__(
        self, folder: Path | None = None, functions: Mapping[str, Callable[..., Any]] | None = None
    ) -> None:
        self._functions = functions or {}
        self._arcs: Arcs = ()
        self._network: Any = None
        self._folder, self._child = folder, Child()

    def answer(self, question: Question | RoomQuestion) -> Answer | Moves:
        """A tree, or the moves that make room. A question without arcs is about the last ones."""
        return make_room(question) if isinstance(question, RoomQuestion) else self._tree(question)

    def bound(self, question: Question) -> float:
        """A cost that no tree for a question is below. It takes a fraction of an answer's time."""
        from qos_multicast_app.trees.solver import lower_bound

        network, rates, bounds = _problem_of(self._prepare(question), question)
        try:
            return lower_bound(network, question.source, rates, bounds)
        except SolveError:
            return 0.0  # The answer will say what is wrong.

    def close(self) -> None:
        """End the child, if a user's function has run."""
        self._child.close()

    def _tree(self, question: Question) -> Answer:
        found = Answer()
        try:
            question = question._replace(arcs=question.arcs or self._arcs)
            run = _solver_for(self._prepare(question), question)
            with suppress(SolveError):
                plain = run("shortest-path")
                found = Answer(lower_bound=plain.lower_bound, shortest_path_cost=plain.cost)
            run = partial(run, start=question.start)
            if question.algorithm in ALGORITHMS:
                tree = _attempt(run, question)
            elif function := self._functions.get(question.algorithm):
                tree = _attempt(lambda _, **options: run(function, **options), question)
            else:
                tree = self._own_tree(question)
            if isinstance(tree, _Failure):
                found = found._replace(error=tree.cause, is_fault=tree.is_fault)
                tree = run("auto")
        except InfeasibleError as error:  # Its own words have neither names nor units.
            cause = Text("the solver finds no way to switch {switch}", switch=error.receiver)
            return found._replace(error=cause, is_fault=False)
        except SolveError as error:
            return found._replace(error=str(error), is_fault=False)
        return found._replace(arcs=list(tree.arcs), cost=tree.cost, lower_bound=tree.lower_bound)

    def _prepare(self, question: Question) -> Any:
        if question.arcs is not self._arcs:
            self._arcs, self._network = question.arcs, None
        self._network = self._network or _network_of(question)
        return self._network

    def _own_tree(self, question: Question) -> Tree | _Failure:
        name, seconds = question.algorithm, question.time_limit or _IMPORT_SECONDS
        doing = f"importing {name}"
        try:
            if failure := self._child.call(partial(_import, name, self._folder), _IMPORT_SECONDS):
                self._child.close()  # The next one reads the file afresh.
                return failure
            doing = name
            return self._child.call(partial(_run_own, question), seconds)
        except (ChildError, OSError) as error:
            return _Failure(f"{doing} {error}")


def _network_of(question: Question) -> Any:
    # Imported here, since the controller reads this module too and has no use for Numba.
    from qos_multicast_app import Network

    tails, heads, cost, delay = ([arc[i] for arc in question.arcs] for i in range(4))
    return Network.from_arcs(tails, heads, cost, delay, [math.inf] * len(tails))


def _solver_for(network: Any, question: Question) -> Callable[..., Tree]:
    """`solve` with all of a question filled in, but for the algorithm."""
    from qos_multicast_app import solve

    network, rates, bounds = _problem_of(network, question)
    return partial(solve, network, question.source, rates, max_delay=bounds)


def _problem_of(network: Any, question: Question) -> tuple[Any, _ByNode, _ByNode | None]:
    """The network within a question's limits, its receivers' rates, and any delay bounds."""
    rates = {dpid: rate for dpid, (rate, _) in question.receivers.items()}
    bounds = {dpid: bound for dpid, (_, bound) in question.receivers.items() if bound < math.inf}
    if question.limits:
        capacity = [math.inf] * len(question.arcs)
        for arc, room in question.limits.items():
            capacity[arc] = max(room, 0)
        network = network.with_capacity(capacity)
    return network, rates, bounds or None


def _attempt(run: Callable[..., Tree], question: Question) -> Tree | _Failure:
    try:
        return run(question.algorithm, time_limit=question.time_limit)
    except SolveError as error:
        if isinstance(error, AlgorithmError) and error.__cause__:
            traceback.print_exception(error.__cause__)  # It goes to the controller's log.
        is_fault = isinstance(error, AlgorithmError | InvalidTreeError)
        return _Failure(_in_words(error, question), is_fault)


def _import(name: str, folder: Path | None) -> _Failure | None:
    """In the child, load a user's function."""
    try:
        load_function(name, folder)
    except SolveError as error:
        return _Failure(str(error))
    return None


def _run_own(question: Question) -> Tree | _Failure:
    """In the child, put a question to a user's function."""
    return _attempt(_solver_for(_network_of(question), question), question)


def _in_words(error: SolveError, question: Question) -> str:
    """An error's text. That of a wrong tree can take the switches' names."""
    if not isinstance(error, InvalidTreeError):
        return str(error)
    subject = "it"
    if error.link:
        src, dst = (int(end) if isinstance(end, Integral) else repr(end) for end in error.link)
        subject = Text("the link from {src} to {dst}", src=src, dst=dst)
    elif error.receiver is not None:
        subject = Text("switch {switch}", switch=error.receiver)
    template = "the tree of {name} is wrong: {subject} {cause}"
    return Text(template, name=question.algorithm, subject=subject, cause=error.cause)


def main() -> None:
    """Answer pickled questions until the controller closes the pipe, or dies."""
    os.nice(_NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not land among the answers.
    from qos_multicast_app.trees.solver import warm_up

    solver = Solver(folder_of())
    # Closing the pipe flushes it, which fails once more if the controller has gone.
    with closing(solver), suppress(EOFError, BrokenPipeError, KeyboardInterrupt), answers:
        with redirect_stderr(io.StringIO()):  # Its row of dots would run into the log's lines.
            warm_up()
        answer: Answer | Moves = Answer()  # The first says only that the worker is ready.
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            answer = solver.answer(pickle.load(sys.stdin.buffer))
