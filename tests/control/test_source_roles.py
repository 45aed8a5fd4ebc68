"""Sources' marks, side traffic, how far a tree reaches, and the order of the streams' turns."""

from unittest.mock import Mock, call

import pytest

from qos_multicast_app.config import Channel, Config, Drain, Subscription
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.plans import Refusal
from qos_multicast_app.control.planning.stream import RetiredVersion, State, Stream
from qos_multicast_app.control.streams import coverage
from qos_multicast_app.control.streams.ingress import Marks, SourceMarked
from qos_multicast_app.control.streams.marking import Marking
from qos_multicast_app.control.streams.side_traffic import Level, SideTraffic, trickle_of
from qos_multicast_app.control.streams.source import Source
from qos_multicast_app.control.streams.status import UNLOCATED, Status, limited, status_of
from qos_multicast_app.control.streams.work_queue import WorkQueue
from tests.fakeswitch import udp_frame

from .contexts import recorded_context
from .networks import GROUP, LAYERED, PLAIN, SOURCE, TRIANGLE, M, Network, asks, host, out
from .streams import REJECTED, Streams

GATE, ELSEWHERE = Marks(held_back=True), host(2, 0)


def stream_of(number=1, channel=PLAIN, state=State.STABLE):
    return Stream(StreamKey(0, f"10.0.0.{number}", GROUP), state, channel)


def marked():
    context = recorded_context(topology=Network(TRIANGLE))
    marking, stream = Marking(context), context.streams.add(stream_of())
    marking.set(stream, SOURCE, held_back=True)
    return context, marking, stream


def test_a_gate_is_closed_once_its_own_switch_has_confirmed_those_very_marks():
    context, marking, stream = marked()
    for end, marks in ((ELSEWHERE, GATE), (SOURCE, Marks(rtp=True))):
        marking.answered(SourceMarked(stream.key, end, marks))
    assert marking.is_held_back(stream) and not marking.is_closed(stream)
    marking.answered(SourceMarked(stream.key, SOURCE, GATE))
    context.clock.now, stream.is_chosen = 9, True
    for _ in range(2):
        marking.set(stream, SOURCE, held_back=True)
    assert marking.is_closed(stream) and not marking.cannot_close(stream)
    marking.set(stream, ELSEWHERE, held_back=True)
    assert not marking.is_closed(stream)
    both = GATE._replace(chosen=True)
    sent = [(SOURCE, GATE), (SOURCE, both), (SOURCE, Marks()), (ELSEWHERE, both)]
    assert context.dataplane.mark_source.mock_calls == [call(stream.key, *each) for each in sent]


@pytest.mark.parametrize("cause", ["late", "away", "refused"])
def test_a_gate_cannot_close_at_a_switch_that_is(cause):
    context, marking, stream = marked()
    context.clock.now = 0.49
    context.topology.set_absence(2, Absence.SLOW)
    assert not marking.cannot_close(stream)
    context.clock.now += 0.01 * (cause == "late")
    context.topology.set_absence(1, Absence.SLOW if cause == "away" else None)
    if cause == "refused":
        marking.answered(SourceMarked(stream.key, SOURCE, GATE, "table full"))
    assert marking.cannot_close(stream) and not marking.is_closed(stream)
    marking.set(stream, SOURCE, held_back=False)
    assert stream not in marking and not marking.cannot_close(stream)


@pytest.mark.parametrize("field", Marks._fields)
def test_a_recovering_stream_takes_over_its_marks_and_all_others_are_removed(field):
    context, marking, running = marked()
    stream, marks = stream_of(2, state=State.RECOVERING), Marks(**{field: True})
    key, unknown = context.streams.add(stream).key, stream_of(3).key
    context.dataplane.reset_mock()
    places = [(key, SOURCE), (key, ELSEWHERE), (running.key, ELSEWHERE), (unknown, SOURCE)]
    marking.inherit(dict.fromkeys(places, marks))
    assert (stream.is_standby, stream.carries_rtp, stream.is_chosen, stream.is_side) == marks
    assert (stream.channel is None, marking.is_closed(stream)) == (marks.side, marks.held_back)
    marking.set(stream, ELSEWHERE, held_back=marks.held_back)
    last = {each.args[:2]: each.args[2] for each in context.dataplane.mark_source.mock_calls}
    assert last == dict.fromkeys(places, Marks()) | {(key, ELSEWHERE): marks}


@pytest.mark.parametrize(("rate", "trickle"), [(256_000, 12_800), (8 * M, 100_000)])
def test_a_trickle_is_below_a_twentieth_of_the_channel_and_100_kilobits(rate, trickle):
    assert trickle_of(Channel(group=GROUP, rate=rate)) == trickle


@pytest.mark.parametrize(
    ("payload", "is_encoder"),
    [(bytes(458), False), (bytes(459), True), (b"\x80\x21" + bytes(10), True),
     (b"\x80\xc9" + bytes(10), False)],
    ids=["small", "large", "RTP", "receiver's report"],
)  # fmt: skip
def test_a_large_packet_or_rtp_shows_an_encoder_for_good(payload, is_encoder):
    source = Source(SOURCE, 0, 0, 0, 0, False)
    for each in (payload, b"x"):
        source.hold(udp_frame(bytes(6), "10.0.0.1", GROUP, payload=each))
    assert source.may_be_encoder == is_encoder and len(source.early_frames) == 2


class Senders:
    def __init__(self, count=2, **settings):
        self.channel = Channel(group=GROUP, **({"rate": 8 * M} | settings))
        self.context = recorded_context(Config(channels=[self.channel]))
        self.sorter = SideTraffic(self.context, Mock())
        self.streams = [stream_of(n, self.channel) for n in range(1, count + 1)]
        self.sources = [Source(host(1, n), 0, n, 0, 0, False) for n in range(1, count + 1)]

    def at(self, now, *rates):
        """The level of each source, or None for side traffic."""
        self.context.clock.now = now
        for source, rate in zip(self.sources, rates, strict=True):
            source.rate = rate
        levels = self.sorter.review(
            self.channel, dict(zip(self.streams, self.sources, strict=True))
        )
        assert [s not in levels for s in self.streams] == [s.is_side for s in self.streams]
        return [levels.get(stream) for stream in self.streams]


UNKNOWN, TRICKLE, PROGRAMME = Level


def test_an_encoder_becomes_side_traffic_after_six_seconds_of_trickle_beside_another():
    group = Senders()
    assert group.at(0, None, None) == [UNKNOWN, UNKNOWN]
    assert group.at(1, 100_000, M) == [PROGRAMME, PROGRAMME]
    assert group.at(2, 99_999, M) == group.at(7.9, 0, M) == [UNKNOWN, PROGRAMME]
    assert group.at(8, 0, M) == [None, PROGRAMME]
    assert group.at(9, 0, 0) == [None, UNKNOWN] and group.at(15, 0, 0) == [None, TRICKLE]
    assert group.at(16, M, 0) == [PROGRAMME, None]


@pytest.mark.parametrize(
    ("settings", "levels"),
    [
        ({}, [None, None]),
        ({"failover": True}, [TRICKLE, None]),
        ({"failover": True, "sources": ["10.0.0.1"]}, [TRICKLE, TRICKLE]),
    ],
)
def test_a_trickle_gives_way_at_once_unless_it_may_be_a_backup(settings, levels):
    group = Senders(**settings)
    assert [group.at(now, 10, M)[0] for now in (0, 6)] == levels


def test_a_backup_that_stops_during_its_first_measurement_stays_a_backup():
    group = Senders(failover=True)
    assert [group.at(now, rate, M)[0] for now, rate in ((0, 10), (4, 0), (20, 0))] == [TRICKLE] * 3


def test_a_viewer_is_side_traffic_from_its_first_packet_unless_that_shows_an_encoder():
    group = Senders(3)
    for stream in group.streams:
        group.context.audience.subscribe(Subscription(group=GROUP, host=stream.key.source))
    group.sources[1].looks_like_encoder = group.sources[2].is_inherited = True
    assert group.at(0, None, None, None) == [None, PROGRAMME, UNKNOWN]


def test_two_programmes_are_warned_of_after_five_seconds_with_the_remedies():
    group = Senders()
    for now, rate in ((0, M), (3, 0), (4, M), (8.9, M)):
        group.at(now, M, rate)
    assert group.context.notices.of(1) == []
    group.at(9, M, M)
    assert group.context.notices.of(1) == [
        f"takes {GROUP} from 10.0.0.2 while 10.0.0.1 sends it too, and viewers get both: "
        "set failover: true on the channel, or allow only one under sources"
    ]


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"side_sources": ["10.0.0.0/24"], "sources": ["10.9.9.9"]}, "it is among side_sources"),
        (
            {
                "rate": None,
                "renditions": [{"group": f"239.9.9.{n}", "rate": n * M} for n in (2, 4)],
            },
            "that is the viewers' address, and encoders send to the renditions' groups",
        ),
    ],
)
def test_each_sender_of_side_traffic_only_is_named_once_it_exceeds_a_trickle(settings, why):
    group = Senders(3, **settings)
    assert group.at(0, 100_001, 100_000, M) == [None] * 3
    assert {stream.rate_cap for stream in group.streams} == {100_000}
    texts = [f"limits {GROUP} from 10.0.0.{n} to 100 kb/s: {why}" for n in (1, 3)]
    assert group.context.notices.of(1) == texts


def test_a_running_stream_tells_when_it_becomes_side_traffic_and_when_that_ends():
    group, stream = Senders(), Streams(TRIANGLE).add({(1, 2): asks(8)})
    group.streams[0] = stream
    group.at(0, 10, M)
    assert group.sorter.review(None, {stream: group.sources[0]}) == {}
    named = {"group": GROUP, "source": "10.0.0.1"}
    told = {
        "set_aside": "is side traffic, and books nothing",
        "taken_back": "is no longer side traffic",
    }
    assert group.context.observer.decisions == [
        {"kind": "tree", "text": f"{stream.key} {news}", "action": action, **named}
        for action, news in told.items()
    ]


def watched(channel=PLAIN):
    """Two viewers at switch 2, and one at switch 3 beside a router."""
    rig = Streams([(1, 2), (1, 3)])
    stream = rig.add(channel=channel)
    rig.context.dataplane.may_hold_back.return_value = False
    for name, end in (("a", host(2)), ("b", host(2)), ("c", host(3))):
        stream.receivers.update(name, {end: asks(8)}, 0)
    rig.join(stream, host(3, 2), asks(8, yields=True))
    rig.review(stream)
    return rig, stream, rig.network


def test_viewers_behind_a_cut_are_dark_before_and_after_the_repair_has_failed():
    rig, stream, network = watched()
    assert coverage.shortfall(stream, network) == (0, 0) and coverage.is_ready(stream)
    for far, dark, reaches in ((2, 2, True), (3, 3, False)):
        network.cut(1, far)
        assert coverage.shortfall(stream, network) == (dark, 0)
        assert coverage.reaches_anyone(stream, network) == reaches
        assert coverage.is_cut_off(stream, network) == (far == 3)
        rig.review(stream)
        assert coverage.shortfall(stream, network) == (dark, 0)
        assert coverage.is_cut_off(stream, network)


@pytest.mark.parametrize(("channel", "shortfall"), [(PLAIN, (3, 0)), (LAYERED, (0, 3))])
def test_narrow_links_leave_viewers_dark_or_degraded_and_routers_do_not_count(channel, shortfall):
    rig, stream, network = watched(channel)
    network.tune({link: {"bandwidth": 4 * M} for link in ((1, 2), (1, 3))})
    rig.review(stream)
    assert coverage.shortfall(stream, network) == shortfall
    assert coverage.is_cut_off(stream, network) == (channel is PLAIN)


def test_a_newcomer_without_room_does_not_cut_a_source_off_but_a_forced_drain_does():
    rig = Streams([(1, 2), (1, 3)], {(1, 2): {"bandwidth": M}})
    stream, network = rig.add(), rig.network
    rig.join(stream, host(2), asks(8))
    assert not coverage.is_ready(stream)
    rig.decide(stream)
    assert coverage.shortfall(stream, network) == (1, 0)
    assert not coverage.is_cut_off(stream, network)
    network.set_drains([Drain(dpid=3, force=True)])
    rig.join(stream, host(3), asks(8))
    rig.decide(stream)
    assert coverage.is_cut_off(stream, network) and not coverage.is_in_the_way(stream, network)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (lambda rig, _: rig.network.remove_port(host(2)), "port 51 of switch 2 is not up"),
        (lambda rig, _: rig.network.cut(1, 2), "link 1:102 to 2:101 is down"),
        (
            lambda rig, _: rig.network.set_absence(1, Absence.LOST),
            "switch 1 is lost; its rules stay in case it still forwards",
        ),
        (lambda rig, stream: rig.blame(stream, 2, intact=False), REJECTED.reason),
        (lambda rig, stream: rig.blame(stream, 2), None),
        (lambda rig, _: rig.network.set_absence(2, Absence.SLOW), None),
        (lambda rig, _: rig.network.set_absence(3, Absence.LOST), None),
    ],
)
def test_a_served_receiver_is_pending_only_for_a_fault_on_its_own_way(fault, reason):
    rig, stream, _ = watched()
    fault(rig, stream)
    expected = ("pending", 0, ("unanswered", reason)) if reason else ("active", 8 * M, None)
    assert status_of(stream, host(2), asks(8), context=rig.context) == expected


@pytest.mark.parametrize(
    ("is_withdrawn", "is_cut", "state"),
    [(True, True, "pending"), (True, False, "active"), (False, True, "active")],
)
def test_a_receiver_is_pending_while_a_withdrawn_version_may_miss_it(is_withdrawn, is_cut, state):
    rig = Streams(TRIANGLE)
    stream, other = rig.add({(1, 2): asks(8)}), rig.add({(1, 3, 2): asks(8)})
    rig.context.dataplane.may_hold_back = lambda *_: False
    stream.retired = [RetiredVersion(1, [other.confirmed], 1, is_withdrawn)]
    if is_cut:
        rig.network.cut(3, 2)
    assert status_of(stream, host(2), asks(8), context=rig.context).state == state


def test_a_receiver_without_a_grant_is_told_what_it_waits_for():
    rig, stream, network = watched()

    def shown(end, demand):
        return status_of(stream, end, demand, context=rig.context)

    assert shown(host(2), asks(3)) == ("pending", 0, None)
    assert shown(None, asks(8)) == ("pending", 0, UNLOCATED)
    assert UNLOCATED.reason == "the host has not been seen; give its dpid and port"
    assert shown(None, asks(8, forbidden="a rule")) == ("refused", 0, ("forbidden", "a rule"))
    network.add_port(out(1, 2), M)
    rig.review(stream)
    assert shown(host(2), asks(8))[:2] == ("refused", 0)
    stream.seeking_room[host(2)] = None
    moving = ("unanswered", "other streams may be moved to make room")
    assert shown(host(2), asks(8)) == ("pending", 0, moving)


def test_a_limit_degrades_only_those_who_get_the_stream_and_ask_for_more():
    active, exceeded = Status("active", M), (M + 0.4, "why")
    degraded = Status("degraded", M, Refusal("bandwidth", "why"))
    assert limited(active, asks(1), (M, "why")) == active
    assert limited(Status("pending"), asks(1, metered=False), exceeded) == Status("pending")
    assert limited(active, asks(1, metered=False), exceeded) == degraded
    assert limited(Status("active", 2 * M), asks(2), exceeded) == degraded


def turns(queue):
    found = []
    while queue.has_work:
        found.append(list(queue.take_precomputed() or queue.take_turn()))
    return found


def test_a_backlog_is_planned_a_quarter_at_a_time_and_the_highest_priority_first():
    queue, urgent = WorkQueue(Clock(0)), stream_of(channel=PLAIN.model_copy(update={"priority": 1}))
    for stream in [*map(stream_of, range(199)), urgent]:
        queue.add(stream)
    found = turns(queue)
    assert list(map(len, found)) == [50, 37, 32, 32, 32, 17] and found[0][0] is urgent


@pytest.mark.parametrize(("repair", "sizes"), [(None, [64, 64, 64, 64, 44]), ("ready", [300])])
def test_repairs_go_first_one_priority_at_a_time_and_more_if_they_are_ready(repair, sizes):
    queue, urgent = WorkQueue(Clock(0)), stream_of(channel=PLAIN.model_copy(update={"priority": 1}))
    queue.add(join := stream_of())
    for stream in [*map(stream_of, range(300)), urgent]:
        queue.add_repair(stream, repair)
        queue.add_repair(stream, None)
    first, *middle, last = turns(queue)
    assert (first, list(map(len, middle)), last) == ([urgent], sizes, [join])


def test_confirmations_wait_for_a_moment_after_a_mass_repair():
    queue = WorkQueue(clock := Clock(0))
    queue.deferred = {stream_of(number): number for number in range(70)}
    queue.note_mass_repair()
    clock.now = 0.19
    assert not queue.has_work and not list(queue.take_deferred())
    clock.now = 0.2
    assert [ticket for _, ticket in queue.take_deferred()] == list(range(64)) and queue.has_work
