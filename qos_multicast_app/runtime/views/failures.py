"""Which lost switch or dead link is to blame for a problem."""

import math
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_sort
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.topology import Hop
from qos_multicast_app.text import Text

from . import network_views

Failure = tuple[int] | Hop
"""A lost switch, or a cable that is down."""


class _Merger(NamedTuple):
    """How a part of the network becomes one with the part that `into` stands for."""

    step: float
    into: int
    mended: Failure | None


def hop_of(link: models.DownLink) -> Hop:
    """The direction that a link's model describes."""
    return Hop((link.src, link.src_port), (link.dst, link.dst_port))


def place_in(text: str) -> Text | None:
    """The link or port that an engine's text names, or else the last switch in it."""
    parts = list(text.parts()) if isinstance(text, Text) else []
    for each in parts:
        if each.fields.keys() in ({"src", "out", "dst", "into"}, {"switch", "port"}):
            return each
    dpids = [each.fields["switch"] for each in parts if "switch" in each.fields]
    return Text("switch {switch}", switch=dpids[-1]) if dpids else None


class Failures:
    """The switches that are lost and the links that are down at one moment, unless drained."""

    def __init__(self, state: Inspection, left_at: network_views.LeftAt) -> None:
        self._state = state
        lost = network_views.switches(state).lost_switches
        self._lost_at = {s.dpid: left_at.get(s.dpid, 0) for s in lost if not s.drained}
        self._down = [each for each in network_views.down_links(state, left_at) if not each.drained]
        hops = map(hop_of, paced(self._down))
        self._by_end: dict[object, Failure] = {hop.out: self.of_link(hop) for hop in hops}

    def of_switch(self, dpid: object) -> Failure | None:
        """The switch itself, if it is lost."""
        return (dpid,) if isinstance(dpid, int) and dpid in self._lost_at else None

    def of_link(self, hop: Hop) -> Failure:
        """For a link that is down: the switch at its ends that was lost first, or else itself."""
        lost = [(self._lost_at[d], d) for d in (hop.src, hop.dst) if d in self._lost_at]
        return (min(lost)[1],) if lost else hop.cable

    def behind(self, reason: str, *, source: int | None, receiver: int | None) -> Failure | None:
        """The failure that hits a receiver, given its reason, its switch and its source's.

        Whatever else stands in its way, it needs these two, and some way between them.
        """
        if not self._down and not self._lost_at:
            return None
        failure = self.of_switch(receiver) or self.of_switch(source) or self._named_in(reason)
        if failure or source is None or receiver is None:
            return failure
        return self._between(source, receiver)

    def _named_in(self, reason: str) -> Failure | None:
        fields = place.fields if (place := place_in(reason)) else {}
        if "src" in fields:
            return self._by_end.get((fields["src"], fields["out"]))
        return self.of_switch(fields.get("switch"))

    def _between(self, a: int, b: int) -> Failure | None:
        """The failure that took the last way between two switches, if none is left.

        Were the failures undone, the latest first, it is the one that would join the two again.
        """
        mergers, apart, last = self._mergers, _Merger(math.inf, 0, None), None
        while a != b:
            a, b = sorted((a, b), key=lambda dpid: mergers.get(dpid, apart).step)
            if a not in mergers:
                return None
            _, a, last = mergers[a]
        return last

    @cached_property
    def _mergers(self) -> dict[int, _Merger]:
        """A union-find forest without short cuts, so that it keeps the order of its unions."""
        network, mergers, sizes = self._state.topology, dict[int, _Merger](), dict[int, int]()
        hops = (link.hop for link in list(network.links.values()))
        working = (hop for hop in hops if not any(map(network.is_lost, (hop.src, hop.dst))))
        down = map(hop_of, paced_sort(self._down, key=lambda link: -(link.since or 0)))
        steps = chain(((hop, None) for hop in working), ((hop, self.of_link(hop)) for hop in down))

        def root(dpid: int) -> int:
            while dpid in mergers:
                dpid = mergers[dpid].into
            return dpid

        for step, (hop, failure) in enumerate(paced(steps)):
            small, large = sorted((root(hop.src), root(hop.dst)), key=lambda d: sizes.get(d, 1))
            if small != large:
                mergers[small] = _Merger(step, large, failure)
                sizes[large] = sizes.get(large, 1) + sizes.get(small, 1)
        return mergers
