"""Finds what the `receivers` section gives a host, without trying every rule."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from ipaddress import ip_network
from typing import Any, NamedTuple

from .records import ReceiverRule

_ANY = -1


class Wishes(NamedTuple):
    """What a receiver asks for; None where no rule says."""

    rate: int | None = None
    min_rate: int | None = None
    max_delay: float | None = None


class _Shape(NamedTuple):
    """What a rule matches on. A greater shape is more specific."""

    one_host: bool
    port: bool
    host_length: int
    vlan: bool
    dpid: bool
    group_length: int

    def key(
        self,
        host: str | None,
        group: str | None,
        dpid: int | None,
        port: int | None,
        vlan: int | None,
    ) -> tuple[object, ...]:
        return (
            leading_bits(host, self.host_length),
            leading_bits(group, self.group_length),
            self.dpid and dpid,
            self.port and port,
            self.vlan and vlan,
        )


class ReceiverRules:
    """One hash look-up for each shape of rule. Among equal rules the later wins."""

    def __init__(self, rules: Iterable[ReceiverRule]) -> None:
        tables: dict[_Shape, dict[object, dict[str, Any]]] = {}
        verdicts: dict[_Shape, dict[object, ReceiverRule]] = {}
        for rule in rules:
            shape = _Shape(
                one_host=rule.host is not None and "/" not in rule.host,
                port=rule.port is not None,
                host_length=prefix_length(rule.host),
                vlan=rule.vlan is not None,
                dpid=rule.dpid is not None,
                group_length=prefix_length(rule.group),
            )
            key = shape.key(rule.host, rule.group, rule.dpid, rule.port, rule.vlan)
            wishes = rule.model_dump(include=set(Wishes._fields), exclude_none=True)
            tables.setdefault(shape, {}).setdefault(key, {}).update(wishes)
            if rule.allow is not None:
                verdicts.setdefault(shape, {})[key] = rule
        self._tables = sorted(tables.items())
        self._verdicts = sorted(verdicts.items(), reverse=True)
        self.has_verdicts = bool(verdicts)  # Whether any rule sets `allow`.

    def lookup(
        self,
        host: str,
        group: str,
        dpid: int | None = None,
        port: int | None = None,
        vlan: int | None = None,
    ) -> Wishes:
        """Take each wish from the most specific rule that sets it."""
        wishes: dict[str, Any] = {}
        for shape, table in self._tables:
            wishes.update(table.get(shape.key(host, group, dpid, port, vlan), ()))
        return Wishes(**wishes)

    def deciding(
        self,
        hosts: Sequence[str],
        group: str | None,
        dpid: int | None = None,
        port: int | None = None,
        vlan: int | None = None,
    ) -> ReceiverRule | None:
        """The most specific rule that sets `allow`, for a host with any of these addresses.

        Without `group`, only the rules for all groups count.
        """
        for shape, table in self._verdicts:
            found = (table.get(shape.key(host, group, dpid, port, vlan)) for host in hosts)
            if rules := [rule for rule in found if rule]:
                return min(rules, key=lambda rule: bool(rule.allow))
        return None


def prefix_length(prefix: str | None) -> int:
    return _ANY if prefix is None else ip_network(prefix).prefixlen


@lru_cache(maxsize=65_536)
def leading_bits(address: str | None, length: int) -> tuple[int, int] | None:
    if address is None or length == _ANY:
        return None
    try:
        network = ip_network(address)
    except ValueError:
        return None  # A host with no address yet is known by its MAC.
    if length > network.max_prefixlen:
        return None
    return network.version, int(network.network_address) >> (network.max_prefixlen - length)
