"""Which switches there are, whether they answer, and what to warn of about each.

A switch that falls silent keeps its place for a long while, as it may go on forwarding. Silence is
counted in echoes and not in seconds, so a busy controller loses no switch.

Switches that fall silent together have most likely lost only the management network. So when one
returns, the others are *expected*, and no packet is given up to go round them.
"""

from dataclasses import dataclass, field
from functools import partial

from qos_multicast_app.config import LOCAL_PORT
from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..base.timers import Timers
from .discovery import Discovery
from .events import (
    AbilitiesChanged,
    EchoAnswered,
    PortChanged,
    SwitchDisconnected,
    SwitchEvent,
    SwitchListens,
    SwitchReady,
)
from .ports import PortDescription, PortEvent
from .topology import Absence, End

_SLOW_AFTER_ECHOES = 2  # Unanswered ones. It is lost after `discovery.timeout`.
_RECONNECT_SECONDS = 9.0  # Open vSwitch tries again at least every eight.
_FORGOTTEN_AFTER_SECONDS = 600.0  # For a lost switch, and for the link of a deleted port.


@dataclass(slots=True)
class _Liveness:
    connected: bool = True
    missed_echoes: int = 0
    heard_at: float = 0.0
    logged: set[str] = field(default_factory=set)  # The warnings that the log has had.


class Switches:
    """Follows the switches' events into the topology and the ports' records."""

    def __init__(self, context: Context, discovery: Discovery) -> None:
        self._context, self._discovery = context, discovery
        self._clock, self._topology, self._ports = context.clock, context.topology, context.ports
        self._switches: dict[int, _Liveness] = {}
        self._echoes: Timers[int] = Timers()
        self._expected: Timers[int] = Timers()
        self._deleted_ports: Timers[End] = Timers()

    def warnings(self, dpid: int) -> list[str]:
        """All that is amiss at a switch. Each text follows the words "switch N"."""
        topology = self._topology
        absence = topology.absent.get(dpid)
        standing = [*self._context.dataplane.readings.warnings(dpid), *self._speed_warnings(dpid)]
        lossy = (topology.links[end].hop for end in sorted(topology.lossy) if end[0] == dpid)
        standing += (Text("loses packets on {link}, which trees avoid", link=hop) for hop in lossy)
        return [*standing, *([absence.value] if absence else []), *self._context.notices.of(dpid)]

    def handle(self, event: SwitchEvent) -> None:
        """Take an event of the dataplane."""
        dpid = event.dpid
        if isinstance(event, SwitchReady):
            self._connect(event)
        elif (switch := self._switches.get(dpid)) is None:
            return
        elif isinstance(event, PortChanged):
            self._update_port((dpid, event.number), event.description)
        elif isinstance(event, AbilitiesChanged):
            self._topology.add_switch(dpid, event.abilities)
            self._log(dpid, self._context.dataplane.readings.warnings(dpid))
        elif isinstance(event, SwitchListens):
            for port in (each for each in self._ports.of(dpid).values() if each.may_have_hosts):
                self._ports.announce(port, PortEvent.HOSTS_UNKNOWN)
        elif isinstance(event, EchoAnswered) and switch.connected:
            self._note_heard(dpid)
            self._discovery.note_round_trip(dpid, event.seconds)
        elif isinstance(event, SwitchDisconnected) and switch.connected:
            switch.connected = False
            if not self._topology.is_lost(dpid):
                self._set_absence(dpid, Absence.DISCONNECTED)
                self._report(dpid, "disconnected", up=False)

    def tick(self) -> None:
        """Send the echoes that are due, and give up the switches that answer none."""
        while self._discovery.successors:
            self._replace(*self._discovery.successors.popitem())
        self._echoes.run_due(self._clock.now, self._check)
        self._expected.run_due(
            self._clock.now, partial(self._topology.set_expected, is_expected=False)
        )
        self._deleted_ports.run_due(self._clock.now, self._topology.forget_outages)

    def is_deleted(self, end: End) -> bool:
        """Whether a port whose link is down has been deleted."""
        return end in self._deleted_ports

    def note_deleted(self, end: End, *, seconds_ago: float = 0.0) -> None:
        """Have the outage of a port's link end in time, unless the port exists."""
        if end not in self._ports:
            self._deleted_ports.set(end, self._clock.now + _FORGOTTEN_AFTER_SECONDS - seconds_ago)

    def forget(self, dpid: int) -> None:
        """Drop all that is held for a switch that is away. Its links become outages."""
        self._context.dataplane.forget_switch(dpid)
        for number in list(self._ports.of(dpid)):
            self._ports.update((dpid, number), None)
        self._topology.remove_switch(dpid)
        self._echoes.cancel(dpid)
        del self._switches[dpid]

    def _connect(self, event: SwitchReady) -> None:
        dpid, dataplane = event.dpid, self._context.dataplane
        switch = self._switches.setdefault(dpid, _Liveness())
        switch.connected = True
        self._topology.add_switch(dpid, event.abilities)
        self._note_heard(dpid)
        self._echoes.set(dpid, self._clock.now + self._discovery.prober.interval)
        dataplane.echo(dpid)
        for number in [*(self._ports.of(dpid).keys() - event.ports.keys()), *event.ports]:
            self._update_port((dpid, number), event.ports.get(number), afresh=True)
        self._report(dpid, "connected", up=True)
        switch.logged.clear()
        self._log(dpid, dataplane.readings.warnings(dpid))

    def _note_heard(self, dpid: int) -> None:
        switch, topology, now = self._switches[dpid], self._topology, self._clock.now
        together = _SLOW_AFTER_ECHOES * self._discovery.prober.interval
        for other in topology.absent if dpid in topology.absent else ():
            if abs(self._switches[other].heard_at - switch.heard_at) <= together:
                topology.set_expected(other, True)
                self._expected.set_by(other, now + _RECONNECT_SECONDS)
        switch.missed_echoes, switch.heard_at = 0, now
        self._expected.cancel(dpid)
        self._set_absence(dpid, None)

    def _update_port(
        self, end: End, description: PortDescription | None, afresh: bool = False
    ) -> None:
        """A deleted port's link shows as down for a while, as the deletion may be the fault."""
        self._ports.update(end, description, afresh)
        if description:
            self._deleted_ports.cancel(end)
        elif any(end in cable for cable in self._topology.outages):
            self.note_deleted(end)

    def _check(self, dpid: int) -> None:
        switch, prober = self._switches[dpid], self._discovery.prober
        slow_after = min(_SLOW_AFTER_ECHOES, prober.miss_limit - 1)
        if self._topology.is_lost(dpid):
            if self._clock.now - switch.heard_at > _FORGOTTEN_AFTER_SECONDS:
                self._give_up(dpid)
                return
        elif switch.missed_echoes >= prober.miss_limit:
            self._set_absence(dpid, Absence.LOST)
            switch.connected = False
            self._context.dataplane.hang_up(dpid)
            self._report(dpid, "is lost", up=False)
        elif switch.connected and switch.missed_echoes >= slow_after:
            self._set_absence(dpid, Absence.SLOW)
        self._log(dpid, self._speed_warnings(dpid))  # By now its links have been found.
        switch.missed_echoes += 1
        self._context.dataplane.echo(dpid)
        self._echoes.set(dpid, self._clock.now + prober.interval)

    def _speed_warnings(self, dpid: int) -> list[str]:
        guessed, config = self._topology.guessed, self._context.config
        if not guessed or "default_bandwidth" in config.model_fields_set:
            return []
        numbers = sorted(self._ports.of(dpid))
        ports = [str(n) for n in numbers if (dpid, n) in guessed and n != LOCAL_PORT]
        text = (
            f"reports no speed for port {', '.join(ports)}, so "
            f"{format_rate(config.default_bandwidth)} is assumed: give the bandwidth "
            "under links or switches.ports, or set default_bandwidth"
        )
        return [text] if ports else []

    def _report(self, dpid: int, what: str, up: bool) -> None:
        text = Text("switch {switch} {what}", switch=dpid, what=what)
        self._context.observer.decided("switch", text, dpid=dpid, up=up)

    def _log(self, dpid: int, warnings: list[str]) -> None:
        logged = self._switches[dpid].logged
        for warning in (each for each in warnings if each not in logged):
            logged.add(warning)
            self._context.observer.warn(Text("switch {switch} {what}", switch=dpid, what=warning))

    def _set_absence(self, dpid: int, absence: Absence | None) -> None:
        if (dpid in self._topology.absent) != bool(absence):
            for port in self._ports.of(dpid).values():
                self._ports.announce(port, PortEvent.UNHEARD if absence else PortEvent.HEARD)
        self._topology.set_absence(dpid, absence)

    def _replace(self, dpid: int, successor: int) -> None:
        """Forget at once a switch that has lost its last cable to another, as to its new self."""
        if dpid in self._topology.absent and not self._topology.outgoing[dpid]:
            ends = [port.end for port in self._ports.of(dpid).values()]
            self.forget(dpid)
            for end in ends:
                self._topology.forget_outages(end)
            template = (
                "has the cables of switch {switch}, whose settings do not hold for it: "
                "pin the id with other-config:datapath-id"
            )
            self._context.notices.post(successor, "successor", Text(template, switch=dpid))

    def _give_up(self, dpid: int) -> None:
        """It stays listed as lost, unless it was dismantled port by port."""
        had_ports = self._ports.of(dpid).keys() - {LOCAL_PORT}
        self.forget(dpid)
        if had_ports or self._topology.has_outage_at(dpid):
            self._topology.gone[dpid] = None
