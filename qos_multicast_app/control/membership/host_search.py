"""Asks, by ARP or neighbour discovery, for hosts that were joined without a port."""

from collections.abc import Callable, Iterable

from qos_multicast_app.config import Subscription

from ..bridging.bridge import Bridge
from ..network.fabric import Fabric
from ..network.topology import End
from ..packets import QUERIER_MAC, StreamKey, build_solicitation
from .audience import Audience

_PAUSE, _AT_ONCE = 1.0, 64


class HostSearch:
    def __init__(
        self,
        fabric: Fabric,
        audience: Audience,
        bridge: Bridge,
        vlans_of: Callable[[str], Iterable[int]],
    ) -> None:
        """`vlans_of` gives the VLANs on which a group is being sent."""
        self._fabric, self._audience, self._bridge = fabric, audience, bridge
        self._vlans_of = vlans_of
        self._next_round = 0.0
        self._unfound: list[tuple[str, int]] = []

    def subscribed(self, subscription: Subscription) -> None:
        if self._audience.place(subscription)[1] is None:
            self._bridge.flood(self._solicitation(subscription.host, subscription.vlan or 0))

    def look_behind(self, stream: StreamKey, ends: Iterable[End]) -> None:
        """The ports of an inherited tree are the likeliest places."""
        for wanted in self._audience.unlocated(stream.group):
            frame = self._solicitation(wanted.host, stream.vlan)
            for end in ends:
                self._bridge.send(end, frame)

    def tick(self) -> None:
        if self._fabric.clock.now < self._next_round:
            return
        self._next_round = self._fabric.clock.now + _PAUSE
        if not self._unfound:
            self._unfound = sorted({
                (wanted.host, wanted.vlan or vlan)
                for wanted in self._audience.unlocated()
                for vlan in {0, *self._vlans_of(wanted.group)}
            })  # fmt: skip
        count = max(1, _AT_ONCE * 8 // max(8, len(self._fabric.topology.switches)))
        for host, vlan in self._unfound[:count]:
            self._bridge.flood(self._solicitation(host, vlan))
        del self._unfound[:count]

    def _solicitation(self, host: str, vlan: int) -> bytes:
        asker = self._fabric.config.igmp.querier_address_v6
        return build_solicitation(host, QUERIER_MAC, asker, vlan)
