"""The membership table. It tracks each host, not each port, since rates are per host."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from qos_multicast_app.config import IgmpSettings, Limits

from ..base.timers import Timers
from ..packets import UNSPECIFIED, GroupRecord, Query, RecordType, Report, is_link_local
from .filters import Outcome, SourceFilter
from .listeners import Filter, Interface, Listener
from .querier import Querier

_GroupKey = tuple[int, str]  # VLAN, group


class LimitExceeded(Exception):
    """A join went beyond a limit. `reason` is the name of that limit's setting."""

    def __init__(self, reason: str, limit: int, host: str, group: str) -> None:
        super().__init__(f"{host} cannot join {group}: limits.{reason} is {limit}")
        self.reason = reason


@dataclass(slots=True, eq=False)
class _Member:
    host: str
    interface: Interface
    group: str
    version: int = 3
    leaving: bool = False
    filter: SourceFilter = field(default_factory=SourceFilter)


class Membership:
    """IGMP and MLD without I/O: feed it events and the time, then take changes and frames."""

    def __init__(self, settings: IgmpSettings, limits: Limits) -> None:
        self._limits = limits
        self._querier = Querier(settings)
        self._ports: dict[tuple[int, int], dict[_GroupKey, dict[str, _Member]]] = {}
        # By group, VLAN and host.
        self._listeners: dict[str, dict[int, dict[str, dict[Interface, Listener]]]] = {}
        self._size = 0
        self._timers: Timers[_Member] = Timers()
        self._changes: dict[tuple[str, str], None] = {}
        self._suspended: dict[tuple[int, int], float] = {}

    def reconfigure(self, settings: IgmpSettings, limits: Limits) -> None:
        """Use new settings from now on. Members beyond a lowered limit stay."""
        self._limits = limits
        self._querier.reconfigure(settings)

    def port_up(self, dpid: int, port: int, now: float) -> None:
        """Query a port at once, asking for quick answers, and then periodically."""
        self.resume(dpid, port, now)
        self._querier.start_port(dpid, port, now)

    def port_down(self, dpid: int, port: int) -> None:
        """Forget a port's members and stop querying it."""
        self._querier.stop_port(dpid, port)
        self._suspended.pop((dpid, port), None)
        for member in self._members_at(dpid, port):
            self._remove(member)

    def suspend(self, dpid: int, port: int, now: float) -> None:
        """Stop the timers of a port whose reports cannot reach us."""
        self._suspended.setdefault((dpid, port), now)
        for member in self._members_at(dpid, port):
            self._timers.cancel(member)

    def resume(self, dpid: int, port: int, now: float) -> None:
        """Let the timers of a suspended port run on from where they stood."""
        if (since := self._suspended.pop((dpid, port), None)) is not None:
            for member in self._members_at(dpid, port):
                self._store(member, member.filter.postponed(now - since))

    def start_round(self, interface: Interface, ipv6: bool, now: float) -> float:
        """Ask for every membership, and return the time by which all members have answered."""
        return self._querier.start_round(interface, ipv6, now)

    def saw_vlan(self, interface: Interface, now: float) -> None:
        """Query this VLAN too, on a port that is up."""
        self._querier.start_vlan(interface, now)

    def prompt(self, dpid: int, port: int, now: float) -> None:
        """Ask for quick answers at a port that members may have moved to."""
        self._querier.prompt(dpid, port, now)

    def report(
        self, interface: Interface, host: str, src_mac: bytes, report: Report, now: float
    ) -> None:
        """Apply a host's report. A host that has no address yet goes by its MAC address.

        Raises LimitExceeded if any record was refused, after applying all the others.
        """
        if host in UNSPECIFIED:
            host = src_mac.hex(":")
        if interface.vlan:
            self.saw_vlan(interface, now)
        refusal = None
        for record in report.records:
            if not is_link_local(record.group):
                try:
                    self._apply(interface, host, record, report.version, now)
                except LimitExceeded as error:
                    refusal = error
        if refusal:
            raise refusal

    def query_heard(self, interface: Interface, src_ip: str, query: Query, now: float) -> bool:
        """Yield to a querier with a lower address, and follow its last-member queries.

        True if it has won the election.
        """
        self.saw_vlan(interface, now)
        has_won = self._querier.hear(interface, src_ip, query, now)
        if has_won and query.group and not query.suppress:
            robustness = query.robustness or self._querier.settings.robustness
            deadline = now + robustness * query.max_response
            sources = frozenset(query.sources)
            for member in list(self._members(interface, query.group).values()):
                if member.version > 1:
                    lowered = member.filter.lowered(deadline, group=not sources, sources=sources)
                    self._store(member, lowered)
        return has_won

    def doubt_host(self, host: str, interface: Interface, now: float) -> None:
        """Drop what a host joined on an interface that it seems to have left, unless it answers."""
        for members in list(self._ports.get(interface[:2], {}).values()):
            member = members.get(host)
            if member is None or member.interface != interface or member.version == 1:
                continue
            if self._querier.ask_after(interface, member.group, [None], now):
                deadline, wanted = self._last_call(now), frozenset(member.filter.requested)
                self._store(member, member.filter.lowered(deadline, group=True, sources=wanted))

    def tick(self, now: float) -> None:
        """Run the timers that are due."""
        self._querier.tick(now)
        self._timers.run_due(now, lambda member: self._store(member, member.filter.at(now)))

    def take_changes(self) -> Iterable[tuple[str, str]]:
        """Return each (group, host) whose membership changed since the last call."""
        changes, self._changes = self._changes, {}
        return changes

    def take_frames(self) -> list[tuple[int, int, bytes]]:
        """Return the queries to send, as (datapath id, port, frame)."""
        frames, self._querier.frames = self._querier.frames, []
        return frames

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

    def groups_at(self, dpid: int, port: int) -> Iterable[tuple[int, str]]:
        """Return each (VLAN, group) that has a member on a port."""
        return list(self._ports.get((dpid, port), ()))

    def _members_at(self, dpid: int, port: int) -> list[_Member]:
        groups = self._ports.get((dpid, port), {})
        return [member for members in groups.values() for member in members.values()]

    def _members(self, interface: Interface, group: str) -> dict[str, _Member]:
        return self._ports.get(interface[:2], {}).get((interface.vlan, group), {})

    def _apply(
        self, interface: Interface, host: str, record: GroupRecord, version: int, now: float
    ) -> None:
        group = record.group
        member = self._members(interface, group).get(host) or _Member(host, interface, group)
        refreshed = now + self._querier.membership_interval(interface, ":" in group, now)
        updated, outcome = member.filter.at(now).after(record, refreshed)
        self._check_limits(member, updated)
        member.version = version
        member.leaving = record.type is RecordType.TO_INCLUDE
        if outcome.query or outcome.query_group:
            deadline = now if self._querier.settings.fast_leave else self._last_call(now)
            updated = updated.lowered(deadline, group=outcome.query_group, sources=outcome.query)
        self._store(member, updated.at(now))
        if version < 3 and not member.leaving:
            self._refresh_suppressed(member)
        elif version < 3 or outcome.query or outcome.query_group:
            self._ask_who_remains(member, outcome, now)

    def _last_call(self, now: float) -> float:
        settings = self._querier.settings
        return now + settings.robustness * settings.last_member_interval

    def _refresh_suppressed(self, speaker: _Member) -> None:
        """Before version 3, hosts that hear a report keep silent: it speaks for them all."""
        for member in self._members(speaker.interface, speaker.group).values():
            if member.version < 3 and not member.leaving and member is not speaker:
                self._store(member, speaker.filter)

    def _ask_who_remains(self, leaver: _Member, outcome: Outcome, now: float) -> None:
        members = self._members(leaver.interface, leaver.group)
        if not members and leaver.version == 3:
            return  # Fast leave. An older host could have hidden others by its reports.
        whole_group = outcome.query_group or leaver.version < 3
        sources: list[str | None] = [*outcome.query, None] if whole_group else [*outcome.query]
        if self._querier.ask_after(leaver.interface, leaver.group, sources, now) and whole_group:
            # Of version 2 hosts only the last to report announces its leave, so the others may
            # be long gone. Version 1 hosts answer too slowly to be asked.
            for member in [member for member in members.values() if member.version == 2]:
                self._store(member, member.filter.lowered(self._last_call(now), group=True))

    def _check_limits(self, member: _Member, updated: SourceFilter) -> None:
        needed = {}
        sources = len(updated.requested) + len(updated.blocked)
        if sources > len(member.filter.requested) + len(member.filter.blocked):
            needed["sources_per_group"] = sources
        members = self._members(member.interface, member.group)
        if member.host not in members and updated.next_deadline() is not None:
            needed["receivers"] = self._size + 1
            if not members:
                needed["groups_per_port"] = len(self._ports.get(member.interface[:2], ())) + 1
        for name, amount in needed.items():
            limit = getattr(self._limits, name)
            if amount > limit:
                raise LimitExceeded(name, limit, member.host, member.group)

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
        if not groups:
            del self._ports[member.interface[:2]]
        self._size -= 1
        self._timers.cancel(member)
        self._changes[member.group, member.host] = None
