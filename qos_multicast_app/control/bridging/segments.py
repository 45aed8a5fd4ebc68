"""Finds ports that are joined outside our switches, by probes that ordinary bridges pass on.

Such a segment is a link if it joins two switches and has no hosts. Any other is a loop, and all
its ports but one are blocked. A port whose own probes come back has a loop behind it. Another
controller's switches swallow these probes, so `foreign.py` finds the loops through them.
"""

import math
from collections.abc import Iterable, Sequence

from qos_multicast_app.text import Text, port_name

from ..base.context import Context
from ..base.timers import Timers
from ..network.discovery import Discovery
from ..network.paths import search
from ..network.ports import (
    FIRST_LOOP_PROBE_PAUSE,
    LISTENING_SECONDS,
    Arrivals,
    Outside,
    Port,
    PortEvent,
    Role,
)
from ..network.prober import HOST_PORT_SLOWDOWN
from ..network.topology import End, Link, port_text
from ..packets import ROUND_LOOPS
from .flood_ports import StormSeen

_WATCHING_PAUSE = 0.5  # Seconds between the probes of a port that is part of a segment.
_MISSES = 3  # After so many lost probes, two ports no longer count as joined.
_MISSES_IN_A_STORM = 8  # For a port's own probes, which the storm has muted for a while.
_ROUNDS_FOR_LLDP = 3  # So many probes pass before a segment is taken to swallow LLDP.
_ROUNDS_FOR_ECHO = 2  # So many must come back, since a host may repeat one.
_MOST_LISTENING_ROUNDS = 10  # Probes that pass only one way keep a port closed no longer.
_SUSPICION_PAUSE = 1.0  # Seconds between the probes that a port's frames can prompt.
_RELEARNING_SECONDS = 3.0  # In which a new loop's hosts are learnt again at the port that is kept.
_INHABITED_SECONDS = 30.0  # For how long a sign of a host on a bridge holds.


class Segments:
    """Sends the loop probes, and makes links and blocked ports of what they show."""

    def __init__(self, context: Context, discovery: Discovery) -> None:
        self._context, self._discovery = context, discovery
        self._clock, self._ports = context.clock, context.ports
        self._timers: Timers[End] = Timers()

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Probe a port that has come up or spoken, and judge anew what one that is down joined."""
        if event in (PortEvent.UP, PortEvent.SPOKE):
            port.loop_probes.pause = FIRST_LOOP_PROBE_PAUSE
            self._timers.set(port.end, self._clock.now + FIRST_LOOP_PROBE_PAUSE)
            # Their switches may have lost the rules by which they would hear its own probes.
            for other in filter(None, map(self._ports.if_up, port.was_joined_with)):
                self._hurry(other)
        elif event is PortEvent.DOWN:
            self._timers.cancel(port.end)
            self._context.notices.withdraw(port.end[0], (port.end, "loop"))
            partners = self._partners(port)
            port.was_joined_with = [other.end for other in partners] or port.was_joined_with
            for other in partners:
                del other.loop_probes.arrivals[port.end]  # When it returns, it proves itself anew.
                self.judge(other)

    def tick(self) -> None:
        """Send the loop probes that are due."""
        self._timers.run_due(self._clock.now, self._check)

    def inherit(self, end: End) -> None:
        """Keep a port blocked, as an earlier controller did, until its loop could have shown."""
        if port := self._ports.if_up(end):
            port.loop_probes.inhabited_until = self._clock.now + _INHABITED_SECONDS
            self._ports.set_role(port, Role.BLOCKED)
            self._discovery.set_outside(port, Outside.LOOP)

    def suspect(self, port: Port) -> None:
        """Probe a port at once, as frames that may have gone round have come by it."""
        if self._clock.now - port.loop_probes.suspected_at >= _SUSPICION_PAUSE:
            port.loop_probes.suspected_at = self._clock.now
            self._hurry(port)
            self._ports.announce(port, PortEvent.SUSPECTED)

    def host_seen(self, port: Port) -> None:
        """Note that a host, or a bridge that runs a spanning tree, is on what passes for a link."""
        link = self._context.topology.links.get(port.end)
        for each in map(self._ports.__getitem__, link.hop if link else [port.end]):
            each.loop_probes.inhabited_until = self._clock.now + _INHABITED_SECONDS
            self.suspect(each)

    def storm_seen(self, event: StormSeen) -> None:
        """Warn of a storm on a link. No rule of ours can stop it, as it goes by higher ones."""
        ports = self._ports.of(event.dpid)
        if links := [n for n in event.ports if n in ports and ports[n].role is Role.LINK]:
            text = (
                f"has a broadcast storm at port {links[0]}, in a loop that bypasses its rules. "
                "In-band control does that: set other-config:disable-in-band=true on each bridge"
            )
            self._context.notices.post(event.dpid, "storm", text)

    def receive(self, port: Port, frame: bytes) -> None:
        """Take a loop probe that has arrived. Raises MalformedPacket for a forged or stale one."""
        if (arrival := self._discovery.prober.read(frame)) is None:
            return
        origin, probe = arrival
        seen = origin.loop_probes.arrivals.setdefault(port.end, Arrivals())
        if probe.sequence <= seen.sequence:
            return
        seen.sequence, seen.rounds, seen.misses = probe.sequence, seen.rounds + 1, 0
        is_third = origin is not port and origin.end != port.link_probes.far
        if (
            is_third
            and self._is_cable(port)
            and port.neighbour not in self._context.topology.absent
        ):
            self.host_seen(port)  # A third port is on what passes for a cable.
        if seen.rounds == 1:
            self._hurry(origin)
            self._hurry(port)
        elif seen.rounds <= _MOST_LISTENING_ROUNDS and not _rounds(port, origin):
            self._hurry(port)
            if seen.rounds == _MISSES:  # The origin's switch may be deaf to those in return.
                self._context.dataplane.audit_soon(origin.end[0])
        self.judge(port)
        for each in (origin, port):
            if each.outside is Outside.NOT_JOINED and seen.rounds <= _MOST_LISTENING_ROUNDS:
                each.listens_until = max(each.listens_until, self._clock.now + 2 * _WATCHING_PAUSE)

    def judge(self, port: Port) -> None:
        """Block, open or link the ports that are joined with one, as their probes have shown."""
        segment = [port]
        for each in segment:
            segment += (other for other in self._partners(each) if other not in segment)
        segment.sort(key=lambda each: each.end)
        is_shut = all(each.role is Role.BLOCKED for each in segment)
        if echoing := [each for each in segment if _rounds(each, each) >= _ROUNDS_FOR_ECHO]:
            self._break_loop(
                segment, None, f"what it sends by port {port_name(echoing[0].end[1])} comes back"
            )
        elif len(segment) == 1 and (circle := port.loop_probes.circle):
            template = "its broadcasts come back by {port}, through another controller's network"
            self._break_loop(segment, None, Text(template, port=port_text(circle.far)))
        elif is_shut and self._clock.now < self._context.returns_until:
            return  # The port that serves it may be on a switch that has yet to return.
        elif len(segment) == 1:
            self._assign(port, Outside.NOT_JOINED, blocked=False)
        elif self._is_link(segment):
            self._make_link(*segment)
        else:
            kept = min(segment, key=lambda each: (each.role is Role.BLOCKED, not each.is_open))
            cause = Text("{port} leads to the same network", port=port_text(kept.end))
            self._break_loop(segment, kept, cause)

    def has_ceased(self, seen: Arrivals, origin: End, far: End) -> bool:
        """Count a probe as missed until it arrives, and say whether the ports have come apart.

        A switch that has stalled or lost its rules passes no probe either, so both are audited.
        """
        absent = self._context.topology.absent
        seen.misses = 0 if origin[0] in absent or far[0] in absent else seen.misses + 1
        if seen.misses <= 1:
            seen.awaited_since = self._clock.now
            return False
        most = _MISSES_IN_A_STORM if far == origin else _MISSES
        if self._audit((origin[0], far[0]), seen.awaited_since):
            seen.misses = min(seen.misses, most - 1)  # The last miss must come after the audits.
        return seen.misses > most

    def _check(self, end: End) -> None:
        if (port := self._ports.if_up(end)) is None:
            return
        probes, now = port.loop_probes, self._clock.now
        idle = self._discovery.prober.interval * HOST_PORT_SLOWDOWN
        if probes.arrivals or port.outside is not Outside.NOT_JOINED:
            for other, seen in list(probes.arrivals.items()):
                if self.has_ceased(seen, end, other):
                    del probes.arrivals[other]
            self.judge(port)
        if self._is_cable(port) and probes.inhabited_until <= now:
            probes.arrivals.clear()
            self._timers.set(end, now + idle)
            return
        self._discovery.prober.send(port, ROUND_LOOPS)
        # A new port is probed twice while it listens. Frames that go round then prompt more.
        is_first = probes.pause == FIRST_LOOP_PROBE_PAUSE
        is_watched = probes.arrivals or port.role is Role.BLOCKED or is_first
        probes.pause = min(2 * probes.pause, _WATCHING_PAUSE)
        if port.role is Role.LISTENING and self._audit_former_loop(port):
            port.listens_until = max(port.listens_until, now + probes.pause + LISTENING_SECONDS)
            is_watched = True
        self._timers.set(end, now + (probes.pause if is_watched else idle))

    def _audit_former_loop(self, port: Port) -> bool:
        """Have its switches read, as the port may hear nothing for lack of rules. True if any."""
        others = list(filter(None, map(self._ports.if_up, port.was_joined_with)))
        dpids = (each.end[0] for each in (port, *others))
        present = (dpid for dpid in dpids if dpid not in self._context.topology.absent)
        return bool(others) and self._audit(present, port.up_since)

    def _audit(self, dpids: Iterable[int], since: float) -> bool:
        """Have the switches read that are not known to have listened since a time. True if any."""
        dataplane = self._context.dataplane
        unsure = [d for d in dict.fromkeys(dpids) if dataplane.readings.listened_at(d) <= since]
        for dpid in unsure:
            dataplane.audit_soon(dpid)
        return bool(unsure)

    def _hurry(self, port: Port) -> None:
        port.loop_probes.pause = FIRST_LOOP_PROBE_PAUSE
        self._timers.set(port.end, self._clock.now)

    def _is_cable(self, port: Port) -> bool:
        """Whether LLDP has shown another switch there."""
        is_direct = port.role is Role.LINK and port.outside is Outside.NOT_JOINED
        return is_direct and port.neighbour != port.end[0]

    def _partners(self, port: Port) -> list[Port]:
        """Probes must pass both ways, so a host that repeats one makes no segment."""
        others = filter(None, map(self._ports.if_up, port.loop_probes.arrivals))
        return [each for each in others if each is not port and _rounds(each, port)]

    def _is_link(self, segment: Sequence[Port]) -> bool:
        ends = [port.end for port in segment]
        if len(ends) > 2 or ends[0][0] == ends[1][0]:
            return False
        if self._is_configured(*ends):
            return True
        is_inhabited = any(each.loop_probes.inhabited_until > self._clock.now for each in segment)
        passes_lldp = any(self._is_cable(each) or each.loop_probes.passes_lldp for each in segment)
        if any(each.settings.vlans for each in segment) and not passes_lldp:
            # As a link, a bridge would get every VLAN. A cable has first had LLDP to show itself.
            has_swallowed_lldp = _rounds_both_ways(*segment) >= _ROUNDS_FOR_LLDP
            is_inhabited |= has_swallowed_lldp or any(each.role is Role.BLOCKED for each in segment)
        if not is_inhabited and not any(map(self._ports.serves_hosts, ends)):
            return True
        # Hosts do not outweigh the only way between two switches, unless they were served first.
        are_served = all(each.is_open for each in segment)
        is_loop = are_served or any(each.role is Role.BLOCKED for each in segment)
        if is_loop or self._has_other_way(*ends):
            return False
        dpid, number = ends[0]
        at = port_name(number)
        text = f"cannot serve the hosts on the bridge at port {at}, which it needs as a link"
        self._context.notices.post(dpid, (ends[0], "hosts"), text)
        return True

    def _is_configured(self, one: End, other: End) -> bool:
        links = self._context.config.links
        return any({(each.a, each.a_port), (each.b, each.b_port)} == {one, other} for each in links)

    def _has_other_way(self, one: End, other: End) -> bool:
        def extend(hops: float, link: Link) -> float:
            return math.inf if link.hop.out == one else hops + 1

        return other[0] in search(self._context.topology, one[0], extend, other[0])

    def _make_link(self, one: Port, other: Port) -> None:
        """LLDP gets its chance first."""
        if self._is_cable(one) or self._is_cable(other):
            return
        if one.outside is Outside.NOT_JOINED and _rounds_both_ways(one, other) < _ROUNDS_FOR_LLDP:
            self._discovery.send_probe(one)
            return
        for port in (one, other):
            self._assign(port, Outside.BRIDGE, blocked=False)

    def _break_loop(self, segment: Sequence[Port], kept: Port | None, cause: str) -> None:
        for port in segment:
            if port.outside is not Outside.LOOP:
                until, probes = self._clock.now + _RELEARNING_SECONDS, port.loop_probes
                probes.inhabited_until = max(probes.inhabited_until, until)
            self._assign(port, Outside.LOOP, blocked=port is not kept)
            if port.border:  # Domains are meant to have more borders than broadcasts can use.
                self._context.notices.withdraw(port.end[0], (port.end, "loop"))
            elif port is not kept:
                dpid, number = port.end
                text = Text("blocks port {port} to break a loop: {cause}", port=number, cause=cause)
                self._context.notices.post(dpid, (port.end, "loop"), text)

    def _assign(self, port: Port, outside: Outside, *, blocked: bool) -> None:
        if (port.outside, port.role is Role.BLOCKED) == (outside, blocked):
            return
        # The other ports of the segment have to close before this one opens.
        port.listens_until = self._clock.now + LISTENING_SECONDS
        self._discovery.set_outside(port, outside)
        if blocked:
            self._ports.set_role(port, Role.BLOCKED)
            return
        self._context.notices.withdraw(port.end[0], (port.end, "loop"))
        # A link's port must not get a host's VLANs meanwhile, since it may still be flooding.
        is_former_link = port.role is Role.FORMER_LINK and outside is not Outside.BRIDGE
        if port.role is Role.BLOCKED or is_former_link:
            self._ports.set_role(port, Role.LISTENING)
        self._ports.announce(port, PortEvent.REJOINED)
        if port.may_have_hosts:
            self._ports.announce(port, PortEvent.HOSTS_UNKNOWN)


def _rounds(origin: Port, port: Port) -> int:
    """How many of one port's probes have arrived at another."""
    seen = origin.loop_probes.arrivals.get(port.end)
    return seen.rounds if seen else 0


def _rounds_both_ways(one: Port, other: Port) -> int:
    return min(_rounds(one, other), _rounds(other, one))
