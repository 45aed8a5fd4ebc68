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


_NO_WISHES = Wishes()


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
            self.host_length == _ANY or leading_bits(host, self.host_length),
            self.group_length == _ANY or leading_bits(group, self.group_length),
            self.dpid and dpid,
            self.port and port,
            self.vlan and vlan,
        )


class ReceiverRules:
    """One hash look-up for each shape of rule. Among equal rules the later wins."""

    def __init__(self, rules: Sequence[ReceiverRule]) -> None:
        self._wishes: dict[_Shape, dict[object, dict[str, Any]]] = {}  # The least specific first.
        self._verdicts: dict[_Shape, dict[object, ReceiverRule]] = {}  # The most specific first.
        self.update(rules, changed=rules)

    @property
    def has_verdicts(self) -> bool:
        """Whether any rule sets `allow`."""
        return bool(self._verdicts)

    def update(self, rules: Iterable[ReceiverRule], *, changed: Iterable[ReceiverRule]) -> None:
        """Take a new section, which differs only for the receivers that `changed` rules match."""
        wishes, verdicts = self._wishes, self._verdicts
        places = {rule.key: _place_of(rule) for rule in changed}
        for shape, key in places.values():
            wishes.setdefault(shape, {}).pop(key, None)
            verdicts.setdefault(shape, {}).pop(key, None)
        for rule in (each for each in rules if each.key in places) if places else ():
            shape, key = places[rule.key]
            if own := rule.model_dump(include=set(Wishes._fields), exclude_none=True):
                wishes[shape].setdefault(key, {}).update(own)
            if rule.allow is not None:
                verdicts[shape][key] = rule
        self._wishes = {shape: wishes[shape] for shape in sorted(wishes) if wishes[shape]}
        self._verdicts = {s: verdicts[s] for s in sorted(verdicts, reverse=True) if verdicts[s]}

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
        for shape, table in self._wishes.items():
            wishes.update(table.get(shape.key(host, group, dpid, port, vlan), ()))
        return Wishes(**wishes) if wishes else _NO_WISHES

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
        for shape, table in self._verdicts.items():
            found = (table.get(shape.key(host, group, dpid, port, vlan)) for host in hosts)
            if rules := [rule for rule in found if rule]:
                return min(rules, key=lambda rule: bool(rule.allow))
        return None


def _place_of(rule: ReceiverRule) -> tuple[_Shape, object]:
    shape = _Shape(
        one_host=rule.host is not None and "/" not in rule.host,
        port=rule.port is not None,
        host_length=prefix_length(rule.host),
        vlan=rule.vlan is not None,
        dpid=rule.dpid is not None,
        group_length=prefix_length(rule.group),
    )
    return shape, shape.key(rule.host, rule.group, rule.dpid, rule.port, rule.vlan)


def groups_within(prefix: str, groups: Iterable[str]) -> list[str]:
    """Those of `groups` that a prefix covers."""
    length = prefix_length(prefix)
    bits = leading_bits(prefix, length)
    return [group for group in groups if leading_bits(group, length) == bits]


def prefix_length(prefix: str | None) -> int:
    """Of an address or a prefix in the form that the configuration's models give it."""
    if prefix is None:
        return _ANY
    return int(prefix.partition("/")[2] or (128 if ":" in prefix else 32))


@lru_cache(maxsize=65_536)
def leading_bits(address: str | None, length: int) -> tuple[int, int] | None:
    if address is None:
        return None
    try:
        network = ip_network(address)
    except ValueError:
        return None  # A host with no address yet is known by its MAC.
    if length > network.max_prefixlen:
        return None
    return network.version, int(network.network_address) >> (network.max_prefixlen - length)
