"""Notices within a second that a link which carries streams has died with its carrier up.

Such a link is probed more often. A missing probe proves nothing, since the controller or a switch
may be busy. So the verdict comes from the switches: one confirms that it has sent more probes, and
the other's port has not counted a single packet meanwhile.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count

from ..dataplane import PortCounted
from .fabric import Fabric
from .topology import End, Hop

_SHORTEST_PAUSE, _PROBES_A_SECOND = 0.3, 500
_PROBES_FOR_A_VERDICT = 4
_LEEWAY_SECONDS, _PATIENCE_SECONDS = 0.1, 1.0
_LOOKS_A_PAUSE = 10


class _Step(Enum):
    FIRST_COUNT = auto()
    PROBING = auto()
    PROBES_UNDER_WAY = auto()
    SECOND_COUNT = auto()
    OVER = auto()


@dataclass(slots=True)
class _Inquiry:
    hop: Hop
    number: int
    started: float
    due: float
    step: _Step = _Step.FIRST_COUNT
    packets: int | None = None


class LinkWatch:
    def __init__(self, fabric: Fabric, carries_streams: Callable[[End], bool]) -> None:
        self._fabric, self._carries_streams = fabric, carries_streams
        self._inquiries: dict[End, _Inquiry] = {}
        self._numbers = count()
        self._next_look = 0.0

    def tick(self) -> None:
        fabric, now = self._fabric, self._fabric.clock.now
        for end, inquiry in list(self._inquiries.items()):
            if now >= inquiry.due and inquiry.step is _Step.PROBES_UNDER_WAY:
                self._ask(inquiry, _Step.SECOND_COUNT, inquiry.hop.into)
            elif now >= inquiry.due:
                del self._inquiries[end]
        if now >= self._next_look:
            self._look(
                [
                    link.hop
                    for end, link in fabric.topology.links.items()
                    if self._carries_streams(end)
                ]
            )

    def counted(self, event: PortCounted) -> None:
        fabric, inquiries = self._fabric, self._inquiries.values()
        inquiry = next((each for each in inquiries if each.number == event.number), None)
        if inquiry is None:
            return
        hop = inquiry.hop
        if not fabric.topology.has(hop) or fabric.discovery.heard_at(hop.out) > inquiry.started:
            del self._inquiries[hop.out]
        elif inquiry.step is _Step.FIRST_COUNT:
            inquiry.packets = event.received
            for _ in range(_PROBES_FOR_A_VERDICT):
                fabric.discovery.send_probe(hop.out)
            self._ask(inquiry, _Step.PROBING, hop.out)
        elif inquiry.step is _Step.PROBING:
            flight = 2 * fabric.topology.links[hop.out].delay / 1000 + _LEEWAY_SECONDS
            inquiry.step, inquiry.due = _Step.PROBES_UNDER_WAY, fabric.clock.now + flight
        elif event.received is not None and event.received == inquiry.packets:
            fabric.discovery.cut(hop.out, "nothing arrives over it")
        else:
            inquiry.step = _Step.OVER

    def _look(self, hops: list[Hop]) -> None:
        """On a large network the pause grows, until the ordinary probes are all that is sent."""
        fabric, discovery, now = self._fabric, self._fabric.discovery, self._fabric.clock.real
        pause = max(_SHORTEST_PAUSE, len(hops) / _PROBES_A_SECOND)
        pause = pause if pause < discovery.interval / 2 else discovery.interval
        self._next_look = fabric.clock.now + pause / _LOOKS_A_PAUSE
        for hop in hops:
            if hop.src in fabric.topology.absent or hop.dst in fabric.topology.absent:
                continue
            if now - discovery.probed_at(hop.out) >= pause and pause < discovery.interval:
                discovery.send_probe(hop.out)
            if hop.out not in self._inquiries and discovery.is_overdue(hop.out, _LEEWAY_SECONDS):
                inquiry = self._inquiries[hop.out] = _Inquiry(hop, 0, now, 0)
                self._ask(inquiry, _Step.FIRST_COUNT, hop.into)

    def _ask(self, inquiry: _Inquiry, step: _Step, end: End) -> None:
        inquiry.step, inquiry.number = step, next(self._numbers)
        inquiry.due = self._fabric.clock.now + _PATIENCE_SECONDS
        self._fabric.dataplane.count_port(end, inquiry.number)
