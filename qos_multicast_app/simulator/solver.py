"""The controller's solver, made independent of the time that it takes."""

import io
import math
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext, redirect_stderr
from typing import Any

from qos_multicast_app.control.optimiser.questions import Answer, Arcs, Question
from qos_multicast_app.control.optimiser.repacking import Moves, RoomQuestion
from qos_multicast_app.runtime.worker import Solver

Functions = Mapping[str, Callable[..., Any]]
"""Users' own algorithms, by name."""

_ANSWERS_KEPT = 256


class RepeatableSolver:
    """Answers the engine's questions without a time limit, and keeps account of them.

    A tree that has moved is asked about again, and `auto`'s once more for a longer search. Both get
    the first answer, so an algorithm that draws random numbers cannot keep a tree moving.

    Most trees are too good to be moved, which a lower bound proves far sooner than a search. The
    controller searches all the same, for the figures that it shows.
    """

    def __init__(self, functions: Functions) -> None:
        self.seconds = 0.0  # Of the processor.
        self.trees = 0  # The questions about a tree that were new.
        self.fallbacks = 0  # Those of them that the chosen algorithm gave no tree for.
        self.first_fallback: str | None = None
        self._solver, self._has_failed = Solver(functions=functions), False
        self._arcs: Arcs = ()
        self._answers: dict[object, Answer | float] = {}  # Or only a lower bound.

    def answer(self, question: Question | RoomQuestion) -> Answer | Moves:
        """A tree, or the moves that make room."""
        began = time.process_time()
        if isinstance(question, Question):
            answer: Answer | Moves = self._tree(question)
        else:
            answer = self._solver.answer(question)
        self.seconds += time.process_time() - began
        return answer

    def _tree(self, question: Question) -> Answer:
        if question.arcs is not self._arcs:
            self._arcs, self._answers = question.arcs, {}
        asked = frozenset(question.receivers.items()), frozenset(question.limits.items())
        key = question.algorithm, question.source, asked
        known = self._answers.get(key)
        if known is None:
            self.trees += 1
            if len(self._answers) == _ANSWERS_KEPT:
                del self._answers[next(iter(self._answers))]
            known = self._solver.bound(question) if question.goal < math.inf else 0.0
            self._answers[key] = known
        if not isinstance(known, Answer):
            if known >= question.goal:
                return Answer(question.start, math.inf, known)
            known = self._answers[key] = self._solve(question._replace(time_limit=None))
        return known

    def _solve(self, question: Question) -> Answer:
        # A faulty function's traceback is shown once, and not thousands of times.
        with redirect_stderr(io.StringIO()) if self._has_failed else nullcontext():
            answer = self._solver.answer(question)
        assert isinstance(answer, Answer)
        self._has_failed |= answer.is_fault
        if answer.error:
            self.fallbacks += 1
            self.first_fallback = self.first_fallback or answer.error
        return answer
