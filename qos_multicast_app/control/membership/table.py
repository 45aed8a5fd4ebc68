"""The membership table. It tracks each host, not each port, since rates are per host.

A report gives its sender a *lease*: a source filter with its timers. Before version 3, hosts that
hear a report keep their own to themselves, so all of one version at an interface share one lease.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.quota import is_within_quota
from ..base.timers import Timers
from ..network.ports import Interface, Port, PortEvent
from ..network.topology import End
from ..packets import UNSPECIFIED, GroupRecord, Query, RecordType, Report, is_link_local
from .filters import Outcome, SourceFilter
from .lag import SwitchLag
from .listeners import Filter, Listener
from .querier import Querier

_GroupKey = tuple[int, str]  # VLAN, group
_MATCHES = 8  # Members that are tried as a leaver's match, so that a crowd costs no more.
_LAG_PAUSE = 0.25  # Seconds between looks at a lease whose renewal may be on its way.
_LONGEST_LAG = 30.0  # Seconds. Then it ends, though its switch is still behind.
_NOTHING = SourceFilter()
_EXCLUDING = (RecordType.IS_EXCLUDE, RecordType.TO_EXCLUDE)


class LimitExceeded(Exception):
    """A join went beyond a limit. `reason` is the name of that limit's setting."""

    def __init__(self, reason: str, limit: int, host: str, group: str) -> None:
        section = "its port's " if reason == "max_groups" else "limits."
        template = "{host} cannot join {group}: " + section + "{name} is {limit}"
        template += ", and its port has its share of them" if reason == "receivers" else ""
        self.text = Text(template, host=host, group=group, name=reason, limit=limit)
        self.reason = reason
        super().__init__(self.text)


@dataclass(slots=True, eq=False)
class _Lease:
    interface: Interface
    group: str
    version: int
    leaving: bool
    filter: SourceFilter = _NOTHING
    hosts: dict[str, None] = field(default_factory=dict)


class Membership:
    """Each host's source filter for each group, as its reports and the passing of time leave it."""

    def __init__(self, context: Context) -> None:
        self.querier, self.lag = Querier(context), SwitchLag(context)
        self._context, self._clock = context, context.clock
        self._ports: dict[End, dict[_GroupKey, dict[str, _Lease]]] = {}  # Last by host.
        self._shared: dict[tuple[Interface, str, int], _Lease] = {}  # Also by group and version.
        # By group, VLAN and host.
        self._listeners: dict[str, dict[int, dict[str, dict[Interface, Listener]]]] = {}
        self._size, self._counts = 0, Counter[End]()
        # A renewal leaves its timer alone, so one that runs out may find its lease still good.
        self._timers: Timers[_Lease] = Timers()
        self._changes: dict[tuple[str, str], None] = {}
        self._suspended: dict[End, float] = {}  # Ports whose reports cannot reach us, since when.
        self._crowded: set[End] = set()  # Those at which `max_groups` has refused a join.

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Forget, suspend or ask again for a port's members."""
        if event is PortEvent.HOSTS_GONE:
            self._forget_port(port.end)
        elif event is PortEvent.RECONFIGURED:
            self.querier.forget_delegates()
            for lease in self._leases_at(port.end):
                if not port.carries(lease.interface.vlan):
                    self._end(lease)
        elif event is PortEvent.UNHEARD:
            self._suspend(port.end)
        elif event is PortEvent.HEARD:
            self._resume(port.end)
        elif event is PortEvent.HOSTS_UNKNOWN:
            self._resume(port.end)
            self._ask_again(port)

    def report(self, interface: Interface, host: str, src_mac: bytes, report: Report) -> None:
        """Apply a host's report. A host that has no address yet goes by its MAC address.

        Raises LimitExceeded if any record was refused, after applying all the others.
        """
        if host in UNSPECIFIED:
            host = src_mac.hex(":")
        refusal = None
        for record in report.records:
            if not is_link_local(record.group):
                try:
                    self._apply(interface, host, record, report.version)
                except LimitExceeded as error:
                    refusal = error
        if refusal:
            raise refusal

    def query_heard(self, interface: Interface, src_ip: str, query: Query) -> bool:
        """Yield to a querier with a lower address, and follow its last-member queries.

        True if it has won the election.
        """
        has_won = self.querier.hear(interface, src_ip, query)
        if has_won and query.group and not query.suppress:
            robustness = query.robustness or self._context.config.igmp.robustness
            deadline = self._clock.now + robustness * query.max_response
            sources = frozenset(query.sources)
            self.lag.watch(interface.dpid)
            for lease in dict.fromkeys(self._members(interface, query.group).values()):
                if lease.version > 1:
                    lowered = lease.filter.lowered(deadline, group=not sources, sources=sources)
                    self._store(lease, lowered)
        return has_won

    def doubt_host(self, host: str, interface: Interface) -> None:
        """Drop what a host joined on an interface that it seems to have left, unless it answers."""
        for members in list(self._ports.get(interface[:2], {}).values()):
            lease = members.get(host)
            if lease is None or lease.interface != interface or lease.version == 1:
                continue
            if self.querier.ask_after(interface, lease.group, [None]):
                self._demand_answer(lease)

    def ask_older_hosts(self, end: End, group: str) -> bool:
        """Query a group at a port, if members there hide one another. True if they do."""
        groups = (own for key, own in self._ports.get(end, {}).items() if key[1] == group)
        older = {each.interface for own in groups for each in own.values() if each.version == 2}
        asked = [self.querier.ask_after(each, group, [None]) for each in sorted(older)]
        return any(asked)

    def last_call(self) -> float:
        """When the answers are in to queries for a group that begin now."""
        settings = self._context.config.igmp
        return self._clock.now + settings.robustness * settings.last_member_interval

    def tick(self) -> None:
        """Run the timers that are due."""
        self.querier.tick()
        self._timers.run_due(self._clock.now, self._age)

    def take_changes(self) -> Iterable[tuple[str, str]]:
        """Return each (group, host) whose membership changed since the last call."""
        changes, self._changes = self._changes, {}
        return changes

    def hosts(self, vlan: int, group: str) -> Collection[str]:
        """Return the members of a group, oldest first."""
        return self._listeners.get(group, {}).get(vlan, {})

    def listeners(self, vlan: int, group: str, host: str) -> Iterable[Listener]:
        """Return one host's membership of a group, on each port where it has one."""
        return self._listeners.get(group, {}).get(vlan, {}).get(host, {}).values()

    def groups(self) -> Iterable[tuple[int, str]]:
        """Return each (VLAN, group) that has a member."""
        return [(vlan, group) for group, vlans in self._listeners.items() for vlan in vlans]

    def vlans(self, group: str) -> Iterable[int]:
        """Return each VLAN on which a group has a member."""
        return list(self._listeners.get(group, ()))

    def groups_at(self, end: End) -> Iterable[tuple[int, str]]:
        """Return each (VLAN, group) that has a member on a port."""
        return list(self._ports.get(end, ()))

    def groups_of(self, names: Collection[str], end: End) -> list[str]:
        """Return each group that has a member with one of these names on a port."""
        groups = self._ports.get(end, {}).items()
        return [key[1] for name in names for key, members in groups if name in members]

    def count_at(self, end: End) -> int:
        """Return the number of memberships on a port."""
        return self._counts[end]

    def _ask_again(self, port: Port) -> None:
        """Joins and leaves may have been missed, so only those who answer a round stay members."""
        for lease in self._leases_at(port.end):
            seconds = self.querier.round_seconds(lease.interface, ":" in lease.group, lease.version)
            self._expire_by(lease, self._clock.now + seconds)
        self.querier.start_port(port)

    def _forget_port(self, end: End) -> None:
        self.querier.stop_port(end)
        self._suspended.pop(end, None)
        self._crowded.discard(end)
        for lease in self._leases_at(end):
            self._end(lease)

    def _suspend(self, end: End) -> None:
        self._suspended.setdefault(end, self._clock.now)
        for lease in self._leases_at(end):
            self._timers.cancel(lease)

    def _resume(self, end: End) -> None:
        if (since := self._suspended.pop(end, None)) is not None:
            for lease in self._leases_at(end):
                self._store(lease, lease.filter.postponed(self._clock.now - since))

    def _age(self, lease: _Lease) -> None:
        now = self._clock.now
        overdue = now - (lease.filter.next_deadline() or now)
        may_wait = 0 <= overdue < _LONGEST_LAG and not lease.leaving
        if may_wait and self.lag.is_late(lease.interface.dpid):
            self.lag.watch(lease.interface.dpid)
            self._timers.set(lease, now + _LAG_PAUSE)
        else:
            self._store(lease, lease.filter.at(now))

    def _demand_answer(self, lease: _Lease) -> None:
        """End a lease unless the queries that begin now are answered."""
        self.lag.watch(lease.interface.dpid)
        self._expire_by(lease, self.last_call())

    def _expire_by(self, lease: _Lease, deadline: float) -> None:
        wanted = frozenset(lease.filter.requested)
        self._store(lease, lease.filter.lowered(deadline, group=True, sources=wanted))

    def _leases_at(self, end: End) -> Iterable[_Lease]:
        groups = self._ports.get(end, {})
        return {lease: None for members in groups.values() for lease in members.values()}

    def _members(self, interface: Interface, group: str) -> dict[str, _Lease]:
        return self._ports.get(interface[:2], {}).get((interface.vlan, group), {})

    def _apply(self, interface: Interface, host: str, record: GroupRecord, version: int) -> None:
        group = record.group
        until = self._clock.now + self.querier.membership_interval(interface, ":" in group)
        lease = self._members(interface, group).get(host)
        if lease and lease.version == version and _only_renews(record, lease):
            lease.filter = SourceFilter(until)
            self._timers.set_by(lease, until)
        else:
            self._change(_Lease(interface, group, version, leaving=False), host, record, until)
        silences = version < 3 and record.type is RecordType.IS_EXCLUDE
        if silences and (others := self._shared.get((interface, group, 1 if version == 2 else 2))):
            self._store(others, SourceFilter(until))

    def _change(self, lease: _Lease, host: str, record: GroupRecord, until: float) -> None:
        """Apply a record by the RFC's tables, and give its sender a new lease."""
        interface, group, now = lease.interface, lease.group, self._clock.now
        former = self._members(interface, group).get(host)
        before = lease.filter = former.filter if former else _NOTHING
        updated, outcome = lease.filter.at(now).after(record, until)
        if record.type is RecordType.IS_EXCLUDE:
            # The report that blocked these was lost. The RFC would send them for a whole interval.
            outcome = outcome._replace(query=outcome.requested)
        self._check_limits(lease, host, updated)
        if _is_join(record):
            self._make_room(lease, host)
        keeps_some = outcome.requested - outcome.query or (
            updated.exclude and not outcome.query_group
        )
        lease.leaving = not keeps_some
        if is_asked_after := outcome.query or outcome.query_group:
            deadline = now if self._context.config.igmp.fast_leave else self.last_call()
            updated = updated.lowered(deadline, group=outcome.query_group, sources=outcome.query)
            updated = updated.at(now)
        if lease.version < 3 and keeps_some:
            lease = self._shared.setdefault((interface, group, lease.version), lease)
        if (expiry := updated.next_deadline()) is not None:
            lease.filter = updated
            self._timers.set_by(lease, expiry)
            self._add(lease, host)
        if former and former is not lease:
            self._remove(former, host)
        if lease.leaving if lease.version < 3 else is_asked_after:
            self._ask_who_remains(lease, outcome, host=host, had=before.wanted)

    def _ask_who_remains(self, leaver: _Lease, outcome: Outcome, *, host: str, had: Filter) -> None:
        interface, group = leaver.interface, leaver.group
        if leaver.version == 3 and not self._members(interface, group):
            return  # Fast leave. An older host could have hidden others by its reports.
        whole_group = outcome.query_group or leaver.version < 3
        sources: list[str | None] = [*outcome.query, None] if whole_group else [*outcome.query]
        if self.querier.is_busy and leaver.version == 3 and self._is_matched(leaver, host, had):
            self.querier.ask_later(interface, group, sources)
            return
        # Of version 2 hosts only the last to report announces its leave, so the others may be long
        # gone. Version 1 hosts answer too slowly to be asked.
        others = self._shared.get((interface, group, 2)) if whole_group else None
        if self.querier.ask_after(interface, group, sources) and others:
            self._demand_answer(others)

    def _is_matched(self, leaver: _Lease, host: str, had: Filter) -> bool:
        """Whether another host surely keeps for the port all that a leaver had, at the same rate.

        A host that we do not know of then loses nothing. The other's lease must outlast the next
        general query, and if it leaves in turn, the same question is put again.
        """
        interface, group, igmp = leaver.interface, leaver.group, self._context.config.igmp
        horizon = self._clock.now + igmp.query_interval + igmp.query_response_interval
        demand_of = partial(self._context.audience.member_demand, interface, group)
        return any(
            lease.version == 3
            and lease.filter.at(horizon).wanted == had
            and demand_of(other) == demand_of(host)
            for other, lease in islice(reversed(self._members(interface, group).items()), _MATCHES)
            if other != host
        )

    def _check_limits(self, lease: _Lease, host: str, updated: SourceFilter) -> None:
        needed, end = {}, lease.interface[:2]
        sources = len(updated.requested) + len(updated.blocked)
        if sources > len(lease.filter.requested) + len(lease.filter.blocked):
            needed["sources_per_group"] = sources
        members = self._members(lease.interface, lease.group)
        if host not in members and updated.next_deadline() is not None:
            limit = self._context.config.limits.receivers
            if not is_within_quota(self._counts[end], total=self._size, limit=limit):
                raise LimitExceeded("receivers", limit, host, lease.group)
            if not members:
                needed["groups_per_port"] = len(self._ports.get(end, ())) + 1
        for name, amount in needed.items():
            limit = getattr(self._context.config.limits, name)
            if amount > limit:
                raise LimitExceeded(name, limit, host, lease.group)

    def _make_room(self, lease: _Lease, host: str) -> None:
        """Keep a port to `max_groups`. A group that all are leaving goes at once for a new one."""
        end, key = lease.interface[:2], (lease.interface.vlan, lease.group)
        limit, groups = self._context.ports[end].settings.max_groups, self._ports.get(end, {})
        if limit is None or key in groups or len(groups) < limit:
            return
        left = [own for own in groups.values() if all(each.leaving for each in own.values())]
        if len(groups) - len(left) >= limit:
            self._crowded.add(end)
            raise LimitExceeded("max_groups", limit, host, lease.group)
        for leaver in [each for own in left for each in own.values()]:
            self._end(leaver)

    def _store(self, lease: _Lease, updated: SourceFilter) -> None:
        deadline = updated.next_deadline()
        if deadline is None:
            self._end(lease)
            return
        self._timers.set_by(lease, deadline)
        former, lease.filter = lease.filter, updated
        for host in () if former.wants_all and updated.wants_all else lease.hosts:
            self._add(lease, host)

    def _end(self, lease: _Lease) -> None:
        for host in list(lease.hosts):
            self._remove(lease, host)

    def _add(self, lease: _Lease, host: str) -> None:
        """Make a lease the one by which a host is listed."""
        interface, group = lease.interface, lease.group
        listener = Listener(host, interface, lease.filter.wanted)
        lease.hosts[host], end = None, interface[:2]
        self._ports.setdefault(end, {}).setdefault((interface.vlan, group), {})[host] = lease
        hosts = self._listeners.setdefault(group, {}).setdefault(interface.vlan, {})
        listeners = hosts.setdefault(host, {})
        if interface not in listeners:
            self._size += 1
            self._counts[end] += 1
        if listeners.get(interface) != listener:
            listeners[interface] = listener
            self._changes[group, host] = None

    def _remove(self, lease: _Lease, host: str) -> None:
        """Take a lease from a host, which stays a member only if it has been given another."""
        interface, group = lease.interface, lease.group
        if self._members(interface, group).get(host) is lease:
            self._unlist(interface, group, host)
        lease.hosts.pop(host, None)
        if not lease.hosts:
            if self._shared.get(key := (interface, group, lease.version)) is lease:
                del self._shared[key]
            self._timers.cancel(lease)

    def _unlist(self, interface: Interface, group: str, host: str) -> None:
        end, key = interface[:2], (interface.vlan, group)
        vlans, groups = self._listeners[group], self._ports[end]
        hosts = vlans[interface.vlan]
        del hosts[host][interface], groups[key][host]
        if not hosts[host]:
            del hosts[host]
        if not hosts:
            del vlans[interface.vlan]
        if not vlans:
            del self._listeners[group]
        if not groups[key]:
            del groups[key]
        self._counts[end] -= 1
        if not groups:
            del self._ports[end], self._counts[end]
        self._size -= 1
        self._changes[group, host] = None
        if key not in groups and end in self._crowded:  # A join that was refused may fit now.
            self._crowded.remove(end)
            self.querier.prompt(end)


def _only_renews(record: GroupRecord, lease: _Lease) -> bool:
    """Whether a record asks for all sources, as its sender did before. Most do."""
    asks_for_all = record.type in _EXCLUDING and not record.sources
    return asks_for_all and lease.filter.wants_all and not lease.leaving


def _is_join(record: GroupRecord) -> bool:
    if record.type in _EXCLUDING:
        return True
    return bool(record.sources) and record.type is not RecordType.BLOCK
