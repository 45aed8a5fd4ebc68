"""Switches that do at once all that they are asked, and lose nothing.

They pass probes over their cables and report their ports. They forward no packets, so there is no
unicast, no flooding and nothing to count.
"""

import math
from collections.abc import Mapping

from qos_multicast_app.control.dataplane import PacketArrived, RuleTexts
from qos_multicast_app.control.network.events import EchoAnswered, PortChanged, SwitchReady
from qos_multicast_app.control.network.ports import PortDescription
from qos_multicast_app.control.network.topology import Abilities, End
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.streams.ingress import Marks
from qos_multicast_app.dry_runs.dataplane import InstantSwitches
from qos_multicast_app.dry_runs.weak_spots import Part

from .cabling import UNLIMITED, Cabling
from .frames import stream_frame
from .trees import InstalledTrees

_ABILITIES = Abilities(tables=254, meters=True, failover=True)  # Those of Open vSwitch.


class SimulatedSwitches(InstantSwitches):
    """The `Dataplane` of a simulation. That protocol describes most of these methods."""

    trees: InstalledTrees

    def __init__(self, cabling: Cabling) -> None:
        super().__init__(_NoReadings())
        self.trees = InstalledTrees(self.post)
        self.failed: set[Part] = set()
        self._far, self._cabling = cabling.far, cabling
        self._port_counts = cabling.port_counts.copy()
        # For each switch, whether each of its ports has something plugged in.
        self._plugged = {
            dpid: dict.fromkeys(range(1, n + 1), True) for dpid, n in self._port_counts.items()
        }
        for dpid, ports in self._plugged.items():
            described = {number: self._describe((dpid, number)) for number in ports}
            self.post(SwitchReady(dpid, _ABILITIES, described))

    def add_port(self, dpid: int) -> End:
        """Give a switch another port for a host, with nothing plugged in yet."""
        self._port_counts[dpid] += 1
        return dpid, self._port_counts[dpid]

    def plug(self, end: End, *, plugged: bool) -> None:
        """Connect a host to its port, or disconnect it."""
        if self._plugged[end[0]].get(end[1]) != plugged:
            self._plugged[end[0]][end[1]] = plugged
            self._report(end)

    def set_failed(self, part: Part, *, failed: bool) -> list[End]:
        """Fail or repair a part, and return its ports. A failed switch has no carrier at any."""
        if len(part) == 1:
            ends = [(part[0], number) for number in self._plugged[part[0]]]
        else:
            ends = [cable.out for cable in self._cabling.neighbours[part]]
        ends += [self._far[end] for end in ends if end in self._far]
        before = list(map(self.is_up, ends))
        (self.failed.add if failed else self.failed.discard)(part)
        for end, was_up in zip(ends, before, strict=True):
            if self.is_up(end) != was_up:
                self._report(end)
        return ends

    def is_up(self, end: End) -> bool:
        """Whether a port has its carrier."""
        parts: list[Part] = [end[:1]]
        if self.failed and (far := self._far.get(end)):
            parts += [far[:1], tuple(sorted((end[0], far[0])))]
        return self._plugged[end[0]][end[1]] and self.failed.isdisjoint(parts)

    def send(self, end: End, source: str, group: str) -> None:
        """Have a host send a packet to a group, for which its switch has no rule yet."""
        if self.is_up(end):
            self.post(PacketArrived(end, stream_frame(_mac_of(end), source, group)))

    def probe(self, end: End, frame: bytes) -> None:
        if end in self._far and self.is_up(end):
            self.post(PacketArrived(self._far[end], frame))

    def echo(self, dpid: int) -> None:
        self.post(EchoAnswered(dpid, 0.0))

    def mark_source(self, stream: StreamKey, end: End, marks: Marks) -> None:
        self.trees.set_gate(stream, closed=marks.held_back)
        super().mark_source(stream, end, marks)

    def may_hold_back(self, stream: StreamKey, end: End) -> bool:
        return self.trees.is_held_back(stream)

    def _report(self, end: End) -> None:
        self.post(PortChanged(*end, self._describe(end)))

    def _describe(self, end: End) -> PortDescription:
        """A link's port reports no speed, so that the configuration decides it."""
        return PortDescription(_mac_of(end), 0 if end in self._far else UNLIMITED, self.is_up(end))


def _mac_of(end: End) -> bytes:
    return b"\x02" + (end[0] % 2**20 << 20 | end[1]).to_bytes(5)


class _NoReadings:
    """The `Readings` of switches that count nothing and have no limits set."""

    def port_rate(self, end: End) -> None: ...
    def source_rate(self, stream: StreamKey, dpid: int) -> None: ...

    def rules(self, stream: StreamKey, dpid: int) -> RuleTexts | None:
        return None

    def has_queue(self, end: End) -> bool:
        return False

    def share(self, dpid: int, owner: int | StreamKey) -> float:
        return math.inf

    def flood_share(self, dpid: int) -> float:
        return math.inf

    def floods_as_asked(self, dpid: int) -> bool:
        return True

    def listened_at(self, dpid: int) -> float:
        return math.inf

    def drifted_at(self, dpid: int) -> float:
        return -math.inf

    def outlets(self, stream: StreamKey, dpid: int) -> Mapping[int, tuple[float | None, int]]:
        return {}

    def meter_drops(self, stream: StreamKey, dpid: int) -> int:
        return 0

    def warnings(self, dpid: int) -> list[str]:
        return []
