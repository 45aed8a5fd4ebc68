"""When each kind of query goes out, and how long it gives hosts to answer."""

import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.control.network.ports import Interface, PortDescription
from qos_multicast_app.control.packets import (
    GroupRecord,
    Query,
    RecordType,
    Report,
    StreamKey,
    parse_frame,
)
from qos_multicast_app.control.planning.stream import State, Stream

from .contexts import context_with
from .networks import GROUP

PORT, HOST = Interface(1, 1, 0), "10.0.0.1"
IGMP = {"querier_address": "10.0.0.9", "query_interval": 20, "query_response_interval": 8}


class Asked:
    def __init__(self, **igmp):
        self.context = context = context_with(Config(igmp=IGMP | igmp))
        self.table, self.querier = context.membership, context.membership.querier
        self.frames = []
        context.dataplane.emit = lambda dpid, ports, frame: self.frames.append(frame)
        context.ports.followers.append(self.table.port_changed)
        context.ports.update(PORT[:2], PortDescription(bytes(6), 1e9, True))

    def until(self, end, vlan=0):
        """The time and the contents of each IGMP query before `end`."""
        clock, found = self.context.clock, []
        while clock.now < end:
            self.table.tick()
            self.querier.flush()
            own = [data for data in self.frames if data[12:14] != b"\x88\xa8"]
            frames, self.frames = map(parse_frame, own), []
            found += [(clock.now, f.message) for f in frames if f.vlan == vlan and "." in f.src_ip]
            clock.now += 0.5
        return found

    def general(self, end, vlan=0):
        return [(now, query.max_response) for now, query in self.until(end, vlan)]

    def say(self, kind, sources=(), host=HOST, version=3):
        self.table.report(
            PORT, host, bytes(6), Report((GroupRecord(kind, GROUP, sources),), version)
        )


def test_a_port_gets_a_quick_round_then_the_startup_queries_and_then_one_an_interval():
    times = [(0, 1), (2, 1), (4, 1), (5, 8), (10, 8), (30, 8), (50, 8)]
    assert Asked(robustness=3).general(60) == times


def test_a_vlan_is_asked_for_at_other_ports_for_as_long_as_it_has_a_stream():
    rig = Asked()
    rig.until(3)
    stream = rig.context.streams.add(Stream(StreamKey(7, HOST, GROUP), State.STABLE, None))
    assert rig.general(30, vlan=7) == [(3, 1), (5, 1), (25, 8)]
    rig.context.config = Config(igmp=IGMP | {"query_interval": 10})
    rig.querier.reconfigure()
    assert rig.general(45, vlan=7) == [(30, 8), (40, 8)]
    rig.context.streams.remove(stream.key)
    assert rig.general(65, vlan=7) == []


def test_hosts_can_prompt_one_query_a_second():
    rig, asked = Asked(), []
    rig.until(6)
    for half in range(13, 18):
        for _ in range(3):
            rig.querier.prompt(PORT[:2])
        asked += rig.general(half / 2)
    assert asked == [(6, 1), (7, 1), (8, 1)]


@pytest.mark.parametrize(("version", "seconds"), [(1, 10), (2, 7), (3, 7)])
def test_a_round_is_over_sooner_for_hosts_that_heed_the_time_to_answer(version, seconds):
    assert Asked().querier.round_seconds(PORT, False, version) == seconds


def test_the_controller_asks_again_when_the_other_querier_has_been_silent_for_its_timeout():
    rig = Asked()
    assert rig.querier.hear(PORT, "10.0.0.8", Query(robustness=3, interval=10, max_response=9))
    assert not rig.querier.hear(PORT, "10.0.0.9", Query())
    assert not rig.querier.ask_after(PORT, GROUP, [None])
    intervals = [rig.querier.membership_interval(PORT, ipv6) for ipv6 in (False, True)]
    assert intervals == [39, 48] and rig.general(40) == [(34, 8)]


def test_many_sources_are_asked_after_in_queries_that_fit_a_frame():
    rig, sources = Asked(), tuple(f"10.0.9.{number}" for number in range(100, 200))
    rig.until(6)
    rig.say(RecordType.ALLOW, sources)
    rig.say(RecordType.BLOCK, sources)
    asked = [(now, query.group, query.sources, query.max_response) for now, query in rig.until(8)]
    assert asked == [(t, GROUP, own, 0.5) for t in (6, 6.5) for own in (sources[:64], sources[64:])]


@pytest.mark.parametrize(
    ("version", "query", "stays"),
    [
        (2, Query(GROUP, max_response=1), False),
        (2, Query(GROUP, max_response=1, robustness=3), True),
        (2, Query(GROUP, max_response=1, suppress=True), True),
        (3, Query(GROUP, ("10.0.9.9",), max_response=1), True),
        (1, Query(GROUP, max_response=1), True),
    ],
)
def test_who_has_to_answer_another_queriers_question_for_a_group(version, query, stays):
    rig = Asked()
    rig.say(RecordType.IS_EXCLUDE, version=version)
    rig.table.query_heard(PORT, "10.0.0.8", query)
    rig.until(2)
    assert rig.table.count_at(PORT[:2]) == 1
    rig.until(2.5)
    assert rig.table.count_at(PORT[:2]) == stays


def test_a_host_without_an_address_goes_by_its_mac():
    rig = Asked()
    rig.say(RecordType.IS_EXCLUDE, host="0.0.0.0")
    assert list(rig.table.hosts(0, GROUP)) == ["00:00:00:00:00:00"]
