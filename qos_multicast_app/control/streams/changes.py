"""What a stream asks of the switches, what they answer, and what is found in them at a restart."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from qos_multicast_app.config import Channel

from ..membership.demands import Demand
from ..network.topology import End, Hop, Topology
from ..packets import StreamKey
from ..planning.planner import Decision
from ..planning.plans import Plan

CACHE_SECONDS = 0.01  # Open vSwitch forwards by its cache for so long after confirming a change.


class PreparedChange:
    """Work on a change that the dataplane has done ahead. Only it knows what is inside."""

    __slots__ = ()


class Change(NamedTuple):
    """A plan to install. Its `ticket` is greater than those of the stream's earlier changes.

    In place, a switch that gets another parent drops its old input first, so packets may be lost
    there but never doubled. A `new_version` goes in beside the old one, and loses nothing.
    """

    ticket: int
    plan: Plan
    new_version: bool
    switches: Collection[int] | None  # Where the plan differs from the last, or None for anywhere.
    spared: Collection[int]  # These are sent their rules, but not waited for.
    first: Collection[int] = ()  # These must confirm their shares before anything is sent.
    prepared: PreparedChange | None = None  # It is used if the stream's rules are still the same.


@dataclass(slots=True)
class Confirmed:
    """All switches that a change waited for have taken its rules."""

    stream: StreamKey
    ticket: int


@dataclass(slots=True)
class Rejected:
    """A switch did not take a stream's rules. Unless `intact`, it has lost its old ones too."""

    stream: StreamKey
    dpid: int
    error: str | None  # None if it is not connected.
    intact: bool


class Inheritance(NamedTuple):
    """The tree that an earlier controller's rules make. It lacks what lies beyond `missing`."""

    root: End | None
    parents: Mapping[int, Hop]
    detours: Mapping[int, tuple[Hop, ...]]
    demands: Mapping[End, Demand]
    missing: Sequence[End]  # Ports that it sends by, whose links have not been found yet.
    has_other_layers: bool  # Whether it tells packets apart otherwise than its channel now does.


class Trees(Protocol):
    """The dataplane's side of each stream's rules. A stream has one change at a time."""

    def install(self, stream: StreamKey, change: Change) -> None:
        """Send a change. `Confirmed` or `Rejected` follows, unless a switch stalls."""

    def prepare(self, stream: StreamKey, plan: Plan, switches: Collection[int]) -> PreparedChange:
        """Work out a change in place that may come. Nothing is sent."""

    def abandon(self, stream: StreamKey) -> None:
        """Stop waiting. A new version is withdrawn; a change in place stays as far as it got."""

    def release(self, stream: StreamKey, ticket: int) -> bool:
        """Remove the versions that changes up to `ticket` replaced or withdrew.

        False, and nothing is removed, while the source's switch may still send by one of them,
        unless the stream has ended.
        """

    def awaited(self, stream: StreamKey) -> Mapping[int, float]:
        """The switches that a change waits for, and when each last confirmed anything."""

    def lagging(self, stream: StreamKey) -> Collection[int]:
        """The switches of the tree that a finished or abandoned change has left behind."""

    def is_settled(self, stream: StreamKey, spared: Collection[int]) -> bool:
        """Whether earlier changes have left no work for switches that can now be waited for."""

    def lingers_at(self, dpid: int) -> bool:
        """Whether a stream may still pass a switch that its tree has left.

        It may while neither that switch nor one that could feed it has confirmed the change.
        """

    def forget(self, stream: StreamKey) -> None:
        """Remove all of a stream's rules at once."""

    def trace(
        self, stream: StreamKey, topology: Topology, channel: Channel | None, default_rate: int
    ) -> Inheritance:
        """The tree that inherited rules make, followed from the source's port."""

    def estimate(
        self, stream: StreamKey, channel: Channel | None, default_rate: int
    ) -> Mapping[End, int]:
        """The most that inherited rules may be sending, while they cannot be traced."""

    def adopt(self, stream: StreamKey, plan: Plan) -> bool:
        """Take over inherited rules, and say whether they are exactly those of `plan`.

        What is left of other versions waits for `release`.
        """

    def disown(self, stream: StreamKey, dpid: int) -> None:
        """Remove inherited rules from a switch that the stream's tree was made without."""


class PrecomputedRepair(NamedTuple):
    """A repair that was worked out before the cut. It holds while the stream's plan is `base`."""

    base: Plan
    decision: Decision
    prepared: PreparedChange
