"""What sharing asks of a switch's meters, and what their counters say in return."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..packets import StreamKey


class Share(NamedTuple):
    """A limit on traffic that is no channel, in bits a second and bits. Both may be infinite."""

    rate: float
    burst: float


@dataclass(slots=True)
class SourcesPolled:
    """What the counters of a switch say of the streams that enter there."""

    dpid: int
    # Those that have sent since the last poll, or None if the switch counts nothing for its flows.
    sending: Collection[StreamKey] | None
    rates: Mapping[StreamKey, float]  # Bits a second, of those that have been measured.


@dataclass(slots=True)
class UnicastPolled:
    """The bits a second of unicast that came for each port, and the ports that dropped some."""

    dpid: int
    offered: Mapping[int, float]
    dropping: Collection[int]


@dataclass(slots=True)
class FloodPolled:
    """The bits a second that came to a switch to be flooded, and whether its limit dropped any."""

    dpid: int
    offered: float
    is_dropping: bool
