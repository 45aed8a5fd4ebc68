"""All streams together: passes each piece of news to those that it concerns."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice

from ..base.context import Context
from ..membership.host_search import HostSearch
from ..network.discovery import Discovery
from ..network.ports import Port, PortEvent
from ..network.topology import End, TopologyChanges
from ..packets import StreamKey
from ..planning.planner import Planner
from ..planning.stream import Recheck, State, Stream
from .changes import Confirmed, PrecomputedRepair, Rejected
from .machine import Machine
from .restart import Restart
from .sources import Sources
from .sweep import Sweep

_RETRIES_A_TICK = 16  # Of streams that lacked room, once some has appeared.
_BUSY_CHANGES_A_TICK = 10  # With more confirmations than these, work that can wait does.


class Streams:
    """Turns news of packets, receivers, links and switches into work for the state machine."""

    def __init__(self, context: Context, *, discovery: Discovery, host_search: HostSearch) -> None:
        self.planner = Planner(context)
        self.machine = machine = Machine(context, self.planner)
        self.sources = sources = Sources(
            context, machine, awaits_switches=lambda: self.restart.awaits_switches
        )
        self.roles = sources.roles
        self.restart: Restart = Restart(
            context, machine=machine, sources=sources, discovery=discovery, host_search=host_search
        )
        self.sweep = Sweep(context, machine=machine, sources=sources, restart=self.restart)
        self.is_busy = False  # Then work that can wait should.
        self._context, self._shares = context, context.shares
        self._waiting: dict[Stream, None] = {}  # Lacking room for a receiver or a backup.
        self._retries: dict[Stream, None] = {}
        self._releases_seen = self._changes = 0

    @property
    def has_work(self) -> bool:
        """Whether `work` has more to do."""
        return self.machine.has_work or self.restart.has_work

    def work(self) -> Mapping[Stream, bool]:
        """Plan what is due. Return the streams that have settled, as `Machine.take_settled`."""
        self.restart.work()
        self.roles.work()
        self.machine.work()
        settled = self.machine.take_settled()
        for stream in filter(self._context.streams.__contains__, settled):
            self._wind_up(stream)
        self.roles.work()
        return settled

    def tick(self) -> None:
        """Run the timers, and try again some streams that lacked room if any has appeared."""
        is_recovering, is_repairing = self.restart.is_under_way, self.machine.is_repairing
        is_changing = self._changes > _BUSY_CHANGES_A_TICK or self.has_work
        self.is_busy = is_changing or is_recovering or is_repairing
        self._changes = 0
        self.sources.tick()
        self.machine.tick()
        self._shares.tick(is_recovering=is_recovering, is_repairing=is_repairing)
        for key in self._shares.undeclared.take_squeezed():
            if stream := self._context.streams.all.get(key):
                self.machine.replan(stream)
        ledger = self._context.ledger
        if not self._retries and self._releases_seen != ledger.releases():
            self._releases_seen = ledger.releases()
            hopeful = (s for s in self._waiting if s.releases_seen != ledger.releases(s.key))
            self._retries = dict.fromkeys(sorted(hopeful, key=lambda stream: -stream.priority))
        for stream in list(islice(self._retries, _RETRIES_A_TICK)):
            del self._retries[stream]
            self.machine.replan(stream, Recheck.REFUSALS)

    def packet_heard(self, key: StreamKey, port: Port, frame: bytes) -> None:
        """Take a stream's packet that no rule matched."""
        if port.border:  # It is no longer wanted, but the other domain may be slow or lost.
            self._context.drop_rules.add(port, key, self._context.config.source_timeout)
        if port.border or not self.sources.senders.admits(key, port):
            return
        if (own := self.sources.key_at(key, port)) and self.restart.admits_source(own):
            self.sources.heard(own, port.end, frame)

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """End the streams whose source's port has no hosts any more."""
        if event is PortEvent.HOSTS_GONE:
            self.sources.port_gone(port.end)
        elif event is PortEvent.UP:
            self.sources.port_up(port.end)

    def audience_changed(self, changes: Iterable[tuple[str, str]]) -> None:
        """Take each (group, host) whose demands may have changed."""
        for group, host in changes:
            for stream in self._context.streams.of_group(group):
                self.machine.refresh_receivers(stream, (host,))

    def topology_changed(
        self, changes: TopologyChanges, repairs: Mapping[End, Mapping[Stream, PrecomputedRepair]]
    ) -> list[Stream]:
        """Have the streams on changed links planned again, and return them.

        `repairs` are those that were worked out ahead for links which have now failed.
        """
        self._shares.reconsider(sorted(changes.ends))
        touched: list[Stream] = []
        for end in sorted(changes.ends):
            self.restart.link_found(end)
            touched += self._end_changed(end, repairs.get(end, {}))
        for end in sorted(changes.delays):
            for stream in (each for each in self.users(end) if each.wanted.has_bounds):
                self.machine.replan(stream)
                touched.append(stream)
        for dpid in sorted(changes.switches):
            self._switch_changed(dpid)
        for stream in touched if self._context.ledger.has_alternatives else ():
            self.roles.tree_changed(stream)
        # Measured delays waver, and give no room to a receiver without a bound.
        is_only_delays = changes.delays and not (changes.ends or changes.switches)
        if changes.grown and (not is_only_delays or any(map(_has_bounds, self._waiting))):
            self._context.ledger.note_release()
        return touched

    def answered(self, event: Confirmed | Rejected) -> None:
        """Take the switches' answer to a change."""
        if (stream := self._context.streams.all.get(event.stream)) is None:
            return
        self._changes += 1
        if isinstance(event, Confirmed):
            self.machine.confirmed(stream, event.ticket)
        else:
            self.machine.rejected(stream, event)

    def users(self, end: End) -> list[Stream]:
        """The streams whose trees or backups leave by an end."""
        context = self._context
        backups = (key for rates in context.ledger.backups(end).values() for key in rates)
        return [context.streams.all[key] for key in (*context.ledger.trees(end), *backups)]

    def _end_changed(self, end: End, repairs: Mapping[Stream, PrecomputedRepair]) -> list[Stream]:
        is_link, streams = end in self._context.topology.links, self.users(end)
        for stream in streams:
            if is_link:
                self.machine.replan(stream)
            elif stream.pending and stream.recheck is Recheck.TREE and not stream.wanted.load(end):
                continue  # It has left already, and will be checked when that is confirmed.
            else:
                self.machine.repair(stream, repairs.get(stream))
            if not is_link or self._context.ledger.is_overbooked(end):
                self.machine.retry_now(stream)
        return streams

    def _switch_changed(self, dpid: int) -> None:
        ports = self._context.ports.of(dpid).values()
        users = [stream for port in ports for stream in self.users(port.end)]
        for stream in [*users, *self.sources.at_switch(dpid)]:
            self.machine.replan(stream)
        if dpid not in self._context.topology.absent:
            self.restart.switch_returned(dpid)
            for stream in (each for each in self._waiting if dpid in each.faults):
                self.machine.retry_now(stream)

    def _wind_up(self, stream: Stream) -> None:
        """Follow up a change that has ended."""
        plan = stream.confirmed
        if stream.root and (plan.unmet or plan.unprotected or stream.faults):
            self._waiting[stream] = None
        else:
            self._waiting.pop(stream, None)
        self.sources.pass_on(stream)
        self.roles.tree_changed(stream)
        is_empty = not (stream.wanted.root or stream.pending or stream.retired)
        # The sweep brings back a stream that is still awaited.
        if stream.state is State.REMOVING and is_empty and not self.roles.is_awaited(stream):
            self._retries.pop(stream, None)
            self.sources.close(stream)


def _has_bounds(stream: Stream) -> bool:
    """Whether any receiver asks for a delay bound, be it served or not."""
    demands = (demand for own in stream.receivers.by_port.values() for demand in own)
    return any(demand.max_delay < math.inf for demand in demands)
