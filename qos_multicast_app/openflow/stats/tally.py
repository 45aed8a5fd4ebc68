"""Reads one stream's packet counters on one switch."""

from collections.abc import Callable, Mapping
from functools import partial

from qos_multicast_app.control.delivery.counts import Outflow, Tally
from qos_multicast_app.control.packets import StreamKey

from ..rules.pipeline import is_passing_detour
from ..rules.selectors import Selector
from ..rules.values import Installed, Limit
from ..switch.session import Switch
from ..wire import messages, replies

_NO_METER = replies.MeterCounters(0, 0, 0, 0)


class Count:
    """Asks at once, and calls `done` when all answers are in. Anything amiss brings an audit."""

    def __init__(
        self,
        switch: Switch,
        stream: StreamKey,
        with_ports: bool,
        now: float,
        done: Callable[[Tally], None],
    ) -> None:
        self._switch, self._stream, self._now, self._done = switch, stream, now, done
        self._installed = switch.tables.installed.get(stream)
        self._rules = {
            place: each
            for place, each in (self._installed or {}).items()
            if each.rule.stages and not is_passing_detour(place, switch.dpid)
        }
        self._flows: dict[Selector, replies.Flow] = {}
        self._meters: dict[int, replies.MeterCounters] = {}
        self._ports: Mapping[int, int] = {}
        self._limits: dict[int, Limit | None] = {}
        for each in self._rules.values():
            self._limits[each.share] = switch.shares.limit_of(stream)
            self._limits.update(zip(each.meters, (s.limit for s in each.rule.stages), strict=True))
        self._limits.pop(0, None)
        self._awaited = 1 + len(self._limits) + with_ports
        switch.poll(messages.stream_flows(stream), self._note_flows, _give_up)
        for number in self._limits:
            switch.poll(messages.meter_counters(number), self._note_meter, _give_up)
        if with_ports:
            switch.poll(messages.PORT_COUNTERS, self._note_ports, _give_up)

    def _note_flows(self, body: bytes) -> None:
        self._flows = {flow.selector: flow for flow in replies.flows(body)}
        self._answered()

    def _note_meter(self, body: bytes) -> None:
        for number, counters in replies.meter_counters(body).items():
            self._meters[number] = counters
            if counters.dropped_packets:
                self._switch.poll(messages.meter_limit(number), partial(self._check, number))
        self._answered()

    def _note_ports(self, body: bytes) -> None:
        self._ports = {each.port: each.sent_packets for each in replies.port_counters(body)}
        self._answered()

    def _check(self, number: int, body: bytes) -> None:
        """What a meter drops is no loss, provided that nobody has altered the meter."""
        limits = (self._limits.get(number), self._switch.shares.limit_of(self._stream))
        if self._is_current() and replies.meter_limit(body) not in limits:
            self._switch.rules_in_doubt()

    def _is_current(self) -> bool:
        tables, stream = self._switch.tables, self._stream
        return tables.installed.get(stream) is self._installed and tables.has_confirmed(stream)

    def _answered(self) -> None:
        self._awaited -= 1
        if self._awaited or not self._is_current():
            return
        if self._rules.keys() - self._flows.keys() or self._limits.keys() - self._meters.keys():
            self._switch.rules_in_doubt()
        counters = self._switch.counters
        own = (place for place in self._installed or () if place in self._flows)
        counters.flows.add({place: self._flows[place].octets for place in own}, self._now)
        counters.meters.add({n: each.passed_octets for n, each in self._meters.items()}, self._now)
        arrived, outflows = 0, dict[int, Outflow]()
        for place, installed in self._rules.items():
            matched = self._flows[place].packets if place in self._flows else 0
            arrived += matched
            self._add_outflows(installed, hash(place), matched, outflows)
        self._done(Tally(hash(frozenset(self._rules)), arrived, outflows, self._ports))

    def _add_outflows(
        self, installed: Installed, way: int, matched: int, outflows: dict[int, Outflow]
    ) -> None:
        offered, passed, is_metered = matched, matched, False
        meters = (installed.share or installed.meters[0], *installed.meters[1:])
        for stage, number in zip(installed.rule.stages, meters, strict=True):
            if number:
                meter = self._meters.get(number, _NO_METER)
                offered = offered if is_metered else meter.packets
                passed, is_metered = meter.packets - meter.dropped_packets, True
                way = hash(
                    (way, number, self._limits[number])
                )  # Setting it may clear its counters.
            outflow = Outflow(way, matched, offered, passed)
            for branch in stage.branches:
                other = outflows.get(port := branch.output.port)
                outflows[port] = (
                    Outflow(*map(sum, zip(other, outflow, strict=True))) if other else outflow
                )


def _give_up(_: str) -> None:
    """Without that answer there is no tally."""
