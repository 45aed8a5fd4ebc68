"""What each viewer gets, and how each join turns out."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.control.streams.status import Status

from .scenario import Member

_SHORTEST_INTERRUPTION = 1.0  # Seconds. A change of rendition or of source takes less.
_PENDING = Status("pending")


class Reception(NamedTuple):
    """What a viewer is getting: its status, from which stream, and after how many milliseconds."""

    status: Status = _PENDING
    stream: Stream | None = None
    delay: float = 0.0
    is_on_air: bool = False  # Whether the workload has anyone sending its channel.

    @property
    def is_dark(self) -> bool:
        """Whether it gets nothing of a channel that is being sent."""
        return self.is_on_air and not self.status.rate


@dataclass(slots=True, eq=False)
class Viewer:
    """One join, for as long as it lasts."""

    member: Member
    end: End
    host: str | None  # Its name in the workload.
    reception: Reception = Reception()
    dark_since: float | None = None  # When it lost the stream that it had.
    was_served: bool = False
    was_degraded: bool = False
    was_interrupted: bool = False
    refusal: str | None = None  # The cause of the last one before it was served.


class Viewers:
    """Follows the status that the engine gives each viewer, and keeps the totals over all."""

    def __init__(self, state: Inspection) -> None:
        self.by_group: dict[str, dict[str, Viewer]] = {}  # And then by address.
        self.senders = Counter[str]()
        # Of this moment. The delay is the sum over those who are watching.
        self.watching = self.degraded = self.dark = self.rate = 0
        self.delay = 0.0
        # Of the run so far.
        self.outcomes, self.refusals = Counter[str](), Counter[str]()
        self.longest_delay = 0.0
        self._state = state
        self._due: dict[Viewer, None] = {}

    def join(self, member: Member, end: End, host: str | None) -> None:
        """Begin to follow a viewer."""
        viewer = Viewer(member, end, host)
        self.by_group.setdefault(member.group, {})[member.address] = viewer
        self.outcomes["joins"] += 1
        self._due[viewer] = None

    def leave(self, member: Member, now: float) -> None:
        """Close a viewer's account."""
        viewer = self.by_group[member.group].pop(member.address)
        self._due.pop(viewer, None)
        self._set(viewer, Reception(), now)
        if not viewer.was_served:
            self.refusals[viewer.refusal or "no source"] += 1

    def all(self) -> list[Viewer]:
        """Those who have joined and not left."""
        return [viewer for group in self.by_group.values() for viewer in group.values()]

    def reconsider(self, group: str, address: str | None = None) -> None:
        """Have the next `update` look at one viewer of a group, or at all of them."""
        programme = self._state.audience.channels.programme_of(group)
        for each in {group: None, programme.group if programme else group: None}:
            viewers = self.by_group.get(each, {})
            if address is None:
                self._due.update(dict.fromkeys(viewers.values()))
            elif address in viewers:
                self._due[viewers[address]] = None

    def stream_changed(self, stream: StreamKey, has_moved: bool) -> None:
        """Take a change of rules. The engine's reports leave out delays, and standbys' viewers."""
        channel = self._state.channel(stream.group)
        if has_moved or (channel and channel.failover):
            self.reconsider(stream.group)

    def update(self, now: float) -> None:
        """Look at the viewers for whom there has been news, and at those who await some."""
        due, self._due = self._due, {}
        for viewer in due:
            self._set(viewer, reception := self.reception(viewer), now)
            if reception.is_on_air and reception.status.state == "pending":
                self._due[viewer] = None

    def reception(self, viewer: Viewer) -> Reception:
        """The best that a viewer gets of any stream of its channel."""
        state, (group, address, dpid) = self._state, viewer.member
        groups = [each.group for each in state.audience.channels.renditions(group)] or [group]
        best, source = _PENDING, None
        for stream in (each for one in groups for each in state.streams.of_group(one)):
            demand = stream.receivers.by_host.get(address, {}).get(viewer.end)
            if demand and stream.root and not stream.is_standby:
                status = state.statuses(stream)(viewer.end, demand)
                if source is None or status.rate > best.rate:
                    best, source = status, stream
        path = source.confirmed.path(dpid) if source and best.rate else []
        links = filter(None, (state.topology.links.get(hop.out) for hop in path))
        delay = sum(link.delay for link in links)
        return Reception(best, source, delay, any(self.senders[each] for each in groups))

    def _set(self, viewer: Viewer, new: Reception, now: float) -> None:
        old, viewer.reception = viewer.reception, new
        for reception, sign in ((old, -1), (new, 1)):
            self.watching += sign * bool(reception.status.rate)
            self.degraded += sign * (reception.status.state == "degraded")
            self.dark += sign * reception.is_dark
            self.rate += sign * reception.status.rate
            self.delay += sign * reception.delay
        self.longest_delay = max(self.longest_delay, new.delay)
        if not viewer.was_served and new.status.rate:
            viewer.was_served = True
            self.outcomes["served"] += 1
            self.outcomes["waited"] += viewer.refusal is not None
        elif not viewer.was_served and new.status.state == "refused" and new.status.refusal:
            viewer.refusal = new.status.refusal.cause
        if new.status.state == "degraded" and not viewer.was_degraded:
            viewer.was_degraded = True
            self.outcomes["degraded"] += 1
        self._note_interruption(viewer, now)

    def _note_interruption(self, viewer: Viewer, now: float) -> None:
        if viewer.was_served and viewer.reception.is_dark:
            viewer.dark_since = now if viewer.dark_since is None else viewer.dark_since
        elif viewer.dark_since is not None:
            if now - viewer.dark_since >= _SHORTEST_INTERRUPTION and not viewer.was_interrupted:
                viewer.was_interrupted = True
                self.outcomes["interrupted"] += 1
            viewer.dark_since = None
