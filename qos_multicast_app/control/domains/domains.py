"""Passes news on to the borders, the imports and the exports, and sweeps over them."""

from collections.abc import Iterable, Iterator

from qos_multicast_app.config.names import Names

from ..base.context import Context
from ..base.pacing import PacedRound
from ..bridging.foreign import ForeignPorts
from ..delivery.verifier import Verifier
from ..packets import StreamKey
from ..planning.stream import Stream
from ..routers import Routers
from ..streams.reconciler import Streams
from .borders import Borders
from .directory import EVERYONE, Directory
from .exports import Exports
from .imports import Imports
from .interests import Interests
from .records import Domain

_SWEEP_SECONDS = 1.0  # Between the rounds that review every stream, in case news was lost.
_SWEPT_A_SECOND = 500  # Streams or memberships, in such a round.


class Domains:
    """This domain's part in a network of several. Only a controller with `domain` has one."""

    def __init__(
        self,
        context: Context,
        name: str,
        *,
        probe_key: bytes,
        foreign: ForeignPorts,
        routers: Routers,
        streams: Streams,
        verifier: Verifier,
    ) -> None:
        self.directory = directory = Directory(context, name)
        self.borders = Borders(context, directory, foreign)
        self._context, self._probe_key = context, probe_key
        self._imports = Imports(context, directory=directory, borders=self.borders, streams=streams)
        self._exports = Exports(
            context, directory=directory, machine=streams.machine, verifier=verifier
        )
        self._interests = Interests(context, directory, routers)
        self._offered: dict[str, set[StreamKey]] = {}  # By group.
        self._due: dict[StreamKey, None] = {}
        self._sweep = PacedRound(context.clock, self._go_round)
        self._viewers_sweep = PacedRound(context.clock, self._interests.go_round)

    def is_offered(self, group: str) -> bool:
        """Whether a stream to a group enters another domain."""
        return group in self._offered

    def audience_changed(self, changes: Iterable[tuple[str, str]]) -> None:
        """Open the offered streams that have found a viewer, before those are planned."""
        for group, _ in changes:
            self._due.update(dict.fromkeys(sorted(self._offered.get(group, ()))))
        self._interests.follow(changes)
        self.work()

    def follow(self, settled: Iterable[Stream]) -> None:
        """Publish what has become of streams whose changes have ended."""
        self._due.update(dict.fromkeys(each.key._replace(twin=0) for each in settled))
        self.work()

    def reconfigure(self) -> None:
        """Take the names of a new configuration."""
        self._exports.names = Names(self._context.config)

    def tick(self) -> None:
        """Publish how the domain and its cables are, and go on with the sweep."""
        config, has_routers = self._context.config, bool(self._context.audience.routers)
        domain = Domain(config.url, self._probe_key.hex(), has_routers)
        self.directory.domains.publish((), {EVERYONE: domain})
        self.borders.tick()
        self._imports.tick()
        self._sweep.advance(pace=_SWEPT_A_SECOND, period=_SWEEP_SECONDS)
        self._viewers_sweep.advance(pace=_SWEPT_A_SECOND, period=_SWEEP_SECONDS)

    def work(self) -> None:
        """Review the streams for which there has been news."""
        directory = self.directory
        if self.borders.work():
            self._due.update(dict.fromkeys([*self._imports.keys(), *directory.wants.heard]))
            self._due.update(dict.fromkeys(self._joined_offers()))
        for key in directory.offers.take_news():
            self._index(key)
            self._due[key] = None
        for table in (directory.wants, directory.grants):
            self._due.update(dict.fromkeys(table.take_news()))
        self._interests.work()
        while self._due:
            del self._due[key := next(iter(self._due))]
            self._review(key)

    def _review(self, key: StreamKey) -> None:
        self._imports.review(key)
        self._exports.review(key)

    def _index(self, key: StreamKey) -> None:
        keys = self._offered.pop(key.group, set()) - {key}
        keys |= {key} & self.directory.offers.heard.keys()
        if keys:
            self._offered[key.group] = keys

    def _joined_offers(self) -> list[StreamKey]:
        groups = self._context.audience.groups() & self._offered.keys()
        return sorted(key for group in groups for key in self._offered[group])

    def _go_round(self) -> Iterator[int]:
        keys = [*self._imports.keys(), *self._exports.keys(), *self._joined_offers()]
        for key in dict.fromkeys(keys):
            self._review(key)
            yield 1
