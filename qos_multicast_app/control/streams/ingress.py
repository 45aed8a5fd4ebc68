"""What control asks of a source's first switch beside the tree, and what it hears back."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from ..network.topology import End
from ..packets import StreamKey


class Marks(NamedTuple):
    """What a source's switch holds for it apart from its tree. They outlive the controller."""

    held_back: bool = False  # The gate: its packets are counted as its own, and then dropped.
    rtp: bool = False  # A record that it sends RTP.
    chosen: bool = False  # A record that an operator has chosen it.
    side: bool = False  # A record that it is side traffic, and books nothing.


@dataclass(slots=True)
class SourceMarked:
    """A switch has confirmed the marks that were last asked for, or refused them with `error`.

    Refused marks stay wanted, and each audit tries them again.
    """

    stream: StreamKey
    end: End
    marks: Marks
    error: str | None = None


@dataclass(slots=True)
class SourcesWatched:
    """The closely watched sources at a switch that have begun or ceased to send.

    A source's first verdict counts as a change. A switch that is away, slow to answer or without
    counters gives none.
    """

    dpid: int
    sending: Collection[StreamKey]
    silent: Collection[StreamKey]
