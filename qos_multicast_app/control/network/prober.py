"""Sends signed probes out of ports, and checks those that come back."""

import math
import secrets
from typing import NamedTuple

from ..base.context import Context
from ..packets import (
    MalformedPacket,
    Probe,
    build_flooded_probe,
    build_probe,
    parse_probe,
    with_tag,
)
from .ports import Port, Role

_PROBES_A_SECOND = 400  # On links, in all. A larger network is probed less often.
HOST_PORT_SLOWDOWN = 10  # A port without a link is probed once in so many intervals.


class Arrival(NamedTuple):
    """A genuine probe, and the port that sent it."""

    origin: Port
    probe: Probe


class Prober:
    """The one source of probes: those that find links, and those that find loops."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.key = secrets.token_bytes(32)
        self._sequence = 0

    @property
    def is_sparing(self) -> bool:
        """Whether the network is so large that probes would crowd out joins."""
        return len(self._context.topology.links) >= _PROBES_A_SECOND

    @property
    def interval(self) -> float:
        """The seconds between a link's probes: as configured, or more on a large network."""
        context = self._context
        configured = context.config.discovery.interval
        return max(configured, len(context.topology.links) / _PROBES_A_SECOND)

    @property
    def miss_limit(self) -> int:
        """How many probes or echoes in a row may go unanswered."""
        settings = self._context.config.discovery
        return math.ceil(settings.timeout / settings.interval)

    def disown_earlier(self, port: Port) -> None:
        """Void the probes that a port has sent so far, as another cable may be in it next."""
        port.first_sequence = self._sequence + 1

    def send(self, port: Port, to: bytes | None = None) -> None:
        """Send a probe: as LLDP, or `to` an address that ordinary bridges pass on."""
        self._context.dataplane.probe(
            port.end, build_probe(self._next(port), self.key, port.mac, to)
        )

    def flood(self, port: Port, vlan: int) -> None:
        """Send a probe that other networks flood like any broadcast."""
        is_closed, (dpid, number) = port.role in (Role.LISTENING, Role.BLOCKED), port.end
        frame = build_flooded_probe(self._next(port), self.key, port.mac, asks_relay=is_closed)
        for form in port.as_tagged_here(with_tag(frame, vlan) if vlan else frame, vlan):
            self._context.dataplane.emit(dpid, [number], form)

    def read(self, frame: bytes) -> Arrival | None:
        """Check a probe. None if its port is down now; MalformedPacket if it is forged or old."""
        probe = parse_probe(frame, self.key)
        if probe is None:
            raise MalformedPacket("foreign_lldp", "the LLDP frame is not one of our probes")
        if (origin := self._context.ports.if_up((probe.dpid, probe.port))) is None:
            return None
        age = self._context.clock.real - probe.sent_at
        if age > self.miss_limit * self.interval or probe.sequence < origin.first_sequence:
            raise MalformedPacket("probe_replay", "the probe is old")
        return Arrival(origin, probe)

    def _next(self, port: Port) -> Probe:
        self._sequence += 1
        port.probes_sent += 1
        return Probe(*port.end, self._sequence, self._context.clock.real)
