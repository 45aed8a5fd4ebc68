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


class Tally(NamedTuple):
    """One stream's packets at one switch. `ports` has all that each port has sent, if asked for."""

    way: int
    arrived: int
    outflows: Mapping[int, Outflow]
    ports: Mapping[int, int]


@dataclass(slots=True)
class Counted:
    stream: StreamKey
    dpid: int
    round: int
    tally: Tally
