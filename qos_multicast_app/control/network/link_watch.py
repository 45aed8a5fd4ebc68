"""Finds out whether a link whose probes are missing has died with its carrier up.

A missing probe proves nothing, since the controller or a switch may be busy, or the link congested.
So the verdict comes from an inquiry at the switches: the far one counts its port's packets, the
near one confirms that it has sent more probes, and the far one counts again.

A link that carries streams is probed more often, and examined as soon as one probe is overdue. It
is dead if nothing at all has arrived. Any link is examined, for longer, once its probes have been
missing for `discovery.timeout`. It is then dead unless it carries other traffic.
"""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import count

from ..base.context import Context
from .discovery import Discovery
from .events import PortCounted
from .ports import Port
from .topology import End, Hop

_SHORTEST_PAUSE = 0.3  # Seconds between the probes of a link that carries streams.
_PROBES_A_SECOND = 500  # In all. Beyond that, the pause grows until it is the ordinary one.
_LOOKS_A_PAUSE = 10  # How often in each pause the links are gone through.
_LEEWAY_SECONDS = 0.1  # By so much a probe may be later than the link's quickest.
_PROBES_FOR_A_VERDICT = 4  # A lossy link would not lose them all.
_STRAY_PACKETS = 2  # So many more than our probes are not yet other traffic.
_ANSWER_SECONDS = 1.0  # An inquiry lapses if a switch takes longer.


class _Step(Enum):
    FIRST_COUNT = auto()
    PROBING = auto()
    PROBES_UNDER_WAY = auto()
    SECOND_COUNT = auto()
    OVER = auto()  # The next one waits as long as a probe does.


@dataclass(slots=True)
class _Inquiry:
    hop: Hop
    port: Port  # The one that sends.
    started: float
    probes_before: int
    has_timed_out: bool
    step: _Step = _Step.FIRST_COUNT
    number: int = 0  # Of the count that it waits for.
    due: float = 0.0
    packets: int | None = None


class LinkWatch:
    """Watches for overdue probes, and holds one inquiry at a time for each direction of a link."""

    def __init__(self, context: Context, discovery: Discovery) -> None:
        self._context, self._discovery = context, discovery
        self._inquiries: dict[End, _Inquiry] = {}
        self._numbers = count()
        self._next_look, self._pause = 0.0, _SHORTEST_PAUSE

    def tick(self) -> None:
        now = self._context.clock.now
        for end, inquiry in list(self._inquiries.items()):
            if now >= inquiry.due and inquiry.step is _Step.PROBES_UNDER_WAY:
                self._ask(inquiry, _Step.SECOND_COUNT, inquiry.hop.into)
            elif now >= inquiry.due:
                del self._inquiries[end]
        if now >= self._next_look:
            self._look()

    def counted(self, event: PortCounted) -> None:
        """Take a switch's answer, and go on with the inquiry that waits for it."""
        context, inquiries = self._context, self._inquiries.values()
        inquiry = next((each for each in inquiries if each.number == event.number), None)
        if inquiry is None:
            return
        hop, port = inquiry.hop, inquiry.port
        if not context.topology.has(hop) or port.link_probes.heard_at > inquiry.started:
            del self._inquiries[hop.out]
        elif inquiry.step is _Step.FIRST_COUNT:
            inquiry.packets = event.received
            for _ in range(_PROBES_FOR_A_VERDICT):
                self._discovery.send_probe(port)
            self._ask(inquiry, _Step.PROBING, hop.out)
        elif inquiry.step is _Step.PROBING:
            seconds = 2 * context.topology.links[hop.out].delay / 1000 + _LEEWAY_SECONDS
            if inquiry.has_timed_out:
                seconds = max(seconds, context.config.discovery.interval)
            inquiry.step, inquiry.due = _Step.PROBES_UNDER_WAY, context.clock.now + seconds
        elif cause := _verdict(inquiry, event.received):
            self._discovery.cut(port, cause)
        else:
            inquiry.step, inquiry.due = _Step.OVER, context.clock.now + self._pause

    def _look(self) -> None:
        context, prober = self._context, self._discovery.prober
        topology, now, miss_limit = context.topology, context.clock.real, prober.miss_limit
        busy = set(filter(self._carries_streams, topology.links))
        pause = max(_SHORTEST_PAUSE, len(busy) / _PROBES_A_SECOND)
        probes_more = pause < prober.interval / 2
        pause = self._pause = pause if probes_more else prober.interval
        self._next_look = context.clock.now + pause / _LOOKS_A_PAUSE
        for end, link in topology.links.items():
            port, hop = context.ports[end], link.hop
            has_timed_out = port.link_probes.unanswered >= miss_limit
            if end not in busy and not has_timed_out:
                continue
            if hop.src in topology.absent or hop.dst in topology.absent:
                continue
            if probes_more and end in busy and now - port.link_probes.sent_at >= pause:
                self._discovery.send_probe(port)
            if end not in self._inquiries and _is_overdue(port, now):
                inquiry = _Inquiry(hop, port, now, port.probes_sent, has_timed_out)
                self._inquiries[end] = inquiry
                self._ask(inquiry, _Step.FIRST_COUNT, hop.into)

    def _carries_streams(self, end: End) -> bool:
        """A detour does while the cable that it guards is down."""
        ledger, topology = self._context.ledger, self._context.topology
        if ledger.users(end) or ledger.undeclared(end):
            return True
        return ledger.has_backups and not all(map(topology.has, ledger.backups(end)))

    def _ask(self, inquiry: _Inquiry, step: _Step, end: End) -> None:
        inquiry.step, inquiry.number = step, next(self._numbers)
        inquiry.due = self._context.clock.now + _ANSWER_SECONDS
        self._context.dataplane.count_port(end, inquiry.number)


def _is_overdue(port: Port, now: float) -> bool:
    probes = port.link_probes
    return now - probes.awaited_since > min(probes.transits, default=0) + _LEEWAY_SECONDS


def _verdict(inquiry: _Inquiry, packets: int | None) -> str | None:
    """Why the link is dead, if it is. A port that counts nothing shows no other traffic."""
    arrived = None if packets is None or inquiry.packets is None else packets - inquiry.packets
    if not inquiry.has_timed_out:
        return "nothing arrives over it" if arrived == 0 else None
    probes = inquiry.port.probes_sent - inquiry.probes_before
    is_idle = arrived is None or arrived <= probes + _STRAY_PACKETS
    return "its probes stopped arriving" if is_idle else None
