"""Asks hosts what they want, and holds the election of a querier on each interface.

There are three kinds of general query:

- Each port is asked every `query_interval`, on the VLANs that it is known to have. The ports
  take turns, so that the answers of a large audience come evenly over the interval.
- A round is `robustness` queries in quick succession, which ask for quick answers. A port gets one
  whenever its members are not known, and a VLAN when it is first seen there.
- A VLAN that has streams or routers is also asked for at all other ports, first in a round and then
  every `query_interval`. A box that only ever answers is found that way, whatever was forgotten.
  With a multicast VLAN, whose viewers' VLANs have no streams, so are those that other ports have.

A leave is followed by last-member queries. In a storm of leaves, those that cannot change what
their port gets are postponed. They are not dropped, since a snooping switch prunes by them.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import ip_address
from itertools import count
from typing import NamedTuple

from ..base.context import Context
from ..base.timers import Timers
from ..network.ports import Interface, Port
from ..network.topology import End
from ..packets import QUERIER_MAC, Query, build_query

STAND_IN_ADDRESS = "203.0.113.254"
"""For queries while we have no IPv4 address. No device has it, and it loses to private ones."""

_BROADCAST = b"\xff" * 6
_ROUND_PAUSE = 2.0  # Seconds between the queries of a round.
_QUICK_RESPONSE_TIME = 1.0  # Seconds, for a port with few members.
_REPORTS_A_SECOND = 250  # A port with more gets longer, so that its answers do not have it muted.
_LATE_REPORT_SECONDS = 4.0  # Allowed beyond the response time, for a busy host or controller.
_PROMPT_PAUSE = 1.0  # Seconds between the queries that a port's hosts can prompt.
_PORTS_A_SECOND = 100_000  # New VLANs take turns, so that a host that brings many holds up no join.
_LEAVES_A_TICK = 10  # That are asked after before it counts as a storm: 200 a second.
_MAX_SOURCES_PER_QUERY = 64  # Fits the smallest IPv6 MTU.
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # Its multiples' fractions lie evenly, however many there are.
_ALL_VLANS = -1


class _OtherQuerier(NamedTuple):
    """One that has won the election, and whose timers we adopt."""

    until: float
    robustness: int
    interval: float
    response_time: float
    address: str


@dataclass(slots=True, eq=False)
class _Queries:
    """The queries that are under way at one port. A family is True for IPv6."""

    port: Port
    phase: float  # The share of the interval by which its turn comes early.
    lead: float = 0.0  # Seconds of that which have yet to be taken off a pause.
    startup_left: int = 0
    prompted_at: float = -math.inf
    quick_left: dict[int, int] = field(default_factory=dict)  # By VLAN, or for _ALL_VLANS.
    others: dict[tuple[int, bool], _OtherQuerier] = field(default_factory=dict)  # By VLAN, family.
    # By VLAN and group, then by source or None for all: last-member queries still to be sent.
    last_member: dict[tuple[int, str], dict[str | None, int]] = field(default_factory=dict)


class Querier:
    """Decides which queries to send and when. They leave together, at `flush`."""

    def __init__(self, context: Context) -> None:
        self._context, self._clock = context, context.clock
        self._settings = context.config.igmp
        self._ports: dict[End, _Queries] = {}
        self._phases = (turn * _GOLDEN_RATIO % 1 for turn in count())
        self._periodic: Timers[End] = Timers()
        self._quick: Timers[tuple[End, int]] = Timers()
        self._last_member: Timers[tuple[End, int, str]] = Timers()
        self._others: Timers[tuple[End, int, bool]] = Timers()
        self._vlan_timers: Timers[int] = Timers()
        self._vlans: dict[int, int] = {}  # Those in use, each with its quick queries to come.
        self._next_turn = -math.inf
        self._postponed: dict[tuple[Interface, str], set[str | None]] = {}  # Each with its sources.
        self._asked_after = 0  # Since the last tick.
        # By VLAN and family, the router that queries all ports while `querier` is off.
        self._delegates: dict[tuple[int, bool], _OtherQuerier] = {}
        self._outbox: dict[tuple[int, bytes], dict[int, None]] = {}

    @property
    def is_busy(self) -> bool:
        """Whether so many hosts are leaving that the queries which can wait should."""
        return self._asked_after >= _LEAVES_A_TICK

    def reconfigure(self) -> None:
        """Follow new settings. A new interval must not wait for the old one to run out."""
        if self._context.config.igmp != self._settings:
            self._settings = self._context.config.igmp
            for end, queries in self._ports.items():
                wait = queries.phase * self._settings.query_interval
                self._periodic.set_by(end, self._clock.now + wait)
            for vlan in self._vlans:
                self._vlan_timers.set(vlan, -math.inf)

    def start_port(self, port: Port) -> None:
        """Ask a port for all its members, and go on asking it. The election begins afresh."""
        settings = self._settings
        if (queries := self._ports.get(port.end)) is None:
            queries = self._ports[port.end] = _Queries(port, next(self._phases))
        queries.lead = queries.phase * settings.query_interval
        queries.startup_left, queries.others = settings.robustness - 1, {}
        self._start_round(queries, _ALL_VLANS, settings.robustness, self._clock.now)
        self._periodic.set(port.end, self._clock.now + self._pause(queries))

    def forget_delegates(self) -> None:
        """Hold afresh the election among routers, since one may have lost its right to stand."""
        self._delegates.clear()

    def stop_port(self, end: End) -> None:
        """Send nothing more to a port. Its timers find no state and lapse."""
        self._ports.pop(end, None)

    def start_vlan(self, interface: Interface) -> None:
        """Ask for the members on a VLAN that has just been seen at a port."""
        if queries := self._ports.get(interface[:2]):
            self._start_round(queries, interface.vlan, self._settings.robustness, self._clock.now)

    def prompt(self, end: End) -> None:
        """Ask once for quick answers, at a port that members may have moved to."""
        queries, now = self._ports.get(end), self._clock.now
        if queries and queries.prompted_at < now:
            queries.prompted_at = max(now, queries.prompted_at + _PROMPT_PAUSE)
            self._start_round(queries, _ALL_VLANS, 1, queries.prompted_at)

    def round_seconds(self, interface: Interface, ipv6: bool, version: int = 1) -> float:
        """How long it takes until all hosts of a version, or a later one, have answered a round."""
        settings = self._settings
        if not settings.querier or self._other(interface, ipv6):
            return self.membership_interval(interface, ipv6)
        # IGMPv1 hosts take the usual time, however quick an answer is asked for.
        answer = settings.query_response_interval
        if version > 1:
            answer = min(answer, self._quick_response(interface[:2]) + _LATE_REPORT_SECONDS)
        return (settings.robustness - 1) * _ROUND_PAUSE + answer

    def membership_interval(self, interface: Interface, ipv6: bool) -> float:
        """How long a report holds, by the timers of whoever is the querier."""
        settings = self._settings
        if other := self._other(interface, ipv6) or self._delegate(interface.vlan, ipv6):
            return other.robustness * other.interval + other.response_time
        return settings.robustness * settings.query_interval + settings.query_response_interval

    def ask_after(self, interface: Interface, group: str, sources: Iterable[str | None]) -> bool:
        """Start last-member queries (source None: for the group). False if another must ask."""
        end, key = interface[:2], (interface.vlan, group)
        queries = self._ports.get(end)
        if queries is None or not self._asker(queries, interface.vlan, ":" in group):
            return False
        self._asked_after += 1
        # Joining the queries under way keeps a flood of leaves from causing one of queries.
        is_under_way = key in queries.last_member
        asked = queries.last_member.setdefault(key, {})
        asked.update(dict.fromkeys(sources, self._settings.robustness))
        if not is_under_way:
            self._query_group(end, *key)
        return True

    def ask_later(self, interface: Interface, group: str, sources: list[str | None]) -> None:
        """Start last-member queries when there is time for them."""
        waiting = self._postponed.setdefault((interface, group), set())
        waiting.update(sources)
        if len(waiting) > _MAX_SOURCES_PER_QUERY:  # A host must not make the list grow for ever.
            self.ask_after(interface, group, self._postponed.pop((interface, group)))

    def hear(self, interface: Interface, src_ip: str, query: Query) -> bool:
        """Hold the election against the sender of a query. True if the sender is the querier."""
        settings, ipv6, end = self._settings, ":" in src_ip, interface[:2]
        loses = election_rank(self._address(ipv6)) <= election_rank(src_ip)
        if end not in self._ports or (settings.querier and loses):
            return False
        robustness = query.robustness or settings.robustness
        interval = query.interval or settings.query_interval
        response_time = max(settings.query_response_interval, query.max_response)
        until = self._clock.now + robustness * interval + settings.query_response_interval / 2
        winner = _OtherQuerier(until, robustness, interval, response_time, src_ip)
        self._others.set((end, interface.vlan, ipv6), until)
        self._ports[end].others[interface.vlan, ipv6] = winner
        known = self._delegate(interface.vlan, ipv6)
        if not known or election_rank(src_ip) <= election_rank(known.address):
            self._delegates[interface.vlan, ipv6] = winner
        return True

    def tick(self) -> None:
        """Prepare the queries that are due."""
        now = self._clock.now
        self._follow_vlans_in_use()
        self._others.run_due(now, lambda key: self._take_over(*key))
        self._quick.run_due(now, lambda key: self._query_quickly(*key))
        self._periodic.run_due(now, self._query_periodically)
        self._vlan_timers.run_due(now, self._query_vlan)
        self._last_member.run_due(now, lambda key: self._query_group(*key))
        while self._postponed and not self.is_busy:
            key = next(iter(self._postponed))
            self.ask_after(*key, self._postponed.pop(key))
        self._asked_after = 0

    def flush(self) -> None:
        """Send the queries so far, each to all its ports of a switch in one message."""
        outbox, self._outbox = self._outbox, {}
        for (dpid, frame), numbers in outbox.items():
            self._context.dataplane.emit(dpid, list(numbers), frame)

    def _follow_vlans_in_use(self) -> None:
        context = self._context
        routers = context.audience.routers
        in_use = {*context.streams.vlans, *routers.vlans(), *context.ports.viewer_vlans} - {0}
        for vlan in self._vlans.keys() - in_use:
            del self._vlans[vlan]
        for vlan in sorted(in_use - self._vlans.keys()):
            self._next_turn = max(self._next_turn, self._clock.now)
            self._vlan_timers.set(vlan, self._next_turn)
            self._vlans[vlan] = self._settings.robustness
            self._next_turn += len(self._ports) / _PORTS_A_SECOND

    def _start_round(self, queries: _Queries, vlan: int, length: int, when: float) -> None:
        self._quick.set_by((queries.port.end, vlan), when)
        queries.quick_left[vlan] = max(length, queries.quick_left.get(vlan, 0))

    def _query_quickly(self, end: End, vlan: int) -> None:
        queries = self._ports.get(end)
        if queries and vlan in queries.quick_left:
            vlans = self._own_vlans(queries) | self._vlans.keys() if vlan == _ALL_VLANS else {vlan}
            self._query_all(queries, vlans, is_quick=True)
            if left := queries.quick_left.pop(vlan) - 1:
                self._start_round(queries, vlan, left, self._clock.now + _ROUND_PAUSE)

    def _query_periodically(self, end: End) -> None:
        if queries := self._ports.get(end):
            self._query_all(queries, self._own_vlans(queries), is_quick=False)
            queries.startup_left = max(queries.startup_left - 1, 0)
            self._periodic.set(end, self._clock.now + self._pause(queries))

    def _query_vlan(self, vlan: int) -> None:
        if (quick_left := self._vlans.get(vlan)) is None:
            return
        for queries in self._ports.values():
            port = queries.port
            if vlan not in port.vlans and vlan != port.native_vlan and not port.listed_vlans:
                self._query_all(queries, [vlan], is_quick=quick_left > 0)
        self._vlans[vlan] = max(quick_left - 1, 0)
        pause = _ROUND_PAUSE if quick_left > 1 else self._settings.query_interval
        self._vlan_timers.set(vlan, self._clock.now + pause)

    def _take_over(self, end: End, vlan: int, ipv6: bool) -> None:
        """Ask in place of a querier that has fallen silent."""
        queries = self._ports.get(end)
        if queries and queries.others.pop((vlan, ipv6), None) and self._settings.querier:
            self._send(queries, vlan, ipv6, self._query(self._settings.query_response_interval))

    def _query_all(self, queries: _Queries, vlans: Iterable[int], *, is_quick: bool) -> None:
        """With `querier` off, only quick queries are sent, since the router cannot know to."""
        if is_quick or self._settings.querier:
            end, usual = queries.port.end, self._settings.query_response_interval
            query = self._query(self._quick_response(end) if is_quick else usual)
            for vlan in sorted(filter(queries.port.carries, vlans)):
                for ipv6 in (False, True):
                    self._send(queries, vlan, ipv6, query)

    def _query_group(self, end: End, vlan: int, group: str) -> None:
        queries = self._ports.get(end)
        if queries is None or (asked := queries.last_member.pop((vlan, group), None)) is None:
            return
        pause, sources = self._settings.last_member_interval, sorted(filter(None, asked))
        batches: list[tuple[str, ...]] = [()] * (None in asked)
        for start in range(0, len(sources), _MAX_SOURCES_PER_QUERY):
            batches.append(tuple(sources[start : start + _MAX_SOURCES_PER_QUERY]))
        for batch in batches:
            self._send(queries, vlan, ":" in group, self._query(pause, group, batch))
        if remaining := {source: left - 1 for source, left in asked.items() if left > 1}:
            self._last_member.set((end, vlan, group), self._clock.now + pause)
            queries.last_member[vlan, group] = remaining

    def _query(
        self, response_time: float, group: str | None = None, sources: tuple[str, ...] = ()
    ) -> Query:
        settings = self._settings
        return Query(group, sources, response_time, settings.robustness, settings.query_interval)

    def _send(self, queries: _Queries, vlan: int, ipv6: bool, query: Query) -> None:
        port, asker = queries.port, self._asker(queries, vlan, ipv6)
        for plain in _frames(query, asker, vlan) if asker else ():
            for frame in port.as_tagged_here(plain, vlan):
                self._outbox.setdefault((port.end[0], frame), {})[port.end[1]] = None

    def _own_vlans(self, queries: _Queries) -> set[int]:
        joined = self._context.membership.groups_at(queries.port.end)
        port = queries.port
        return {port.native_vlan, *port.listed_vlans, *port.vlans, *(vlan for vlan, _ in joined)}

    def _pause(self, queries: _Queries) -> float:
        """Until the next periodic query: less at first, as RFC 3376 has it in section 8.6."""
        pause = self._settings.query_interval / (4 if queries.startup_left else 1)
        early = min(queries.lead, queries.phase * pause)
        queries.lead -= early
        return pause - early

    def _quick_response(self, end: End) -> float:
        needed = math.ceil(self._context.membership.count_at(end) / _REPORTS_A_SECOND)
        return min(max(_QUICK_RESPONSE_TIME, needed), self._settings.query_response_interval)

    def _address(self, ipv6: bool) -> str:
        return self._settings.querier_address_v6 if ipv6 else self._settings.querier_address

    def _other(self, interface: Interface, ipv6: bool) -> _OtherQuerier | None:
        queries = self._ports.get(interface[:2])
        return queries.others.get((interface.vlan, ipv6)) if queries else None

    def _delegate(self, vlan: int, ipv6: bool) -> _OtherQuerier | None:
        router = None if self._settings.querier else self._delegates.get((vlan, ipv6))
        return router if router and router.until > self._clock.now else None

    def _asker(self, queries: _Queries, vlan: int, ipv6: bool) -> str | None:
        """The address to ask from: ours or the router's. None if another querier asks there."""
        if (vlan, ipv6) in queries.others:
            return None
        if self._settings.querier:
            return self._address(ipv6)
        router = self._delegate(vlan, ipv6)
        return router.address if router else None


def election_rank(address: str) -> float:
    """An address's place in the election. The lowest wins, but never the unspecified one."""
    return int(ip_address(address)) or math.inf


@lru_cache(maxsize=1024)  # Every port gets the same few general queries.
def _frames(query: Query, asker: str, vlan: int) -> tuple[bytes, ...]:
    """Snooping switches ignore 0.0.0.0, and hosts that filter by route ignore any other stranger.

    So both are sent. The one from 0.0.0.0 is an Ethernet broadcast, which hosts take and a Linux
    bridge does not snoop: as a querier, it would yield to that address.
    """
    frame = build_query(query, QUERIER_MAC, asker, vlan)
    if asker != "0.0.0.0":
        return (frame,)
    return build_query(query, QUERIER_MAC, STAND_IN_ADDRESS, vlan), _BROADCAST + frame[6:]
