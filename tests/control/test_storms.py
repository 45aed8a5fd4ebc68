"""A large audience: queries are spread and postponed, and no host loses its channel by that."""

from collections import Counter

import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.control.network.ports import Interface, PortDescription, PortEvent
from qos_multicast_app.control.packets import GroupRecord, RecordType, Report, parse_frame

from .contexts import context_with

IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = RecordType
PORT = Interface(1, 1, 0)
GROUP, SOURCE = "239.1.1.1", "10.0.9.1"
ANN, BOB = "10.0.0.1", "10.0.0.2"
TICK = 0.25


class Storm:
    def __init__(self, ports=2, **config):
        igmp = {"querier_address": "10.0.0.9"} | config.pop("igmp", {})
        self.context = context = context_with(Config(igmp=igmp, **config))
        self.table, self.queries = context.membership, []
        context.dataplane.emit = self._note
        context.ports.followers.append(self.table.port_changed)
        for number in range(1, ports + 1):
            context.ports.update((1, number), PortDescription(bytes(6), 1e9, True))
        self.wait(5)

    def say(self, host, kind, *sources, group=GROUP, version=3, interface=PORT):
        report = Report((GroupRecord(kind, group, sources),), version)
        self.table.report(interface, host, bytes(6), report)

    def rage(self, leaves=20):
        """Have hosts at another port leave many groups at once."""
        for number in range(leaves):
            for kind in (TO_EX, TO_IN):
                self.say(ANN, kind, group=f"239.2.0.{number}", interface=Interface(1, 2, 0))

    def wait(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.context.clock.now += TICK
            self.table.tick()
            self.table.querier.flush()

    def asked(self, group=GROUP):
        """The sources of each query for a group that has been sent."""
        self.table.querier.flush()
        return [query.sources for _, _, query in self.queries if query.group == group]

    def _note(self, _, ports, data):
        frame = parse_frame(data)
        if data[12:14] != b"\x88\xa8" and (frame.message.group or "." in frame.src_ip):
            self.queries += [(self.context.clock.now, port, frame.message) for port in ports]


@pytest.mark.parametrize("vlan", [0, 7])
@pytest.mark.parametrize(
    ("group", "ann", "bob"), [(GROUP, ANN, BOB), ("ff0e::1", "fe80::1", "fe80::2")]
)
def test_a_query_that_can_change_nothing_waits_until_the_storm_is_over(group, ann, bob, vlan):
    storm, where = Storm(), {"group": group, "interface": Interface(1, 1, vlan)}
    storm.say(ann, TO_EX, **where)
    storm.say(bob, TO_EX, **where)
    storm.rage()
    storm.say(ann, TO_IN, **where)
    for _ in range(8):
        storm.rage()
        storm.wait(TICK)
    assert (storm.asked(group), list(storm.table.hosts(vlan, group))) == ([], [bob])
    storm.wait(2)
    assert (storm.asked(group), list(storm.table.hosts(vlan, group))) == ([(), ()], [bob])


def test_a_postponed_query_keeps_its_sources():
    storm = Storm()
    storm.say(ANN, ALLOW, SOURCE)
    storm.say(BOB, ALLOW, SOURCE)
    storm.rage()
    storm.say(ANN, BLOCK, SOURCE)
    assert storm.asked() == []
    storm.wait(2)
    assert storm.asked() == [(SOURCE,), (SOURCE,)]


def _has_gone_quiet(storm):
    storm.say(BOB, TO_EX)
    storm.wait(130)


def _may_have_missed_a_leave(storm):
    storm.say(BOB, TO_EX)
    storm.context.ports.announce(storm.context.ports[PORT[:2]], PortEvent.HOSTS_UNKNOWN)


def _is_leaving(storm):
    storm.say(BOB, TO_EX)
    storm.table.doubt_host(BOB, PORT)
    storm.wait(0.75)


OTHERS = {
    "is absent": lambda storm: None,
    "may have left unheard": lambda storm: storm.say(BOB, IS_EX, version=2),
    "wants one source": lambda storm: storm.say(BOB, ALLOW, SOURCE),
    "blocks one source": lambda storm: storm.say(BOB, TO_EX, SOURCE),
    "is on another VLAN": lambda storm: storm.say(BOB, TO_EX, interface=Interface(1, 1, 7)),
    "takes less": lambda storm: storm.say("10.0.0.3", TO_EX),
    "is forbidden": lambda storm: storm.say("10.0.0.4", TO_EX),
    "has gone quiet": _has_gone_quiet,
    "may have missed a leave": _may_have_missed_a_leave,
    "is leaving": _is_leaving,
}


@pytest.mark.parametrize("other", OTHERS)
def test_a_leave_is_asked_after_at_once_if_an_unknown_host_could_lose_by_it(other):
    rules = [{"host": "10.0.0.3", "rate": "100k"}, {"host": "10.0.0.4", "allow": False}]
    storm = Storm(receivers=rules)
    OTHERS[other](storm)
    storm.say(ANN, TO_EX)
    storm.rage()
    storm.queries.clear()
    storm.say(ANN, TO_IN)
    assert storm.asked() == [()]


def test_the_last_to_leave_in_a_storm_is_asked_after_at_once():
    storm = Storm()
    storm.say(ANN, TO_EX)
    storm.say(BOB, TO_EX)
    storm.rage()
    storm.say(ANN, TO_IN)
    storm.say(BOB, TO_IN)
    assert storm.asked() == [()]


def test_an_older_hosts_leave_is_never_postponed():
    storm = Storm()
    storm.say(ANN, IS_EX, version=2)
    storm.say(BOB, TO_EX)
    storm.rage()
    storm.say(ANN, TO_IN, version=2)
    assert storm.asked() == [()]


def test_ports_take_turns_and_none_waits_longer_than_the_interval():
    storm = Storm(ports=100, igmp={"query_interval": 100})
    storm.wait(345)
    tenths = Counter(when // 10 for when, _, _ in storm.queries if 200 <= when < 300)
    assert tenths.total() == 100 and max(tenths.values()) <= 12
    for number in range(1, 101):
        times = [when for when, port, _ in storm.queries if port == number]
        assert max(b - a for a, b in zip(times, [*times[1:], 350], strict=True)) <= 100


def test_older_hosts_keep_their_lease_while_their_port_cannot_be_heard_and_no_longer():
    storm, port = Storm(), PORT[:2]
    for host in (ANN, BOB):
        storm.say(host, IS_EX, version=2)
    storm.context.ports.announce(storm.context.ports[port], PortEvent.UNHEARD)
    storm.wait(300)
    storm.context.ports.announce(storm.context.ports[port], PortEvent.HEARD)
    storm.wait(259)
    assert storm.table.count_at(port) == 2
    storm.wait(1)
    assert storm.table.count_at(port) == 0


def test_a_host_that_changes_its_version_leaves_the_shared_lease():
    storm = Storm()
    storm.say(ANN, IS_EX, version=2)
    storm.say(BOB, IS_EX, version=1)
    storm.say(ANN, IS_EX, version=3)
    storm.say("10.0.0.3", IS_EX, version=2)
    storm.wait(200)
    storm.say("10.0.0.3", IS_EX, version=2)
    storm.wait(100)
    assert list(storm.table.hosts(0, GROUP)) == [BOB, "10.0.0.3"]
