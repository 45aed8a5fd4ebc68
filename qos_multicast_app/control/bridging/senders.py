"""Senders of many flooded frames. The controller learns nothing new from their copies."""

from collections import Counter

from ..base.clock import Clock
from ..base.timers import Timers
from ..dataplane import Sender
from ..network.topology import End

_FRAMES_A_SECOND = 50
_SENDER_SECONDS, _PORT_SECONDS = 10.0, 2.0
_MOST_A_SWITCH = 64


class BusySenders:
    """Each is quiet for a while. If it goes on sending, it soon is again."""

    def __init__(self, clock: Clock) -> None:
        self.changed: set[int] = set()  # Switches, for the caller to clear.
        self._clock, self._next_second = clock, clock.now
        self._counts: Counter[tuple[int, Sender]] = Counter()
        self._quiet: dict[int, set[Sender]] = {}
        self._expiry: Timers[tuple[int, Sender]] = Timers()

    def of(self, dpid: int) -> frozenset[Sender]:
        return frozenset(self._quiet.get(dpid, ()))

    def is_quiet(self, end: End, frame: bytes, port_limit: int) -> bool:
        """Count a frame. True if its sender, or its whole port, has sent too many."""
        dpid, whole, sender = end[0], Sender(end[1]), Sender(end[1], frame[6:12], frame[:6])
        quiet = self._quiet.setdefault(dpid, set())
        if sender in quiet or whole in quiet:
            return True
        self._counts.update([(dpid, whole), (dpid, sender)])
        if self._counts[dpid, whole] > port_limit:
            self._quieten(dpid, whole, _PORT_SECONDS)
        elif self._counts[dpid, sender] > _FRAMES_A_SECOND and len(quiet) < _MOST_A_SWITCH:
            self._quieten(dpid, sender, _SENDER_SECONDS)
        return sender in quiet or whole in quiet

    def forget(self, end: End, mac: bytes) -> None:
        """It has left a port, and its return has to show."""
        for sender in self.of(end[0]):
            if sender[:2] == (end[1], mac):
                self._release((end[0], sender))

    def tick(self) -> None:
        now = self._clock.now
        self._expiry.run_due(now, self._release)
        if now >= self._next_second:
            self._counts, self._next_second = Counter(), now + 1

    def _quieten(self, dpid: int, sender: Sender, seconds: float) -> None:
        self._expiry.set((dpid, sender), self._clock.now + seconds)
        self._quiet[dpid].add(sender)
        self.changed.add(dpid)

    def _release(self, key: tuple[int, Sender]) -> None:
        self._quiet[key[0]].discard(key[1])
        self.changed.add(key[0])
