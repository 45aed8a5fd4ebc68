"""Union-find by size. Paths are not compressed, so it can tell when two sets were joined."""

import math

import numpy as np

from .graph import Records
from .jit import inner

_ROW = np.dtype([("leader", "i8"), ("size", "i8"), ("joined_at", "f8")])


def new_sets(count: int) -> Records:
    """Each row must be given to `make_set` before its first use."""
    return np.empty(count, _ROW)


@inner
def make_set(sets: Records, member: int) -> None:
    sets[member]["leader"] = member
    sets[member]["size"] = 1
    sets[member]["joined_at"] = math.inf


@inner
def find(sets: Records, member: int) -> int:
    while sets[member]["leader"] != member:
        member = sets[member]["leader"]
    return member


@inner
def unite(sets: Records, first: int, second: int, now: float) -> bool:
    """Join the sets of two members; False if they were one already."""
    large, small = find(sets, first), find(sets, second)
    if large == small:
        return False
    if sets[large]["size"] < sets[small]["size"]:
        large, small = small, large
    sets[small]["leader"] = large
    sets[small]["joined_at"] = now
    sets[large]["size"] += sets[small]["size"]
    return True


@inner
def joined_at(sets: Records, first: int, second: int) -> float:
    """When two members came into one set; infinite if they have not."""
    moment = 0.0
    while first != second and moment < math.inf:
        if sets[first]["size"] > sets[second]["size"]:
            first, second = second, first
        moment = max(moment, sets[first]["joined_at"])
        first = sets[first]["leader"]
    return moment
