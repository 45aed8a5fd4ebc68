"""Which connection stands for each datapath id, when several claim one.

A second connection is either the same switch, whose first has died unnoticed, or a clone. If it
comes from the same address and has a port with the same MAC address, it is the same. Otherwise the
first is asked for a sign of life, and stays if it gives one. The clone is then kept connected but
unserved, since a switch without a controller may begin to forward by itself.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from qos_multicast_app.control.base.clock import Clock

_ANSWER_SECONDS = 1.5  # For the first connection to show that it lives.
_RETURN_SECONDS = 10.0  # For a switch to reconnect before a known clone takes its place.
_REMINDER_SECONDS = 5.0  # Between the reports of a clash, which keep its notice up.


class Wire(Protocol):
    """A connection to a switch."""

    dpid: int
    address: str  # The far end's IP address.
    macs: frozenset[str]  # Those of its ports when it connected, but for the local one.

    def write(self, data: bytes) -> bool:
        """Send without blocking. False if something is left over; an empty write retries that."""

    def ping(self) -> None:
        """Send an echo request."""

    def close(self) -> None:
        """Hang up, after which the switch will connect again."""


@dataclass(slots=True)
class _Claim:
    """A connection that is waiting for an id which another has, or has just had."""

    rival: Wire
    due: float  # When it gets the id, unless the rival is heard by then.
    is_clone: bool = False


class Wires:
    """The connection in force for each switch. `taken` hears of each, and `clashed` of clones."""

    def __init__(
        self, clock: Clock, taken: Callable[[Wire], None], clashed: Callable[[Wire, Wire], None]
    ) -> None:
        self.in_force: dict[int, Wire] = {}
        self._clock, self._taken, self._clashed = clock, taken, clashed
        self._claims: dict[Wire, _Claim] = {}
        self._reminded_at = clock.now

    def connected(self, wire: Wire) -> None:
        """Take a new connection, or have it wait."""
        holder = self.in_force.get(wire.dpid)
        awaited = (each.rival for other, each in self._claims.items() if other.dpid == wire.dpid)
        rival = holder or next(awaited, None)
        if rival is None or (rival.address == wire.address and rival.macs & wire.macs):
            self._take(wire)
            return
        self._claims[wire] = _Claim(rival, self._clock.now + _ANSWER_SECONDS)
        if holder:
            holder.ping()

    def heard(self, wire: Wire) -> bool:
        """Note a message. True if its connection is the one in force."""
        if self.in_force.get(wire.dpid) is not wire:
            return False
        for other, claim in self._claims.items() if self._claims else ():
            if claim.rival is wire and not claim.is_clone:
                claim.is_clone = True
                self._clashed(wire, other)
        return True

    def ended(self, wire: Wire) -> bool:
        """Forget a connection. True if it was the one in force."""
        self._claims.pop(wire, None)
        if self.in_force.get(wire.dpid) is not wire:
            return False
        del self.in_force[wire.dpid]
        for claim in (each for each in self._claims.values() if each.rival is wire):
            claim.due = self._clock.now + _RETURN_SECONDS * claim.is_clone
            claim.is_clone = False
        return True

    def tick(self) -> None:
        """Give their ids to those who have waited long enough, and report the clones again."""
        now = self._clock.now
        is_time = now >= self._reminded_at + _REMINDER_SECONDS
        for wire, claim in list(self._claims.items()):
            if claim.is_clone and is_time:
                self._clashed(claim.rival, wire)
            elif not claim.is_clone and now >= claim.due:
                self._take(wire)
        self._reminded_at = now if is_time else self._reminded_at

    def _take(self, wire: Wire) -> None:
        self._claims.pop(wire, None)
        if former := self.in_force.get(wire.dpid):
            former.close()
        self.in_force[wire.dpid] = wire
        for other, claim in self._claims.items():
            if other.dpid == wire.dpid:
                claim.rival, claim.due = wire, self._clock.now + _ANSWER_SECONDS
                wire.ping()
        self._taken(wire)
