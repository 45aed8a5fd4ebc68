"""General and last-member queries, and the election of a querier on each interface."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple

from qos_multicast_app.config import IgmpSettings

from ..base.timers import Timers
from ..packets import QUERIER_MAC, Query, build_query
from .listeners import Interface

STAND_IN_ADDRESS = "203.0.113.254"
"""For queries while we have no IPv4 address. No device has it, and it loses to private ones."""

_BROADCAST = b"\xff" * 6
_LEAST_PAUSE = 1.0  # Between the queries that a port's hosts can prompt.
_STARTUP_RESPONSE_TIME, _ROUND_PAUSE = 1.0, 2.0
_MAX_VLANS_PER_PORT = 256
_MAX_SOURCES_PER_QUERY = 64  # Fits the smallest IPv6 MTU.


class _Segment(NamedTuple):
    """What one election is held for: IGMP and MLD each have their own querier."""

    interface: Interface
    ipv6: bool


class _Rival(NamedTuple):
    """Another querier that won the election, and whose timers we adopt."""

    until: float
    robustness: int
    interval: float
    response_time: float
    address: str


@dataclass(slots=True)
class _SegmentState:
    startup_queries_left: int
    round_queries_left: int = 0
    rival: _Rival | None = None
    prompted_at: float = -math.inf
    is_prompted: bool = False  # Whether the next general query asks for quick answers.
    # Group -> source (None for the whole group) -> last-member queries still to be sent.
    doubts: dict[str, dict[str | None, int]] = field(default_factory=dict)


class Querier:
    """Decides which queries to send and when, and collects them in `frames`."""

    def __init__(self, settings: IgmpSettings) -> None:
        self.settings = settings
        self.frames: list[tuple[int, int, bytes]] = []
        self._ports: dict[tuple[int, int], dict[_Segment, _SegmentState]] = {}
        self._timers: Timers[tuple[_Segment, str | None]] = Timers()
        # By VLAN and family, the router that queries all ports while `querier` is off.
        self._delegates: dict[tuple[int, bool], _Rival] = {}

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
                state.is_prompted = True
                self._query_all(segment, state, now)

    def prompt(self, dpid: int, port: int, now: float) -> None:
        """Ask for quick answers at a port that members may have moved to."""
        for segment, state in self._ports.get((dpid, port), {}).items():
            if not state.is_prompted:
                state.is_prompted, state.prompted_at = (
                    True,
                    max(now, state.prompted_at + _LEAST_PAUSE),
                )
                self._timers.hasten((segment, None), state.prompted_at)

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
        segment, settings = _Segment(interface, ipv6), self.settings
        state = self._state(segment)
        for rival in (state.rival if state else None, self._delegate(segment, now)):
            if rival and rival.until > now:
                return rival.robustness * rival.interval + rival.response_time
        return settings.robustness * settings.query_interval + settings.query_response_interval

    def ask_after(
        self, interface: Interface, group: str, sources: list[str | None], now: float
    ) -> bool:
        """Start last-member queries (source None: for the group); False if another must ask."""
        segment = _Segment(interface, ":" in group)
        state = self._state(segment)
        if state is None or not self._asker(segment, state, now):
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
        loses = election_rank(self._address(segment)) <= election_rank(src_ip)
        if state is None or (self.settings.querier and loses):
            return False
        robustness = query.robustness or self.settings.robustness
        interval = query.interval or self.settings.query_interval
        response_time = max(self.settings.query_response_interval, query.max_response)
        until = now + robustness * interval + self.settings.query_response_interval / 2
        state.rival = _Rival(until, robustness, interval, response_time, src_ip)
        self._timers.set((segment, None), until)
        known = self._delegate(segment, now)
        if not known or election_rank(src_ip) <= election_rank(known.address):
            self._delegates[interface.vlan, segment.ipv6] = state.rival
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

    def _delegate(self, segment: _Segment, now: float) -> _Rival | None:
        router = self._delegates.get((segment.interface.vlan, segment.ipv6))
        return router if router and router.until > now and not self.settings.querier else None

    def _asker(self, segment: _Segment, state: _SegmentState, now: float) -> str | None:
        """The address to ask from. The router cannot know when to, so we then ask in its name."""
        if state.rival and state.rival.until > now:
            return None
        if self.settings.querier:
            return self._address(segment)
        router = self._delegate(segment, now)
        return router.address if router else None

    def _query_all(self, segment: _Segment, state: _SegmentState, now: float) -> None:
        response_time = self.settings.query_response_interval
        pause = self.settings.query_interval
        is_prompted, state.is_prompted = state.is_prompted, False
        if state.round_queries_left or state.startup_queries_left or is_prompted:
            response_time = min(response_time, _STARTUP_RESPONSE_TIME)
        if state.round_queries_left:
            state.round_queries_left -= 1
        elif state.startup_queries_left:
            state.startup_queries_left -= 1
        if state.round_queries_left:
            pause = _ROUND_PAUSE
        elif state.startup_queries_left:
            pause /= 4
        if self.settings.querier or is_prompted:
            self._send(segment, self._asker(segment, state, now), None, (), response_time)
        self._timers.set((segment, None), now + pause)

    def _query_group(self, segment: _Segment, state: _SegmentState, group: str, now: float) -> None:
        doubts = state.doubts.pop(group)
        pause, asker = self.settings.last_member_interval, self._asker(segment, state, now)
        if None in doubts:
            self._send(segment, asker, group, (), pause)
        sources = sorted(source for source in doubts if source)
        for start in range(0, len(sources), _MAX_SOURCES_PER_QUERY):
            self._send(
                segment, asker, group, tuple(sources[start : start + _MAX_SOURCES_PER_QUERY]), pause
            )
        if remaining := {source: left - 1 for source, left in doubts.items() if left > 1}:
            state.doubts[group] = remaining
            self._timers.set((segment, group), now + pause)

    def _send(
        self,
        segment: _Segment,
        asker: str | None,
        group: str | None,
        sources: tuple[str, ...],
        response_time: float,
    ) -> None:
        settings = self.settings
        query = Query(group, sources, response_time, settings.robustness, settings.query_interval)
        dpid, port, vlan = segment.interface
        if asker:
            self.frames += ((dpid, port, frame) for frame in _frames(query, asker, vlan))


def election_rank(address: str) -> float:
    """The lowest becomes the querier. The unspecified address always loses (RFC 4541, 2.1.1)."""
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
