"""Rewrites, gates and layers in Open vSwitch. The tests hand their own plans to the dataplane."""

import select
import socket
import struct
import time
from itertools import count, pairwise

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.traffic import DEFAULT_PORT
from qos_multicast_app.config import Channel, Config
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.network.events import SwitchListens
from qos_multicast_app.control.network.topology import Hop
from qos_multicast_app.control.packets import Rewrite, StreamKey
from qos_multicast_app.control.streams.changes import Change, Confirmed
from qos_multicast_app.control.streams.ingress import Marks, SourceMarked, SourcesWatched
from qos_multicast_app.openflow.sessions import Sessions
from qos_multicast_app.openflow.wire.framing import HEADER, ofp, split
from tests.lab.checks import assert_undisturbed
from tests.lab.rates import assert_rates
from tests.model.driver import Notes
from tests.openflow.bare import plan_over

RATE = 4_000_000
HOSTS = [
    Host("source", 1, ipv6=True),
    Host("backup", 1, ipv6=True),
    Host("red", 1, vlan=10),
    Host("viewer", 2, ipv6=True),
    Host("blue", 2, vlan=20),
]


class Dataplane:
    """Talks to both switches by their management sockets, but only while a test waits."""

    def __init__(self, lab):
        self.lab, self.notes, self.clock = lab, Notes(), Clock(time.monotonic())
        self.sessions = Sessions(Config(), self.clock, self.notes, pytest.fail)
        self.sockets, self._unread, self._events, self._tickets = {}, {}, [], count(1)
        for dpid in (1, 2):
            connection = self.sockets[dpid] = socket.socket(socket.AF_UNIX)
            connection.connect(str(lab.folder / f"s{dpid}.mgmt"))
            connection.sendall(HEADER.pack(ofp.OFP_VERSION, ofp.OFPT_HELLO, HEADER.size, 0))
            self.sessions.connect(dpid, first_xid=0)
            self.wait_for(SwitchListens(dpid))

    def end_of(self, host):
        return self.lab.hosts[host].dpid, self.lab.hosts[host].port

    def install(self, stream, source, channel, demands):
        cable, ticket = self.lab.cable(1, 2), next(self._tickets)
        hop = Hop((1, cable.a_port), (2, cable.b_port))
        by_end = {self.end_of(host): demand for host, demand in demands.items()}
        plan = plan_over(hop, channel, by_end, self.end_of(source))
        self.sessions.trees.install(stream, Change(ticket, plan, False, None, ()))
        self.wait_for(Confirmed(stream, ticket))

    def mark(self, stream, source, marks):
        self.sessions.mark_source(stream, self.end_of(source), marks)
        self.wait_for(SourceMarked(stream, self.end_of(source), marks))

    def assert_read_back_unchanged(self):
        for dpid in self.sockets:
            since = self.clock.now
            self.sessions.audit_soon(dpid)
            self.run_until(lambda d=dpid, t=since: self.sessions.readings.listened_at(d) > t)
        assert not self.notes.switch_errors

    def has_had(self, event):
        return event in self._events

    def wait_for(self, event):
        self.run_until(lambda: self.has_had(event))
        self._events.remove(event)

    def run_until(self, is_done):
        deadline = time.monotonic() + 30
        while not is_done():
            assert time.monotonic() < deadline and not self.notes.crashes
            self.clock.advance(time.monotonic())
            self.clock.tick()
            self.sessions.tick()
            for dpid, data in self.sessions.take_bytes().items():
                self.sockets[dpid].sendall(data)
            readable = select.select(self.sockets.values(), [], [], 0.05)[0]
            for dpid in (dpid for dpid, each in self.sockets.items() if each in readable):
                data = self._unread.get(dpid, b"") + self.sockets[dpid].recv(1 << 20)
                messages, self._unread[dpid] = split(data)
                for message in messages:
                    self.sessions.receive(dpid, message)
            self._events += self.sessions.take_events()


@pytest.fixture(scope="module")
def shared_dataplane(start_shared_lab):
    dataplane = Dataplane(start_shared_lab([(1, 2)], HOSTS))
    yield dataplane
    for connection in dataplane.sockets.values():
        connection.close()


@pytest.fixture
def dataplane(shared_dataplane):
    yield shared_dataplane
    shared_dataplane.lab.end_traffic()


def asking(rewrite):
    return Demand(RATE, rewrites=frozenset([rewrite]))


@pytest.mark.parametrize(
    ("source", "group", "viewer", "rewrite"),
    [
        ("source", "239.9.0.1", "viewer", Rewrite("239.1.0.1", 5000, "10.0.0.99")),
        ("source", "ff3e::9:2", "viewer", Rewrite("ff3e::1:2", 5000, "fd00::99")),
        ("source", "239.9.0.3", "source", Rewrite("239.1.0.3")),
        ("source", "239.9.0.4", "blue", Rewrite(vlan=20)),
        ("red", "239.9.0.5", "blue", Rewrite("239.1.0.5", vlan=20)),
        ("red", "239.9.0.6", "viewer", Rewrite(vlan=0)),
    ],
)
def test_a_socket_takes_a_rewritten_copy(dataplane, source, group, viewer, rewrite):
    """The kernel would drop one with a wrong checksum."""
    lab, sender = dataplane.lab, dataplane.lab.hosts[source]
    stream = StreamKey(sender.vlan or 0, sender.ip6 if ":" in group else sender.ip, group)
    dataplane.install(stream, source, Channel(group=group, rate=RATE), {viewer: asking(rewrite)})
    if viewer == source:  # A host ignores packets that bear its own address.
        lab.run("sysctl net.ipv4.conf.all.accept_local=1", source)
    ports, sources = [rewrite.udp_port or DEFAULT_PORT], [rewrite.source or stream.source]
    receiver = lab.join(viewer, rewrite.group or group, ports, sources)
    lab.send(source, group, pps=400, size=200)
    assert_undisturbed([receiver])
    dataplane.assert_read_back_unchanged()


def test_what_belongs_to_no_layer_keeps_its_port_and_cannot_harm_the_picture(dataplane):
    lab, group = dataplane.lab, "239.9.1.1"
    stream, rewrite = StreamKey(0, lab.hosts["source"].ip, group), Rewrite("239.1.1.1", 5000)
    channel = Channel(group=group, layers=[{"udp_port": 5004, "rate": RATE}])
    dataplane.install(stream, "source", channel, {"viewer": asking(rewrite)})
    picture, repair = (lab.join("viewer", rewrite.group, [port]) for port in (5000, 5006))
    lab.send("source", group, rate=RATE, port=5004)
    lab.send("source", group, rate=RATE, port=5006)
    repair.wait_for_packets(200)
    assert assert_rates([picture, repair], [RATE, RATE / 4])[0].lost == 0
    dataplane.assert_read_back_unchanged()


def test_a_gate_holds_a_twin_back_while_both_are_watched(dataplane):
    lab, group = dataplane.lab, "239.9.2.1"
    main = StreamKey(0, lab.hosts["source"].ip, group)
    twin, channel = main._replace(twin=1), Channel(group=group, rate=RATE)
    lab.run(f"ip address flush dev backup-eth0 to {lab.hosts['backup'].ip}", "backup")
    lab.run(f"ip address add {main.source}/32 dev backup-eth0", "backup")
    lab.run("ip route replace 224.0.0.0/4 dev backup-eth0", "backup")
    dataplane.mark(twin, "backup", Marks(held_back=True, rtp=True))
    receiver, senders = lab.join("viewer", group), {}
    for stream, host, dscp in ((main, "source", 1), (twin, "backup", 2)):
        dataplane.install(stream, host, channel, {"viewer": Demand(RATE)})
        senders[stream] = lab.send(host, group, pps=400, size=200, dscp=dscp)
        dataplane.sessions.watch_source(stream, 1)
        dataplane.wait_for(SourcesWatched(1, [stream], []))
    dataplane.assert_read_back_unchanged()
    assert {each.dscp for each in receiver.result().arrivals} == {1}
    senders[main].stop()
    dataplane.wait_for(SourcesWatched(1, [], [main]))
    receiver.reset()
    dataplane.mark(twin, "backup", Marks(rtp=True))
    assert_undisturbed([receiver])
    assert {(each.dscp, each.source) for each in receiver.result().arrivals} == {(2, main.source)}
    assert not dataplane.has_had(SourcesWatched(1, [], [twin]))


def steps_back(lab, group):
    """Send 20 bursts of 30 packets to a port, their two DSCPs in turn, and see what overtakes."""
    receiver = lab.join("viewer", group)
    with lab.inside("source"), socket.socket(type=socket.SOCK_DGRAM) as sender:
        for number in range(-60, 600):  # The first only fill the datapath's cache.
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, (1 + number % 2) << 2)
            sender.sendto(
                struct.pack("!IQdB", number >= 0, abs(number), 0, 0), (group, DEFAULT_PORT)
            )
            if number % 30 == 29:
                time.sleep(0.1)
    numbers = [each.number for each in receiver.result().only(sender=1).arrivals]
    assert len(numbers) == 600
    return sum(later < earlier for earlier, later in pairwise(numbers))


@pytest.mark.kernel_only
def test_the_kernel_datapath_keeps_the_order_of_layers_by_dscp(dataplane):
    lab, group = dataplane.lab, "239.9.3.1"
    channel = Channel(group=group, layers=[{"dscp": n, "rate": RATE // 2} for n in (1, 2)])
    stream = StreamKey(0, lab.hosts["source"].ip, group)
    dataplane.install(stream, "source", channel, {"viewer": Demand(RATE)})
    assert steps_back(lab, group) == 0
