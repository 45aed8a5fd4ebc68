"""A dry run: the engine, cut loose from its switches, meets one change and settles in virtual time.

No second planner is involved, so priorities, renditions, takeovers and all else act as they really
would. That uses the engine up, which is why a dry run belongs in a forked copy of the process.

Only the timers that plan are run. So no membership or source ages, and every counter keeps its last
reading. The solver makes room for those who lack it, but makes no tree cheaper.

Time passes only while it may matter: while a stream is between two trees, or while someone has lost
something that waiting might bring back. Receivers are compared only for the channels whose rules
have changed, so a dry run's cost follows what it disturbs, and not the size of the network.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from qos_multicast_app.config import Drain
from qos_multicast_app.control.dataplane import DataplaneEvent, Readings
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.network.events import PortChanged
from qos_multicast_app.control.network.paths import search
from qos_multicast_app.control.network.ports import PortDescription
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.optimiser.repacking import make_room
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.control.sharing.readings import Share
from qos_multicast_app.control.streams.changes import Confirmed
from qos_multicast_app.control.streams.ingress import SourceMarked

from .dataplane import InstantSwitches
from .receptions import Feed, Reception, Receptions, address_of, receptions, streams_at

_SHORTEST_PAUSE = 0.05  # Seconds between two ticks just after a change, as in the controller.
_LONGEST_PAUSE = 1.0  # The pause doubles up to this while nothing changes.
_LEAST_SKIP = 0.001  # Seconds, so that time moves on even if the engine asks to be woken at once.
# Seconds without a change at which those who wait are swept. The controller does so each second,
# but it matters only after a wait: 1 s before a backup frees a drain, 10 s between room searches.
_SWEEPS = (0.5, 2.0, 11.0)
_LONGEST_QUIET = 25.0  # Seconds, for a search to be repeated and its gain to last, 10 s each.
_LONGEST_RUN = 120.0  # Seconds, in case the changes never cease.
_MOST_TURNS = 100_000  # Of `work` at one moment, beyond which the engine is taken to be stuck.


class Outcome(NamedTuple):
    """A feed that was getting something, before and after. `new` is None if no stream has it."""

    feed: Feed
    old: Reception
    new: Reception | None

    @property
    def is_loss(self) -> bool:
        """Whether it gets less than before."""
        return self.new is None or self.new.is_worse_than(self.old)

    @property
    def has_moved(self) -> bool:
        """Whether it comes by another path, or from another stream."""
        old, new = self.old, self.new
        return new is not None and (new.path != old.path or new.stream is not old.stream)


class DryRun:
    """An engine at rest, which can take one failure or drain.

    `before` has the receptions of every channel, and `after` those of the ones that were disturbed.
    """

    def __init__(self, engine: Engine) -> None:
        self.state = state = engine.state
        self.before: dict[str, Receptions] = {}
        self.after: dict[str, Receptions] = {}
        self._engine, self._switches = engine, _NotingSwitches(state.readings)
        self._reachable: dict[int, set[int]] = {}
        self._switches.changed.update((each.key, None) for each in state.streams if each.pending)
        engine.detach(self._switches, _Unheard())
        self._switches.changed.update((each.key, None) for each in state.streams if each.retired)
        self._settle(lambda: ())
        addresses = dict.fromkeys(address_of(state, group) for group in state.streams.groups())
        self.before, self.after = {each: receptions(state, each) for each in addresses}, {}

    def fail(self, ends: Iterable[End]) -> None:
        """Have some ports lose their carrier at the same moment."""
        state, ends = self.state, set(ends)
        for end in sorted(ends):
            self._switches.post(PortChanged(*end, PortDescription(state.ports[end].mac, 0, False)))
            self._switches.changed.update(dict.fromkeys(state.ledger.trees(end)))
        if not state.topology.links.keys() >= ends:
            self._switches.changed.update((s.key, None) for s in state.streams if s.root in ends)
        self._settle(self._hoping)

    def drain(self, drain: Drain) -> None:
        """Take a part out of use, beside those that are drained already."""
        state = self.state

        def waiting() -> list[str]:
            staying = (address_of(state, each.key.group) for each in state.drain_users(drain))
            return [*self._hoping(), *staying]

        self._engine.set_drains([*state.topology.drains.values(), drain])
        self._settle(waiting)

    def outcomes(self, address: str) -> Iterator[Outcome]:
        """What has become of the feeds of a disturbed channel."""
        after, before = self.after[address], self.before.get(address, {}).items()
        return (Outcome(feed, old, after.get(feed)) for feed, old in before if old.status.rate)

    def _settle(self, waiting: Callable[[], Iterable[str]]) -> None:
        """Let time pass until the channels that `waiting` names have had every chance."""
        engine, switches = self._engine, self._switches
        now = changed_at = 0.0
        changes, sweeps, addresses = switches.changes, list(_SWEEPS), list[str]()
        self._work()
        while now < _LONGEST_RUN:
            if changes != switches.changes:
                changes, changed_at, sweeps = switches.changes, now, list(_SWEEPS)
            if not self._is_changing():
                self._look_at(addresses)
                addresses = list(dict.fromkeys(waiting()))
                if not addresses or now - changed_at >= _LONGEST_QUIET:
                    return
                if sweeps and now - changed_at >= sweeps[0]:
                    del sweeps[0]
                    engine.sweep([s for each in addresses for s in streams_at(self.state, each)])
                    self._work()
            pause = min(max(now - changed_at, _SHORTEST_PAUSE), _LONGEST_PAUSE)
            now += (pause := max(min(pause, engine.rest), _LEAST_SKIP))
            engine.skip(pause)
            self._work()
        self._look_at(addresses)

    def _work(self) -> None:
        engine = self._engine
        for _ in range(_MOST_TURNS):
            engine.work()
            if engine.has_work:
                continue
            if (job := engine.next_room_job()) is None:
                return
            engine.finish_job(job, make_room(job.question))
        raise RuntimeError("the engine does not come to rest in a dry run")

    def _is_changing(self) -> bool:
        streams = filter(None, map(self.state.streams.all.get, self._switches.changed))
        return self._engine.rest < math.inf or any(map(self._is_between_trees, streams))

    def _is_between_trees(self, stream: Stream) -> bool:
        """One whose port has gone lingers until its backup is on air."""
        is_lingering = stream.root is not None and stream.root not in self.state.topology.bandwidth
        return bool(stream.pending or stream.retired or is_lingering)

    def _look_at(self, addresses: Iterable[str]) -> None:
        """Bring `after` up to date for some channels, and for those whose rules have changed."""
        changed = [address_of(self.state, key.group) for key in self._switches.changed]
        self._switches.changed.clear()
        for address in dict.fromkeys([*addresses, *changed]):
            self.after[address] = receptions(self.state, address)

    def _hoping(self) -> list[str]:
        """The channels in which someone has lost something, and is still joined to a source."""
        return [
            address
            for address in self.after
            if any(
                each.is_loss and self._has_way(address, each.feed)
                for each in self.outcomes(address)
            )
        ]

    def _has_way(self, address: str, feed: Feed) -> bool:
        topology, dpid = self.state.topology, feed.end[0]
        streams = (each for each in streams_at(self.state, address) if each.key.vlan == feed.vlan)
        roots = [s.root[0] for s in streams if s.root and feed.source in (None, s.key.source)]
        if not roots or feed.end not in topology.bandwidth:
            return False
        if dpid not in self._reachable:
            joined = set(search(topology, dpid, lambda hops, link: hops + 1))
            self._reachable.update(dict.fromkeys(joined, joined))
        return not self._reachable[dpid].isdisjoint(roots)


class _NotingSwitches(InstantSwitches):
    """They note the streams whose rules, gate or limit have `changed`, and count the `changes`."""

    def __init__(self, readings: Readings) -> None:
        super().__init__(readings)
        self.changed: dict[StreamKey, None] = {}
        self.changes = 0

    def post(self, event: DataplaneEvent) -> None:
        super().post(event)
        if isinstance(event, Confirmed | SourceMarked):
            self._note(event.stream)

    def limit_stream(self, stream: StreamKey, dpid: int, share: Share | None) -> None:
        self._note(stream)

    def _note(self, stream: StreamKey) -> None:
        self.changed[stream] = None
        self.changes += 1


class _Unheard:
    """The `Observer` of a dry run, whose decisions must reach no log."""

    def crashed(self, error: Exception) -> None:
        """The controller would recover, but the answer could not be trusted."""
        raise error

    def decided(self, kind: str, text: str, **fields: object) -> None: ...
    def warn(self, text: str) -> None: ...
    def joined(self, seconds: float) -> None: ...
    def refused(self, cause: str) -> None: ...
    def bad_packet(self, cause: str) -> None: ...
    def switch_error(self, kind: str) -> None: ...
