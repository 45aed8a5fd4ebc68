"""Compares what the ports at the two ends of each cable have sent and received.

That takes two requests however many streams cross the cable, and a port's counters are current
where a flow's lag. But they do not say whose packets are lost, and a bridge between the ends keeps
some frames by right. So they give no verdict on a stream: they tell whose counters to read closely,
and what loss to look for there.
"""

import random
from collections.abc import Iterator
from typing import NamedTuple

from ..base.context import Context
from ..base.pacing import PacedRound
from ..base.timers import Timers
from ..network.topology import End, Hop
from .counts import CableCounted, Passage
from .gauge import DOUBTFUL_PAUSE, Gauge, is_discrepancy, varied

_CABLES_A_SECOND = 100  # On a large network, rounds take longer instead.


class LinkState(NamedTuple):
    """What the ports' counters say of one direction of a cable."""

    is_suspect: bool  # Whether loss has begun to show.
    loss: float  # The share of its packets that it is known to keep losing, or 0.


SOUND = LinkState(False, 0)


class Cables:
    """Reads the cables that carry streams in turn, and those in doubt sooner."""

    def __init__(self, context: Context, chance: random.Random) -> None:
        self._context, self._chance = context, chance
        self._turns = PacedRound(context.clock, self._read_in_turn)
        self._soon: Timers[Hop] = Timers()
        self._passages: dict[Hop, Passage] = {}  # The last of each direction.
        self._gauges: dict[End, Gauge] = {}  # Of the directions whose counts have disagreed.

    def state(self, end: End) -> LinkState:
        """What is known of the link that leaves by an end."""
        gauge = self._gauges.get(end)
        if gauge is None or not gauge.rises:
            return SOUND
        if gauge.is_lossy:
            return LinkState(True, gauge.loss)
        return LinkState(gauge.is_in_doubt(self._context.clock.now), 0)

    def tick(self, pace: float) -> None:
        """Read the cables that are due, at a share of the usual `pace`."""
        self._soon.run_due(self._context.clock.now, self._read_again)
        period = varied(self._context.config.stats_interval, self._chance)
        self._turns.budget = max(self._turns.budget, -_CABLES_A_SECOND)
        self._turns.advance(pace=pace * _CABLES_A_SECOND, period=period)

    def counted(self, event: CableCounted) -> list[End]:
        """Take a cable's counts, and return those of its ends whose links keep losing packets."""
        for hop, passage in event.passages.items():
            if self._context.topology.has(hop):
                self._compare(hop, passage)
        return [hop.out for hop in event.passages if self.state(hop.out).loss]

    def _compare(self, hop: Hop, passage: Passage) -> None:
        now, before = self._context.clock.now, self._passages.get(hop)
        self._passages[hop] = passage
        if before is None or passage.sent < before.sent or passage.received < before.received:
            self._gauges.pop(hop.out, None)
            return
        sent = passage.sent - before.sent
        lost = sent - (passage.received - before.received)
        if hop.out not in self._gauges and is_discrepancy(sent, lost):
            self._gauges[hop.out] = Gauge(now)
        if gauge := self._gauges.get(hop.out):
            gauge.note(sent, lost, now)
            if gauge.is_in_doubt(now) and not gauge.is_lossy and hop.cable not in self._soon:
                self._soon.set(hop.cable, now + varied(DOUBTFUL_PAUSE, self._chance))

    def _read_in_turn(self) -> Iterator[int]:
        links = self._context.topology.links
        busy = {link.hop.cable: None for end, link in links.items() if self._has_streams(end)}
        self._passages = {hop: own for hop, own in self._passages.items() if hop.cable in busy}
        ends = {hop.out for hop in self._passages}
        self._gauges = {end: gauge for end, gauge in self._gauges.items() if end in ends}
        for cable in busy:
            self._context.dataplane.count_cable(cable)
            yield 1

    def _read_again(self, cable: Hop) -> None:
        if self._turns.budget > -_CABLES_A_SECOND:
            self._turns.budget -= 1
            self._context.dataplane.count_cable(cable)

    def _has_streams(self, end: End) -> bool:
        ledger = self._context.ledger
        return bool(ledger.users(end) or ledger.undeclared(end))
