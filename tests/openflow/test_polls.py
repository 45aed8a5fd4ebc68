"""When switches are read, and what is made of their counters."""

import struct
from collections import defaultdict
from unittest.mock import MagicMock

import pytest

from qos_multicast_app.config import Channel, Config
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.bridging.flood_ports import StormSeen
from qos_multicast_app.control.bridging.unicast import Pair
from qos_multicast_app.control.delivery.counts import CableCounted, StreamCounted, StreamsStalled
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.network.events import PortCounted
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.sharing.readings import Share, SourcesPolled, UnicastPolled
from qos_multicast_app.openflow.rules.values import Limit
from qos_multicast_app.openflow.stats.poll_scheduler import PollScheduler
from qos_multicast_app.openflow.stats.rates import Rates
from qos_multicast_app.openflow.wire import replies
from tests.fakeswitch import udp_frame

from .bare import OTHER_VIEWER, SOURCE, TICK, VIEWER, Bare, packet

STREAM = StreamKey(0, "10.0.0.1", "239.1.1.1")
CHANNEL = Channel(group=STREAM.group, rate="8M")
PAIR = Pair(0, b"\x02" * 6, b"\x04" * 6)
UNICAST = udp_frame(PAIR.src_mac, "10.0.0.1", "10.0.0.2", dst_mac=PAIR.dst_mac)
ABSENT = 2**64 - 1


class Scheduled:
    """`done` has the times of the first switch's duties."""

    def __init__(self, switches=1, rules=0):
        self.clock, self.done, counters = Clock(0), defaultdict(list), MagicMock()
        self.session = counters.session
        self.session.tables.installed = range(rules)
        counters.poll_sources = lambda: self.done["sources"].append(self.clock.now)
        counters.poll_branches = lambda: self.done["branches"].append(self.clock.now)
        counters.poll_stalls = lambda: self.done["stalls"].append(self.clock.now)
        self.session.audit = lambda: self.done["audit"].append(self.clock.now)
        self.polls = PollScheduler(Config(), self.clock, dict.fromkeys(range(switches), counters))
        self.polls.start_duties(0)

    def run(self, seconds, step=0.25):
        for _ in range(round(seconds / step)):
            self.clock.now += step
            self.polls.tick()
        return self.done


@pytest.mark.parametrize(
    ("switches", "rules", "pauses"),
    [(1, 10, (2, 2, 30, 4)), (500, 0, (10, 44, 110, 4)), (1, 99_978, (2, 400, 1000, 5))],
)
def test_polls_and_audits_slow_down_on_a_large_network(switches, rules, pauses):
    done = Scheduled(switches, rules).run(2.5 * pauses[2])
    for duty, pause in zip(("sources", "branches", "audit", "stalls"), pauses, strict=True):
        first, second, *_ = done[duty]
        assert pause / 2 <= first <= pause + 0.25 and second - first == pause


def test_doubts_that_come_together_get_one_early_audit_and_one_early_poll():
    rig = Scheduled()
    for _ in range(3):
        rig.polls.audit_soon(0)
        rig.run(0.25)
    assert rig.run(1)["audit"] == [1]
    rig.done.clear()
    rig.run(2)
    rig.polls.poll_soon(0)
    assert rig.run(0.25)["sources"][-1] == rig.clock.now


def test_a_switch_that_has_gone_is_not_polled():
    rig = Scheduled()
    rig.session.ready = False
    assert rig.run(40) == {}


def test_switches_are_read_back_eight_at_a_time_and_a_slow_one_holds_up_no_other():
    rig, switches = Scheduled(), [MagicMock() for _ in range(12)]

    def begun():
        return sum(switch.read_back.call_count for switch in switches)

    for switch in switches:
        rig.polls.read_in_turn(switch)
    assert begun() == 8
    for switch in (switches[11], switches[0]):
        rig.polls.stop_reading(switch)
    rig.run(0.25)
    assert begun() == 9
    rig.run(0.25)
    assert begun() == 11 and rig.polls.is_reading
    rig.run(0.5)
    assert not rig.polls.is_reading


def rates_after(*readings):
    rates = Rates()
    for now, octets in readings:
        rates.update({"a": octets}, now)
    return rates


def test_a_rate_takes_a_second_and_a_half_and_a_rough_one_two_readings():
    assert rates_after((1, 5)).last_rate("a") is None is rates_after().last_rate("a")
    rates = rates_after((1, 5), (1.05, 999), (2, 105))
    assert (rates.rate("a"), rates.last_rate("a")) == (None, 800)
    rates.update({"a": 205}, 2.5)
    assert (rates.rate("a"), rates.last_rate("a")) == (pytest.approx(1600 / 1.5), 1600)


@pytest.mark.parametrize(("step", "kept"), [(1, 12), (0.25, 4.75), (20, 20)])
def test_a_rise_is_remembered_for_twelve_seconds_or_twenty_readings(step, kept):
    rates, now = rates_after((0, 5)), 0
    assert not rates.has_risen("a") and not rates.has_risen("b")
    while now < kept:
        rates.update({"a": 6}, now := now + step)
        assert rates.has_risen("a")
    rates.update({"a": 6}, now + step)
    assert not rates.has_risen("a")


def test_a_reading_by_the_way_counts_only_where_the_polls_are_four_seconds_old():
    rates = rates_after((10, 0))
    rates.add({"a": 999, "b": 0}, 13.9)
    assert rates.last_rate("a") is None and list(rates) == ["a", "b"]
    rates.add({"a": 400}, 14)
    assert rates.last_rate("a") == 800


def running(**features):
    bare = Bare(**features)
    bare.install(STREAM, CHANNEL, {VIEWER: Demand(8_000_000), OTHER_VIEWER: Demand(1_000_000)})
    return bare


def tally(bare, dpid, with_ports=False):
    bare.dataplane.count(STREAM, dpid, 7, with_ports)
    bare.exchange()
    (event,) = bare.take(StreamCounted)
    assert (event.stream, event.dpid, event.round) == (STREAM, dpid, 7)
    return event.tally


def test_a_tally_has_the_packets_for_each_port_and_the_ports_own_on_request():
    bare = running()
    for _ in range(5):
        bare.network.send(SOURCE, packet(STREAM))
    first, last = tally(bare, 1), tally(bare, 2, with_ports=True)
    assert (first.arrived, first.ports, first.share) == (5, {}, None)
    assert {port: each[1:] for port, each in first.outflows.items()} == {102: (5, 5, 5)}
    assert {port: each[1:] for port, each in last.outflows.items()} == dict.fromkeys(
        (11, 12), (5, 5, 5)
    )
    assert last.ports == {11: 5, 12: 5} and tally(bare, 2) == last._replace(ports={})


def test_a_switch_that_counts_no_packets_gives_an_empty_tally():
    bare = running(habits={"counts no packets"})
    bare.network.send(SOURCE, packet(STREAM))
    assert tally(bare, 2, with_ports=True)[1:] == (None, {}, {}, None, 0)


def test_a_cable_is_counted_in_each_direction_that_has_carried_a_packet():
    bare = running()
    for is_lost in (False, True, False):
        bare.network.silent = {bare.hop.out} if is_lost else set()
        bare.network.send(SOURCE, packet(STREAM))
    bare.dataplane.count_cable(bare.hop)
    bare.exchange()
    assert bare.take(CableCounted) == [CableCounted({bare.hop: (3, 2)})]


@pytest.mark.parametrize("habits", [(), {"rewords rules"}, {"counts no bytes"}])
def test_a_stream_is_stalled_at_a_switch_for_as_long_as_its_rule_counts_nothing(habits):
    bare = running(habits=habits)
    bare.sending[STREAM] = SOURCE
    bare.run(13)
    assert not bare.take(StreamsStalled)
    bare.network.silent = {bare.hop.out}
    bare.run(12)
    assert bare.take(StreamsStalled) == [StreamsStalled(2, [STREAM])] * 2
    bare.network.silent = set()
    bare.run(12)
    assert bare.take(StreamsStalled) == [StreamsStalled(2, [])]


def test_no_stream_is_stalled_at_a_switch_that_counts_no_packets():
    bare = running(habits={"counts no packets"})
    bare.run(13)
    assert not bare.take(StreamsStalled)


def test_a_port_is_counted_under_the_number_of_the_question():
    bare = running()
    for _ in range(3):
        bare.network.send(SOURCE, packet(STREAM))
    for number, end in enumerate((bare.hop.into, VIEWER, (9, 1))):
        bare.dataplane.count_port(end, number)
    bare.exchange()
    assert bare.take(PortCounted) == [PortCounted(0, 3), PortCounted(1, None)]


@pytest.mark.parametrize("habits", [(), {"counts no bytes"}])
def test_sources_and_unicast_are_measured_by_bytes_or_else_by_frames(habits):
    bare = running(habits=habits)
    bare.sending[STREAM] = SOURCE
    bare.dataplane.limit_unicast(OTHER_VIEWER, Share(1e6, 1e6))
    bare.dataplane.route(PAIR, 2, (11, 12))
    for _ in range(140):
        bare.network.send(VIEWER, UNICAST)
        bare.run(TICK)
    polled = [each for each in bare.take(SourcesPolled) if each.dpid == 1]
    assert (polled[0].sending, polled[0].rates) == ({STREAM}, {})
    assert polled[-1].rates == {STREAM: pytest.approx(8 * len(packet(STREAM)) / TICK)}
    offered = {12: pytest.approx(8 * len(UNICAST) / TICK)}
    assert bare.take(UnicastPolled)[-1] == UnicastPolled(2, offered, [])
    assert bare.readings.port_rate(bare.hop.out) == pytest.approx(polled[-1].rates[STREAM])
    assert bare.readings.share(2, 12) == 1e6


@pytest.mark.parametrize(
    ("frames", "size", "is_storm"), [(16, 68, True), (14, 60, False), (16, 69, False)]
)
def test_a_storm_is_300_frames_a_second_as_small_as_arp_that_meet_no_rule(frames, size, is_storm):
    bare = running()
    bare.sending[STREAM] = SOURCE
    port = bare.network.switches[2].ports[12]
    for _ in range(140):
        port.received += frames
        port.received_octets += frames * size
        bare.run(TICK)
    assert bare.take(StormSeen)[:1] == [StormSeen(2, [12])] * is_storm


@pytest.mark.parametrize(
    ("counters", "band", "expected"),
    [
        ((9, 900), (2, 200), (9, 2, 900, 700)),
        ((0, 0), (0, 0), (0, 0, 0, 0)),
        ((9, 0), (2, 0), (9, 2, None, None)),
        ((ABSENT, ABSENT), (ABSENT, 0), (0, None, None, None)),
        ((9, 900), (2, ABSENT), (9, 2, 900, None)),
        ((9, 900), (), (9, None, 900, None)),
    ],
)
def test_what_a_meter_does_not_count_is_unknown_and_not_zero(counters, band, expected):
    entry = struct.pack(f"!IH10xQQ8x{len(band)}Q", 5, 40 + 8 * len(band), *counters, *band)
    assert replies.meter_counters(entry) == {5: expected}


@pytest.mark.parametrize(
    ("setting", "limit"),
    [((5, 1, 64, 9), Limit(64, 9)), ((1, 1, 64, 9), Limit(64, 0)), ((6, 1, 64, 9), None),
     ((5, 2, 64, 9), None), ((5, 1, 0, 9), None)],
    ids=["ours", "no burst", "packets a second", "remarks", "no rate"],
)  # fmt: skip
def test_only_a_meter_that_drops_beyond_a_rate_in_kilobits_has_a_limit(setting, limit):
    assert replies.meter_limit(struct.pack("!HHII", *setting)) == limit


def test_a_list_of_ports_has_the_local_one_without_a_speed_and_no_other_reserved_one():
    rows = [(1, 0, 4), (2, 1, 4), (0xFFFFFF00, 0, 1), (0xFFFFFFFE, 0, 0), (0xFFFFFFFD, 0, 0)]
    body = b"".join(struct.pack("!I4x6s18xII16xI4x", n, b"", *bits, 7) for n, *bits in rows)
    assert {number: port[1:4] for number, port in replies.ports(body).items()} == {
        1: (7000, True, True),
        2: (7000, False, True),
        0xFFFFFF00: (7000, False, False),
        0xFFFFFFFE: (0, True, False),
    }
