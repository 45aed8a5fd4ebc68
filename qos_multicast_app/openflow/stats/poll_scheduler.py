"""When each switch is read: after it connects, for its counters, and for audits."""

import random
from collections.abc import Callable, Mapping
from enum import Enum, auto

from qos_multicast_app.config import Config
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.base.timers import Timers

from ..rules.pipeline import base_rules
from ..switch.session import SwitchSession
from .counters import SwitchCounters

# Polls and audits slow down beyond these, so that they never crowd out joins.
_POLLED_SWITCHES_A_SECOND = 50  # For their sources.
_POLLED_RULES_A_SECOND = 250  # For their counters.
_AUDITED_RULES_A_SECOND = 100  # Reading a rule back costs more than its counters do.
_LISTED_RULES_A_SECOND = 20_000  # For stalls, which is cheap since few of them are decoded.
_STALL_INTERVALS = 2  # Times `stats_interval`, at least. The rounds of a small network are quicker.
_BASE_RULES = len(base_rules(unicast=True))
_EARLY_AUDIT_SECONDS = 1.0  # Doubts come in bunches, and one audit is to settle them all.
_EARLY_POLL_SECONDS = 0.25  # Likewise for a source that seems to have moved.
_READ_AT_ONCE = 8  # Switches. All their lists at once would block the loop for seconds.
_READ_TURN_SECONDS = 0.5  # A switch that takes longer to be read holds up no other.


class _Duty(Enum):
    SOURCES = auto()
    BRANCHES = auto()
    STALLS = auto()
    AUDIT = auto()


class PollScheduler:
    """The timers of all switches' polls and audits, and the queue for their first reading."""

    def __init__(
        self, config: Config, clock: Clock, counters: Mapping[int, SwitchCounters]
    ) -> None:
        self.config = config
        self._clock, self._counters = clock, counters
        self._duties: Timers[tuple[int, _Duty]] = Timers()
        self._unread: dict[SwitchSession, None] = {}
        self._reading: Timers[SwitchSession] = Timers()
        self._rule_counts: dict[int, int] = {}
        self._random = random.Random(0)

    @property
    def is_reading(self) -> bool:
        """Whether a switch that has connected is still to be read."""
        return bool(self._unread or self._reading)

    def read_in_turn(self, switch: SwitchSession) -> None:
        """Queue a switch that has connected for its first read-back."""
        self._unread[switch] = None
        self._read_next()

    def stop_reading(self, switch: SwitchSession) -> None:
        """Give the next switch its turn, since this one has been read or has gone."""
        self._unread.pop(switch, None)
        self._reading.cancel(switch)
        self._read_next()

    def start_duties(self, dpid: int) -> None:
        """Start a switch's polls and audits, out of step with those of the others."""
        self._rule_counts[dpid] = len(self._counters[dpid].session.tables.installed)
        for duty in _Duty:
            pause = self._pause(duty) * self._random.uniform(0.5, 1)
            self._duties.set((dpid, duty), self._clock.now + pause)

    def audit_soon(self, dpid: int) -> None:
        """Bring a switch's next audit forward."""
        self._duties.hasten((dpid, _Duty.AUDIT), self._clock.now + _EARLY_AUDIT_SECONDS)

    def poll_soon(self, dpid: int) -> None:
        """Bring the next poll of a switch's sources forward."""
        self._duties.hasten((dpid, _Duty.SOURCES), self._clock.now + _EARLY_POLL_SECONDS)

    def tick(self) -> None:
        """Run the duties that are due."""
        self._duties.run_due(self._clock.now, lambda due: self._do(*due))
        self._reading.run_due(self._clock.now, lambda _: self._read_next())

    def _read_next(self) -> None:
        while self._unread and len(self._reading) < _READ_AT_ONCE:
            switch = next(iter(self._unread))
            del self._unread[switch]
            self._reading.set(switch, self._clock.now + _READ_TURN_SECONDS)
            _guarded(switch, switch.read_back)

    def _do(self, dpid: int, duty: _Duty) -> None:
        counters = self._counters.get(dpid)
        if counters is None or not counters.session.ready:
            self._rule_counts.pop(dpid, None)
            return
        session = counters.session
        if duty is _Duty.SOURCES:
            self._rule_counts[dpid] = len(session.tables.installed)
        steps = {
            _Duty.SOURCES: counters.poll_sources,
            _Duty.BRANCHES: counters.poll_branches,
            _Duty.STALLS: counters.poll_stalls,
            _Duty.AUDIT: session.audit,
        }
        self._duties.set((dpid, duty), self._clock.now + self._pause(duty))
        _guarded(session, steps[duty])

    def _pause(self, duty: _Duty) -> float:
        if duty is _Duty.SOURCES:
            return max(self.config.stats_interval, len(self._counters) / _POLLED_SWITCHES_A_SECOND)
        rules = sum(self._rule_counts.values()) + _BASE_RULES * len(self._counters)
        if duty is _Duty.BRANCHES:
            return max(self.config.stats_interval, rules / _POLLED_RULES_A_SECOND)
        if duty is _Duty.STALLS:
            least = _STALL_INTERVALS * self.config.stats_interval
            return max(least, rules / _LISTED_RULES_A_SECOND)
        return max(self.config.audit_interval, rules / _AUDITED_RULES_A_SECOND)


def _guarded(session: SwitchSession, step: Callable[[], None]) -> None:
    """Run a duty. An error may leave the tables paused, so the session then starts afresh."""
    try:
        step()
    except Exception as error:
        session.crashed(error)
