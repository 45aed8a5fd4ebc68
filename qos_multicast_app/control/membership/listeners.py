"""Where a host is and which sources it wants."""

from typing import NamedTuple

from ..network.ports import Interface


class Filter(NamedTuple):
    """A source filter: all sources but `sources` or, if not `exclude`, only them.

    The default wants nothing.
    """

    exclude: bool = False
    sources: frozenset[str] = frozenset()

    @property
    def wants_any(self) -> bool:
        """Whether any source is wanted."""
        return self.exclude or bool(self.sources)

    def wants(self, source: str) -> bool:
        """Whether a source is wanted."""
        return (source in self.sources) != self.exclude


class Listener(NamedTuple):
    """A member of a group."""

    host: str
    interface: Interface
    filter: Filter
