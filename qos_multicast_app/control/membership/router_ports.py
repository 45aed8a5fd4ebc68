"""Where multicast routers are: as configured, and as learnt."""

from collections.abc import Iterable
from typing import NamedTuple

from qos_multicast_app.config import Config

from ..network.topology import End

UNNAMED = "router"
"""Stands for the address of a configured router that has not been heard."""


class Uplink(NamedTuple):
    """One VLAN and address family at a router's port."""

    end: End
    vlan: int
    ipv6: bool


class Router(NamedTuple):
    """What is kept of a router over a restart. From 0.0.0.0 it is only a switch that queries."""

    address: str
    version: int = 3


class RouterPorts:
    """The ports that lead to routers, by VLAN and address family."""

    def __init__(self, config: Config) -> None:
        self._learnt: dict[tuple[int, bool], dict[End, str]] = {}
        self._changed: dict[str, None] = {}
        self.reconfigure(config)

    def __bool__(self) -> bool:
        return bool(self._learnt or self._configured)

    def reconfigure(self, config: Config) -> None:
        """Take the configured router ports."""
        self._configured = [((each.dpid, each.port), each.vlan) for each in config.router_ports]

    def on(self, vlan: int, ipv6: bool) -> dict[End, str]:
        """The port and name of each router on a VLAN."""
        configured = {end: UNNAMED for end, only in self._configured if only in (None, vlan)}
        return configured | self._learnt.get((vlan, ipv6), {})

    def is_configured(self, end: End) -> bool:
        """Whether `router_ports` lists a port."""
        return any(end == each for each, _ in self._configured)

    def vlans(self) -> set[int]:
        """The VLANs that are known to have a router."""
        return {
            *(vlan for vlan, _ in self._learnt),
            *(only for _, only in self._configured if only),
        }

    def names(self, ipv6: bool) -> list[str]:
        """The names under which the routers of one address family are listed as receivers."""
        learnt = (ends.values() for (_, family), ends in self._learnt.items() if family == ipv6)
        return [*(name for names in learnt for name in names), *[UNNAMED] * bool(self._configured)]

    def set(self, uplink: Uplink, address: str | None) -> None:
        """Note the address of the router that has been heard at a port, or None."""
        ends = self._learnt.setdefault(uplink[1:], {})
        if (old := ends.get(uplink.end)) != address:
            self._changed.update(dict.fromkeys(filter(None, (old, address, UNNAMED))))
        if address:
            ends[uplink.end] = address
        else:
            ends.pop(uplink.end, None)
        if not ends:
            del self._learnt[uplink[1:]]

    def reconsider(self, end: End) -> None:
        """Have a port's configured router count as changed."""
        if self.is_configured(end):
            self._changed[UNNAMED] = None

    def reconsider_router(self, address: str) -> None:
        """Have the router with an address count as changed, if there is one."""
        if address in self.names(":" in address):
            self._changed[address] = None

    def take_changes(self) -> Iterable[str]:
        """The names of the routers that have come or gone."""
        changed, self._changed = self._changed, {}
        return changed
