"""The switches as a whole: their ports, the topology that they make, and whether they answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from qos_multicast_app.config import LOCAL_PORT, Config
from qos_multicast_app.units import format_rate

from ..base.clock import Clock
from ..base.notices import Notices
from ..base.observer import Observer
from ..base.timers import Timers
from ..dataplane import Dataplane, Port, SwitchReady
from .discovery import Discovery
from .service_tags import ServiceTags
from .topology import Abilities, Absence, End, Topology

_SLOW_AFTER_ECHOES = 2
_FORGOTTEN_AFTER_SECONDS = _AVOIDED_SECONDS = 600.0


class Users(Protocol):
    """Those who keep state about ports."""

    def port_up(self, end: End) -> None: ...

    def port_down(self, end: End) -> None: ...

    def port_reachable(self, end: End, reachable: bool) -> None:
        """Its switch has gone away, or has come back."""

    def serves_hosts(self, end: End) -> bool: ...


@dataclass(slots=True)
class _Switch:
    ports: dict[int, Port] = field(default_factory=dict)
    connected: bool = True
    missed_echoes: int = 0
    heard_at: float = 0.0
    logged: set[str] = field(default_factory=set)  # The warnings that the log has had.


class Fabric:
    """A switch that falls silent keeps its place for a long while, as it may go on forwarding."""

    def __init__(
        self, config: Config, clock: Clock, dataplane: Dataplane, observer: Observer, users: Users
    ) -> None:
        self.config, self.clock, self.dataplane = config, clock, dataplane
        self.topology = Topology(config)
        self.discovery = Discovery(
            config.discovery,
            clock,
            self.topology,
            observer,
            users.serves_hosts,
            dataplane,
        )
        self.notices = Notices(clock, observer)
        self.service_tags = ServiceTags()
        self._observer, self._users = observer, users
        self._switches: dict[int, _Switch] = {}
        self._echoes: Timers[int] = Timers()
        self._avoided: Timers[End] = Timers()

    def reconfigure(self, config: Config) -> None:
        self.config = config
        self.topology.reconfigure(config)
        self.discovery.settings = config.discovery

    def ports(self, dpid: int) -> Mapping[int, Port]:
        """Those that are down too."""
        return self._switches[dpid].ports if dpid in self._switches else {}

    def warnings(self, dpid: int) -> list[str]:
        absence = self.topology.absent.get(dpid)
        standing = [*self.dataplane.readings.warnings(dpid), *self._speed_warnings(dpid)]
        links = (self.topology.links[end] for end in sorted(self.topology.lossy) if end[0] == dpid)
        standing += (f"loses packets on {link.hop}, which trees avoid" for link in links)
        return [*standing, *([absence.value] if absence else []), *self.notices.of(dpid)]

    def switch_ready(self, event: SwitchReady) -> None:
        dpid = event.dpid
        switch = self._switches.setdefault(dpid, _Switch())
        switch.connected, switch.missed_echoes, switch.heard_at = True, 0, self.clock.now
        self.topology.add_switch(dpid, event.abilities)
        self._set_absence(dpid, None)
        self._echoes.set(dpid, self.clock.now + self.discovery.interval)
        self.dataplane.echo(dpid)
        for number in {**switch.ports, **event.ports}:
            self.port_changed(dpid, number, event.ports.get(number), afresh=True)
        self._observer.decided("switch", f"switch {dpid} connected", dpid=dpid, up=True)
        switch.logged.clear()
        self._log(dpid, self.dataplane.readings.warnings(dpid))

    def abilities_changed(self, dpid: int, abilities: Abilities) -> None:
        if dpid in self._switches:
            self.topology.add_switch(dpid, abilities)
            self._log(dpid, self.dataplane.readings.warnings(dpid))

    def switch_disconnected(self, dpid: int) -> None:
        switch = self._switches.get(dpid)
        if switch and switch.connected:
            switch.connected = False
            if not self.topology.is_lost(dpid):
                self._set_absence(dpid, Absence.DISCONNECTED)
                self._observer.decided("switch", f"switch {dpid} disconnected", dpid=dpid, up=False)

    def echo_answered(self, dpid: int, seconds: float) -> None:
        switch = self._switches.get(dpid)
        if switch and switch.connected:
            switch.missed_echoes, switch.heard_at = 0, self.clock.now
            self._set_absence(dpid, None)
            self.discovery.note_round_trip(dpid, seconds)

    def port_changed(self, dpid: int, number: int, port: Port | None, afresh: bool = False) -> None:
        if dpid not in self._switches:
            return
        end, ports = (dpid, number), self._switches[dpid].ports
        was_up = end in self.topology.bandwidth
        if port:
            ports[number] = port
        if port and port.up:
            self.topology.add_port(end, port.speed)
            if afresh or not was_up:
                self.discovery.port_up(end, port.mac)
                self._users.port_up(end)
        elif was_up:
            self.discovery.port_down(end)
            self._users.port_down(end)
            self.service_tags.forget(end)
            self.topology.remove_port(end)
        if port is None:
            ports.pop(number, None)

    def avoid(self, end: End) -> None:
        """Have trees keep off a link that loses packets, for a while or until it is replugged."""
        if link := self.topology.links.get(end):
            self._avoided.set(end, self.clock.now + _AVOIDED_SECONDS)
            if end not in self.topology.lossy:
                self.topology.set_lossy(end, True)
                hop, text = link.hop, f"{link.hop} loses packets; trees go round it where they can"
                self._observer.decided("link", text, src=hop.src, dst=hop.dst, up=True)

    def tick(self) -> None:
        self._avoided.run_due(self.clock.now, lambda end: self.topology.set_lossy(end, False))
        self._echoes.run_due(self.clock.now, self._check)
        self.discovery.tick()
        self.notices.tick()

    def _check(self, dpid: int) -> None:
        """Silence is counted in echoes, not seconds, so that a busy controller loses no switch."""
        switch, patience = self._switches[dpid], self.discovery.patience
        if self.topology.is_lost(dpid):
            if self.clock.now - switch.heard_at > _FORGOTTEN_AFTER_SECONDS:
                self._forget(dpid)
                return
        elif switch.missed_echoes >= patience:
            self._set_absence(dpid, Absence.LOST)
            switch.connected = False
            self.dataplane.hang_up(dpid)
            self._observer.decided("switch", f"switch {dpid} is lost", dpid=dpid, up=False)
        elif switch.connected and switch.missed_echoes >= min(_SLOW_AFTER_ECHOES, patience - 1):
            self._set_absence(dpid, Absence.SLOW)
        self._log(dpid, self._speed_warnings(dpid))  # By now its links have been found.
        switch.missed_echoes += 1
        self.dataplane.echo(dpid)
        self._echoes.set(dpid, self.clock.now + self.discovery.interval)

    def _speed_warnings(self, dpid: int) -> list[str]:
        guessed = self.topology.guessed
        if not guessed or "default_bandwidth" in self.config.model_fields_set:
            return []
        ports = [
            str(n) for n in sorted(self.ports(dpid)) if (dpid, n) in guessed and n != LOCAL_PORT
        ]
        text = (
            f"reports no speed for port {', '.join(ports)}, so "
            f"{format_rate(self.config.default_bandwidth)} is assumed: give the bandwidth "
            "under links or switches.ports, or set default_bandwidth"
        )
        return [text] if ports else []

    def _log(self, dpid: int, warnings: list[str]) -> None:
        logged = self._switches[dpid].logged
        for warning in (each for each in warnings if each not in logged):
            logged.add(warning)
            self._observer.warn(f"switch {dpid} {warning}")

    def _set_absence(self, dpid: int, absence: Absence | None) -> None:
        if (dpid in self.topology.absent) != bool(absence):
            for number in self.ports(dpid):
                self._users.port_reachable((dpid, number), absence is None)
        self.topology.set_absence(dpid, absence)

    def _forget(self, dpid: int) -> None:
        self.dataplane.forget_switch(dpid)
        for number in list(self.ports(dpid)):
            self.port_changed(dpid, number, None)
        self.topology.remove_switch(dpid)
        del self._switches[dpid]
