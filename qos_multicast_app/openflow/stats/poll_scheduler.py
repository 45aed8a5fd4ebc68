"""When each switch is read: after it connects, for its counters, and for audits."""

import random
from collections.abc import Mapping
from enum import Enum, auto

from qos_multicast_app.config import Config
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.base.timers import Timers

from ..rules.pipeline import base_rules
from ..switch.session import Switch

# Statistics and audits slow down beyond these, so that they never crowd out joins.
_POLLED_SWITCHES_A_SECOND, _POLLED_RULES_A_SECOND, _AUDITED_RULES_A_SECOND = 50, 250, 100
_BASE_RULES = len(base_rules(unicast=True))
_EARLY_AUDIT_SECONDS, _EARLY_POLL_SECONDS = 1.0, 0.25
_READ_AT_ONCE, _READ_TURN_SECONDS = 8, 0.5


class _Duty(Enum):
    SOURCES = auto()
    BRANCHES = auto()
    AUDIT = auto()


class PollScheduler:
    def __init__(self, config: Config, clock: Clock, switches: Mapping[int, Switch]) -> None:
        self.config = config
        self._clock, self._switches = clock, switches
        self._duties: Timers[tuple[int, _Duty]] = Timers()
        self._unread: dict[Switch, None] = {}
        self._reading: Timers[Switch] = Timers()
        self._rule_counts: dict[int, int] = {}
        self._random = random.Random(0)

    @property
    def is_reading(self) -> bool:
        return bool(self._unread or self._reading)

    def read_in_turn(self, switch: Switch) -> None:
        self._unread[switch] = None
        self._read_next()

    def stop_reading(self, switch: Switch) -> None:
        """It has been read, or has gone."""
        self._unread.pop(switch, None)
        self._reading.cancel(switch)
        self._read_next()

    def start_duties(self, dpid: int) -> None:
        self._rule_counts[dpid] = len(self._switches[dpid].tables.installed)
        for duty in _Duty:
            pause = self._pause(duty) * self._random.uniform(0.5, 1)
            self._duties.set((dpid, duty), self._clock.now + pause)

    def audit_soon(self, dpid: int) -> None:
        self._duties.hasten((dpid, _Duty.AUDIT), self._clock.now + _EARLY_AUDIT_SECONDS)

    def poll_soon(self, dpid: int) -> None:
        self._duties.hasten((dpid, _Duty.SOURCES), self._clock.now + _EARLY_POLL_SECONDS)

    def tick(self) -> None:
        self._duties.run_due(self._clock.now, lambda due: self._do(*due))
        self._reading.run_due(self._clock.now, lambda _: self._read_next())

    def _read_next(self) -> None:
        """A few switches at a time: all their lists at once would block the loop for seconds."""
        while self._unread and len(self._reading) < _READ_AT_ONCE:
            switch = next(iter(self._unread))
            del self._unread[switch]
            self._reading.set(switch, self._clock.now + _READ_TURN_SECONDS)
            switch.read_back()

    def _do(self, dpid: int, duty: _Duty) -> None:
        switch = self._switches.get(dpid)
        if switch is None or not switch.ready:
            self._rule_counts.pop(dpid, None)
            return
        if duty is _Duty.SOURCES:
            self._rule_counts[dpid] = len(switch.tables.installed)
            switch.poll_sources()
            switch.poll_queues()
        elif duty is _Duty.BRANCHES:
            switch.poll_branches()
        else:
            switch.audit()
        self._duties.set((dpid, duty), self._clock.now + self._pause(duty))

    def _pause(self, duty: _Duty) -> float:
        if duty is _Duty.SOURCES:
            return max(self.config.stats_interval, len(self._switches) / _POLLED_SWITCHES_A_SECOND)
        rules = sum(self._rule_counts.values()) + _BASE_RULES * len(self._switches)
        if duty is _Duty.BRANCHES:
            return max(self.config.stats_interval, rules / _POLLED_RULES_A_SECOND)
        return max(self.config.audit_interval, rules / _AUDITED_RULES_A_SECOND)
