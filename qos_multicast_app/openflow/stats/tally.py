"""One reading of packet counters: a stream's on one switch, or those of a cable's two ports."""

from collections.abc import Callable, Mapping
from functools import partial

from qos_multicast_app.control.delivery.counts import (
    CableCounted,
    MeterCount,
    Outflow,
    Passage,
    Tally,
)
from qos_multicast_app.control.network.topology import End, Hop
from qos_multicast_app.control.packets import StreamKey

from ..rules.pipeline import counted_rules
from ..rules.selectors import Selector
from ..rules.values import Installed, Limit
from ..wire import messages
from ..wire.framing import ofp
from ..wire.replies import Flow, MeterCounters, PortCounters
from .counters import SwitchCounters


def count_cable(
    counters: Mapping[int, SwitchCounters], cable: Hop, done: Callable[[CableCounted], None]
) -> None:
    """Ask both ends of a cable at once, and call back when both have answered."""
    answers: dict[End, PortCounters] = {}

    def note(end: End, ports: PortCounters) -> None:
        answers[end] = ports
        if len(answers) < len(cable):
            return
        passages = {}
        for hop in (cable, cable.reverse):
            sent = answers[hop.out].sent_packets().get(hop.out[1])
            received = answers[hop.into].received_packets().get(hop.into[1])
            if sent and received:
                passages[hop] = Passage(sent, received)
        done(CableCounted(passages))

    for end in cable:
        counters[end[0]].read_ports(end[1], partial(note, end))


class StreamCount:
    """The requests for a `Tally`, which are sent at once. `done` hears when all are answered.

    A rule or meter that is missing brings an audit.
    """

    def __init__(
        self,
        counters: SwitchCounters,
        stream: StreamKey,
        *,
        with_ports: bool,
        done: Callable[[Tally], None],
    ) -> None:
        session = self._session = counters.session
        self._counters, self._stream, self._done = counters, stream, done
        self._installed = session.tables.installed.get(stream)
        self._rules = counted_rules(self._installed or {}, session.dpid)
        self._flows: dict[Selector, Flow] = {}
        self._meters: dict[int, MeterCounters] = {}
        self._ports: Mapping[int, int] = {}
        self._limits: dict[int, Limit | None] = {}
        for each in self._rules.values():
            self._limits[each.share] = session.shares.limit_of(stream)
            self._limits.update(zip(each.meters, (s.limit for s in each.rule.stages), strict=True))
        self._limits.pop(0, None)
        self._spent: set[int] = set()  # A share serves each form of a stream, and counts only once.
        self._awaited = 1 + len(self._limits) + with_ports
        counters.read_flows(messages.stream_flows(stream), self._note_flows)
        for number in self._limits:
            counters.read_meters(number, self._note_meters)
        if with_ports:
            counters.read_ports(ofp.OFPP_ANY, self._note_ports)

    def _note_flows(self, flows: list[Flow]) -> None:
        self._flows = {flow.selector: flow for flow in flows}
        self._answered()

    def _note_meters(self, meters: dict[int, MeterCounters]) -> None:
        self._meters.update(meters)
        self._answered()

    def _note_ports(self, ports: PortCounters) -> None:
        self._ports = ports.sent_packets()
        self._answered()

    def _is_current(self) -> bool:
        tables, stream = self._session.tables, self._stream
        return tables.installed.get(stream) is self._installed and tables.has_confirmed(stream)

    def _answered(self) -> None:
        self._awaited -= 1
        if self._awaited or not self._is_current():
            return
        has_flows = self._rules.keys() <= self._flows.keys()
        if not (has_flows and self._limits.keys() <= self._meters.keys()):
            self._session.rules_in_doubt()
        own = (place for place in self._installed or () if place in self._flows)
        self._counters.add({place: self._flows[place].octets for place in own}, self._meters)
        arrived, outflows, share = 0, dict[int, Outflow | None](), None
        for place, installed in self._rules.items():
            matched = self._flows[place].packets if place in self._flows else 0
            arrived += matched
            self._add_outflows(installed, hash(place), matched, outflows)
            self._spent.add(installed.share)
            if (meter := self._meters.get(installed.share)) and meter.dropped_packets is not None:
                share = MeterCount(meter.packets, meter.dropped_packets)
        way = hash(frozenset(self._rules))
        if self._counters.counts_packets:
            octets = sum(flow.octets for place, flow in self._flows.items() if place in self._rules)
            self._done(Tally(way, arrived, outflows, self._ports, share, octets))
        else:
            self._done(Tally(way, None, {}, {}, share))

    def _add_outflows(
        self, installed: Installed, way: int, matched: int, outflows: dict[int, Outflow | None]
    ) -> None:
        """Follow a rule's packets down its cascade. Behind an uncounted meter nothing is known."""
        outflow: Outflow | None = Outflow(way, matched, matched, matched)
        is_metered = False
        meters = (installed.share or installed.meters[0], *installed.meters[1:])
        for stage, number in zip(installed.rule.stages, meters, strict=True):
            if number and outflow:
                outflow, is_metered = self._through(number, outflow, is_metered), True
            for branch in stage.branches:
                if (port := branch.output.port) not in outflows:
                    outflows[port] = outflow
                elif outflow and (other := outflows[port]):
                    outflows[port] = Outflow(*map(sum, zip(other, outflow, strict=True)))
                else:
                    outflows[port] = None

    def _through(self, number: int, before: Outflow, is_metered: bool) -> Outflow | None:
        meter = self._meters.get(number)
        if meter is None or meter.dropped_packets is None:
            return None
        if before.passed and not any(each.packets for each in self._meters.values()):
            return None
        if number in self._spent:
            return before._replace(offered=0, passed=0)
        return Outflow(
            way=hash((before.way, number, self._limits[number])),  # Setting it may clear counters.
            matched=before.matched,
            offered=before.offered if is_metered else meter.packets,
            passed=meter.packets - meter.dropped_packets,
        )
