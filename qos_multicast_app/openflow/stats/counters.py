"""One switch's counters: reading them, the regular polls, and the rates that follow.

OpenFlow makes nearly every counter optional. A switch should report one that it lacks as all ones,
and some leave it at zero. Both read as zero here, so a kind of counter is believed only once the
switch has shown one above zero. The controller's own probes soon see to that.
"""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.bridging.flood_ports import StormSeen
from qos_multicast_app.control.dataplane import DataplaneEvent
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.sharing.readings import FloodPolled, SourcesPolled, UnicastPolled

from ..rules.pipeline import FLOOD, Mark, is_ingress, owner_of
from ..rules.selectors import Selector
from ..rules.values import Installed
from ..switch.session import SwitchSession
from ..wire import messages, replies
from ..wire.framing import Message, ofp
from ..wire.replies import Flow, MeterCounters, PortCounters
from .rates import Rates
from .stalls import StallWatch

_STORM_FRAMES = 300  # A second, at one port. No host asks for addresses so often.
_SMALL_FRAME = 68  # Bytes: an ARP request with a VLAN tag and its checksum.


class SwitchCounters:
    """The counters of one switch. Each `read_` calls back with them, and each `poll_` posts."""

    def __init__(
        self, session: SwitchSession, clock: Clock, post: Callable[[DataplaneEvent], None]
    ) -> None:
        self.session = session
        self._clock, self._post = clock, post
        self.counts_packets = self.counts_bytes = False  # Those of flows.
        self.counts_at_meters = False
        self.sent, self.queues = Rates[int](), Rates[int]()  # By port.
        self._received, self._received_frames = Rates[int](), Rates[int]()  # By port.
        self._flows, self._sources = Rates[Selector](), Rates[Selector]()
        self._passed, self._offered = Rates[int](), Rates[int]()  # By meter.
        # These stand in where the switch counts no bytes.
        self._source_frames, self._offered_frames = Rates[Selector](), Rates[int]()
        self.drops: dict[int, int] = {}  # Packets, by meter.
        self._entered: dict[Selector, int] = {}  # The sum of a flow's counters at the last poll.
        self._storming: set[int] = set()
        self._stalls = StallWatch(session, post)

    def read_flows(self, request: Message, done: Callable[[list[Flow]], None]) -> None:
        """Read the flows that a request selects. If the switch refuses, nothing follows."""

        def note(body: bytes) -> None:
            flows = list(replies.flows(body))
            self.counts_packets = self.counts_packets or any(flow.packets for flow in flows)
            self.counts_bytes = self.counts_bytes or any(flow.octets for flow in flows)
            done(flows)

        self.session.request(request, note, _give_up)

    def read_meters(self, number: int, done: Callable[[dict[int, MeterCounters]], None]) -> None:
        """Read one meter or all. If the switch refuses, nothing follows."""

        def note(body: bytes) -> None:
            meters = replies.meter_counters(body)
            if not self.counts_at_meters:
                self.counts_at_meters = any(m.packets or m.offered_octets for m in meters.values())
            done(meters)

        self.session.request(messages.meter_counters(number), note, _give_up)

    def read_ports(self, number: int, done: Callable[[PortCounters], None]) -> None:
        """Read one port or all. If the switch refuses, there are no counters."""
        request = messages.port_counters(number)
        self.session.request(request, lambda body: done(PortCounters(body)))

    def count_received(self, port: int, done: Callable[[int | None], None]) -> None:
        """Read a link's received packets once the switch has handled all before, or None."""

        def note(ports: PortCounters) -> None:
            done(ports.received_packets().get(port))

        if self.session.connection and self.session.ready:
            self.session.connection.confirm(partial(self.read_ports, port, note))

    def poll_sources(self) -> None:
        """Read what enters the network at this switch, and the queues for streams."""
        self.read_flows(messages.own_flows(table=0, only_ingress=True), self._note_sources)
        if (queue := self.session.abilities.queue) is not None:
            self.session.request(messages.queue_counters(queue), self._note_queues)

    def poll_branches(self) -> None:
        """Read all ports, meters and flows."""
        self.read_ports(ofp.OFPP_ANY, self._note_ports)
        if self.session.abilities.meters:
            self.read_meters(ofp.OFPM_ALL, self._note_meters)
        self.read_flows(messages.own_flows(table=0), self._note_flows)

    def poll_stalls(self) -> None:
        """Look for streams whose packets have stopped, if the switch counts any.

        A switch that is behind with its changes is not given more to do.
        """
        if self.counts_packets and not self.session.tables.is_busy:
            self._stalls.poll()

    def add(self, flows: Mapping[Selector, int], meters: Mapping[int, MeterCounters]) -> None:
        """Let the rates profit from one stream's bytes, which were read for another purpose."""
        self._flows.add(flows, self._clock.real)
        if meters:
            self._passed.add(_passed_octets(meters), self._clock.real)

    def source_rate(self, places: Collection[Selector]) -> float | None:
        """What a source sends into some rules of its port."""
        known = [rate for rate in map(self._sources.rate, places) if rate is not None]
        return sum(known) if known and self.counts_bytes else None

    def outlets(self, rules: Mapping[Selector, Installed]) -> dict[int, tuple[float | None, int]]:
        """The rate that one stream's rules send by each port, and what their meters dropped."""
        found: dict[int, tuple[float | None, int]] = {}
        for place, installed in rules.items():
            rate = self._flows.rate(place) if self.counts_bytes else None
            rate = self._passed.rate(installed.share) if installed.share else rate
            for stage, meter in zip(installed.rule.stages, installed.meters, strict=True):
                rate = self._passed.rate(meter) if meter else rate
                for port, copies in Counter(each.output.port for each in stage.branches).items():
                    total, drops = found.get(port, (None, 0))
                    total = total if rate is None else (total or 0) + copies * rate
                    found[port] = (total, drops + self.drops.get(meter, 0))
        return found

    def _note_sources(self, flows: list[Flow]) -> None:
        flows = [flow for flow in flows if is_ingress(flow.selector)]
        before, self._entered = self._entered, {f.selector: f.packets + f.octets for f in flows}
        owners = {place: owner_of(place) for place in self._entered}
        gates = {owner[:2] for owner in owners.values() if isinstance(owner, Mark)}
        # A rule under a gate would measure a silence that is not its source's.
        flows = [f for f in flows if (f.selector.in_port, owners[f.selector]) not in gates]
        self._sources.update(self._octets(flows, self._sources), self._clock.real)
        places, sending = dict[StreamKey, list[Selector]](), set[StreamKey]()
        for place, owner in owners.items():
            if isinstance(stream := owner.stream if isinstance(owner, Mark) else owner, StreamKey):
                places.setdefault(stream, []).append(place)
                if self._entered[place] not in (0, before.get(place)):
                    sending.add(stream)
        rates = ((stream, self.source_rate(own)) for stream, own in places.items())
        if not self.counts_bytes and self.counts_packets:
            self._source_frames.update({f.selector: f.packets for f in flows}, self._clock.real)
            rates = ((stream, self._estimated_rate(own)) for stream, own in places.items())
        # A new layer's rule has no rate yet, and its packets are missing from the other rules.
        changing = {owners[f.selector] for f in flows if f.selector not in before}
        polled = SourcesPolled(
            self.session.dpid,
            sending=sending if self.counts_packets or self.counts_bytes else None,
            rates={
                stream: rate
                for stream, rate in rates
                if rate is not None and stream not in changing
            },
        )
        self._post(polled)

    def _estimated_rate(self, places: Sequence[Selector]) -> float | None:
        """A source's rate by its packets, for a switch that counts only its ports' bytes."""
        known = [rate for rate in map(self._source_frames.rate, places) if rate is not None]
        size = self._mean_frame_size([places[0].in_port or 0])
        return sum(known) * size if known and size else None

    def _offered_rate(self, meter: int) -> float | None:
        """What has lately met a share's meter, which is 0 if the switch gives no clue."""
        if meter in self._offered:
            return self._offered.last_rate(meter)
        frames = self._offered_frames.last_rate(meter)
        return frames and frames * self._mean_frame_size(list(self._received))

    def _mean_frame_size(self, ports: Collection[int]) -> float:
        """In bytes, of what has lately arrived at some ports. 0 if that is not known."""
        octets, frames = (
            sum(rates.rate(port) or 0 for port in ports)
            for rates in (self._received, self._received_frames)
        )
        return octets / frames if frames else 0

    def _note_queues(self, body: bytes) -> None:
        self.queues.update(replies.queue_octets(body), self._clock.real)

    def _note_ports(self, ports: PortCounters) -> None:
        now = self._clock.real
        self.sent.update(ports.sent_octets(), now)
        self._received.update(ports.received_octets(), now)
        self._received_frames.update(ports.received_packets(), now)

    def _note_meters(self, meters: dict[int, MeterCounters]) -> None:
        now, dpid, shares = self._clock.real, self.session.dpid, self.session.shares
        before, self.drops = self.drops, {n: m.dropped_packets or 0 for n, m in meters.items()}
        dropping = {n for n, drops in self.drops.items() if drops not in (0, before.get(n))}
        ports = {port: n for port, n in shares.of_ports().items() if n in meters}
        flood = shares.number_of(FLOOD) or 0
        met = [(n, meters[n].offered_octets) for n in (*ports.values(), flood) if n in meters]
        uncounted = {n: meters[n].packets for n, octets in met if octets is None}
        self._offered_frames.update(uncounted, now)
        self._offered.update({n: octets for n, octets in met if octets is not None}, now)
        self._passed.update(_passed_octets(meters), now)
        if ports:
            rates = ((port, self._offered_rate(number)) for port, number in ports.items())
            offered = {port: rate for port, rate in rates if rate is not None}
            self._post(UnicastPolled(dpid, offered, [p for p in ports if ports[p] in dropping]))
        if (rate := self._offered_rate(flood)) is not None:
            self._post(FloodPolled(dpid, rate, flood in dropping))
        if dropping:
            self.session.check_meters(dropping)

    def _note_flows(self, flows: list[Flow]) -> None:
        octets = self._octets(flows, self._flows)
        self._flows.update(octets, self._clock.real)
        if self.counts_bytes and (ports := self._storming_ports(octets)):
            self._post(StormSeen(self.session.dpid, ports))

    def _octets(self, flows: list[Flow], rates: Rates[Selector]) -> dict[Selector, int]:
        """Each flow's bytes. A new key is the installed rule's own selector, to save memory."""
        installed = self.session.tables.installed

        def shared(new: Selector) -> Selector:
            return next((own for own in installed.get(owner_of(new), ()) if own == new), new)

        return {f.selector if f.selector in rates else shared(f.selector): f.octets for f in flows}

    def _storming_ports(self, places: Collection[Selector]) -> list[int]:
        """Where, at two readings in a row, many frames as small as ARP's met no rule of ours."""
        earlier, self._storming = self._storming, set()
        for port in self._received_frames:
            frames = (self._received_frames.last_rate(port) or 0) / 8
            bits = self._received.last_rate(port) or 0
            if frames >= _STORM_FRAMES and bits <= 8 * _SMALL_FRAME * frames:
                own = (place for place in places if place.in_port in (port, None))
                if 2 * sum(self._flows.last_rate(place) or 0 for place in own) < bits:
                    self._storming.add(port)
        return sorted(self._storming & earlier)


def _passed_octets(meters: Mapping[int, MeterCounters]) -> dict[int, int]:
    return {n: m.passed_octets for n, m in meters.items() if m.passed_octets is not None}


def _give_up(_: str) -> None:
    """The connection has reported the error already."""
