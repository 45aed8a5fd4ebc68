"""What has been heard of the routers behind one port, and for how long it holds."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from ..membership.querier import election_rank
from ..membership.router_ports import Router
from ..packets import Beacon

QUERY = "queries"
_MOST_SIGNS = 16  # At one uplink, since a host can make up senders.


@dataclass(slots=True)
class Presence:
    """The signs of routers at one uplink: queries and beacons, each with when it lapses."""

    # By the sender's address and the protocol.
    signs: dict[tuple[str, str], float] = field(default_factory=dict)
    generations: dict[tuple[str, str], bytes] = field(default_factory=dict)
    older_versions: dict[int, float] = field(default_factory=dict)
    queried_until: float = -math.inf  # So long, general queries can be expected at the port.
    in_doubt: bool = False  # Its port has been down since, or may lead to an unknown switch.

    @property
    def deadline(self) -> float:
        """When the first sign lapses."""
        return min([*self.signs.values(), *self.older_versions.values()], default=-math.inf)

    @property
    def router(self) -> Router | None:
        """The router that would win the election, with the oldest version that was heard."""
        address = min((address for address, _ in self.signs), key=election_rank, default=None)
        return Router(address, min(self.older_versions, default=3)) if address else None

    def note(self, address: str, protocol: str, until: float) -> None:
        """Take a sign that holds until some time."""
        if len(self.signs) < _MOST_SIGNS or (address, protocol) in self.signs:
            self.signs[address, protocol], self.in_doubt = until, False

    def note_beacon(self, address: str, beacon: Beacon, now: float) -> bool:
        """Take a beacon as a sign. True if its sender has restarted."""
        sign = (address, beacon.protocol)
        known = self.generations.get(sign, beacon.generation)
        if beacon.hold:
            self.note(*sign, now + beacon.hold)
        else:
            self.signs.pop(sign, None)
        if sign in self.signs:
            self.generations[sign] = beacon.generation
        return known != beacon.generation

    def doubt(self, until: float) -> None:
        """Have all signs lapse by some time, whatever they claimed, unless they are renewed."""
        self.signs = {sign: min(end, until) for sign, end in self.signs.items()}
        self.in_doubt = True

    def dismiss(self, addresses: Collection[str]) -> None:
        """Forget some senders, and the older versions that they may have spoken."""
        if addresses:
            self.signs = {sign: end for sign, end in self.signs.items() if sign[0] not in addresses}
            self.older_versions = {}

    def silent_queriers(self, now: float) -> list[str]:
        """The routers whose queries have stopped, and that give no other sign."""
        others = {address for address, protocol in self.signs if protocol != QUERY}
        ended = (address for (address, _), until in self.signs.items() if until <= now)
        return [address for address in ended if address not in others]

    def age(self, now: float) -> None:
        """Drop the signs that have lapsed."""
        self.signs = {sign: until for sign, until in self.signs.items() if until > now}
        self.generations = {s: each for s, each in self.generations.items() if s in self.signs}
        self.older_versions = {v: end for v, end in self.older_versions.items() if end > now}
