"""The packet counters of streams and cables, as the dataplane reports them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..network.topology import Hop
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
    octets: int = 0  # Of the packets that have arrived.


class Passage(NamedTuple):
    """All packets that one end of a cable has sent, and that the other has received."""

    sent: int
    received: int


class Counted:
    """An event of the dataplane that bears on delivery."""

    __slots__ = ()


@dataclass(slots=True)
class CableCounted(Counted):
    """The answer to `count_cable`. It lacks a direction that a port does not count."""

    passages: Mapping[Hop, Passage]


@dataclass(slots=True)
class StreamsStalled(Counted):
    """All streams whose rules on a switch have counted no packet between two polls."""

    dpid: int
    streams: Collection[StreamKey]


@dataclass(slots=True)
class StreamCounted(Counted):
    """The answer to `count`."""

    stream: StreamKey
    dpid: int
    round: int
    tally: Tally
