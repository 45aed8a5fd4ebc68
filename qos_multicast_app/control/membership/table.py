"""The membership table. It tracks each host, not each port, since rates are per host."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.quota import is_within_quota
from ..base.timers import Timers
from ..network.ports import Interface, Port, PortEvent
from ..network.topology import End
from ..packets import UNSPECIFIED, GroupRecord, Query, RecordType, Report, is_link_local
from .filters import Outcome, SourceFilter
from .listeners import Filter, Listener
from .querier import Querier

_GroupKey = tuple[int, str]  # VLAN, group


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
class _Member:
    host: str
    interface: Interface
    group: str
    version: int = 3
    leaving: bool = False
    filter: SourceFilter = field(default_factory=SourceFilter)


class Membership:
    """Each host's source filter for each group, as its reports and the passing of time leave it."""

    def __init__(self, context: Context) -> None:
        self.querier = Querier(context)
        self._context, self._clock = context, context.clock
        self._ports: dict[End, dict[_GroupKey, dict[str, _Member]]] = {}
        # By group, VLAN and host.
        self._listeners: dict[str, dict[int, dict[str, dict[Interface, Listener]]]] = {}
        self._size, self._counts = 0, Counter[End]()
        self._timers: Timers[_Member] = Timers()
        self._changes: dict[tuple[str, str], None] = {}
        self._suspended: dict[End, float] = {}  # Ports whose reports cannot reach us, since when.
        self._crowded: set[End] = set()  # Those at which `max_groups` has refused a join.

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Forget, suspend or ask again for a port's members."""
        if event is PortEvent.HOSTS_GONE:
            self._forget_port(port.end)
        elif event is PortEvent.RECONFIGURED:
            self.querier.forget_delegates()
            for member in self._members_at(port.end):
                if not port.carries(member.interface.vlan):
                    self._remove(member)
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
            for member in list(self._members(interface, query.group).values()):
                if member.version > 1:
                    lowered = member.filter.lowered(deadline, group=not sources, sources=sources)
                    self._store(member, lowered)
        return has_won

    def doubt_host(self, host: str, interface: Interface) -> None:
        """Drop what a host joined on an interface that it seems to have left, unless it answers."""
        for members in list(self._ports.get(interface[:2], {}).values()):
            member = members.get(host)
            if member is None or member.interface != interface or member.version == 1:
                continue
            if self.querier.ask_after(interface, member.group, [None]):
                self._expire_by(member, self.last_call())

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
        now = self._clock.now
        self.querier.tick()
        self._timers.run_due(now, lambda member: self._store(member, member.filter.at(now)))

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

    def count_at(self, end: End) -> int:
        """Return the number of memberships on a port."""
        return self._counts[end]

    def _ask_again(self, port: Port) -> None:
        """Joins and leaves may have been missed, so only those who answer a round stay members."""
        for member in self._members_at(port.end):
            seconds = self.querier.round_seconds(
                member.interface, ":" in member.group, member.version
            )
            self._expire_by(member, self._clock.now + seconds)
        self.querier.start_port(port)

    def _forget_port(self, end: End) -> None:
        self.querier.stop_port(end)
        self._suspended.pop(end, None)
        self._crowded.discard(end)
        for member in self._members_at(end):
            self._remove(member)

    def _suspend(self, end: End) -> None:
        self._suspended.setdefault(end, self._clock.now)
        for member in self._members_at(end):
            self._timers.cancel(member)

    def _resume(self, end: End) -> None:
        if (since := self._suspended.pop(end, None)) is not None:
            for member in self._members_at(end):
                self._store(member, member.filter.postponed(self._clock.now - since))

    def _expire_by(self, member: _Member, deadline: float) -> None:
        wanted = frozenset(member.filter.requested)
        self._store(member, member.filter.lowered(deadline, group=True, sources=wanted))

    def _members_at(self, end: End) -> list[_Member]:
        groups = self._ports.get(end, {})
        return [member for members in groups.values() for member in members.values()]

    def _members(self, interface: Interface, group: str) -> dict[str, _Member]:
        return self._ports.get(interface[:2], {}).get((interface.vlan, group), {})

    def _apply(self, interface: Interface, host: str, record: GroupRecord, version: int) -> None:
        group, now = record.group, self._clock.now
        member = self._members(interface, group).get(host) or _Member(host, interface, group)
        refreshed = now + self.querier.membership_interval(interface, ":" in group)
        updated, outcome = member.filter.at(now).after(record, refreshed)
        if record.type is RecordType.IS_EXCLUDE:
            # The report that blocked these was lost. The RFC would send them for a whole interval.
            outcome = outcome._replace(query=outcome.requested)
        self._check_limits(member, updated)
        if _is_join(record):
            self._make_room(member)
        member.version = version
        keeps_some = outcome.requested - outcome.query or (
            updated.exclude and not outcome.query_group
        )
        member.leaving = not keeps_some
        if outcome.query or outcome.query_group:
            deadline = now if self._context.config.igmp.fast_leave else self.last_call()
            updated = updated.lowered(deadline, group=outcome.query_group, sources=outcome.query)
        self._store(member, updated.at(now))
        if version < 3 and not member.leaving:
            self._refresh_suppressed(member)
        elif version < 3 or outcome.query or outcome.query_group:
            self._ask_who_remains(member, outcome)

    def _refresh_suppressed(self, speaker: _Member) -> None:
        """Before version 3, hosts that hear a report keep silent: it speaks for them all."""
        for member in self._members(speaker.interface, speaker.group).values():
            if member.version < 3 and not member.leaving and member is not speaker:
                self._store(member, speaker.filter)

    def _ask_who_remains(self, leaver: _Member, outcome: Outcome) -> None:
        members = self._members(leaver.interface, leaver.group)
        if not members and leaver.version == 3:
            return  # Fast leave. An older host could have hidden others by its reports.
        whole_group = outcome.query_group or leaver.version < 3
        sources: list[str | None] = [*outcome.query, None] if whole_group else [*outcome.query]
        if self.querier.ask_after(leaver.interface, leaver.group, sources) and whole_group:
            # Of version 2 hosts only the last to report announces its leave, so the others may
            # be long gone. Version 1 hosts answer too slowly to be asked.
            for member in [member for member in members.values() if member.version == 2]:
                self._store(member, member.filter.lowered(self.last_call(), group=True))

    def _check_limits(self, member: _Member, updated: SourceFilter) -> None:
        needed = {}
        sources = len(updated.requested) + len(updated.blocked)
        if sources > len(member.filter.requested) + len(member.filter.blocked):
            needed["sources_per_group"] = sources
        members = self._members(member.interface, member.group)
        if member.host not in members and updated.next_deadline() is not None:
            own, limit = self._counts[member.interface[:2]], self._context.config.limits.receivers
            if not is_within_quota(own, total=self._size, limit=limit):
                raise LimitExceeded("receivers", limit, member.host, member.group)
            if not members:
                needed["groups_per_port"] = len(self._ports.get(member.interface[:2], ())) + 1
        for name, amount in needed.items():
            limit = getattr(self._context.config.limits, name)
            if amount > limit:
                raise LimitExceeded(name, limit, member.host, member.group)

    def _make_room(self, member: _Member) -> None:
        """Keep a port to `max_groups`. A group that all are leaving goes at once for a new one."""
        end, key = member.interface[:2], (member.interface.vlan, member.group)
        limit, groups = self._context.ports[end].settings.max_groups, self._ports.get(end, {})
        if limit is None or key in groups or len(groups) < limit:
            return
        left = [own for own in groups.values() if all(each.leaving for each in own.values())]
        if len(groups) - len(left) >= limit:
            self._crowded.add(end)
            raise LimitExceeded("max_groups", limit, member.host, member.group)
        for leaver in [each for own in left for each in own.values()]:
            self._remove(leaver)

    def _store(self, member: _Member, updated: SourceFilter) -> None:
        deadline = updated.next_deadline()
        if deadline is None:
            self._remove(member)
            return
        member.filter = updated
        self._timers.set(member, deadline)
        key = (member.interface.vlan, member.group)
        hosts = self._listeners.setdefault(member.group, {}).setdefault(key[0], {})
        listeners = hosts.setdefault(member.host, {})
        if member.interface not in listeners:
            groups = self._ports.setdefault(member.interface[:2], {})
            groups.setdefault(key, {})[member.host] = member
            self._size += 1
            self._counts[member.interface[:2]] += 1
        sources = updated.blocked if updated.exclude else frozenset(updated.requested)
        listener = Listener(member.host, member.interface, Filter(updated.exclude, sources))
        if listeners.get(member.interface) != listener:
            listeners[member.interface] = listener
            self._changes[member.group, member.host] = None

    def _remove(self, member: _Member) -> None:
        key = (member.interface.vlan, member.group)
        vlans = self._listeners.get(member.group, {})
        hosts = vlans.get(key[0], {})
        if hosts.get(member.host, {}).pop(member.interface, None) is None:
            return
        if not hosts[member.host]:
            del hosts[member.host]
        if not hosts:
            del vlans[key[0]]
        if not vlans:
            del self._listeners[member.group]
        groups = self._ports[member.interface[:2]]
        del groups[key][member.host]
        if not groups[key]:
            del groups[key]
            if member.interface[:2] in self._crowded:  # A join that was refused may fit now.
                self._crowded.remove(member.interface[:2])
                self.querier.prompt(member.interface[:2])
        if not groups:
            del self._ports[member.interface[:2]], self._counts[member.interface[:2]]
        else:
            self._counts[member.interface[:2]] -= 1
        self._size -= 1
        self._timers.cancel(member)
        self._changes[member.group, member.host] = None


def _is_join(record: GroupRecord) -> bool:
    if record.type in (RecordType.IS_EXCLUDE, RecordType.TO_EXCLUDE):
        return True
    return bool(record.sources) and record.type is not RecordType.BLOCK
