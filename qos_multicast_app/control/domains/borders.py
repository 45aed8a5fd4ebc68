"""Finds the cables to other domains by their probes, and the ways that those make between domains.

A cable is a border once each end has heard the other, and has published that.
"""

import heapq
import math
from collections.abc import Collection, Iterable

from qos_multicast_app.text import Text, port_name

from ..base.context import Context
from ..bridging.foreign import ForeignPorts
from ..network.ports import UNTRUSTED, Border, Port, PortEvent
from ..network.topology import End, Outage, port_text
from ..packets import names_key, parse_probe
from .directory import EVERYONE, Directory
from .records import Cable, Crossing

# A way costs 1 for each cable, and so much more for each part that is better left out.
_LOST_DOMAIN = 100
_AVOIDED_CABLE = 10_000


class Borders:
    """This domain's border ports, and the graph of all domains' borders."""

    def __init__(self, context: Context, directory: Directory, foreign: ForeignPorts) -> None:
        self.outages: dict[End, tuple[Border, Outage]] = {}  # Until the port is a border again.
        self._context, self._directory, self._cables = context, directory, directory.cables
        self._foreign = foreign
        self._heard_at: dict[End, float] = {}
        self._crossings: dict[Crossing, tuple[str, float]] = {}  # Where each leads, at what cost.
        self._ways: dict[frozenset[str], list[End]] = {}
        self._is_changed = False

    def ports(self) -> list[Port]:
        """Our border ports."""
        ports = filter(None, map(self._context.ports.if_up, sorted(self._cables.ours)))
        return [port for port in ports if port.border]

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Follow a border port, which after a restart is one from the moment that it is known."""
        if port.end in self._cables.ours and event in (PortEvent.UP, PortEvent.DOWN):
            self._check(port.end)
            self._set_border(port)

    def heard(self, port: Port, frame: bytes) -> bool:
        """Take a probe. False unless it is another domain's, and MalformedPacket if forged."""
        for name, domain in self._directory.others.items():
            key = bytes.fromhex(domain.key)
            if names_key(frame, key) and (probe := parse_probe(frame, key)):
                self._note(port, name, (probe.dpid, probe.port))
                return True
        return False

    def tick(self) -> None:
        """Publish how each of our cables is."""
        for end in list(self._cables.ours):
            self._check(end)

    def work(self) -> bool:
        """Bring the borders and the graph into line with the directory. True if any changed."""
        directory = self._directory
        news = [*directory.leaders.take_news(), *directory.domains.take_news()]
        if news:  # A new leader signs with another key, so its probes have not counted yet.
            self._heard_at.clear()
        if not (self._cables.take_news() or news or self._is_changed):
            return False
        self._is_changed = False
        for port in filter(None, map(self._context.ports.if_up, self._cables.ours)):
            self._set_border(port)
        former, self._crossings, self._ways = self._crossings, {}, {}
        for crossing, cable in self._all_cables():
            if other := self._other_end(crossing, cable):
                is_avoided = cable.is_avoided or other.is_avoided
                self._crossings[crossing] = cable.domain, 1 + _AVOIDED_CABLE * is_avoided
        if former.keys() - self._crossings.keys():  # Broadcasts and unicast need another way.
            self._foreign.doubt()
            for port in self.ports():
                self._context.ports.announce(port, PortEvent.REJOINED)
        return True

    def towards(self, origins: Collection[str]) -> list[End]:
        """Our border ports at which the best ways from some domains end."""
        if (starts := frozenset(origins)) not in self._ways:
            self._ways[starts] = self._search(starts)
        return self._ways[starts]

    def is_avoided(self, end: End) -> bool:
        """Whether a switch at either end of one of our borders is drained or lost."""
        return self._crossings.get(Crossing(self._directory.name, end), ("", 0))[1] > 1

    def is_intact(self, path: Collection[Crossing]) -> bool:
        """Whether all cables of a path are borders, and it has not been through this domain."""
        own = self._directory.name
        return all(each in self._crossings and each.domain != own for each in path)

    def report(self, end: End, border: Border, cause: str | None) -> None:
        """Tell why a border is down, or with None that it is up."""
        self.outages.pop(end, None)
        if cause:
            self.outages[end] = border, Outage(self._context.clock.real, cause)
        state = f"down: {cause}" if cause else "up"
        template = "the border to domain {domain} at {port} is {state}"
        text = Text(template, domain=border.domain, port=port_text(end), state=state)
        fields = {"dpid": end[0], "port": end[1], "domain": border.domain}
        self._context.observer.decided("link", text, up=not cause, **fields)

    def _search(self, origins: frozenset[str]) -> list[End]:
        directory, costs = self._directory, dict[str, float]()
        queue = sorted((0.0, name) for name in origins)
        while queue:
            cost, name = heapq.heappop(queue)
            if name not in costs and name != directory.name:
                cost = costs[name] = cost + _LOST_DOMAIN * directory.is_lost(name)
                for crossing, (far, more) in self._crossings.items():
                    if crossing.domain == name:
                        heapq.heappush(queue, (cost + more, far))
        totals = {
            crossing.end: costs[far] + more
            for crossing, (far, more) in self._crossings.items()
            if crossing.domain == directory.name and far in costs
        }
        least = min(totals.values(), default=math.inf)
        return sorted(end for end, total in totals.items() if total == least)

    def _all_cables(self) -> Iterable[tuple[Crossing, Cable]]:
        for end, own in self._cables.ours.items():
            yield Crossing(self._directory.name, end), own[EVERYONE]
        for end, heard in self._cables.heard.items():
            yield from ((Crossing(owner, end), cable) for owner, cable in heard.items())

    def _other_end(self, crossing: Crossing, cable: Cable) -> Cable | None:
        """The far domain's record of a cable, if it has heard this end."""
        if cable.domain == self._directory.name:
            other = self._ours(cable.far)
        else:
            other = self._cables.heard.get(cable.far, {}).get(cable.domain)
        return other if other and (other.domain, other.far) == crossing else None

    def _ours(self, end: End) -> Cable | None:
        return self._cables.ours.get(end, {}).get(EVERYONE)

    def _far_record(self, end: End) -> Cable | None:
        cable = self._ours(end)
        return cable and self._other_end(Crossing(self._directory.name, end), cable)

    def _note(self, port: Port, domain: str, far: End) -> None:
        (dpid, number), known = port.end, self._ours(port.end)
        if not port.is_trusted:
            why = UNTRUSTED
        elif known and known[:2] != (domain, far):
            why = f"it also hears domain {known.domain}, and a border joins only two ports"
        else:
            self._heard_at[port.end] = self._context.clock.now
            if known is None:
                self._publish(port.end, self._describe(port, domain, far))
            return
        text = f"passes no streams to domain {domain} at port {port_name(number)}: {why}"
        self._context.notices.post(dpid, (port.end, "border"), text)

    def _check(self, end: End) -> None:
        context, cable = self._context, self._cables.ours[end][EVERYONE]
        if end[0] not in context.topology.switches:  # It may be forwarding all the same.
            if not self._directory.is_recovering:
                kept = self._far_record(end) and cable._replace(is_avoided=True, is_mute=True)
                self._publish(end, kept)
        elif (port := context.ports.if_up(end)) is None:
            self._drop(end, "a port went down")
        elif not port.is_trusted or end in context.topology.links:
            self._drop(end, "the port has another use now" if port.is_trusted else UNTRUSTED)
        elif self._is_silent(end, cable):
            self._drop(end, "its probes stopped arriving")
        else:
            self._publish(end, self._describe(port, cable.domain, cable.far))

    def _is_silent(self, end: End, cable: Cable) -> bool:
        """Only while both controllers and both switches are known to be at work."""
        context, directory, far = self._context, self._directory, self._far_record(end)
        is_away = end[0] in context.topology.absent or (far and far.is_mute)
        if is_away or directory.is_lost(cable.domain) or not directory.is_connected:
            self._heard_at.pop(end, None)
        silence = context.clock.now - self._heard_at.setdefault(end, context.clock.now)
        lease = context.config.cluster.lease if context.config.cluster else 0
        return silence > max(context.config.discovery.timeout, 2 * lease)

    def _describe(self, port: Port, domain: str, far: End) -> Cable:
        topology, end = self._context.topology, port.end
        return Cable(
            domain,
            far,
            topology.own_bandwidth(end),
            is_avoided=bool(topology.drains_at(end)) or topology.is_lost(end[0]),
            is_mute=end[0] in topology.absent,
        )

    def _drop(self, end: End, cause: str) -> None:
        self._publish(end, None)
        self._heard_at.pop(end, None)
        if end in self._context.ports:
            self._set_border(self._context.ports[end], cause)

    def _publish(self, end: End, cable: Cable | None) -> None:
        self._is_changed |= cable != self._ours(end)
        self._cables.publish(end, {EVERYONE: cable} if cable else {})

    def _set_border(self, port: Port, cause: str = "the other domain has lost it") -> None:
        context, end, old = self._context, port.end, port.border
        cable, far = self._ours(end), self._far_record(end)
        new = Border(cable.domain, cable.far, far.bandwidth) if cable and far else None
        context.ports.set_border(port, new)
        if (border := new or old) is None or (new and old):
            return
        self.report(end, border, None if new else cause)
