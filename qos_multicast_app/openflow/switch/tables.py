"""One switch's wanted rules against its installed ones."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Protocol

from ..rules.edge import Edge
from ..rules.pipeline import owner_of
from ..rules.selectors import Selector
from ..rules.values import Installed, Limit, Owner, Rules
from ..wire.connection import Connection
from .installer import Installer
from .readback import Snapshot
from .shared_meters import SharedMeters
from .update import Update, outputs

_NO_RULES: Mapping[Selector, Installed] = {}


class TableCallbacks(Protocol):
    """What the tables tell of their changes."""

    def rules_confirmed(self, owner: Owner) -> None:
        """The switch has an owner's wanted rules."""

    def rules_failed(self, owner: Owner, error: str | None, intact: bool) -> None:
        """An owner's rules did not go in.

        `error` is None for a lost connection. Unless `intact`, the old rules are gone too.
        """

    def rules_in_doubt(self) -> None:
        """The switch may hold something else than is thought."""

    def crashed(self, error: Exception) -> None:
        """An internal error has interrupted a change."""


class Tables:
    """One switch's rules, by owner. Those wanted outlive a connection; the rest is read back."""

    def __init__(self, callbacks: TableCallbacks, shares: SharedMeters) -> None:
        self._shares = shares
        self.installed: dict[Owner, dict[Selector, Installed]] = {}
        self.inherited: dict[Owner, None] = {}  # An earlier controller's, and not yet taken over.
        self.edge = Edge()
        self._callbacks = callbacks
        self._written: dict[Owner, Rules] = {}  # As this controller has asked for them,
        self._wanted: dict[Owner, Rules] = {}  # and as the switch's edge needs them.
        self._unconfirmed: dict[Owner, None] = {}
        self._damaged: set[Owner] = set()
        self._busy: set[Owner] = set()
        self._begun: dict[Owner, Update] = {}  # Sent ahead, and not yet wanted.
        self._installer: Installer | None = None
        self._connection: Connection | None = None
        self._when_idle: Callable[[], None] | None = None
        self._paused = False

    @property
    def is_busy(self) -> bool:
        """Whether any change is waiting for the switch."""
        return bool(self._busy)

    def wants(self, owner: Owner) -> Rules:
        """The rules that are wanted for an owner."""
        if owner in self.inherited:
            return self.edge.as_written(self._wanted[owner])
        return self._written.get(owner, {})

    def owners(self) -> list[Owner]:
        """Those whose rules this controller has asked for."""
        return list(self._written)

    def has_confirmed(self, owner: Owner) -> bool:
        """Whether the switch is known to have an owner's wanted rules."""
        return owner not in self._unconfirmed

    def meter_limits(self) -> dict[int, Limit]:
        """The limit of each meter that the switch has confirmed, the shares' included."""
        limits: dict[int, Limit] = {}
        # A change that was cut short may have freed a number, so whoever has it now comes later.
        for owner in sorted(self.installed, key=self.has_confirmed):
            for each in self.installed[owner].values():
                if any(each.meters):
                    pairs = zip(each.meters, each.rule.stages, strict=True)
                    limits.update((n, stage.limit) for n, stage in pairs if stage.limit)
        return limits | self._shares.limits()

    def prepare(self, owner: Owner, rules: Rules) -> Update | None:
        """Work out ahead what `want` would send, unless that takes a new share."""
        installed, wanted = self.installed.get(owner, _NO_RULES), self.edge.as_installed(rules)
        shared = (place for place, rule in wanted.items() if rule.shared)
        if self._installer and all(p in installed and installed[p].share for p in shared):
            update = Update(self._installer, installed, wanted)
            update.shelve()
            return update
        return None

    def send_ahead(self, owner: Owner, rules: Rules, prepared: Update) -> None:
        """Send a prepared update's first messages, if it still fits. `want` goes on from there."""
        if self._installer and not self._paused and owner not in self._unconfirmed:
            installed, wanted = self.installed.get(owner, _NO_RULES), self.edge.as_installed(rules)
            if prepared.unshelve(self._installer, installed, wanted):
                self._begun[owner] = prepared
                prepared.begin()

    def want(self, owner: Owner, rules: Rules, prepared: Update | None = None) -> bool:
        """Set an owner's rules. True if the switch has them already; if not, a callback follows."""
        self.inherited.pop(owner, None)
        former, wanted = self._wanted.get(owner, {}), self.edge.as_installed(rules)
        if rules:
            self._written[owner], self._wanted[owner] = rules, wanted
        elif former:
            self._written.pop(owner, None)
            del self._wanted[owner]
        if owner not in self._unconfirmed and wanted == former and owner not in self._begun:
            return True
        self._unconfirmed[owner] = None
        self._start(owner, prepared)
        return False

    def follow_edge(self, ports: set[int]) -> None:
        """Bring the rules that name some ports into line with those ports' VLANs."""
        for owner, rules in list(self._written.items()):
            named = (
                port for place, rule in rules.items() for port in (place.in_port, *outputs(rule))
            )
            if not ports.isdisjoint(named):
                self.want(owner, rules)

    def pause(self, when_idle: Callable[[], None]) -> None:
        """Start no change until `resume`, so that a read-back sees none half done."""
        self._paused, self._when_idle = True, when_idle
        self._note_idle()

    def resume(
        self, connection: Connection, snapshot: Snapshot, max_meters: int, adopt: bool
    ) -> list[Owner]:
        """Put right whatever differs from what is wanted, and return the owners that had drifted.

        With `adopt`, unknown owners are wanted as they are: an earlier controller made them.
        """
        found: dict[Owner, dict[Selector, Installed]] = {}
        for selector, installed in snapshot.rules.items():
            found.setdefault(owner_of(selector), {})[selector] = installed
        if adopt:
            self.edge.inherit(snapshot.rules)
        believed, self.installed, drifted = self.installed, found, []
        # What is known already shares its memory with the wanted rules.
        found.update({owner: own for owner, own in believed.items() if own == found.get(owner)})
        self._connection, self._paused, self._begun = connection, False, {}
        self._installer = self._installer or Installer(
            connection, max_meters, self._shares, self._callbacks.rules_in_doubt
        )
        self._installer.resume(snapshot)
        for owner in {**self._wanted, **found, **self._unconfirmed}:
            present = {place: each.rule for place, each in found.get(owner, {}).items()}
            if adopt and owner not in self._wanted:
                self._wanted[owner], self.inherited[owner] = present, None
            elif present != self._wanted.get(owner, {}) or owner in self._unconfirmed:
                if self._has_drifted(owner, believed.get(owner, {}), present):
                    self._damaged.add(owner)
                    drifted.append(owner)
                self._unconfirmed[owner] = None
                self._start(owner)
        return drifted

    def disconnect(self) -> None:
        """Fail the changes under way, and start none until `resume`."""
        self._connection = self._installer = self._when_idle = None
        self._busy.clear()
        for owner in list(self._unconfirmed):
            self._callbacks.rules_failed(owner, None, owner not in self._damaged)

    def _has_drifted(
        self, owner: Owner, believed: dict[Selector, Installed], present: Rules
    ) -> bool:
        """A change that a lost connection left half done is no drift."""
        wanted = self._wanted.get(owner, {})
        return owner not in self._unconfirmed or any(
            present.get(place) not in (old.rule, wanted.get(place))
            for place, old in believed.items()
        )

    def _start(self, owner: Owner, prepared: Update | None = None) -> None:
        if self._connection and self._installer and owner not in self._busy and not self._paused:
            self._busy.add(owner)
            self._step(self._connection, self._update(owner, self._installer, prepared))

    def _step(self, connection: Connection, update: Iterator[bool]) -> None:
        try:
            if next(update, False):
                connection.confirm(partial(self._step, connection, update))
        except Exception as error:
            self._callbacks.crashed(error)

    def _update(self, owner: Owner, installer: Installer, update: Update | None) -> Iterator[bool]:
        """Bring one owner's rules into line, yielding wherever the switch must first confirm."""
        installed, wanted = self.installed.get(owner, _NO_RULES), self._wanted.get(owner, {})
        if owner in self._begun:
            update = self._begun.pop(owner)
        else:
            if not (update and update.unshelve(installer, installed, wanted)):
                update = Update(installer, installed, wanted)
            update.begin()
        yield from update.steps()
        if update.present:
            self.installed[owner] = update.present
        else:
            self.installed.pop(owner, None)
        self._busy.discard(owner)
        if self._wanted.get(owner, {}) != update.wanted:
            self._start(owner)
        elif update.error:
            self._callbacks.rules_failed(owner, update.error, owner not in self._damaged)
        else:
            del self._unconfirmed[owner]
            self._damaged.discard(owner)
            self._callbacks.rules_confirmed(owner)
        self._note_idle()

    def _note_idle(self) -> None:
        if self._when_idle and not self._busy:
            callback, self._when_idle = self._when_idle, None
            callback()
