"""Hosts, fake switches and the controller's engine under one simulated clock."""

from dataclasses import dataclass, field, replace

from qos_multicast_app.config import Subscription
from qos_multicast_app.control.packets import (
    GroupRecord,
    Query,
    RecordType,
    Report,
    build_report,
    parse_frame,
)
from qos_multicast_app.openflow.rules.pipeline import Priority
from qos_multicast_app.openflow.wire.messages import FLOOD_GROUP_IDS
from tests.fakeswitch import Network, Refusal, udp_frame
from tests.fakeswitch.codec import Type

from .driver import Driver
from .frames import arp

MEGABIT = 1_000_000
TICK = 0.1
BASE_DSCP = 10
RING = ((1, 2), (2, 3), (3, 4), (4, 1))
_MOST_ROUNDS = 50_000
_RULE_CHANGES = (Type.FLOW_MOD, Type.GROUP_MOD, Type.METER_MOD)


def booked_rate(copy):
    """The rate that a copy is limited to, less the margin that a policer allows."""
    is_policed = copy.rate_limit < float("inf") and copy.rate_limit % (MEGABIT / 2)
    return round(copy.rate_limit / 1.04) if is_policed else copy.rate_limit


def is_for_flooding(flow):
    return flow.priority in (Priority.SPARE, Priority.FLOOD, Priority.LINK_LOCAL) or (
        flow.priority - 4 in (Priority.FLOOD, Priority.LINK_LOCAL)
    )


@dataclass(eq=False)
class Host:
    address: str
    mac: bytes = field(repr=False)
    end: tuple
    groups: set = field(default_factory=set)


class Rig:
    """Switch N has the hosts 10.0.N.1 and 10.0.N.2, which `hosts` knows as N1 and N2.

    After every message that a switch handles, no stream loops or doubles, and `watch` is called.
    """

    def __init__(self, config, links=RING, link_speed=100 * MEGABIT, **switch_features):
        self.config = config
        self.now = 0.0
        self.network = Network()
        self.network.on_trace = self._note_queries
        self.hosts = {}
        for dpid in sorted({dpid for link in links for dpid in link}):
            self.network.add_switch(dpid, **switch_features)
            for number in (1, 2):
                mac, end = bytes([2, 0, 0, 0, dpid, number]), self.network.add_port(dpid)
                self.hosts[10 * dpid + number] = Host(f"10.0.{dpid}.{number}", mac, end)
        self.links = {link: self.network.add_link(*link, link_speed) for link in links}
        self.sources = {}  # group -> host
        self.subscriptions = {}
        self.stalled = set()  # Switches that stay connected but handle nothing.
        self.watch = lambda: None
        self._queried = set()
        self._start_controller()
        self.run(5)

    def restart(self):
        """Kill the controller, messages under way included, and start a new one."""
        for channel in self.driver.channels.values():
            channel.close()
        self._start_controller()

    def connect(self, dpid):
        self.driver.connect(dpid, self.network.switches[dpid].connect())

    def disconnect(self, dpid):
        self.driver.disconnect(dpid)

    def stream(self, name, group):
        self.sources[group] = self.hosts[name]
        self.network.send(self.hosts[name].end, self._packet(group))

    def join(self, name, group):
        self.hosts[name].groups.add(group)
        self._report(self.hosts[name], RecordType.TO_EXCLUDE, [group])

    def leave(self, name, group):
        self.hosts[name].groups.discard(group)
        self._report(self.hosts[name], RecordType.TO_INCLUDE, [group])

    def answer_query(self, host):
        self._report(host, RecordType.IS_EXCLUDE, sorted(host.groups))

    def open_ports(self):
        """Have every host send one frame to all, so that the switches flood its later ones."""
        for host in self.hosts.values():
            self.network.send(host.end, udp_frame(host.mac, host.address, "224.0.0.251"))
        self.run(0.6)
        return self

    def move_source(self, group, end):
        self.sources[group] = replace(self.sources[group], end=end)

    def subscribe(self, name, group, **wishes):
        """Join as over REST, which a restart does not forget."""
        host = self.hosts[name]
        place = dict(zip(("dpid", "port"), host.end, strict=True))
        self.subscriptions[name, group] = Subscription(
            group=group, host=host.address, **place, **wishes
        )
        self.driver.engine.subscribe(self.subscriptions[name, group])

    def unsubscribe(self, name, group):
        self.driver.engine.unsubscribe(*self.subscriptions.pop((name, group)).key)

    def trace(self, group, **header):
        return self.network.trace(self.sources[group].end, self._packet(group, **header))

    def received(self, group, **header):
        """Return, for each host that gets the stream, each copy's rate limit in Mb/s."""
        trace = self.trace(group, **header)
        return {
            name: [booked_rate(copy) / MEGABIT for copy in copies]
            for name, host in self.hosts.items()
            if (copies := trace.at(host.end))
        }

    def overhear(self, end):
        """Return a list that gathers the frames which the controller has leave by a port."""
        frames, earlier = [], self.network.on_trace

        def note(trace):
            frames.extend(copy.frame for copy in trace.at(end))
            earlier(trace)

        self.network.on_trace = note
        return frames

    def check_flooding(self, names, everywhere=False):
        """A broadcast from these hosts goes round no loop, and reaches no port twice."""
        ends = {host.end for host in self.hosts.values()}
        for host in map(self.hosts.get, names):
            trace = self.network.trace(host.end, arp(host.mac, "10.0.0.1"))
            reached = [copy[:2] for copy in trace.deliveries]
            assert not trace.looped and len(set(reached)) == len(reached)
            assert not everywhere or set(reached) == ends - {host.end}

    def rules(self):
        """Return how many flows, groups and meters each switch holds, apart from flooding's."""

        def count(tables):
            flows = [flow for flow in tables.flows.values() if not is_for_flooding(flow)]
            floods = {f.instructions.meter for f in tables.flows.values() if is_for_flooding(f)}
            groups = [number for number in tables.groups if number not in FLOOD_GROUP_IDS]
            return len(flows), len(groups), len(tables.meters.keys() - floods)

        return {dpid: count(switch.tables) for dpid, switch in self.network.switches.items()}

    def rule_changes(self):
        """Return how many changes of flows, groups and meters the switches have been sent."""
        switches = self.network.switches.values()
        return sum(switch.received[kind] for switch in switches for kind in _RULE_CHANGES)

    def reject_flows(self, dpid, rejecting=True):
        refusal = Refusal.TABLE_FULL if rejecting else None
        switch = self.network.switches[dpid]
        switch.reject = lambda kind, _: refusal if kind == Type.FLOW_MOD else None

    def keep_serving(self, group, expected):
        """From now on fail if any message costs these receivers a packet or changes their rate."""

        def watch():
            received = self.received(group)
            assert {name: received.get(name) for name in expected} == expected

        self.watch = watch
        watch()

    def refusals(self):
        return [error for switch in self.network.switches.values() for error in switch.refusals]

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            self.network.advance(self.now)
            self.send_streams()
            for host in self.hosts.values():
                if host.end in self._queried and host.groups:
                    self.answer_query(host)
            self._queried.clear()
            self.driver.tick(self.now)
            self.exchange()

    def send_streams(self):
        """A packet a second, or at every tick where the controller would take that for silence."""
        channels, is_due = self.driver.state.audience.channels, round(self.now / TICK) % 10 == 0
        for group, source in self.sources.items():
            channel = channels.get(group) if channels.has_alternatives else None
            if is_due or (channel and (channel.failover or channels.programme_of(group))):
                self.network.send(source.end, self._packet(group))

    def exchange(self, budget=float("inf")):
        """Let the switches take turns with their messages until `budget` or all are handled."""
        for _ in range(_MOST_ROUNDS):
            if budget <= 0:
                return
            self.driver.receive()
            busy = [
                channel
                for dpid, channel in self.driver.channels.items()
                if channel.waiting and dpid not in self.stalled
            ]
            if not busy:
                return
            for channel in busy:
                changes_rules = channel.waiting[0][1] in _RULE_CHANGES
                channel.step()
                budget -= 1
                if changes_rules:
                    self.check_rules()
        raise AssertionError("the messages never end")

    def check_rules(self):
        for trace in (self.trace(group, dscp=BASE_DSCP) for group in self.sources):
            assert not trace.looped
            assert len({copy[:3] for copy in trace.deliveries}) == len(trace.deliveries)
        self.watch()

    def _new_driver(self):
        return Driver(self.config, self.disconnect, self.now)

    def _start_controller(self):
        self.driver = self._new_driver()
        for subscription in self.subscriptions.values():
            self.driver.engine.subscribe(subscription)
        for dpid in self.network.switches:
            self.connect(dpid)

    def _packet(self, group, **header):
        source = self.sources[group]
        return udp_frame(source.mac, source.address, group, **header)

    def _report(self, host, kind, groups):
        report = Report(tuple(GroupRecord(kind, group) for group in groups))
        self.network.send(host.end, build_report(report, host.mac, host.address))

    def _note_queries(self, trace):
        assert not trace.looped
        for copy in trace.deliveries:
            if isinstance(parse_frame(copy.frame).message, Query):
                self._queried.add(copy[:2])
