"""Where a host is and which sources it wants."""

from dataclasses import dataclass
from typing import NamedTuple


class Interface(NamedTuple):
    """One VLAN on one switch port; `vlan` is 0 for untagged frames."""

    dpid: int
    port: int
    vlan: int


class Filter(NamedTuple):
    """All sources but `sources` or, if not `exclude`, only them. The default wants nothing."""

    exclude: bool = False
    sources: frozenset[str] = frozenset()

    @property
    def wants_any(self) -> bool:
        return self.exclude or bool(self.sources)

    def wants(self, source: str) -> bool:
        return (source in self.sources) != self.exclude


@dataclass(frozen=True, slots=True)
class Listener:
    """A member of a group."""

    host: str
    interface: Interface
    filter: Filter

    def wants(self, source: str) -> bool:
        """Say whether the host asked for traffic from `source`."""
        return self.filter.wants(source)
