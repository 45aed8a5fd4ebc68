"""One switch's flooding: the flows for each port that frames may come in by.

A port has no such flow until it is given one, so a cable that is plugged in closes no loop.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from qos_multicast_app.control.bridging.flood_ports import FloodPorts
from qos_multicast_app.control.packets import QUERIER_MAC

from .pipeline import BRIDGE_GROUP, Priority
from .selectors import Selector, Value, selector
from .values import CONTROLLER, Rule, Rules

_QUIET_PORT = 1  # By so much its rules outrank the port's ordinary ones.
_QUIET_SENDER = 2  # Likewise, for one sender at a port.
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


def flood_rules(ports: FloodPorts, quiet: Iterable[Sender], groups: int, unicast: bool) -> Rules:
    """The flows that lead to a switch's flood groups. `quiet` senders are not copied to us.

    Without `unicast`, only link-local groups are flooded.
    """
    floods, rules = Rule(shared=True, floods=groups), dict[Selector, Rule]()
    unheard = ports.trunks | ports.blocked
    for port in sorted(ports.trunks):
        rules.update(dict.fromkeys(_selectors(Sender(port), 0, unicast), floods))
    for port in sorted(ports.hosts):
        copies = floods._replace(port=CONTROLLER)
        rules.update(dict.fromkeys(_selectors(Sender(port), 0, unicast), copies))
    for sender in sorted(each for each in quiet if each.port not in unheard):
        rank = _QUIET_SENDER if sender.src_mac else _QUIET_PORT
        rule = floods if sender.port in ports.hosts else Rule()
        rules.update(dict.fromkeys(_selectors(sender, rank, unicast), rule))
    for port in sorted(ports.spares):  # A higher rule takes these frames, so it is only a record.
        rules[selector(Priority.SPARE, in_port=port, eth_dst=QUERIER_MAC.hex(":"))] = _TO_CONTROLLER
    for port in sorted(ports.blocked):
        rules[selector(Priority.LOOP, in_port=port)] = Rule()
        rules[selector(Priority.LOOP + 1, in_port=port, eth_dst=BRIDGE_GROUP)] = _TO_CONTROLLER
    return rules


def ports_of(rules: Rules, outputs: frozenset[int]) -> FloodPorts:
    """What an earlier controller asked for, apart from its quiet senders."""

    def having(priority: int, accepts: Callable[[Rule], object] = lambda _: True) -> frozenset[int]:
        places = (p for p, rule in rules.items() if p.priority == priority and accepts(rule))
        return frozenset(place.in_port for place in places if place.in_port)

    hosts = having(Priority.LINK_LOCAL, lambda rule: rule.port == CONTROLLER)
    trunks = having(Priority.LINK_LOCAL) - hosts
    return FloodPorts(
        hosts, trunks, outputs - hosts - trunks, having(Priority.SPARE), having(Priority.LOOP)
    )


@lru_cache(maxsize=4096)
def _selectors(sender: Sender, rank: int, unicast: bool) -> tuple[Selector, ...]:
    own: _Fields = {"in_port": sender.port}
    if sender.src_mac:
        own |= {"eth_src": sender.src_mac.hex(":"), "eth_dst": sender.dst_mac.hex(":")}
    return tuple(selector(p + rank, **(fields | own)) for p, fields in _kinds(unicast))


def _kinds(unicast: bool) -> Iterator[tuple[int, _Fields]]:
    yield from ((Priority.LINK_LOCAL, fields) for fields in _LINK_LOCAL)
    if unicast:
        yield Priority.FLOOD, _MULTICAST
