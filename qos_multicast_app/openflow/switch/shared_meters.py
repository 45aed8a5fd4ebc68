"""The meters of one switch that hold other traffic to its share.

Unlike a rule's own meter, such a meter may serve many rules, and its rate changes in place.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial

from qos_multicast_app.control.sharing.readings import Share

from ..rules.pipeline import owner_of
from ..rules.selectors import Selector
from ..rules.values import UNLIMITED, Limit, Owner, Rule
from ..wire import messages
from ..wire.connection import Connection, OnError, Rank
from ..wire.framing import ofp
from .ids import Ids
from .readback import Snapshot


class SharedMeters:
    """The meters of shares. Each is a port's, a stream's or flooding's, while a rule uses it."""

    def __init__(self, confirmed: Callable[[], None], doubt: Callable[[], None]) -> None:
        self._confirmed, self._doubt = confirmed, doubt
        self._wanted: dict[Owner, Limit] = {}
        self._numbers: dict[Owner, int] = {}
        self._owners: dict[int, Owner] = {}
        self._users: Counter[int] = Counter()
        self._session: tuple[Connection, Ids] | None = None
        self._unconfirmed = 0

    @property
    def is_confirmed(self) -> bool:
        """Whether the switch has confirmed every change of a rate."""
        return self._session is not None and not self._unconfirmed

    def limit_of(self, owner: Owner) -> Limit:
        """The limit that is wanted for an owner."""
        return self._wanted.get(owner, UNLIMITED)

    def number_of(self, owner: Owner) -> int | None:
        """The id of an owner's meter, if it has one."""
        return self._numbers.get(owner)

    def limits(self) -> dict[int, Limit]:
        """The limit of each meter, as far as the switch is known to have been given it."""
        if not self.is_confirmed:
            return {}
        return {
            n: self._wanted[owner] for owner, n in self._numbers.items() if owner in self._wanted
        }

    def of_ports(self) -> dict[int, int]:
        """The id of each port's meter."""
        return {owner: number for owner, number in self._numbers.items() if isinstance(owner, int)}

    def want(self, owner: Owner, share: Share | None) -> None:
        """Set an owner's limit. With None its meter stays as it is, until its last rule goes."""
        if share is None:
            self._wanted.pop(owner, None)
        elif (limit := _limit(share)) != self._wanted.get(owner):
            self._wanted[owner] = limit
            if owner in self._numbers:
                self._modify(self._numbers[owner], limit)

    def acquire(self, selector: Selector, rule: Rule, on_error: OnError) -> int:
        """Return the meter for one more rule, or 0 after calling `on_error`."""
        assert self._session
        (connection, ids), owner = self._session, _owner(selector, rule)
        if owner not in self._numbers:
            if not (number := ids.take()):
                on_error("out of meters")
                return 0
            self._numbers[owner], self._owners[number] = number, owner
            message = messages.put_meter(ofp.OFPMC_ADD, number, self.limit_of(owner))
            connection.change(message, Rank.LEAVES, partial(self._refused, number, on_error))
        self._users[self._numbers[owner]] += 1
        return self._numbers[owner]

    def release(self, number: int) -> bool:
        """Count one rule less. True if it was the meter's last, so that this is to be deleted."""
        self._users[number] -= 1
        if self._users[number] > 0:
            return False
        del self._users[number]
        return self._disown(number)

    def resume(self, connection: Connection, snapshot: Snapshot, ids: Ids) -> None:
        """Start from what has been read back, and put right the rates that differ."""
        if self._session is None:
            self._unconfirmed = 0
        self._session, self._numbers, self._owners = (connection, ids), {}, {}
        self._users = Counter(each.share for each in snapshot.rules.values() if each.share)
        for selector, installed in snapshot.rules.items():
            if installed.share and installed.share not in self._owners:
                owner = self._owners[installed.share] = _owner(selector, installed.rule)
                self._numbers[owner] = installed.share
                found = snapshot.limit(installed.share)
                if self._wanted.setdefault(owner, found or UNLIMITED) != found:
                    self._modify(installed.share, self._wanted[owner])

    def disconnect(self) -> None:
        """Send nothing until `resume`."""
        self._session = None

    def _modify(self, number: int, limit: Limit) -> None:
        if self._session:
            connection, message = (
                self._session[0],
                messages.put_meter(ofp.OFPMC_MODIFY, number, limit),
            )
            connection.change(message, Rank.SHARES, lambda _: self._doubt())
            self._unconfirmed += 1
            connection.confirm(self._note_confirmed)

    def _note_confirmed(self) -> None:
        self._unconfirmed -= 1
        if not self._unconfirmed:
            self._confirmed()

    def _refused(self, number: int, on_error: OnError, error: str) -> None:
        """The number may be someone else's, so it is never deleted."""
        self._disown(number)
        on_error(error)

    def _disown(self, number: int) -> bool:
        owner = self._owners.pop(number, None)
        if self._numbers.get(owner) == number:
            del self._numbers[owner]
        return owner is not None


def _owner(selector: Selector, rule: Rule) -> Owner:
    return owner_of(selector) if rule.port is None or rule.floods else rule.port


def _limit(share: Share) -> Limit:
    kilobits, burst = (math.floor(min(a / 1000, b)) for a, b in zip(share, UNLIMITED, strict=True))
    # Open vSwitch never refills a bucket that holds less than a millisecond of the rate.
    return Limit(kilobits, max(burst, kilobits // 100))
