import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qos_multicast_app.config import Config
from qos_multicast_app.control.base.timers import Timers
from qos_multicast_app.control.membership.table import LimitExceeded
from qos_multicast_app.control.network.ports import Interface, PortDescription, PortEvent
from qos_multicast_app.control.packets import GroupRecord, Query, RecordType, Report, parse_frame

from .contexts import context_with

PORT = Interface(1, 1, 0)
GROUP = "239.1.1.1"
SOURCES = ONE, TWO, THREE = "10.0.9.1", "10.0.9.2", "10.0.9.3"
ANN, BOB = "10.0.0.1", "10.0.0.2"
IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = RecordType
TIMERS = {
    "robustness": 2,
    "query_interval": 125,
    "query_response_interval": 10,
    "last_member_interval": 1,
    "fast_leave": False,
}
LIFETIME = 260


def is_plain_igmp(frame):
    return frame.dst_mac.startswith(b"\x01\x00\x5e")


class Segment:
    """One queried port with a clock."""

    def __init__(self, limits=None, **igmp):
        self.context = context_with(Config(igmp=TIMERS | igmp, limits=limits or {}))
        self.table = self.context.membership
        self.context.ports.followers.append(self.table.port_changed)
        self.plug(1)
        self.first_queries = self.queries()
        self.wait(2)  # For the rest of the port's first round.
        self.first_queries += self.queries()

    def plug(self, number, up=True):
        self.context.ports.update((1, number), PortDescription(bytes(6), 1e9, up))
        self.table.tick()

    def say(self, host, kind, *sources, version=3, group=GROUP, interface=PORT):
        report = Report((GroupRecord(kind, group, sources),), version)
        self.table.report(interface, host, bytes(6), report)

    def wait(self, seconds):
        for _ in range(seconds):
            self.table.tick()
            self.table.querier.flush()
            self.context.clock.now += 1
            self.table.tick()

    def hosts(self, source=ONE, group=GROUP, vlan=0):
        listeners = (self.table.listeners(vlan, group, h) for h in self.table.hosts(vlan, group))
        return {each.host for ports in listeners for each in ports if each.filter.wants(source)}

    def frames(self):
        """Those that have been sent since the last call."""
        self.table.querier.flush()
        emit = self.context.dataplane.emit
        frames = [call.args[2] for call in emit.call_args_list]
        emit.reset_mock()
        return frames

    def queries(self):
        return [frame.message for frame in map(parse_frame, self.frames()) if is_plain_igmp(frame)]


def test_queries_are_quick_at_first_then_periodic_until_the_port_goes_down():
    segment = Segment()
    segment.say(ANN, TO_EX)
    segment.wait(160)
    assert [query.max_response for query in segment.first_queries + segment.queries()] == [
        1,
        1,
        10,
        10,
    ]
    segment.plug(1, up=False)
    assert not segment.table.groups()
    segment.wait(300)
    assert not segment.frames()


@pytest.mark.parametrize(
    ("address", "senders"),
    [("0.0.0.0", {"203.0.113.254": True, "0.0.0.0": False}), (ANN, {ANN: True})],
)
def test_without_an_address_one_query_is_for_snoopers_and_one_for_hosts(address, senders):
    segment = Segment(querier_address=address)
    segment.plug(2)
    frames = map(parse_frame, segment.frames())
    assert {f.src_ip: is_plain_igmp(f) for f in frames if "." in f.src_ip} == senders


def test_a_refresh_is_no_change_and_silence_ends_membership():
    segment = Segment()
    segment.say(ANN, TO_EX)
    assert list(segment.table.take_changes()) == [(GROUP, ANN)]
    segment.wait(100)
    segment.say(ANN, IS_EX)
    segment.wait(LIFETIME - 1)
    assert not segment.table.take_changes()
    segment.wait(1)
    assert list(segment.table.take_changes()) == [(GROUP, ANN)]
    assert not segment.table.groups()


def test_a_leave_is_queried_twice_and_affects_only_the_leaver():
    segment = Segment()
    segment.say(ANN, TO_EX)
    segment.say(BOB, TO_EX)
    segment.say(ANN, TO_IN)
    segment.wait(1)
    assert segment.hosts() == {ANN, BOB}
    segment.wait(1)
    assert segment.hosts() == {BOB}
    assert [query.group for query in segment.queries()] == [GROUP, GROUP]


def test_blocking_a_source_queries_that_source():
    segment = Segment()
    segment.say(ANN, ALLOW, ONE, TWO)
    segment.say(ANN, BLOCK, ONE)
    assert [query.sources for query in segment.queries()] == [(ONE,)]
    segment.wait(2)
    assert [segment.hosts(source) for source in SOURCES] == [set(), {ANN}, set()]


@pytest.mark.parametrize("before", [(TO_EX,), (ALLOW, ONE)])
def test_a_source_whose_blocking_was_missed_is_asked_after_at_the_next_report(before):
    segment = Segment()
    segment.say(ANN, *before)
    segment.say(ANN, IS_EX, ONE)
    assert [query.sources for query in segment.queries()] == [(ONE,)]
    segment.wait(2)
    assert [segment.hosts(source) for source in (ONE, TWO)] == [set(), {ANN}]


def test_fast_leave_is_immediate():
    segment = Segment(fast_leave=True)
    segment.say(ANN, TO_EX)
    segment.say(ANN, TO_IN)
    assert not segment.hosts()
    assert not segment.queries()


def test_a_suppressed_host_stays_while_another_reports():
    segment = Segment()
    segment.say(ANN, IS_EX, version=2)
    for _ in range(4):
        segment.say(BOB, IS_EX, version=2)
        segment.wait(125)
    assert segment.hosts() == {ANN, BOB}


@pytest.mark.parametrize(
    ("version", "answers", "left"), [(2, True, {ANN}), (2, False, set()), (1, False, {ANN})]
)
def test_an_older_leave_keeps_those_who_answer_or_cannot(version, answers, left):
    segment = Segment()
    segment.say(ANN, IS_EX, version=version)
    segment.say(BOB, IS_EX, version=2)
    segment.say(BOB, TO_IN, version=2)
    segment.wait(1)
    if answers:
        segment.say(ANN, IS_EX, version=2)
    segment.wait(1)
    assert segment.hosts() == left


@pytest.mark.parametrize(("rival", "yields"), [(ANN, True), (THREE, False), ("0.0.0.0", False)])
def test_the_lowest_address_is_querier_until_it_falls_silent(rival, yields):
    segment = Segment(querier_address="10.0.0.100")
    segment.table.query_heard(PORT, rival, Query(robustness=2, interval=60))
    segment.wait(124)
    assert bool(segment.queries()) != yields
    segment.wait(1)
    assert bool(segment.queries()) == yields


def test_a_non_querier_follows_the_queriers_timers():
    segment = Segment(querier=False)
    segment.table.query_heard(PORT, ONE, Query(robustness=2, interval=300))
    segment.say(ANN, IS_EX, version=2)
    segment.wait(LIFETIME + 100)
    assert segment.hosts() == {ANN}
    segment.table.query_heard(PORT, ONE, Query(GROUP, max_response=1))
    segment.wait(2)
    assert not segment.hosts()
    assert not segment.first_queries + segment.queries()


def test_vlans_are_kept_apart():
    segment = Segment()
    tagged = Interface(1, 1, 7)
    segment.say(ANN, TO_EX, interface=tagged)
    segment.table.doubt_host(ANN, PORT)
    segment.wait(2)
    assert (segment.hosts(), segment.hosts(vlan=7)) == (set(), {ANN})
    segment.table.doubt_host(ANN, tagged)
    assert {parse_frame(frame).vlan for frame in segment.frames()} == {7}
    segment.wait(2)
    assert not segment.table.groups()


def test_a_port_is_queried_on_a_bounded_number_of_vlans_and_on_those_of_its_members():
    segment = Segment()
    port = segment.context.ports[PORT[:2]]
    for vlan in range(1, 4095):
        segment.context.ports.note_vlan(port, vlan, bytes(12) + bytes.fromhex("8100"))
    segment.say(ANN, TO_EX, interface=Interface(1, 1, 4000))
    segment.wait(40)
    assert {parse_frame(frame).vlan for frame in segment.frames()} == {0, *range(257, 513), 4000}


@pytest.mark.parametrize(("version", "seconds"), [(3, 7), (2, 7), (1, 12)])
def test_a_member_that_answers_no_query_of_a_round_has_left(version, seconds):
    segment = Segment()
    for host, group in ((ANN, GROUP), (BOB, "239.2.2.2")):
        segment.say(host, IS_EX, version=version, group=group)
    segment.context.ports.announce(segment.context.ports[PORT[:2]], PortEvent.HOSTS_UNKNOWN)
    segment.wait(seconds - 1)
    assert ([query.max_response for query in segment.queries()], segment.hosts()) == ([1, 1], {ANN})
    segment.say(BOB, IS_EX, version=version, group="239.2.2.2")
    segment.wait(1)
    assert segment.table.groups() == [(0, "239.2.2.2")]


def test_many_members_get_longer_to_answer_a_round():
    segment = Segment()
    for number in range(1000):
        segment.say(f"10.1.{number // 250}.{number % 250}", IS_EX)
    segment.context.ports.announce(segment.context.ports[PORT[:2]], PortEvent.HOSTS_UNKNOWN)
    segment.wait(9)
    assert ([query.max_response for query in segment.queries()], len(segment.hosts())) == (
        [4, 4],
        1000,
    )


def test_link_local_groups_are_ignored():
    segment = Segment()
    for group in ("224.0.0.251", "ff02::1:ff00:1", "ff3e::1", "224.0.1.1"):
        segment.say(ANN, TO_EX, group=group)
    assert segment.table.groups() == [(0, "ff3e::1"), (0, "224.0.1.1")]


@pytest.mark.parametrize(
    ("limit", "host", "group"),
    [("groups_per_port", ANN, "239.2.2.2"), ("sources_per_group", ANN, GROUP)]
    + [("receivers", BOB, GROUP)],
)
def test_limits_refuse_growth_only(limit, host, group):
    segment = Segment({limit: 1})
    segment.say(ANN, ALLOW, ONE)
    segment.table.take_changes()
    with pytest.raises(LimitExceeded) as caught:
        segment.say(host, ALLOW, TWO, group=group)
    assert caught.value.reason == limit
    segment.say(ANN, IS_IN, ONE)
    assert not segment.table.take_changes()


def test_a_shorter_interval_applies_at_once():
    segment = Segment()
    segment.wait(40)
    segment.queries()
    segment.context.config = Config(igmp=TIMERS | {"query_interval": 20})
    segment.table.querier.reconfigure()
    segment.wait(21)
    assert len(segment.queries()) == 2


def test_moved_timers_do_not_pile_up():
    timers = Timers()
    for deadline in range(10_000):
        timers.set("key", deadline)
    assert len(timers._heap) < 2000
    due = []
    for now in (9998, 9999):
        timers.run_due(now, lambda key, now=now: due.append((now, key)))
    assert due == [(9999, "key")]


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(st.lists(st.tuples(st.booleans(), st.frozensets(st.sampled_from(SOURCES))), max_size=6))
def test_the_table_follows_a_host_that_obeys_the_rfc(filters):
    segment = Segment()
    was_excluding, before = False, frozenset()
    for excluding, sources in filters:
        if excluding != was_excluding:
            segment.say(ANN, TO_EX if excluding else TO_IN, *sources)
        else:
            added, removed = sources - before, before - sources
            segment.say(ANN, ALLOW, *(removed if excluding else added))
            segment.say(ANN, BLOCK, *(added if excluding else removed))
        was_excluding, before = excluding, sources
        wanted = {source for source in SOURCES if (source in sources) != excluding}
        assert all(segment.hosts(source) for source in wanted)
        segment.wait(3)
        assert {source for source in SOURCES if segment.hosts(source)} == wanted
