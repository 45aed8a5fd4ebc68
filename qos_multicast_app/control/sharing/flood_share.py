"""Sets the meter for what each switch floods, by the tightest of the ports that it floods to."""

import math
from collections.abc import Iterable

from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import End
from .allocator import CHATTER_RATE, JITTER_MARGIN, NO_LIMIT, Residual, residual
from .measured_rate import MeasuredRate
from .readings import FloodPolled, Share

_RISE_SECONDS = 1.5  # Before a limit rises: other traffic is held back first, and its queue drains.


class FloodShare:
    """The limits for flooding. They fall at once, and rise a little later.

    A flooded frame crosses the whole network, so one `rate` holds for all of it: the most that any
    switch is offered. Other traffic makes way for that, and then flooding is granted it.
    """

    def __init__(self, context: Context) -> None:
        self.rate = 0.0
        self._context = context
        self._granted = self._grant_at = 0.0
        self._outputs: dict[int, frozenset[int]] = {}
        self._trunks: dict[int, frozenset[int]] = {}
        self._shares: dict[int, Share] = {}
        self._reviews: Timers[int] = Timers()
        self._offered: dict[int, MeasuredRate] = {}  # Of switches that flood more than chatter.
        self._inherited: set[int] = set()  # These keep the limit found until they are measured.

    def is_link(self, end: End) -> bool:
        """Whether a port leads to a switch. Flooding knows that before a restart finds the link."""
        return end in self._context.topology.links or end[1] in self._trunks.get(end[0], ())

    def set_outputs(self, dpid: int, ports: frozenset[int], trunks: frozenset[int]) -> None:
        """Take the ports that a switch floods to, and those of them that lead to switches."""
        self._trunks[dpid] = trunks
        if dpid not in self._outputs:
            found = self._context.dataplane.readings.flood_share(dpid)
            self._inherited.update([dpid] if found < math.inf else [])
            self._shares[dpid] = NO_LIMIT._replace(rate=found)
        elif ports == self._outputs[dpid]:
            return
        self._outputs[dpid] = ports
        self.follow((dpid, port) for port in ports)

    def follow(self, ends: Iterable[End]) -> None:
        """Take the ends whose bookings or bandwidth have changed."""
        for end in ends:
            if end[1] in self._outputs.get(dpid := end[0], ()):
                if self._residual(end).flooding < self._shares[dpid].rate:
                    self._review(dpid, may_rise=False)
                self._review_later(dpid)

    def make_room_ahead(self, end: End, more: int) -> None:
        """Lower a switch's limit for what channels are about to book at one of its ends."""
        if end[1] in self._outputs.get(dpid := end[0], ()):
            left, share = self._residual(end, more), self._shares[dpid]
            if left.flooding < share.rate:
                self._shares[dpid] = Share(left.flooding, min(left.burst, share.burst))
                self._context.dataplane.limit_flood(dpid, self._shares[dpid])

    def polled(self, event: FloodPolled) -> bool:
        """Take a switch's counters. Return whether that changes what is left for others."""
        dpid, topology = event.dpid, self._context.topology
        self._offered.setdefault(dpid, MeasuredRate()).note(event.offered)
        if self._offered[dpid].peak <= CHATTER_RATE:
            del self._offered[dpid]
        self._inherited.discard(dpid)
        self._review_later(dpid)
        if event.is_dropping and dpid in self._shares and self._shares[dpid].rate < math.inf:
            limit = format_rate(round(self._shares[dpid].rate, -3))
            text = f"drops broadcasts and other flooded frames beyond the {limit} that is left"
            self._context.notices.post(dpid, "flood", text)
        present = (d for d in self._offered if d in topology.switches and d not in topology.absent)
        most = max((self._offered[each].peak for each in present), default=0)
        # In powers of two, so that meters are seldom set.
        rate = most and 2.0 ** math.ceil(math.log2(most * JITTER_MARGIN))
        if rate == self.rate:
            return False
        self.rate, self._grant_at = rate, self._context.clock.now + _RISE_SECONDS
        if rate < self._granted:
            self._grant()
        return True

    def tick(self, is_recovering: bool) -> None:
        """Raise the limits that are due, unless some bookings are not known yet."""
        now = self._context.clock.now
        if self._granted != self.rate and now >= self._grant_at:
            self._grant()
        if not is_recovering:
            self._reviews.run_due(now, lambda dpid: self._review(dpid, may_rise=True))

    def _grant(self) -> None:
        self._granted = self.rate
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
        residuals = (self._residual((dpid, port)) for port in self._outputs[dpid])
        limiting = [each for each in residuals if each.flooding < math.inf]
        rate = min((each.flooding for each in limiting), default=math.inf)
        if rate < self._shares[dpid].rate or (may_rise and dpid not in self._inherited):
            share = Share(rate, min((each.burst for each in limiting), default=math.inf))
            self._context.dataplane.limit_flood(dpid, share)
            self._shares[dpid] = share

    def _residual(self, end: End, more: int = 0) -> Residual:
        """Claims are left out, as nothing is sent for them yet."""
        ledger = self._context.ledger
        bandwidth = self._context.topology.bandwidth.get(end, math.inf)
        booked = ledger.reserved(end) + ledger.backup_reserved(end) + more
        rate = self._granted if booked and end[0] not in self._inherited else math.inf
        return residual(bandwidth, booked, is_link=self.is_link(end), flooding=rate, unicast=None)
