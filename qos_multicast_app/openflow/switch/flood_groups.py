"""The groups that hold a switch's ports for flooding."""

from collections.abc import Callable, Mapping

from ..rules.values import Outlets
from ..wire import messages
from ..wire.connection import Connection, Rank
from ..wire.framing import ofp
from .readback import Snapshot

# A group message holds at most 64 KiB, and a bucket that takes a tag off is longer.
_PORTS_A_GROUP, _PORTS_A_VLAN_GROUP = 2000, 1600


class FloodGroups:
    """The ALL groups by which one switch floods: some for any VLAN, and some for single ones.

    Like a share's meter, they serve many rules and change in place. None is ever removed.
    """

    def __init__(self, doubt: Callable[[], None]) -> None:
        self.error: str | None = None
        self._doubt = doubt
        self._wanted: dict[int, Outlets] | None = None  # By id.
        self._installed: dict[int, Outlets] = {}
        self._unlisted: dict[int, Outlets] = {}  # Sent too late for the read-back under way.
        self._connection: Connection | None = None
        self._unconfirmed = 0

    @property
    def ports(self) -> frozenset[int]:
        """The ports in all of them."""
        return frozenset(port for group in (self._wanted or {}).values() for port, _ in group)

    @property
    def is_confirmed(self) -> bool:
        """Whether the switch is known to have them as wanted."""
        return self._connection is not None and not self._unconfirmed and not self.error

    def want(self, outlets: Mapping[int | None, Outlets]) -> dict[int | None, tuple[int, ...]]:
        """Have groups with exactly these ports, for each VLAN or None. Return the ids for each."""
        former, wanted, numbers = self._wanted or {}, {}, {}
        for vlan, own in outlets.items():
            size, ids = _PORTS_A_GROUP if vlan is None else _PORTS_A_VLAN_GROUP, []
            for index, number in enumerate(messages.flood_group_ids(vlan)):
                if index * size >= len(own) and number not in former:
                    break
                wanted[number] = own[index * size : (index + 1) * size]
                ids.append(number)
            numbers[vlan] = tuple(ids)
        self._wanted = wanted
        self._send()
        return numbers

    def begin_reading(self) -> None:
        """Note that a read-back begins. Unlike rules, these groups go on changing meanwhile."""
        self._unlisted = {}

    def resume(self, connection: Connection, snapshot: Snapshot) -> None:
        """Start from what has been read back. At first, those that are in use are wanted."""
        if self._connection is None:
            self._unconfirmed = 0
        self._connection, self.error = connection, None
        self._installed = snapshot.flood_groups() | self._unlisted
        if self._wanted is None:
            used = {number for each in snapshot.rules.values() for number in each.rule.floods}
            self._wanted = {n: own for n, own in self._installed.items() if n in used}
        self._send()

    def disconnect(self) -> None:
        """Send nothing until `resume`."""
        self._connection = None

    def _send(self) -> None:
        if (connection := self._connection) is None:
            return
        for number, outlets in (self._wanted or {}).items():
            if self._installed.get(number) != outlets:
                command = ofp.OFPGC_MODIFY if number in self._installed else ofp.OFPGC_ADD
                message = messages.put_flood_group(command, number, outlets)
                connection.change(message, Rank.GROUPS, self._refused)
                connection.confirm(self._note_confirmed)
                self._installed[number] = self._unlisted[number] = outlets
                self._unconfirmed += 1

    def _note_confirmed(self) -> None:
        self._unconfirmed -= 1

    def _refused(self, error: str) -> None:
        self.error, self._unlisted = error, {}
        self._doubt()
