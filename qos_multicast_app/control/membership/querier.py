"""General and last-member queries, and the election of a querier on each interface."""

from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple

from qos_multicast_app.config import IgmpSettings

from ..packets import Query, build_query
from ..timers import Timers
from .listeners import Interface

QUERIER_MAC = bytes.fromhex("02514d000001")
"""The source of our queries: a locally administered address."""

_STARTUP_RESPONSE_TIME, _ROUND_PAUSE = 1.0, 2.0
_MAX_VLANS_PER_PORT = 256
_MAX_SOURCES_PER_QUERY = 64  # Fits the smallest IPv6 MTU.

# Every port gets the same few general queries.
_build_query = lru_cache(maxsize=1024)(build_query)


class _Segment(NamedTuple):
    """What one election is held for: IGMP and MLD each have their own querier."""

    interface: Interface
    ipv6: bool


class _Rival(NamedTuple):
    """Another querier that won the election, and whose timers we adopt."""

    until: float
    robustness: int
    interval: float


@dataclass(slots=True)
class _SegmentState:
    startup_queries_left: int
    round_queries_left: int = 0
    rival: _Rival | None = None
    # Group -> source (None for the whole group) -> last-member queries still to be sent.
    doubts: dict[str, dict[str | None, int]] = field(default_factory=dict)


class Querier:
    """Decides which queries to send and when, and collects them in `frames`."""

    def __init__(self, settings: IgmpSettings) -> None:
        self.settings = settings
        self.frames: list[tuple[int, int, bytes]] = []
        self._ports: dict[tuple[int, int], dict[_Segment, _SegmentState]] = {}
        self._timers: Timers[tuple[_Segment, str | None]] = Timers()

    def reconfigure(self, settings: IgmpSettings) -> None:
        """Use new settings; a new interval must not wait for the old one to run out."""
        if settings != self.settings:
            self.settings = settings
            for segments in self._ports.values():
                for segment in segments:
                    self._timers.set((segment, None), float("-inf"))

    def start_port(self, dpid: int, port: int, now: float) -> None:
        """Begin, or begin again, with start-up queries on every known VLAN of a port."""
        vlans = {0} | {segment.interface.vlan for segment in self._ports.get((dpid, port), ())}
        self._ports[dpid, port] = {}
        for vlan in sorted(vlans):
            self.start_vlan(Interface(dpid, port, vlan), now)

    def start_vlan(self, interface: Interface, now: float) -> None:
        """Query one more VLAN, if its port is up and has room for it."""
        segments = self._ports.get(interface[:2])
        if segments is None or len(segments) >= 2 * _MAX_VLANS_PER_PORT:
            return
        for segment in (_Segment(interface, False), _Segment(interface, True)):
            if segment not in segments:
                state = segments[segment] = _SegmentState(self.settings.robustness)
                self._query_all(segment, state, now)

    def start_round(self, interface: Interface, ipv6: bool, now: float) -> float:
        """Ask for every membership, and return the time by which all members have answered."""
        self.start_vlan(interface, now)
        segment, settings = _Segment(interface, ipv6), self.settings
        state = self._state(segment)
        if state is None or not self._is_elected(state, now):
            return now + self.membership_interval(interface, ipv6, now)
        # The query with which the port started counts as the first.
        asked = state.startup_queries_left > 0
        state.round_queries_left = settings.robustness - asked
        if state.round_queries_left:
            self._timers.hasten((segment, None), now + asked * _ROUND_PAUSE)
        # IGMPv1 hosts take the usual time, however quick an answer is asked for.
        return now + (settings.robustness - 1) * _ROUND_PAUSE + settings.query_response_interval

    def stop_port(self, dpid: int, port: int) -> None:
        """Send nothing more to a port. Its timers find no state and lapse."""
        self._ports.pop((dpid, port), None)
        self.frames = [frame for frame in self.frames if frame[:2] != (dpid, port)]

    def membership_interval(self, interface: Interface, ipv6: bool, now: float) -> float:
        """Return how long a report holds, by the timers of whoever is the querier."""
        robustness, interval = self.settings.robustness, self.settings.query_interval
        state = self._state(_Segment(interface, ipv6))
        if state and state.rival and state.rival.until > now:
            _, robustness, interval = state.rival
        return robustness * interval + self.settings.query_response_interval

    def ask_after(
        self, interface: Interface, group: str, sources: list[str | None], now: float
    ) -> bool:
        """Start last-member queries (source None: for the group); False if not the querier."""
        segment = _Segment(interface, ":" in group)
        state = self._state(segment)
        if state is None or not self._is_elected(state, now):
            return False
        under_way = group in state.doubts
        doubts = state.doubts.setdefault(group, {})
        for source in sources:
            doubts[source] = self.settings.robustness
        # Joining the round under way keeps a flood of leaves from causing one of queries.
        if not under_way:
            self._query_group(segment, state, group, now)
        return True

    def hear(self, interface: Interface, src_ip: str, query: Query, now: float) -> bool:
        """Hold the election against the sender of a query; True if the sender is the querier."""
        segment = _Segment(interface, ":" in src_ip)
        state = self._state(segment)
        theirs, ours = int(ip_address(src_ip)), int(ip_address(self._address(segment)))
        # The lowest address wins, but the unspecified one always loses (RFC 4541, 2.1.1).
        if state is None or theirs == 0 or (self.settings.querier and 0 < ours <= theirs):
            return False
        robustness = query.robustness or self.settings.robustness
        interval = query.interval or self.settings.query_interval
        until = now + robustness * interval + self.settings.query_response_interval / 2
        state.rival = _Rival(until, robustness, interval)
        self._timers.set((segment, None), until)
        return True

    def tick(self, now: float) -> None:
        """Send the queries that are due."""
        self._timers.run_due(now, lambda due: self._query(*due, now))

    def _query(self, segment: _Segment, group: str | None, now: float) -> None:
        state = self._state(segment)
        if state and group is None:
            self._query_all(segment, state, now)
        elif state and group in state.doubts:
            self._query_group(segment, state, group, now)

    def _state(self, segment: _Segment) -> _SegmentState | None:
        return self._ports.get(segment.interface[:2], {}).get(segment)

    def _address(self, segment: _Segment) -> str:
        settings = self.settings
        return str(settings.querier_address_v6 if segment.ipv6 else settings.querier_address)

    def _is_elected(self, state: _SegmentState, now: float) -> bool:
        return self.settings.querier and (state.rival is None or state.rival.until <= now)

    def _query_all(self, segment: _Segment, state: _SegmentState, now: float) -> None:
        response_time = self.settings.query_response_interval
        pause = self.settings.query_interval
        if state.round_queries_left or state.startup_queries_left:
            response_time = min(response_time, _STARTUP_RESPONSE_TIME)
        if state.round_queries_left:
            state.round_queries_left -= 1
        elif state.startup_queries_left:
            state.startup_queries_left -= 1
        if state.round_queries_left:
            pause = _ROUND_PAUSE
        elif state.startup_queries_left:
            pause /= 4
        if self._is_elected(state, now):
            self._send(segment, None, (), response_time)
        self._timers.set((segment, None), now + pause)

    def _query_group(self, segment: _Segment, state: _SegmentState, group: str, now: float) -> None:
        doubts = state.doubts.pop(group)
        pause = self.settings.last_member_interval
        if None in doubts:
            self._send(segment, group, (), pause)
        sources = sorted(source for source in doubts if source)
        for start in range(0, len(sources), _MAX_SOURCES_PER_QUERY):
            self._send(
                segment, group, tuple(sources[start : start + _MAX_SOURCES_PER_QUERY]), pause
            )
        if remaining := {source: left - 1 for source, left in doubts.items() if left > 1}:
            state.doubts[group] = remaining
            self._timers.set((segment, group), now + pause)

    def _send(
        self, segment: _Segment, group: str | None, sources: tuple[str, ...], response_time: float
    ) -> None:
        settings = self.settings
        query = Query(group, sources, response_time, settings.robustness, settings.query_interval)
        dpid, port, vlan = segment.interface
        frame = _build_query(query, QUERIER_MAC, self._address(segment), vlan)
        self.frames.append((dpid, port, frame))
