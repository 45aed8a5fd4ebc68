"""Sources that move, end and take over: when that happens, and how it is told."""

import math

import pytest

from qos_multicast_app.config import Drain, Subscription
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.sharing.readings import SourcesPolled
from qos_multicast_app.control.streams.ingress import SourcesWatched

from .networks import ABLE, GROUP, PLAIN, SOURCE, M, host
from .running import Running

MAIN, BACKUP, SPARE, VIEWER = "10.0.0.1", "10.0.0.2", host(2, 0), host(3)
CHANNEL = {"group": GROUP, "rate": "4M", "failover": True, "sources": [MAIN, BACKUP]}


class Pair(Running):
    """A main at switch 1 and a backup at switch 2, each with its own link to a viewer."""

    def __init__(self, backup=BACKUP, age=4, links=((1, 3), (2, 3))):
        super().__init__([CHANNEL], links, {(1, 3): {"delay": 40}})
        self.main, self.backup = self.join(VIEWER).send(), self.send(GROUP, backup, SPARE)
        self.run(age, step=0.5).told("failover")

    def verdict(self, stream, is_sending):
        keys = ([stream.key], []) if is_sending else ([], [stream.key])
        self.streams.roles.watched(SourcesWatched(stream.root[0], *keys))
        return self.work()

    def review(self, seconds):
        """Stands in for the sweep. Returns the source whose gate is open."""
        self.clock.now += seconds
        self.streams.roles.reconsider(self.backup)
        self.work().run(0.125)
        return self.forwarded

    @property
    def forwarded(self):
        marking = self.streams.roles.marking
        return [s for s in self.context.streams if s.root and not marking.is_held_back(s)]

    def choose(self, source=BACKUP, end=None):
        self.streams.roles.choose(GROUP, source, end)
        return self.work()

    def fade(self):
        for _ in range(2):
            for stream, rate in ((self.backup, 4 * M), (self.main, 1000)):
                polled = SourcesPolled(stream.root[0], [stream.key], {stream.key: rate})
                self.streams.sources.polled(polled)
            self.review(6)


CAUSES = {
    "silent": (lambda rig: rig.verdict(rig.main, False), "{} has fallen silent"),
    "faint": (Pair.fade, "{} sends only a trickle"),
    "carrier": (lambda rig: rig.plug(SOURCE, up=False), "the port of {} is gone"),
    "switch_lost": (lambda r: r.network.set_absence(1, Absence.LOST), "the switch of {} is lost"),
    "cut_off": (lambda rig: rig.network.cut(1, 3), "{} is cut off from viewers"),
    "drain": (lambda r: r.network.set_drains([Drain(a=1, b=3)]), "{} has no way round a drain"),
    "ended": (lambda rig: rig.streams.sources.end(rig.main, "it is over"), "{} has ended"),
    "operator": (Pair.choose, "an operator has chosen it"),
}


@pytest.mark.parametrize("is_found", [False, True])
def test_newcomers_whom_only_the_backup_reaches_wait_for_a_changing_network_to_settle(is_found):
    rig = Pair(links=[(1, 3), (2, 4)])
    rig.review(2)
    rig.network.add_switch(5, ABLE)
    rig.join(host(4, 1)).join(host(4, 2))
    assert rig.review(0.5) == [rig.main]
    if is_found:
        rig.network.plug(3, 4)
        rig.run(0.25)
    rig.review(1)
    assert rig.review(1) == [rig.main if is_found else rig.backup]


def test_no_backup_takes_over_from_a_lost_switch_while_that_is_expected_back():
    rig = Pair()
    rig.network.set_expected(1, True)
    rig.network.set_absence(1, Absence.LOST)
    assert rig.review(1) == [rig.main]
    rig.network.set_expected(1, False)
    assert rig.review(2) == [rig.backup]


@pytest.mark.parametrize("cause", CAUSES)
def test_a_takeover_is_told_once_with_its_cause(cause):
    rig, (fault, why) = Pair(), CAUSES[cause]
    assert rig.main.takeover == ("first", "no other source was ready")
    fault(rig)
    rig.work().review(1)
    assert rig.run(0.25).forwarded == [rig.backup]
    text = f"{GROUP} from {BACKUP} takes over at port 50 of switch 2: {why.format(MAIN)}"
    fields = {"dpid": 2, "port": 50, "previous": MAIN, "group": GROUP, "source": BACKUP}
    assert rig.notes.events["failover"] == [fields | {"cause": cause}]
    assert rig.told("failover") == [text]


def test_encoders_with_one_address_are_told_apart_by_their_ports():
    rig = Pair(backup=MAIN)
    rig.verdict(rig.main, False)
    assert rig.backup.takeover.reason == "the encoder at port 50 of switch 1 has fallen silent"


@pytest.mark.parametrize(("age", "waits"), [(2.5, False), (3.5, True)])
def test_a_preferred_source_waits_half_a_minute_unless_both_have_just_started(age, waits):
    rig = Running([CHANNEL]).join(VIEWER)
    backup = rig.send(GROUP, BACKUP, SPARE)
    main = rig.run(age, step=0.5).send()
    for seconds, is_standby in ((29.9, waits), (0.1, False)):
        rig.clock.now += seconds
        rig.streams.roles.reconsider(main)
        rig.work()
        assert (main.is_standby, backup.is_standby) == (is_standby, not is_standby)
    assert main.takeover == ("preferred", f"it is preferred to {BACKUP}")


def test_a_tree_has_a_second_to_leave_a_drain_by_itself():
    rig = Pair()
    rig.network.set_drains([Drain(a=1, b=3)])
    assert rig.work().review(0.875) == [rig.main] and rig.review(0) == [rig.backup]


def test_a_gate_opens_when_the_other_has_closed_and_its_packets_have_arrived():
    rig = Pair()
    assert rig.streams.roles.wakes_at == math.inf
    rig.answers_marks = False
    assert rig.choose().run(0.25).forwarded == []
    rig.answers_marks = True
    assert rig.work().streams.roles.wakes_at == pytest.approx(rig.clock.now + 0.05)
    rig.clock.now = rig.streams.roles.wakes_at
    assert rig.work().forwarded == [rig.backup]


def test_nothing_waits_for_the_packets_of_a_silent_source():
    rig = Pair()
    assert rig.verdict(rig.main, False).forwarded == [rig.backup]


def test_a_source_whose_gate_is_not_confirmed_loses_its_viewers_instead():
    rig = Pair()
    rig.answers_marks = False
    assert rig.choose().run(0.375).main.confirmed.load(VIEWER) and rig.forwarded == []
    assert not rig.run(0.25).main.confirmed.load(VIEWER) and rig.forwarded == [rig.backup]


def test_a_verdict_from_another_switch_than_the_sources_does_not_count():
    rig = Pair()
    rig.streams.roles.watched(SourcesWatched(2, [], [rig.main.key]))
    assert rig.work().forwarded == [rig.main]


def test_rates_from_before_a_source_fell_silent_are_not_believed():
    rig = Pair()
    rig.verdict(rig.backup, False)
    sources, rates = rig.streams.sources, {rig.main.key: 1000, rig.backup.key: 4 * M}
    rig.verdict(rig.backup, True).clock.now += 3.9
    for dpid in (1, 2):
        sources.polled(SourcesPolled(dpid, rates, rates))
    assert rig.work().review(7) == [rig.main]
    sources.polled(SourcesPolled(2, rates, rates))
    assert rig.review(0) == [rig.backup]


def objection(rig, *choice):
    with pytest.raises(ValueError) as caught:
        rig.choose(*choice)
    return str(caught.value)


def test_each_choice_that_cannot_be_followed_is_refused_in_a_whole_sentence():
    rig = Pair()
    assert (
        objection(rig, BACKUP, SOURCE) == f"{GROUP} has no source {BACKUP} at port 50 of switch 1"
    )
    rig.send(GROUP, BACKUP, SOURCE)
    several = f"{GROUP} has several sources that fit"
    assert objection(rig, None, SOURCE) == f"{several} port 50 of switch 1; give the address too"
    assert objection(rig, BACKUP) == f"{several} {BACKUP}; give the switch and port too"
    cannot = f"{GROUP} from {BACKUP} cannot take over:"
    rig.network.cut(2, 3)
    assert objection(rig, BACKUP, SPARE) == f"{cannot} it would not reach all who are watching"
    rig.network.set_absence(2, Absence.SLOW)
    assert objection(rig, BACKUP, SPARE) == f"{cannot} its tree is not ready"
    rig.verdict(rig.backup, False)
    assert objection(rig, BACKUP, SPARE) == f"{cannot} it is not sending"
    assert rig.choose(MAIN).main.is_chosen


def test_a_fifth_encoder_with_one_address_is_counted_and_named_at_each_port():
    rig = Running([CHANNEL])
    ends = [*(host(2, number) for number in range(4)), host(1, 1), host(1, 2)]
    streams = [rig.send(GROUP, MAIN, end) for end in ends]
    assert [each and each.key.twin for each in streams] == [0, 1, 2, 3, None, None]
    assert rig.send(GROUP, MAIN, ends[2]) is streams[2]
    assert rig.notes.bad_packets == {"source_elsewhere": 2}
    assert rig.context.notices.of(1) == [
        f"drops {GROUP} from {MAIN} at port {port}: 4 encoders have that address already"
        for port in (51, 52)
    ]


def test_a_source_moves_only_once_its_counters_have_shown_silence():
    rig = Running([PLAIN])
    stream = rig.send()
    for rig.clock.now, has_moved in ((0.75, False), (0.8, True)):
        rig.streams.sources.polled(SourcesPolled(1, [], {}))
        assert rig.send(end=SPARE) is (stream if has_moved else None)
    rig.dataplane.poll_soon.assert_called_once_with(1)
    assert rig.notes.bad_packets == {"source_elsewhere": 1}
    assert rig.streams.sources.at_switch(1) == []


def test_a_late_packet_that_meets_no_rule_brings_an_audit_and_early_ones_are_passed_on():
    rig = Running([PLAIN]).join(VIEWER)
    for rig.clock.now in (0, 2, 2.1):
        rig.send()
    assert [each.args[0] for each in rig.dataplane.resubmit.mock_calls] == [SOURCE] * 2
    rig.dataplane.audit_soon.assert_called_once_with(1)


def test_packets_that_keep_coming_back_are_passed_on_only_so_often():
    rig = Running([PLAIN]).join(VIEWER)
    for _ in range(300):
        rig.send()
    assert rig.dataplane.resubmit.call_count == 256


def test_a_source_ends_after_its_timeout_and_not_at_it():
    rig = Running([PLAIN])
    stream = rig.send()
    for rig.clock.now, root in ((30, SOURCE), (30.1, None)):
        rig.streams.sources.polled(SourcesPolled(1, [], {}))
        assert stream.root == root
    assert not rig.work().run(0.5).context.streams.all


def test_the_sweep_ends_a_stream_whose_port_went_down_unnoticed():
    rig = Running([PLAIN])
    stream = rig.send()
    rig.context.ports.followers.clear()
    assert rig.plug(SOURCE, up=False).run(0.25).context.streams.all
    rig.streams.sweep.tick()
    assert rig.work().told("tree")[-1] == f"{stream.key} ends: its port is gone"


@pytest.mark.parametrize(("hurries", "seconds"), [(False, 0.375), (True, 0.125)])
def test_the_sweep_finds_lost_joins_at_a_thousand_a_second_or_faster_after_an_error(
    hurries, seconds
):
    rig = Running([PLAIN])
    stream, audience = rig.send(), rig.context.audience
    for number in range(300):
        wanted = Subscription(
            group=GROUP, host=f"10.2.{number // 99}.{number % 99}", dpid=3, port=51
        )
        audience.subscribe(wanted)
    audience.take_changes()
    if hurries:
        rig.streams.sweep.hurry()
    while len(stream.receivers.by_host) < 300:
        assert len(stream.receivers.by_host) == 1000 * rig.clock.now
        rig.clock.now += 0.125
        rig.streams.sweep.tick()
    assert rig.clock.now == seconds
