"""The dataplane with no engine above it, on fake switches: a test hands it plans and requests."""

from qos_multicast_app.config import Config
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.planning.plans import Need, Node, Plan
from qos_multicast_app.control.streams.changes import Change
from qos_multicast_app.openflow.sessions import Sessions
from qos_multicast_app.openflow.wire.framing import split
from tests.control.networks import Network as Topology
from tests.fakeswitch import Network, udp_frame
from tests.fakeswitch.packet import header_fields
from tests.model.driver import Notes

TICK = 0.05
SOURCE, OTHER_SOURCE, VIEWER, OTHER_VIEWER = (1, 11), (1, 12), (2, 11), (2, 12)


class Bare:
    """Two switches in a row. `watch` is called after each message that one has handled."""

    def __init__(self, **features):
        self.network, self.topology, self.now = Network(), Topology([(1, 2)]), 0.0
        (self.hop,) = (link.hop for link in self.topology.links.values() if link.hop.src == 1)
        for dpid in (1, 2):
            self.network.add_switch(dpid, **features)
        for dpid, port in (SOURCE, OTHER_SOURCE, VIEWER, OTHER_VIEWER, *self.hop):
            self.network.add_port(dpid, number=port)
        self.network.cables = {self.hop.out: self.hop.into, self.hop.into: self.hop.out}
        self.sending = {}  # The port at which each stream is sent, a packet a tick.
        self.stalled, self.watch = False, lambda: None
        self._channels, self._ticket = {}, 0
        self.restart()

    def restart(self):
        for channel in self._channels.values():
            channel.close()
        self.clock, self.notes, self.events = Clock(self.now), Notes(), []
        self.dataplane = Sessions(Config(), self.clock, self.notes, lambda dpid: None)
        self.readings = self.dataplane.readings
        for dpid in self.network.switches:
            self.connect(dpid)

    def connect(self, dpid):
        self._channels[dpid] = self.network.switches[dpid].connect()
        self.dataplane.connect(dpid, first_xid=0)
        self.exchange()

    def plan(self, channel, demands, root=SOURCE):
        return plan_over(self.hop, channel, demands, root)

    def install(self, stream, channel, demands=None, root=SOURCE, new_version=False):
        demands = {VIEWER: Demand(channel.full_rate)} if demands is None else demands
        self._ticket += 1
        plan = self.plan(channel, demands, root)
        self.dataplane.trees.install(stream, Change(self._ticket, plan, new_version, None, ()))
        self.exchange()
        self.dataplane.trees.release(stream, self._ticket)
        self.exchange()

    def arrivals(self, stream, end=VIEWER, root=SOURCE, **header):
        """The header fields of each copy that one packet would bring to a port, and its limit."""
        copies = self.network.trace(root, packet(stream, **header)).at(end)
        return [header_fields(each.frame) | {"limit": each.rate_limit} for each in copies]

    def take(self, kind):
        """The events of one kind since they were last taken."""
        found = [event for event in self.events if isinstance(event, kind)]
        self.events = [event for event in self.events if not isinstance(event, kind)]
        return found

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            self.network.advance(self.now)
            for stream, end in self.sending.items():
                self.network.send(end, packet(stream))
            self.clock.advance(self.now)
            self.clock.tick()
            self.dataplane.tick()
            self.exchange()

    def exchange(self):
        is_busy = True
        while is_busy:
            for dpid, channel in self._channels.items():
                for message in split(channel.read())[0]:
                    self.dataplane.receive(dpid, message)
            for dpid, data in self.dataplane.take_bytes().items():
                self._channels[dpid].write(data)
            is_busy = not self.stalled and any(each.waiting for each in self._channels.values())
            for channel in self._channels.values() if is_busy else ():
                while channel.waiting:
                    channel.step()
                    self.watch()
        self.events += self.dataplane.take_events()
        assert not self.notes.crashes


def plan_over(hop, channel, demands, root):
    """Each demand, by its port at switch 1 or 2, is served in full."""
    needs = {1: {}, 2: {}}
    for (dpid, port), demand in demands.items():
        needs[dpid][port] = Need(demand.rate, rewrites=demand.rewrites)
    nodes = {1: Node(None, needs[1])}
    if needs[2]:
        total = Need(max(need.rate for need in needs[2].values()))
        needs[1][hop.out[1]] = total._replace(child=2)
        nodes[2] = Node(hop, needs[2], total)
    return Plan(root, channel, nodes)


def packet(stream, **header):
    return udp_frame(bytes([2] * 6), stream.source, stream.group, vlan=stream.vlan, **header)
