"""The groups that hold a switch's ports for flooding."""

from collections.abc import Callable

from ..wire import messages
from ..wire.connection import Connection, Rank
from ..wire.framing import ofp
from .readback import Snapshot

_PORTS_A_GROUP = 2000  # A group message holds at most 64 KiB.


class FloodGroups:
    """The ALL groups by which one switch floods.

    Like a share's meter, they serve many rules and change in place. None is ever removed.
    """

    def __init__(self, doubt: Callable[[], None]) -> None:
        self.error: str | None = None
        self._doubt = doubt
        self._wanted: list[tuple[int, ...]] | None = None
        self._installed: list[tuple[int, ...]] = []
        self._connection: Connection | None = None
        self._unconfirmed = 0

    @property
    def count(self) -> int:
        """How many groups there are."""
        return len(self._wanted or ())

    @property
    def ports(self) -> frozenset[int]:
        """The ports in all of them."""
        return frozenset(port for group in self._wanted or () for port in group)

    @property
    def is_confirmed(self) -> bool:
        """Whether the switch is known to have them as wanted."""
        return self._connection is not None and not self._unconfirmed and not self.error

    def want(self, ports: frozenset[int]) -> None:
        """Have the groups hold exactly these ports."""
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
        """Send nothing until `resume`."""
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
