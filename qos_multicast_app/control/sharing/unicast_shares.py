"""Sets the meter for the unicast that leaves by each port."""

import math
from collections.abc import Iterable

from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..network.topology import End, Topology, port_text
from .allocator import LEAST_RATE, NO_LIMIT, Residual, residual
from .flood_share import FloodShare
from .measured_rate import MeasuredRate
from .readings import Share, UnicastPolled

_ROOM_USED = 0.98  # A share of the room. The rest absorbs small changes, which then set no meter.


def place_text(topology: Topology, end: End) -> str:
    """A link direction or a host port, in words."""
    link = topology.links.get(end)
    return str(link.hop) if link else port_text(end)


class UnicastShares:
    """The limit and the measured rate of unicast, at each end that a route leaves by."""

    def __init__(self, context: Context, flood: FloodShare) -> None:
        self.limits: dict[End, Share] = {}
        self._context, self._flood = context, flood
        self._rates: dict[End, MeasuredRate] = {}

    def residual(self, end: End, more: int = 0) -> Residual:
        """An end's residual bandwidth, given what channels book and unicast and floods send.

        `more` is what channels are about to book there.
        """
        context, unicast = self._context, None
        if context.routes.leave_by(end):
            unicast = self._rates[end].peak if end in self._rates else 0
        return residual(
            # A port that is down limits nothing: those who leave it must not go on at no rate.
            context.topology.bandwidth.get(end, math.inf),
            context.ledger.promised(end) + more,
            is_link=self._flood.is_link(end),
            flooding=self._flood.rate,
            unicast=unicast,
        )

    def polled(self, event: UnicastPolled) -> Iterable[End]:
        """Take a switch's counters, and return the ends that have a new reading."""
        topology = self._context.topology
        ends = [(event.dpid, port) for port in {*event.offered, *event.dropping}]
        ends = [end for end in ends if end in self.limits]
        for end in ends:
            rate = event.offered.get(end[1], 0)
            if end[1] in event.dropping and self.limits[end].rate < math.inf:
                # TCP slows down to its limit, so its rate says nothing of what it wants.
                rate = topology.bandwidth.get(end, 0)
                limit = format_rate(round(self.limits[end].rate, -3))
                template = "drops unicast beyond the {limit} that is left on {place}"
                text = Text(template, limit=limit, place=place_text(topology, end))
                self._context.notices.post(event.dpid, (end, "unicast"), text)
            self._rates.setdefault(end, MeasuredRate()).note(rate)
        return ends

    def limit(self, end: End, room: float, *, burst: float, may_rise: bool = False) -> bool:
        """Hold an end's unicast to `room`. Return whether its meter had to be set."""
        dataplane, old = self._context.dataplane, self.limits.get(end)
        ideal = max(room * _ROOM_USED, LEAST_RATE)
        rate = old.rate if old else min(ideal, dataplane.readings.share(*end))
        if rate > max(room, ideal) or (may_rise and rate < ideal * _ROOM_USED):
            rate = ideal
        # With a queue, unicast gets whatever the streams leave, from moment to moment.
        share = NO_LIMIT if dataplane.readings.has_queue(end) else Share(rate, burst)
        if share != old:
            dataplane.limit_unicast(end, share)
            self.limits[end] = share
        return share != old

    def lift(self, end: End) -> None:
        """Remove the limit of an end that no route leaves by."""
        if end in self.limits:
            self._context.dataplane.limit_unicast(end, None)
            del self.limits[end]
            self._rates.pop(end, None)
