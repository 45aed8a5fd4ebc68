"""One switch's flooding: flows for each port that frames may come in by, and the groups they share.

A port has no such flow until it is given one, so a cable that is plugged in closes no loop.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from qos_multicast_app.control.bridging.flood_ports import FloodPorts
from qos_multicast_app.control.packets import QUERIER_MAC

from ..switch.readback import Snapshot
from ..wire import messages
from ..wire.connection import Connection, Rank
from ..wire.framing import ofp
from .pipeline import BRIDGE_GROUP, Priority
from .selectors import Selector, Value, selector
from .values import CONTROLLER, Rule, Rules

_PORTS_A_GROUP = 2000  # A group message holds at most 64 KiB.
_QUIET_PORT, _QUIET_SENDER = 1, 2  # By so much their rules outrank the port's own.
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


class FloodGroups:
    """Like a share's meter, they serve many rules and change in place. None is ever removed."""

    def __init__(self, doubt: Callable[[], None]) -> None:
        self.error: str | None = None
        self._doubt = doubt
        self._wanted: list[tuple[int, ...]] | None = None
        self._installed: list[tuple[int, ...]] = []
        self._connection: Connection | None = None
        self._unconfirmed = 0

    @property
    def count(self) -> int:
        return len(self._wanted or ())

    @property
    def ports(self) -> frozenset[int]:
        return frozenset(port for group in self._wanted or () for port in group)

    @property
    def is_confirmed(self) -> bool:
        return self._connection is not None and not self._unconfirmed and not self.error

    def want(self, ports: frozenset[int]) -> None:
        ordered, count = sorted(ports), max(self.count, -(-len(ports) // _PORTS_A_GROUP))
        starts = range(0, count * _PORTS_A_GROUP, _PORTS_A_GROUP)
        self._wanted = [tuple(ordered[start : start + _PORTS_A_GROUP]) for start in starts]
        self._send()

    def resume(self, connection: Connection, snapshot: Snapshot) -> None:
        """Start from what has been read back. At first, that is what is wanted."""
        if self._connection is None:
            self._unconfirmed = 0
        self._connection, self._installed, self.error = connection, snapshot.flood_groups(), None
        if self._wanted is None:
            self._wanted = list(self._installed)
        self._send()

    def disconnect(self) -> None:
        self._connection = None

    def _send(self) -> None:
        if (connection := self._connection) is None:
            return
        for index, ports in enumerate(self._wanted or ()):
            if self._installed[index : index + 1] != [ports]:
                command = ofp.OFPGC_MODIFY if index < len(self._installed) else ofp.OFPGC_ADD
                message = messages.put_flood_group(command, messages.FLOOD_GROUP_IDS[index], ports)
                connection.change(message, Rank.GROUPS, self._refused)
                connection.confirm(self._note_confirmed)
                self._installed[index : index + 1], self._unconfirmed = (
                    [ports],
                    self._unconfirmed + 1,
                )

    def _note_confirmed(self) -> None:
        self._unconfirmed -= 1

    def _refused(self, error: str) -> None:
        self.error = error
        self._doubt()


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
