"""Tells a member's silence from a delay on the way to it and back.

After another's leave, a member has about a second to answer. A busy switch or controller can take
longer than that to pass the query or the answer on. Echoes travel in the same queues, so while any
member of a switch has to answer, they show whether those queues are moving.
"""

import math

from ..base.context import Context
from ..network.events import EchoAnswered

_ECHO_PAUSE = 0.2  # Seconds between the echoes to one switch.
_LATE_SECONDS = 0.25  # A round trip that takes longer may have cost a member its time to answer.


class SwitchLag:
    """The switches whose members are being asked after, and those that have fallen behind."""

    def __init__(self, context: Context) -> None:
        self._context, self._clock = context, context.clock
        self._watched_until: dict[int, float] = {}
        self._unanswered: dict[int, list[float]] = {}  # When each echo was sent, in real time.
        self._late_until: dict[int, float] = {}
        self._next_echoes = -math.inf

    def watch(self, dpid: int) -> None:
        """Follow a switch's round trips until the answers are in to a query that begins now."""
        self._watched_until[dpid] = self._context.membership.last_call()

    def is_late(self, dpid: int) -> bool:
        """Whether answers from a switch's hosts may still be on their way."""
        sent = self._unanswered.get(dpid)
        is_overdue = bool(sent and self._clock.real - sent[0] > _LATE_SECONDS)
        return is_overdue or self._clock.now < self._late_until.get(dpid, -math.inf)

    def answered(self, event: EchoAnswered) -> None:
        """Take the answer to any echo. After a late one, hosts get their full time again."""
        if sent := self._unanswered.pop(event.dpid, None):
            left_at = self._clock.real - event.seconds
            if later := [each for each in sent if each > left_at + _ECHO_PAUSE / 2]:
                self._unanswered[event.dpid] = later
        if event.seconds > _LATE_SECONDS:
            self._late_until[event.dpid] = self._context.membership.last_call()

    def tick(self) -> None:
        """Send the echoes that are due."""
        now = self._clock.now
        if now >= self._next_echoes:
            self._next_echoes = now + _ECHO_PAUSE
            self._watched_until = {d: end for d, end in self._watched_until.items() if end > now}
            for dpid in sorted(self._watched_until.keys() - self._context.topology.absent.keys()):
                self._unanswered.setdefault(dpid, []).append(self._clock.real)
                self._context.dataplane.echo(dpid)
