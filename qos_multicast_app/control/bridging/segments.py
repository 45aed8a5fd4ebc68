"""Finds ports that are joined outside our switches, by probes that ordinary bridges pass on.

Such a segment is a link if it joins two switches and has no hosts. Any other is a loop, and all
its ports but one are blocked. A port whose own probes come back has a loop behind it.
"""

import math
import secrets
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import Protocol

from ..base.timers import Timers
from ..network.discovery import Role
from ..network.fabric import Fabric
from ..network.paths import search
from ..network.topology import End, Link
from ..packets import ROUND_LOOPS, MalformedPacket, Probe, build_probe, parse_probe

_FIRST_PAUSE, _WATCHING_PAUSE, _HOST_PORT_SLOWDOWN = 0.05, 0.5, 10
_MISSES, _MISSES_IN_A_STORM = 3, 8  # A storm has the port's probes muted for a while.
_ROUNDS_FOR_LLDP, _ROUNDS_FOR_ECHO = 3, 2
_LISTENING_SECONDS, _LONGEST_LISTENING = 0.3, 5.0
_SUSPICION_PAUSE = 1.0
_RELEARNING_SECONDS, _INHABITED_SECONDS = 3.0, 30.0


class Users(Protocol):
    def serves_hosts(self, end: End) -> bool: ...

    def segment_changed(self, end: End, blocked: bool) -> None:
        """A port has become part of a loop or has ceased to be, so its hosts may be others now."""


@dataclass(slots=True)
class _Reach:
    """That one port's probes arrive at another."""

    sequence: int = -1
    rounds: int = 0
    misses: int = 0


@dataclass(slots=True)
class _Port:
    since: float
    listens_until: float
    pause: float = _FIRST_PAUSE
    suspected_at: float = -math.inf
    inhabited_until: float = -math.inf
    reaches: dict[End, _Reach] = field(default_factory=dict)


class Segments:
    def __init__(self, fabric: Fabric, users: Users, is_open: Callable[[End], bool]) -> None:
        """`is_open` says whether a port takes part in flooding as a host's."""
        self.blocked: set[End] = set()
        self._fabric, self._users, self._is_open = fabric, users, is_open
        self._clock, self._discovery = fabric.clock, fabric.discovery
        self._key, self._sequence = secrets.token_bytes(32), count()
        self._ports: dict[End, _Port] = {}
        self._timers: Timers[End] = Timers()
        self._inherited: Timers[End] = Timers()

    def up_since(self, end: End) -> float:
        return self._ports[end].since if end in self._ports else math.inf

    def listens_until(self, end: End) -> float:
        """By then, probes would have shown that a port leads back to our switches."""
        return self._ports[end].listens_until if end in self._ports else math.inf

    def port_up(self, end: End) -> None:
        now = self._clock.now
        port = self._ports.setdefault(end, _Port(now, now + _LISTENING_SECONDS))
        port.pause = _FIRST_PAUSE
        self._timers.set(end, now + _FIRST_PAUSE)

    def port_down(self, end: End) -> None:
        others = self._partners(end)
        self._ports.pop(end, None)
        self._timers.cancel(end)
        self.blocked.discard(end)
        self._fabric.notices.withdraw(end[0], (end, "loop"))
        for other in others:
            self._judge(other)

    def inherit(self, end: End) -> None:
        """A blocked port stays so until the rest of its loop has had time to connect."""
        if end in self._ports:
            self.blocked.add(end)
            self._ports[end].inhabited_until = self._clock.now + _INHABITED_SECONDS
            self._discovery.set_role(end, Role.LOOP)
            self._inherited.set(end, self._clock.now + 2 * self._fabric.config.restart_grace)

    def suspect(self, end: End) -> None:
        """Probe a port at once, as frames that may have gone round have come by it."""
        port, now = self._ports.get(end), self._clock.now
        if port and now - port.suspected_at >= _SUSPICION_PAUSE:
            port.suspected_at = now
            self._hurry(end)

    def host_seen(self, end: End) -> None:
        """A host, or a bridge that runs a spanning tree, is on what passes for a link."""
        link = self._fabric.topology.links.get(end)
        for each in filter(self._ports.__contains__, link.hop if link else [end]):
            self._ports[each].inhabited_until = self._clock.now + _INHABITED_SECONDS
            self.suspect(each)

    def storm_seen(self, dpid: int, ports: Iterable[int]) -> None:
        """No rule of ours can stop such a storm, as it goes by rules that outrank them."""
        if links := [port for port in ports if self._discovery.faces_switch((dpid, port))]:
            text = (
                f"has a broadcast storm at port {links[0]}, in a loop that bypasses its rules. "
                "In-band control does that: set other-config:disable-in-band=true on each bridge"
            )
            self._fabric.notices.post(dpid, "storm", text)

    def receive(self, end: End, frame: bytes) -> None:
        """Raises MalformedPacket for a forged or stale probe."""
        probe = parse_probe(frame, self._key)
        if (
            probe is None
            or self._clock.real - probe.sent_at > self._fabric.config.discovery.timeout
        ):
            raise MalformedPacket("probe_replay", "the loop probe is old, or not one of ours")
        origin = (probe.dpid, probe.port)
        if origin not in self._ports or end not in self._ports:
            return
        reach = self._ports[origin].reaches.setdefault(end, _Reach())
        if probe.sequence <= reach.sequence:
            return
        reach.sequence, reach.rounds, reach.misses = probe.sequence, reach.rounds + 1, 0
        if reach.rounds == 1:
            self._hurry(origin)
            self._hurry(end)
        self._judge(end)
        for each in (origin, end):
            if self._discovery.role(each) is Role.UNKNOWN:
                port, until = self._ports[each], self._clock.now + 2 * _WATCHING_PAUSE
                until = min(until, port.since + _LONGEST_LISTENING)
                port.listens_until = max(port.listens_until, until)

    def tick(self) -> None:
        self._timers.run_due(self._clock.now, self._check)
        self._inherited.run_due(self._clock.now, self._judge)

    def _check(self, end: End) -> None:
        port, now, absent = self._ports[end], self._clock.now, self._fabric.topology.absent
        if port.reaches or end in self.blocked or self._discovery.role(end) is not Role.UNKNOWN:
            for other, reach in list(port.reaches.items()):
                reach.misses += end[0] not in absent and other[0] not in absent
                if reach.misses > (_MISSES_IN_A_STORM if other == end else _MISSES):
                    del port.reaches[other]
            self._judge(end)
        if self._is_cable(end) and port.inhabited_until <= now:
            port.reaches.clear()
            self._timers.set(end, now + self._discovery.interval * _HOST_PORT_SLOWDOWN)
            return
        probe, mac = Probe(*end, next(self._sequence), self._clock.real), self._mac(end)
        self._fabric.dataplane.probe(end, build_probe(probe, self._key, mac, ROUND_LOOPS))
        # A new port is probed twice while it listens. Frames that go round then prompt more.
        is_watched = port.reaches or end in self.blocked or port.pause == _FIRST_PAUSE
        idle = self._discovery.interval * _HOST_PORT_SLOWDOWN
        port.pause = min(2 * port.pause, _WATCHING_PAUSE)
        self._timers.set(end, now + (port.pause if is_watched else idle))

    def _hurry(self, end: End) -> None:
        self._ports[end].pause = _FIRST_PAUSE
        self._timers.set(end, self._clock.now)

    def _mac(self, end: End) -> bytes:
        return self._fabric.ports(end[0])[end[1]].mac

    def _is_cable(self, end: End) -> bool:
        """Whether LLDP has shown another switch there."""
        link = self._fabric.topology.links.get(end)
        if link and link.hop.dst == end[0]:
            return False
        return self._discovery.faces_switch(end) and self._discovery.role(end) is Role.UNKNOWN

    def _partners(self, end: End) -> list[End]:
        """Probes must pass both ways, so a host that repeats one makes no segment."""
        reached = self._ports[end].reaches if end in self._ports else {}
        others = (other for other in reached if other != end and other in self._ports)
        return [other for other in others if end in self._ports[other].reaches]

    def _judge(self, end: End) -> None:
        if end not in self._ports:
            return
        ends = [end]
        for each in ends:
            ends += (other for other in self._partners(each) if other not in ends)
        ends.sort()
        if echoing := [each for each in ends if self._rounds(each, each) >= _ROUNDS_FOR_ECHO]:
            self._break_loop(ends, None, f"what it sends by port {echoing[0][1]} comes back")
        elif len(ends) == 1:
            if end not in self._inherited:
                self._assign(end, Role.UNKNOWN, blocked=False)
        elif self._is_link(*ends):
            self._make_link(*ends)
        else:
            kept = min(ends, key=lambda each: (each in self.blocked, not self._is_open(each)))
            cause = f"port {kept[1]} of switch {kept[0]} leads to the same network"
            self._break_loop(ends, kept, cause)

    def _rounds(self, origin: End, end: End) -> int:
        reach = self._ports[origin].reaches.get(end)
        return reach.rounds if reach else 0

    def _is_link(self, *ends: End) -> bool:
        if len(ends) > 2 or ends[0][0] == ends[1][0]:
            return False
        if self._is_configured(*ends):
            return True
        is_inhabited = any(self._ports[each].inhabited_until > self._clock.now for each in ends)
        if not is_inhabited and not any(map(self._users.serves_hosts, ends)):
            return True
        # Hosts do not outweigh the only way between two switches, unless they were served first.
        is_loop = any(each in self.blocked for each in ends) or all(map(self._is_open, ends))
        if is_loop or self._has_other_way(*ends):
            return False
        text = (
            f"cannot serve the hosts on the bridge at port {ends[0][1]}, which it needs as a link"
        )
        self._fabric.notices.post(ends[0][0], (ends[0], "hosts"), text)
        return True

    def _is_configured(self, one: End, other: End) -> bool:
        links = self._fabric.config.links
        return any({(each.a, each.a_port), (each.b, each.b_port)} == {one, other} for each in links)

    def _has_other_way(self, one: End, other: End) -> bool:
        def extend(hops: float, link: Link) -> float:
            return math.inf if link.hop.out == one else hops + 1

        return other[0] in search(self._fabric.topology, one[0], extend, other[0])

    def _make_link(self, one: End, other: End) -> None:
        """LLDP gets its chance first."""
        if self._is_cable(one) or self._is_cable(other):
            return
        is_new = self._discovery.role(one) is Role.UNKNOWN
        if is_new and min(self._rounds(one, other), self._rounds(other, one)) < _ROUNDS_FOR_LLDP:
            self._discovery.send_probe(one)
            return
        for end in (one, other):
            self._assign(end, Role.BRIDGE, blocked=False)

    def _break_loop(self, ends: list[End], kept: End | None, cause: str) -> None:
        for end in ends:
            port = self._ports[end]
            if self._discovery.role(end) is not Role.LOOP:
                until = self._clock.now + _RELEARNING_SECONDS
                port.inhabited_until = max(port.inhabited_until, until)
            self._assign(end, Role.LOOP, blocked=end != kept)
            if end != kept:
                text = f"blocks port {end[1]} to break a loop: {cause}"
                self._fabric.notices.post(end[0], (end, "loop"), text)

    def _assign(self, end: End, role: Role, blocked: bool) -> None:
        old, was_blocked = self._discovery.role(end), end in self.blocked
        if (old, was_blocked) == (role, blocked):
            return
        (self.blocked.add if blocked else self.blocked.discard)(end)
        if not blocked:
            self._fabric.notices.withdraw(end[0], (end, "loop"))
        # The other ports of the segment have to close before this one opens.
        self._ports[end].listens_until = self._clock.now + _LISTENING_SECONDS
        self._users.segment_changed(end, blocked)
        self._discovery.set_role(end, role)
