"""The Steiner subroutines that `steiner=` names."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ...core.errors import SolveError
from ...core.problem import Problem
from ...core.request import Options
from .mehlhorn import MEHLHORN_BASE, Extend, mehlhorn

Splits = Sequence[Sequence[int]]
"""Ways to split the receivers into runs, each given by the edges of its runs."""

# Each minimises (alpha * base - alpha + 1) / ln(base), the ratio of beta-convex.
_BASES = {"zelikovsky": 2.214, "3-restricted": 2.281}


class Subroutine(NamedTuple):
    method: str
    component_size: int  # the most terminals in one full component

    @classmethod
    def named(cls, steiner: str | None) -> Subroutine:
        if steiner is None or steiner == "mst":
            return cls("mst", 2)
        if steiner in ("zelikovsky", "loss-contraction", "3-restricted"):
            return cls(steiner, 3)
        sized = re.fullmatch(r"loss-contraction:([0-9]{1,2})", str(steiner))
        if sized and int(sized[1]) >= 3:
            return cls("loss-contraction", int(sized[1]))
        raise SolveError(
            f"unknown Steiner subroutine {steiner!r}; choose mst, zelikovsky, loss-contraction, "
            "loss-contraction:K with K from 3 to 99, or 3-restricted"
        )

    def extension(self, problem: Problem, options: Options, splits: Splits) -> Extend:
        """A function that extends a tree, in place, to one of those runs of `problem.demands`."""
        if self.method == "mst":
            return mehlhorn(problem, options.part())
        from .extension import extension  # Loads networkx, which the default does without.

        runs = {run for edges in splits for run in pairwise(edges)}
        return extension(problem, options, *self, [end - start for start, end in runs])

    @property
    def rounding_base(self) -> float:
        """Loss contraction is not known to be convex, but it never does worse than `mst`."""
        return _BASES.get(self.method, MEHLHORN_BASE)

    @property
    def convex(self) -> Subroutine:
        """This one if it is beta-convex, else the partner that Karpinski et al. give it."""
        return self.named("3-restricted") if self.method == "loss-contraction" else self
