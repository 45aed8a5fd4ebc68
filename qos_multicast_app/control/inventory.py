"""What the network should consist of: each part that has been seen, and has not been dismissed.

Discovery finds only what works. So a new controller is handed the parts that the last one knew.
Those that were down are so at once, and the others if they are not found in time.
"""

import math
from dataclasses import dataclass, field

from qos_multicast_app.text import Text

from .base.context import Context
from .domains.borders import Borders
from .network.ports import Border
from .network.switches import Switches
from .network.topology import NOT_FOUND, Absence, End, Hop, Outage, port_text

_CHECK_SECONDS = 0.5  # Between looks for the awaited parts, of which there may be thousands.
_MOST_GONE = 1000  # Switches. It bounds the store where each start gives them new datapath ids.


class UnknownPart(LookupError):
    """What is to be dismissed is not known."""


class NotDown(ValueError):
    """What is to be dismissed has not failed."""


@dataclass
class Parts:
    """Switches, cables and borders. Those that work have no outage."""

    switches: set[int] = field(default_factory=set)
    lost: set[int] = field(default_factory=set)  # Some of the switches.
    cables: dict[Hop, Outage | None] = field(default_factory=dict)
    deleted_ports: set[End] = field(default_factory=set)  # Some ends of cables that are down.
    borders: dict[End, tuple[Border, Outage | None]] = field(default_factory=dict)


class Inventory:
    """Lists the parts, awaits those of an earlier controller, and lets an operator dismiss any.

    No plan depends on it. A dismissal raises `UnknownPart` or `NotDown`, with a `Text`.
    """

    def __init__(self, context: Context, switches: Switches, borders: Borders | None) -> None:
        self._context, self._topology = context, context.topology
        self._switches, self._borders = switches, borders
        self._border_outages = borders.outages if borders else {}
        self._awaited = Parts()
        self._cabled: set[int] = set()  # The awaited switches that had a cable.
        self._deadline = self._checked_at = -math.inf

    def parts(self) -> Parts:
        """All that is known or awaited."""
        topology, awaited = self._topology, self._awaited
        working = (link.hop for link in topology.links.values() if link.hop.out < link.hop.into)
        ends = (end for cable in topology.outages for end in cable)
        ports = self._borders.ports() if self._borders else []
        borders = {port.end: (port.border, None) for port in ports if port.border}
        return Parts(
            switches={*topology.switches, *topology.gone, *awaited.switches},
            lost={*filter(topology.is_lost, topology.absent), *topology.gone},
            cables={**awaited.cables, **dict.fromkeys(working), **topology.outages},
            deleted_ports=set(filter(self._switches.is_deleted, ends)),
            borders={**awaited.borders, **borders, **self._border_outages},
        )

    def has_seen(self, dpid: int) -> bool:
        """Whether a switch has connected to this controller."""
        return dpid in self._topology.switches

    def recall(self, parts: Parts) -> None:
        """Take what an earlier controller knew. What this one has seen by now holds."""
        topology, clock, awaited = self._topology, self._context.clock, self._awaited
        self._deadline = clock.now + 2 * self._context.config.restart_grace
        topology.gone |= dict.fromkeys(sorted(parts.lost - topology.switches.keys()))
        awaited.switches = parts.switches - parts.lost
        self._cabled = {dpid for cable in parts.cables for dpid, _ in cable}
        seen = {*topology.links, *(end for cable in topology.outages for end in cable)}
        for cable, outage in parts.cables.items():
            if not seen.isdisjoint(cable):
                continue
            if outage:
                topology.outages[cable] = outage
                for end in parts.deleted_ports.intersection(cable):
                    self._switches.note_deleted(end, seconds_ago=clock.real - outage.since)
            elif cable.src in topology.gone or cable.dst in topology.gone:
                topology.outages[cable] = Outage(clock.real, NOT_FOUND)
            else:
                awaited.cables[cable] = None
        for end, (border, outage) in parts.borders.items():
            if self._borders and not self._has_seen_border(end):
                if outage:
                    self._border_outages[end] = border, outage
                else:
                    awaited.borders[end] = border, None

    def tick(self) -> None:
        """Stop awaiting the parts that have been found, and report those that will not be."""
        now = self._context.clock.now
        if now < self._checked_at + _CHECK_SECONDS:
            return
        self._checked_at = now
        is_late = now >= max(self._deadline, self._context.returns_until)
        self._check_cables(is_late)
        self._check_borders(is_late)
        self._awaited.switches -= self._topology.switches.keys()
        if is_late and self._awaited.switches:
            self._give_up_switches()
        while len(self._topology.gone) > _MOST_GONE:
            self.dismiss_switch(next(iter(self._topology.gone)))

    def dismiss_switch(self, dpid: int) -> None:
        """Forget a lost switch, with its cables and borders."""
        topology = self._topology
        if dpid not in {*topology.switches, *topology.gone, *self._awaited.switches}:
            raise UnknownPart(Text("switch {switch} is not known", switch=dpid))
        if not self._is_lost(dpid):
            raise NotDown(Text("switch {switch} is not lost", switch=dpid))
        if dpid in topology.switches:
            self._switches.forget(dpid)
        topology.gone.pop(dpid, None)
        for cable in [each for each in topology.outages if dpid in (each.src, each.dst)]:
            del topology.outages[cable]
        for table in (self._border_outages, self._awaited.borders):
            for end in [each for each in table if each[0] == dpid]:
                del table[end]

    def dismiss_cables(self, a: int, b: int, a_port: int | None) -> list[Hop]:
        """Forget the cables that are down between two switches, or the one at a port of `a`."""
        named = {
            cable: outage
            for cable, outage in self.parts().cables.items()
            if {cable.src, cable.dst} == {a, b} and (a_port is None or (a, a_port) in cable)
        }
        if not named:
            near = Text("switch {switch}", switch=a) if a_port is None else port_text((a, a_port))
            raise UnknownPart(Text("no link joins {near} and switch {switch}", near=near, switch=b))
        lost = next(filter(self._is_lost, (a, b)), None)
        down = [
            cable
            for cable, outage in sorted(named.items())
            if outage and (lost is None or outage.reason != NOT_FOUND)
        ]
        if not down and lost is not None:
            template = "{link} is down only because {cause}; dismiss that switch instead"
            raise NotDown(Text(template, link=min(named), cause=Absence.LOST.of(lost)))
        if not down:
            raise NotDown(Text("{link} is not down", link=min(named)))
        for cable in down:
            del self._topology.outages[cable]
        return down

    def dismiss_border(self, end: End) -> Border:
        """Forget a border that is down."""
        if end in self._border_outages:
            return self._border_outages.pop(end)[0]
        if end in self.parts().borders:
            raise NotDown(Text("the border at {port} is not down", port=port_text(end)))
        raise UnknownPart(Text("no border is known at {port}", port=port_text(end)))

    def _is_lost(self, dpid: int) -> bool:
        return dpid in self._topology.gone or self._topology.is_lost(dpid)

    def _has_seen_border(self, end: End) -> bool:
        port = self._context.ports.if_up(end)
        return end in self._border_outages or bool(port and port.border)

    def _cause(self, ends: tuple[End, ...], is_late: bool) -> str | None:
        """Why an awaited cable is down, once that can be said."""
        ports, switches = self._context.ports, self._topology.switches
        if any(end[0] in switches and not ports.if_up(end) for end in ends):
            return "a port went down"
        return NOT_FOUND if is_late else None

    def _check_cables(self, is_late: bool) -> None:
        topology, awaited = self._topology, self._awaited.cables
        down = {end for cable in topology.outages for end in cable} if awaited else set()
        for cable in list(awaited):
            if any(end in topology.links or end in down for end in cable):
                del awaited[cable]
            elif cause := self._cause(cable, is_late):
                del awaited[cable]
                topology.outages[cable] = Outage(self._context.clock.real, cause)
                text = Text("{link} is down: {cause}", link=cable, cause=cause)
                self._context.observer.decided("link", text, up=False, **cable.event_fields())

    def _check_borders(self, is_late: bool) -> None:
        awaited = self._awaited.borders
        for end, (border, _) in list(awaited.items()):
            if self._has_seen_border(end):
                del awaited[end]
            elif self._borders and (cause := self._cause((end,), is_late)):
                del awaited[end]
                self._borders.report(end, border, cause)

    def _give_up_switches(self) -> None:
        """But for those whose cables all lead to others now, as to their new selves."""
        replaced = self._cabled - {dpid for cable in self._topology.outages for dpid, _ in cable}
        for dpid in sorted(self._awaited.switches - replaced):
            self._topology.gone[dpid] = None
            self._context.observer.decided("switch", Absence.LOST.of(dpid), dpid=dpid, up=False)
        self._awaited.switches.clear()
