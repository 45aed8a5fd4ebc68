"""The `ports` section: its entries, and what they say together of one port."""

import re
from collections.abc import Iterable
from fnmatch import translate
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, model_validator

from .values import LAST_VLAN, Dpid, Rate, Storable, SwitchPort, Vlan, Whole

NAME_LENGTH = 15
"""The characters of an interface's name that OpenFlow reports."""
MOST_VLANS = 256
"""In one trunk's list. Each takes flows at every port that carries it."""


def _vlan_list(value: object) -> object:
    """Take a number, a range such as 10-19, a list of those, or all."""
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    vlans = set[int]()
    for part in parts:
        ends = re.fullmatch(r"\s*(\d+)\s*(?:-\s*(\d+)\s*)?", str(part))
        if not ends or not int(ends[1]) <= int(ends[2] or ends[1]) <= LAST_VLAN:
            raise ValueError(f"{part} is no VLAN from 0 to {LAST_VLAN}, or range such as 10-19")
        vlans.update(range(int(ends[1]), int(ends[2] or ends[1]) + 1))
    if len(vlans - {0}) == LAST_VLAN:
        return "all"
    if not 0 < len(vlans) <= MOST_VLANS:
        raise ValueError(f"list 1 to {MOST_VLANS} VLANs, or write all")
    return tuple(sorted(vlans))


class PortRule(Storable):
    """Settings for the ports with a number or an interface name, on one switch or on all."""

    dpid: Dpid | None = None
    port: SwitchPort | None = None
    name: str | None = Field(default=None, min_length=1, description="may have * and ?")
    vlan: Vlan | None = Field(default=None, description="that of untagged frames")
    vlans: Annotated[tuple[int, ...] | Literal["all"], BeforeValidator(_vlan_list)] | None = Field(
        default=None, description="those that pass tagged"
    )
    trusted: bool | None = None
    max_groups: Whole | None = Field(default=None, ge=0)
    bandwidth: Rate | None = None

    @property
    def key(self) -> tuple[object, ...]:
        """What the entry matches."""
        return self.dpid, self.port, self.name

    @model_validator(mode="after")
    def _consistent(self) -> PortRule:
        if (self.port is None) == (self.name is None):
            raise ValueError('give either port or name; name: "*" stands for every port')
        if self.vlan and isinstance(self.vlans, tuple) and 0 in self.vlans:
            raise ValueError(f"vlans has 0, but untagged frames belong to vlan {self.vlan}")
        return self


class PortVlans(NamedTuple):
    """The VLANs of an access port or a trunk. VLAN 0 is that of frames which stay untagged."""

    native: int  # The one that untagged frames belong to.
    listed: frozenset[int] | None  # All that it carries, the native one too; or None for any.

    def carries(self, vlan: int) -> bool:
        """Whether a VLAN's frames may come and go by the port."""
        return bool(vlan or not self.native) if self.listed is None else vlan in self.listed


class PortSettings(NamedTuple):
    """What holds for one port. Without `vlans` it carries every VLAN just as it comes."""

    vlans: PortVlans | None = None
    trusted: bool = False
    max_groups: int | None = None
    bandwidth: int | None = None


class PortRules:
    """Takes each setting from the most specific entry that has it, and then from the later."""

    def __init__(self, rules: Iterable[PortRule]) -> None:
        self.has_trusted = False  # Whether any entry makes a port trusted.
        self._exact: dict[tuple[object, ...], dict[str, Any]] = {}
        self._patterns: list[tuple[PortRule, dict[str, Any]]] = []
        for rule in rules:
            self.has_trusted |= bool(rule.trusted)
            if rule.name and not {"*", "?"}.isdisjoint(rule.name):
                self._patterns.append((rule, _settings_of(rule)))
            else:
                key = (rule.dpid, rule.port or (rule.name or "")[:NAME_LENGTH])
                self._exact.setdefault(key, {}).update(_settings_of(rule))
        self._patterns.sort(key=lambda each: _narrowness(each[0]))

    def lookup(self, dpid: int, number: int, name: str) -> PortSettings:
        """The settings of a switch's port."""
        found: dict[str, Any] = {}
        for rule, settings in self._patterns:
            if rule.dpid in (None, dpid) and _pattern(rule.name).fullmatch(name):
                found |= settings
        for key in ((None, number), (None, name), (dpid, name), (dpid, number)):
            found |= self._exact.get(key, {})
        return PortSettings(**found)


def _settings_of(rule: PortRule) -> dict[str, Any]:
    """`vlan` and `vlans` go together, so a narrower entry makes an access port of a trunk."""
    settings = rule.model_dump(include={"trusted", "max_groups", "bandwidth"}, exclude_none=True)
    if rule.vlans == "all":
        settings["vlans"] = PortVlans(rule.vlan, None) if rule.vlan else None
    elif rule.vlans or rule.vlan is not None:
        native = () if rule.vlan is None else (rule.vlan,)
        settings["vlans"] = PortVlans(rule.vlan or 0, frozenset([*native, *(rule.vlans or ())]))
    return settings


def _narrowness(rule: PortRule) -> tuple[bool, int]:
    return rule.dpid is not None, len((rule.name or "").replace("*", ""))


@lru_cache(maxsize=1024)
def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(translate(name.replace("[", "[[]")))
