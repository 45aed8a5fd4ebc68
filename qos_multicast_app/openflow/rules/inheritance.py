"""Works out, from the rules that an earlier controller left, the tree that they make."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from qos_multicast_app.config import Channel
from qos_multicast_app.control.membership.demands import Demand, layer_totals, layers_of
from qos_multicast_app.control.network.topology import End, Hop, Topology
from qos_multicast_app.control.packets import AS_SENT, Rewrite
from qos_multicast_app.control.planning.plans import POLICER_MARGIN
from qos_multicast_app.control.streams.changes import Inheritance

from .pipeline import Priority, is_ingress, kind_of, version_of
from .rewrites import rewrite_of
from .values import UNLIMITED, Branch, Output, Rules, Stage

_Mark = tuple[object, object] | None  # A layer's DSCP and port, or None for a whole stream.
_Flow = dict[_Mark, float]  # The kilobits a second of each layer that may pass.


def trace(
    rules: Mapping[int, Rules], topology: Topology, channel: Channel | None, default_rate: int
) -> Inheritance:
    """Follow packets from the source's port. Each host port reached gets a demand."""
    entries = ((d, p.in_port) for d, own in rules.items() for p in own if is_ingress(p))
    root = next(((dpid, port) for dpid, port in entries if port), None)
    found = _Tracer(rules, topology)
    if root:
        found.follow(root)
    demands = {
        end: _demand(flow, channel, default_rate)._replace(rewrites=found.rewrites[end])
        for end, flow in found.outlets.items()
    }
    has_other_layers = not all(_has_layers_of(channel, flow) for flow in found.outlets.values())
    return Inheritance(root, found.parents, found.detours, demands, found.missing, has_other_layers)


def upper_loads(
    rules: Mapping[int, Rules], channel: Channel | None, default_rate: int
) -> dict[End, int]:
    """The most that the rules may be sending from each end, while they cannot be traced."""
    loads = Counter[End]()
    for dpid, own in rules.items():
        for in_port, mac in dict.fromkeys((place.in_port, place.eth_dst) for place in own):
            sent = Counter[End]()
            for branch, flow in _branches(own, in_port, mac, {}).items():
                for output in filter(None, branch):  # It may have failed over to its backup.
                    sent[dpid, output.port] += _demand(flow, channel, default_rate).rate
            loads |= sent
    return loads


class _Tracer:
    def __init__(self, rules: Mapping[int, Rules], topology: Topology) -> None:
        self.parents: dict[int, Hop] = {}
        self.detours: dict[int, tuple[Hop, ...]] = {}
        self.outlets: dict[End, _Flow] = {}
        self.rewrites: dict[End, frozenset[Rewrite]] = {}  # Of the same ports.
        self.missing: list[End] = []
        self._rules, self._topology = rules, topology

    def follow(self, root: End) -> None:
        arrivals: list[tuple[End, str | None, _Flow]] = [(root, None, {})]
        for (dpid, in_port), mac, arriving in arrivals:
            for branch, flow in _branches(
                self._rules.get(dpid, {}), in_port, mac, arriving
            ).items():
                end = (dpid, branch.output.port)
                if version_of(branch.output.mac) is None:
                    self._note_outlet(end, branch.output, flow)
                    continue
                detour = tuple(self._way(dpid, branch.backup)) if branch.backup else ()
                if hop := self._hop(end):
                    arrival = (hop.into, branch.output.mac, flow)
                elif branch.backup and detour and end not in self._topology.bandwidth:
                    # The switch has failed over, and the far end of its own link is not known.
                    hop = Hop(end, (detour[-1].dst, 0))
                    arrival = (detour[-1].into, branch.backup.mac, flow)
                else:
                    continue
                if hop.dst not in self.parents and hop.dst != root[0]:
                    self.parents[hop.dst] = hop
                    if detour and detour[-1].dst == hop.dst:
                        self.detours[hop.dst] = detour
                    arrivals.append(arrival)

    def _note_outlet(self, end: End, output: Output, flow: _Flow) -> None:
        rewrites = frozenset([rewrite_of(output)]) if output.edits else AS_SENT
        self.rewrites[end] = self.rewrites[end] | rewrites if end in self.rewrites else rewrites
        self.outlets[end] = flow

    def _way(self, dpid: int, output: Output) -> list[Hop]:
        """A detour goes on for as long as its label stays the same."""
        way: list[Hop] = []
        while (hop := self._hop((dpid, output.port))) and hop not in way:
            way.append(hop)
            branches = _branches(self._rules.get(hop.dst, {}), hop.into[1], output.mac, {})
            onward = [branch.output for branch in branches if branch.output.mac == output.mac]
            if not onward:
                return way
            dpid, output = hop.dst, onward[0]
        return []

    def _hop(self, end: End) -> Hop | None:
        if link := self._topology.links.get(end):
            return link.hop
        if end in self._topology.bandwidth:
            self.missing.append(end)
        return None


def _branches(
    rules: Rules, in_port: int | None, mac: str | None, arriving: _Flow
) -> Mapping[Branch, _Flow]:
    """Where packets that come in so are sent, and how much of each layer."""
    found: dict[Branch, _Flow] = {}
    for place, rule in rules.items():
        kind = kind_of(place)
        if place.in_port == in_port and place.eth_dst == mac and kind is not Priority.UNLAYERED:
            fields = place.fields() if kind is Priority.LAYER else None
            mark = (fields.get("ip_dscp"), fields.get("udp_dst")) if fields else None
            for branch, kilobits in _limited(rule.stages, arriving.get(mark, math.inf)):
                found.setdefault(branch, {})[mark] = kilobits
    return found


def _limited(stages: tuple[Stage, ...], kilobits: float) -> Iterator[tuple[Branch, float]]:
    for limit, branches in stages:
        if limit and limit != UNLIMITED:
            kilobits = min(kilobits, limit.kilobits_a_second or math.inf)
        yield from ((branch, kilobits) for branch in branches)


def _has_layers_of(channel: Channel | None, flow: _Flow) -> bool:
    """Whether a flow is of a channel's lowest layers, or is whole and the channel has none."""
    marks: list[_Mark] = [(layer.dscp, layer.udp_port) for layer in layers_of(channel)]
    return flow.keys() == set(marks[: len(flow)] or [None])


def _demand(flow: _Flow, channel: Channel | None, default_rate: int) -> Demand:
    """The configuration may have changed, so the rules' own rates count before its layers."""
    totals = layer_totals(channel)
    if totals and _has_layers_of(channel, flow):
        return Demand(totals[len(flow) - 1])
    bits = 1000 * sum(flow.values()) / (1 if None in flow else POLICER_MARGIN)
    if channel is None:
        return Demand(round(bits)) if bits < math.inf else Demand(default_rate, metered=False)
    return Demand(max([round(min(bits, channel.full_rate)), *totals[:1]]))
