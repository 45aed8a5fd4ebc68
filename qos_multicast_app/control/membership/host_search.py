"""Asks, by ARP or neighbour discovery, for hosts that were joined without a port."""

from collections.abc import Mapping

from qos_multicast_app.config import Subscription

from ..base.context import Context
from ..bridging.bridge import Bridge
from ..network.topology import End
from ..packets import QUERIER_MAC, StreamKey, build_solicitation
from .demands import Demand

_PAUSE = 1.0  # Seconds between the turns of the search.
_MOST_A_TURN = 64  # Hosts that are asked for in one turn,
_MESSAGES_A_TURN = 512  # and fewer on a large network, as each question goes to every switch.


class HostSearch:
    """Floods questions for subscribed hosts until they show themselves."""

    def __init__(self, context: Context, bridge: Bridge) -> None:
        self._context, self._bridge = context, bridge
        self._next_turn = 0.0
        self._unfound: list[tuple[str, int]] = []

    def look_for(self, subscription: Subscription) -> None:
        """Ask for a new subscription's host at once, unless its place is known."""
        if self._context.audience.place(subscription)[1] is None:
            self._bridge.flood(self._solicitation(subscription.host, subscription.vlan or 0))

    def look_behind(self, stream: StreamKey, ends: Mapping[End, Demand]) -> None:
        """Ask for a group's missing hosts at the likeliest ports: those of an inherited tree."""
        for wanted in self._context.audience.unlocated(stream.group):
            for end, demand in ends.items():
                for copy in demand.rewrites:
                    vlan = stream.vlan if copy.vlan is None else copy.vlan
                    self._bridge.send(end, self._solicitation(wanted.host, vlan))

    def tick(self) -> None:
        """Ask for the next few hosts that have not been found."""
        context = self._context
        if context.clock.now < self._next_turn:
            return
        self._next_turn = context.clock.now + _PAUSE
        if not self._unfound:
            unlocated = context.audience.unlocated()
            self._unfound = sorted({(w.host, v) for w in unlocated for v in self._likely_vlans(w)})
        affordable = _MESSAGES_A_TURN // max(len(context.topology.switches), 1)
        count = min(max(affordable, 1), _MOST_A_TURN)
        for host, vlan in self._unfound[:count]:
            self._bridge.flood(self._solicitation(host, vlan))
        del self._unfound[:count]

    def _likely_vlans(self, wanted: Subscription) -> set[int]:
        if wanted.vlan is not None:
            return {wanted.vlan}
        context = self._context
        vlans = {0, *(each.key.vlan for each in context.streams.of_group(wanted.group))}
        if context.audience.channels.vlan_of(wanted.group) is not None:  # It may be on any.
            vlans.update(each.vlan for each in context.config.ports if each.vlan)
        return vlans

    def _solicitation(self, host: str, vlan: int) -> bytes:
        asker = self._context.config.igmp.querier_address_v6
        return build_solicitation(host, QUERIER_MAC, asker, vlan)
