"""A linear or integer program in HiGHS, built from numpy arrays."""

import math
import time

import highspy
import numpy as np
from numpy.typing import ArrayLike

from .kernels.graph import Floats, Indices

_Status = highspy.HighsModelStatus
Terms = tuple[Indices, Indices, ArrayLike]
"""Matrix entries: rows, columns, and one coefficient for all or for each."""


class Program:
    """A minimisation over non-negative variables with non-negative prices."""

    def __init__(self) -> None:
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.silent()
        for option, value in {"threads": 1, "mip_rel_gap": 0.0}.items():
            self.highs.setOptionValue(option, value)

    def add_variables(self, price: Floats, *, binary: bool = False) -> Indices:
        count = len(price)
        columns = self.highs.getNumCol() + np.arange(count)
        self.highs.addVars(count, np.zeros(count), np.full(count, 1.0 if binary else math.inf))
        self.highs.changeColsCost(count, columns.astype(np.int32), price)
        if binary:
            self.highs.changeColsIntegrality(
                count, columns.astype(np.int32), np.ones(count, np.uint8)
            )
        return columns

    def add_rows(
        self, count: int, *terms: Terms, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> None:
        """Add `count` constraints, numbered from zero in `terms`."""
        rows = np.concatenate([term[0] for term in terms])
        columns = np.concatenate([term[1] for term in terms])
        values = np.concatenate([np.full(len(term[0]), term[2], float) for term in terms])
        order = np.argsort(rows, kind="stable")
        status = self.highs.addRows(
            count,
            np.full(count, lower, float),
            np.full(count, upper, float),
            len(rows),
            np.searchsorted(rows[order], np.arange(count)).astype(np.int32),
            columns[order].astype(np.int32),
            values[order],
        )
        if status == highspy.HighsStatus.kError:
            raise RuntimeError("HiGHS rejected a constraint")

    def minimise(self, deadline: float = math.inf) -> float | None:
        """The optimum, infinite if there is no solution; None if the solver stopped short."""
        remaining = deadline - time.monotonic()
        if remaining <= 0:
            return None
        # HiGHS counts its limit over all the runs of one model.
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + remaining)
        self.highs.run()
        status = self.highs.getModelStatus()
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return math.inf
        return self.highs.getObjectiveValue() if status == _Status.kOptimal else None

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)
