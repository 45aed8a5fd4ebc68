"""One stream's packet counters on one switch, as the dataplane reports them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..packets import StreamKey


class Outflow(NamedTuple):
    """Packets for one port: those that its rules matched, and what met and passed its meters.

    Two counts compare only if their `way`, which stands for those rules and meters, is the same.
    """

    way: int
    matched: int
    offered: int
    passed: int


class MeterCount(NamedTuple):
    """The packets that have met a meter, and how many of them it has dropped."""

    offered: int
    dropped: int


class Tally(NamedTuple):
    """One stream's packets at one switch. What the switch does not count is None or missing."""

    way: int
    arrived: int | None
    outflows: Mapping[int, Outflow | None]  # By port.
    ports: Mapping[int, int]  # All that each port has sent, if that was asked for.
    share: MeterCount | None  # At the first switch of an undeclared stream.


@dataclass(slots=True)
class Counted:
    """The answer to `count`."""

    stream: StreamKey
    dpid: int
    round: int
    tally: Tally
