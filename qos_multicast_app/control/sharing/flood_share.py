"""Limits what each switch floods, by the tightest of the ports that it floods to.

Beside a channel, flooding always has half of the spare room. Once more than that is offered, it
gets up to half of what the channels leave, after the other traffic has been held back.
"""

import math
from collections.abc import Callable, Iterable

from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import End
from ..planning.plans import POLICER_MARGIN
from .readings import FloodPolled, Share
from .residual import CHATTER_RATE, Residual

_LEAST_RATE = 32_000  # ARP must pass even a link that is booked to the full.
_MARGIN = 1.25
_RISE_SECONDS = 1.5
_NO_LIMIT = Share(math.inf, math.inf)


class FloodShare:
    def __init__(self, context: Context, burst: Callable[[End], float]) -> None:
        self._context, self._declared, self._burst = context, context.ledger, burst
        self._outputs: dict[int, frozenset[int]] = {}
        self._trunks: dict[int, frozenset[int]] = {}
        self._shares: dict[int, Share] = {}
        self._reviews: Timers[int] = Timers()
        self._offered: dict[int, float] = {}
        self._inherited: set[int] = set()  # These keep the limit found until they are measured.
        # The most that any switch is offered: what others make way for, and what they have.
        self._demand = self._granted = self._grant_at = 0.0

    def residual(self, end: End) -> Residual:
        """What channels and flooding leave to unicast and undeclared groups."""
        residual = self._left_by(end, self._declared.promised(end))
        if not self._demand or residual.rate == math.inf:
            return residual
        more = self._demand - self._base(end, residual, self._declared.promised(end))
        return residual._replace(rate=residual.rate - min(max(more, 0), residual.rate / 2))

    def set_outputs(self, dpid: int, ports: frozenset[int], trunks: frozenset[int]) -> None:
        """A trunk counts as a link even before a restart has found that again."""
        self._trunks[dpid] = trunks
        if dpid not in self._outputs:
            found = self._context.dataplane.readings.flood_share(dpid)
            self._inherited.update([dpid] if found < math.inf else [])
            self._shares[dpid] = _NO_LIMIT._replace(rate=found)
        elif ports == self._outputs[dpid]:
            return
        self._outputs[dpid] = ports
        self.follow((dpid, port) for port in ports)

    def follow(self, ends: Iterable[End]) -> None:
        """Limits fall at once, and rise a little later."""
        for end in ends:
            if end[1] in self._outputs.get(dpid := end[0], ()):
                if self._most(end) < self._shares[dpid].rate:
                    self._review(dpid, may_rise=False)
                self._review_later(dpid)

    def polled(self, event: FloodPolled) -> bool:
        """True if that changes what is left for others."""
        dpid, absent = event.dpid, self._context.topology.absent
        self._offered[dpid] = max(event.offered, self._offered.get(dpid, 0) / 2)
        if self._offered[dpid] <= CHATTER_RATE:
            del self._offered[dpid]
        self._inherited.discard(dpid)
        self._review_later(dpid)
        if event.is_dropping and dpid in self._shares and self._shares[dpid].rate < math.inf:
            limit = format_rate(round(self._shares[dpid].rate, -3))
            text = f"drops broadcasts and other flooded frames beyond the {limit} that is left"
            self._context.notices.post(dpid, "flood", text)
        present = (
            d for d in self._offered if d in self._context.topology.switches and d not in absent
        )
        most = max(map(self._offered.__getitem__, present), default=0)
        # In powers of two, so that meters are seldom set.
        demand = most and 2.0 ** math.ceil(math.log2(most * _MARGIN))
        if demand == self._demand:
            return False
        self._demand, self._grant_at = demand, self._context.clock.now + _RISE_SECONDS
        if demand < self._granted:
            self._grant()
        return True

    def tick(self, is_recovering: bool) -> None:
        now = self._context.clock.now
        if self._granted != self._demand and now >= self._grant_at:
            self._grant()
        if not is_recovering:
            self._reviews.run_due(now, lambda dpid: self._review(dpid, may_rise=True))

    def _grant(self) -> None:
        self._granted = self._demand
        for dpid in list(self._outputs):
            self._review(dpid, may_rise=False)
            self._reviews.set(dpid, self._context.clock.now)

    def _review_later(self, dpid: int) -> None:
        if dpid not in self._reviews:
            self._reviews.set(dpid, self._context.clock.now + _RISE_SECONDS)

    def _review(self, dpid: int, may_rise: bool) -> None:
        if dpid not in self._context.topology.switches or dpid not in self._outputs:
            self._outputs.pop(dpid, None)
            self._trunks.pop(dpid, None)
            return
        ends = [(dpid, port) for port in self._outputs[dpid]]
        most, old = min(map(self._most, ends), default=math.inf), self._shares[dpid]
        if most < old.rate or (may_rise and dpid not in self._inherited):
            limited = (end for end in ends if self._most(end) < math.inf)
            share = Share(most, min(map(self._burst, limited), default=math.inf))
            self._context.dataplane.limit_flood(dpid, share)
            self._shares[dpid] = share

    def _most(self, end: End) -> float:
        """Claims are left out, as nothing is sent for them yet."""
        booked = self._declared.reserved(end) + self._declared.backup_reserved(end)
        residual = self._left_by(end, booked)
        if residual.rate == math.inf:
            return math.inf
        base = self._base(end, residual, booked)
        wanted = self._granted if booked and end[0] not in self._inherited else math.inf
        return base + min(max(wanted - base, 0), residual.rate / 2)

    def _left_by(self, end: End, booked: float) -> Residual:
        """A port that is down limits nothing: those who leave it must not go on at no rate."""
        topology = self._context.topology
        if end not in topology.bandwidth:
            return Residual(math.inf, False)
        is_link = end in topology.links or end[1] in self._trunks.get(end[0], ())
        return Residual.of(topology.bandwidth[end], booked, is_link)

    def _base(self, end: End, residual: Residual, booked: float) -> float:
        unbooked = self._context.topology.bandwidth.get(end, 0) - booked * POLICER_MARGIN
        return max((unbooked - residual.rate) / 2, _LEAST_RATE)
