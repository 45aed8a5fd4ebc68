"""What the dataplane is told about flooding, and what it reports of that."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple


class FloodPorts(NamedTuple):
    """Each port's part in one switch's flooding.

    Frames to be flooded that come by any port but a host's or a trunk go to the controller.
    """

    hosts: frozenset[int] = frozenset()  # Frames go in and out, and the controller gets a copy.
    trunks: frozenset[int] = frozenset()  # The links of the tree.
    outlets: frozenset[int] = frozenset()  # Frames only go out.
    spares: frozenset[int] = frozenset()  # The other links; only noted, for the next controller.
    blocked: frozenset[int] = frozenset()  # Nothing comes in, flooded or not.

    @property
    def outputs(self) -> frozenset[int]:
        """The ports that frames are flooded to."""
        return self.hosts | self.trunks | self.outlets

    @property
    def edge(self) -> frozenset[int]:
        """Those of the outputs that lead to no switch of ours."""
        return self.hosts | (self.outlets - self.spares)


@dataclass(slots=True)
class StormSeen:
    """Many of the smallest frames keep arriving at these ports, and meet none of our rules."""

    dpid: int
    ports: Collection[int]
