"""An IPTV network: a few hundred channels from one head end, and many viewers behind each port."""

import heapq
import time
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv4Address
from itertools import accumulate, count
from typing import Any, NamedTuple

from benchmarks.simulated_network import PORT_SPEED, RATES, Host, Simulation
from qos_multicast_app.control.packets import (
    GroupRecord,
    Query,
    RecordType,
    Report,
    build_report,
    parse_frame,
)
from tests.fakeswitch import Trace

End = tuple[int, int]
CHANNEL_RATE = RATES[0]


class Shape(NamedTuple):
    """The size and habits of an audience."""

    switches: int
    ports: int  # For viewers, on each switch.
    channels: int
    viewers: int
    popularity: float  # The exponent of Zipf's law: 0 makes all channels alike.
    igmp: int
    refusals: int  # More viewers, on a switch whose links are too narrow for a channel.
    query_interval: float


@dataclass(eq=False, slots=True)
class Viewer:
    """A set-top box, which watches one channel at a time."""

    end: End
    address: str
    mac: bytes
    group: str = ""


class Television(Simulation):
    """Viewers that answer queries as RFC 3376 has it, or in version 2 one for all at their port."""

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape.switches, 0, shape.ports)
        self.shape, self.reports = shape, Counter[str]()
        self.hears_queries = True
        head_end = Host(self.network.add_port(1, PORT_SPEED), IPv4Address("10.255.0.1"), 0)
        self.router = Host(self.network.add_port(2, PORT_SPEED), IPv4Address("10.255.0.2"), 0)
        self.groups = [str(IPv4Address("239.1.0.1") + n) for n in range(shape.channels)]
        self.sources = dict.fromkeys(self.groups, head_end)
        ranks = range(1, shape.channels + 1)
        self._weights = list(accumulate(rank**-shape.popularity for rank in ranks))
        self._narrow_switch = shape.switches if shape.refusals else None
        wide = [host.end for host in self.hosts if host.end[0] != self._narrow_switch]
        narrow = [host.end for host in self.hosts if host.end[0] == self._narrow_switch]
        self._addresses = (IPv4Address("10.1.0.1") + n for n in count())
        self.viewers = self._spread(shape.viewers, wide)
        self.refused = self._spread(shape.refusals, narrow)
        self._watching: dict[End, dict[str, dict[Viewer, None]]] = {}
        self._due: list[tuple[float, int, Viewer, str]] = []
        self._owing: dict[Viewer, float] = {}  # When each will answer.
        self._order = count()

    @property
    def owes_answers(self) -> bool:
        """Whether any viewer has yet to answer a query."""
        return bool(self._owing)

    def configuration(self) -> dict[str, Any]:
        cables = self.network.cables.items()
        narrow = [far[0] for near, far in cables if near[0] == self._narrow_switch]
        return {
            "channels": [{"group": group, "rate": CHANNEL_RATE} for group in self.groups],
            "links": [
                {"a": self._narrow_switch, "b": other, "bandwidth": CHANNEL_RATE // 2}
                for other in narrow
            ],
            "igmp": {"query_interval": self.shape.query_interval},
        }

    def zap(self, viewer: Viewer) -> None:
        """Have a viewer leave its channel, if it has one, and join another."""
        former, groups = viewer.group, self._watching.setdefault(viewer.end, {})
        while viewer.group == former:
            (viewer.group,) = self.random.choices(self.groups, cum_weights=self._weights)
        if former:
            del groups[former][viewer]
            self._owing.pop(viewer, None)
            self._say(viewer, RecordType.TO_INCLUDE, former, "changes")
        groups.setdefault(viewer.group, {})[viewer] = None
        kind = RecordType.TO_EXCLUDE if self.shape.igmp == 3 else RecordType.IS_EXCLUDE
        self._say(viewer, kind, viewer.group, "changes")

    def answer(self, viewer: Viewer, cause: str) -> None:
        """Have a viewer report the channel that it is watching."""
        self._say(viewer, RecordType.IS_EXCLUDE, viewer.group, cause)

    def count_wrong_deliveries(self) -> int:
        """Trace every channel; count the ports that do not get one copy if they should, or none."""
        wrong = 0
        for group, source in self.sources.items():
            copies = self.network.trace(source.end, self.packet(group)).deliveries
            got = Counter(copy[:2] for copy in copies if copy[:2] != self.router.end)
            wanted = Counter(
                end
                for end, groups in self._watching.items()
                if groups.get(group) and end[0] != self._narrow_switch
            )
            wrong += len((got - wanted) + (wanted - got))
            self.serve(0)
        return wrong

    def _spread(self, viewers: int, ends: list[End]) -> list[Viewer]:
        numbered = zip(range(viewers), self._addresses, strict=False)
        return [Viewer(ends[n % len(ends)], str(a), b"\x02\x00" + a.packed) for n, a in numbered]

    def _say(self, viewer: Viewer, kind: RecordType, group: str, cause: str) -> None:
        self.reports[cause] += 1
        report = Report((GroupRecord(kind, group),), self.shape.igmp)
        self.network.send(viewer.end, build_report(report, viewer.mac, viewer.address))

    def _note_packet_out(self, trace: Trace) -> None:
        self._count_lost_probes(trace)
        for copy in trace.deliveries if self.hears_queries else ():
            if (groups := self._watching.get(copy[:2])) and (query := _igmp_query(copy.frame)):
                for group in [query.group] if query.group else groups:
                    self._ask(list(groups.get(group, ())), query)

    def _ask(self, viewers: list[Viewer], query: Query) -> None:
        now, cause = time.monotonic(), "group answers" if query.group else "general answers"
        # An answer that is due in time stands, so a query's second form changes nothing.
        deadline = now + query.max_response
        free = [each for each in viewers if self._owing.get(each, deadline) >= deadline]
        times = [(now + self.random.random() * query.max_response, each) for each in free]
        if self.shape.igmp < 3 and times:  # The first to answer silences the others.
            times = [min(times, key=lambda each: each[0])] * (len(free) == len(viewers))
        for due, viewer in times:
            self._owing[viewer] = due
            heapq.heappush(self._due, (due, next(self._order), viewer, cause))

    def _answer_queries(self, now: float) -> None:
        while self._due and self._due[0][0] <= now:
            due, _, viewer, cause = heapq.heappop(self._due)
            if self._owing.get(viewer) == due:
                del self._owing[viewer]
                self.answer(viewer, cause)


@lru_cache(maxsize=4096)
def _igmp_query(frame: bytes) -> Query | None:
    parsed = parse_frame(frame)
    is_igmp = isinstance(parsed.message, Query) and ":" not in str(parsed.src_ip)
    return parsed.message if is_igmp else None
