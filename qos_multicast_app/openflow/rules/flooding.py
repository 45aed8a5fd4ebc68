"""One switch's flooding: the flows for each port that frames may come in by.

A port has no such flow until it is given one, so a cable that is plugged in closes no loop.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from qos_multicast_app.config.ports import PortVlans
from qos_multicast_app.control.bridging.flood_ports import FloodPorts
from qos_multicast_app.control.packets import QUERIER_MAC

from .edge import Edge
from .pipeline import BRIDGE_GROUP, Priority
from .selectors import VLAN_PRESENT, Selector, Value, selector
from .values import CONTROLLER, Outlets, Rule, Rules

_QUIET_PORT = 1  # By so much its rules outrank the port's ordinary ones.
_QUIET_SENDER = 2  # Likewise, for one sender at a port.
_ONE_VLAN = 4  # And all of these for one VLAN, over those for any.
_Fields = dict[str, Value | tuple[Value, Value]]
_LINK_LOCAL: tuple[_Fields, ...] = (
    {"eth_type": 0x0800, "ipv4_dst": ("224.0.0.0", "255.255.255.0")},
    {"eth_type": 0x86DD, "ipv6_dst": ("ff02::", "ff0f::")},
)
_MULTICAST: _Fields = {"eth_dst": ("01:00:00:00:00:00", "01:00:00:00:00:00")}
_TO_CONTROLLER = Rule(port=CONTROLLER)


class Sender(NamedTuple):
    """The frames at a port from one address to another, or without addresses all of them."""

    port: int
    src_mac: bytes = b""
    dst_mac: bytes = b""
    vlan: int = 0


def outlets_by_vlan(ports: FloodPorts, edge: Edge) -> dict[int | None, Outlets]:
    """The ports to flood to: for each VLAN that a port names, and at None for any other."""
    outputs, named = sorted(ports.outputs), set[int]()
    for own in edge.vlans.values():  # A VLAN's flows have to be in before its first port opens.
        named |= own.listed or {0, own.native}
    return {
        vlan: tuple(
            (port, bool(vlan) and vlan == edge.native(port))
            for port in outputs
            if _takes(edge.vlans.get(port), vlan)
        )
        for vlan in (None, *sorted(named))
    }


def flood_rules(
    ports: FloodPorts,
    edge: Edge,
    groups: Mapping[int | None, tuple[int, ...]],
    *,
    quiet: Iterable[Sender],
    unicast: bool,
) -> Rules:
    """The flows that lead to a switch's flood `groups`. `quiet` senders are not copied to us.

    Without `unicast`, only link-local groups are flooded.
    """
    rules = dict[Selector, Rule]()

    def flood(sender: Sender, rank: int, vlans: Iterable[int | None], to: int | None) -> None:
        for vlan in (each for each in vlans if _takes(edge.vlans.get(sender.port), each)):
            rule = Rule(port=to, shared=True, floods=groups[vlan])
            rules.update(dict.fromkeys(_selectors(sender, vlan, rank, unicast), rule))

    for port in sorted(ports.trunks | ports.hosts):
        flood(Sender(port), 0, groups, CONTROLLER if port in ports.hosts else None)
    for sender in sorted(quiet):
        rank = _QUIET_SENDER if sender.src_mac else _QUIET_PORT
        if sender.port in ports.hosts:
            own = [sender.vlan if sender.vlan in groups else None]
            flood(sender, rank, own if sender.src_mac else groups, None)
        elif sender.port not in ports.trunks | ports.blocked:
            rules.update(dict.fromkeys(_selectors(sender, None, rank, unicast), Rule()))
    for port in sorted(ports.spares):  # A higher rule takes these frames, so it is only a record.
        rules[selector(Priority.SPARE, in_port=port, eth_dst=QUERIER_MAC.hex(":"))] = _TO_CONTROLLER
    for port in sorted(ports.blocked):
        rules[selector(Priority.LOOP, in_port=port)] = Rule()
        rules[selector(Priority.LOOP + 1, in_port=port, eth_dst=BRIDGE_GROUP)] = _TO_CONTROLLER
    return rules


def ports_of(rules: Rules, outputs: frozenset[int]) -> FloodPorts:
    """What an earlier controller asked for, apart from its quiet senders."""

    def having(priority: int, accepts: Callable[[Rule], object] = lambda _: True) -> frozenset[int]:
        both = (priority, priority + _ONE_VLAN)
        places = (p for p, rule in rules.items() if p.priority in both and accepts(rule))
        return frozenset(place.in_port for place in places if place.in_port)

    hosts = having(Priority.LINK_LOCAL, lambda rule: rule.port == CONTROLLER)
    trunks = having(Priority.LINK_LOCAL) - hosts
    blocked = having(Priority.LOOP) | having(Priority.RELEASED_LOOP)
    return FloodPorts(hosts, trunks, outputs - hosts - trunks, having(Priority.SPARE), blocked)


def _takes(own: PortVlans | None, vlan: int | None) -> bool:
    return own is None or (own.listed is None if vlan is None else own.carries(vlan))


@lru_cache(maxsize=4096)
def _selectors(sender: Sender, vlan: int | None, rank: int, unicast: bool) -> tuple[Selector, ...]:
    own: _Fields = {"in_port": sender.port}
    if sender.src_mac:
        own |= {"eth_src": sender.src_mac.hex(":"), "eth_dst": sender.dst_mac.hex(":")}
    forms = [own]
    if vlan is not None:
        vids = [vlan | VLAN_PRESENT] if vlan else [0, VLAN_PRESENT]
        forms, rank = [own | {"vlan_vid": vid} for vid in vids], rank + _ONE_VLAN
    kinds = product(_kinds(unicast), forms)
    return tuple(selector(p + rank, **(fields | form)) for (p, fields), form in kinds)


def _kinds(unicast: bool) -> Iterator[tuple[int, _Fields]]:
    yield from ((Priority.LINK_LOCAL, fields) for fields in _LINK_LOCAL)
    if unicast:
        yield Priority.FLOOD, _MULTICAST
