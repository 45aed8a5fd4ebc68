"""Verdicts on delivery from counters that a test makes up, and who keeps off a lossy link."""

import math

import pytest

from qos_multicast_app.control.delivery.counts import MeterCount, Outflow, StreamCounted, Tally
from qos_multicast_app.control.delivery.gauge import Gauge, is_discrepancy
from qos_multicast_app.control.delivery.intake import Intake
from qos_multicast_app.control.delivery.leg import Leg
from qos_multicast_app.control.delivery.lossy_links import LossyLinks
from qos_multicast_app.control.delivery.verifier import OK, UNKNOWN, Delivery, Verifier
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.planning.plans import Need

from .networks import PLAIN, SOURCE, asks, host, out
from .streams import Streams

LINK, VIEWER, NEED = out(1, 2), host(2), Need(1)
NAME = "239.1.1.1 from 10.0.0.1"


class Counting(Streams):
    """Streams from switch 1 to a host at switch 2, of `sending` packets a second each."""

    def __init__(self, count=1, **options):
        super().__init__([(1, 2), (1, 3)])
        self.dataplane, self.clock = self.context.dataplane, self.context.clock
        self.stream, *_ = [self.add({(1, 2): asks(8)}, **options) for _ in range(count)]
        self.verifier, self.asked, self.log = Verifier(self.context), [], []
        self.dataplane.count = lambda *question: self.asked.append(question)
        self.dataplane.readings.listened_at = lambda _: self.clock.now
        self.dataplane.readings.drifted_at = lambda _: -math.inf
        self.dataplane.readings.share = lambda *_: 1e6
        self.sending, self.passing, self.counts = 1000, [1, 1, 1], [0.0] * 4
        self.share_loss = None

    def run(self, seconds, is_busy=False):
        """`passing` are the shares that the first rule, the link and the host's port pass on."""
        for _ in range(round(seconds * 10)):
            self.clock.now += 0.1
            for index in range(4):
                self.counts[index] += self.sending / 10 * math.prod(self.passing[:index])
            self.verifier.tick(is_busy)
            asked, self.asked = self.asked, []
            self.log += [(self.clock.now, dpid, with_ports) for _, dpid, _, with_ports in asked]
            for key, dpid, number, _ in asked:
                self.verifier.counted(StreamCounted(key, dpid, number, self._tally(dpid)))
        return self.verifier.delivery(self.stream, VIEWER)

    def told(self):
        calls = self.context.observer.decided.call_args_list
        return [
            (each.args[1], each.kwargs["delivery"]) for each in calls if "delivery" in each.args
        ]

    def _tally(self, dpid):
        entered, sent, arrived, left = map(round, self.counts)
        if dpid == 2:
            return Tally(0, arrived, {51: Outflow(0, *[arrived] * 3)}, {51: left}, None)
        share = self.share_loss and MeterCount(entered, round(entered * self.share_loss))
        return Tally(0, entered, {102: Outflow(0, *[sent] * 3)}, {}, share)


def test_a_stream_is_unknown_until_two_readings_have_shown_packets():
    rig = Counting()
    assert rig.verifier.delivery(rig.stream, VIEWER) == UNKNOWN == rig.run(1)
    assert rig.run(1.2) == OK and rig.told() == []
    assert [each[1:] for each in rig.log] == [(1, False), (2, True)] * 2
    assert rig.verifier.delivery(rig.stream, host(3)) == UNKNOWN
    assert rig.verifier.delivery(rig.stream, SOURCE) == UNKNOWN
    rig.network.set_absence(2, Absence.SLOW)
    assert rig.run(0) == Delivery("unknown", "switch 2 does not answer")


@pytest.mark.parametrize(
    ("passing", "state", "what"),
    [([1, 0.5, 1], "lossy", "50% of its packets are lost"),
     ([1, 0, 1], "dark", "its packets are lost"),
     ([1, 1, 0.75], "lossy", "25% of its packets are lost"),
     ([0, 1, 1], "dark", "none of its packets are sent")],
)  # fmt: skip
def test_loss_is_told_with_its_place_and_so_is_its_end(passing, state, what):
    rig, place = Counting(), "between switch 1 and switch 2, on link 1:102 to 2:101"
    place = "at port 51 of switch 2" if passing[2] < 1 else place
    rig.run(3)
    rig.passing = passing
    assert rig.run(12) == Delivery(state, f"{what} {place}")
    assert (f"{NAME} is {state}: {what} {place}", state) in rig.told()
    calls = rig.context.observer.decided.call_args_list
    fields = next(each.kwargs for each in calls if each.args[1].endswith(f"{what} {place}"))
    ends = {"dpid": 2, "port": 51} if passing[2] < 1 else {"src": 1, "src_port": 102, "dst": 2}
    assert fields.items() >= ends.items()
    assert fields["loss"] == (pytest.approx(1 - min(passing)) if state == "lossy" else None)
    rig.passing = [1, 1, 1]
    assert rig.run(20) == OK
    assert (f"{NAME} is ok: no more are lost {place}", "ok") in rig.told()


@pytest.mark.parametrize(("burst", "seconds"), [(None, 6), (5, 10)])
def test_a_source_is_silent_after_three_readings_or_twice_its_burst(burst, seconds):
    rig = Counting(channel=PLAIN.model_copy(update={"burst": burst}))
    rig.run(0.1)
    rig.sending = 0
    assert rig.run(seconds - 0.2).state != "dark"
    why = "nothing comes from the source at switch 1"
    assert rig.run(2.3) == Delivery("dark", why)
    rig.sending = 1000
    assert rig.run(4) == OK
    recovery = (f"{NAME} is ok: its source sends again", "ok")
    assert rig.told() == [(f"{NAME} is dark: {why}", "dark"), recovery]


def test_a_silent_undeclared_group_is_no_fault():
    rig = Counting(is_declared=False)
    rig.sending = 0
    assert rig.run(9).state == "unknown" and rig.told() == []


@pytest.mark.parametrize(("loss", "state"), [(0.5, "lossy"), (0.95, "dark")])
def test_what_a_share_drops_counts_only_for_those_who_ask_for_more(loss, state):
    rig = Counting(is_declared=False)
    rig.share_loss = loss
    why = f"{loss:.0%} of its packets exceed its share, and are dropped at switch 1"
    assert rig.run(5) == Delivery(state, why)
    rig.dataplane.readings.share = lambda *owner: 8e6 * (owner == (1, rig.stream.key))
    assert rig.run(0) == OK


def test_both_switches_are_audited_before_a_link_is_blamed():
    rig = Counting()
    rig.dataplane.readings.listened_at = lambda _: -math.inf
    rig.passing = [1, 0.5, 1]
    rig.run(12)
    assert {each.args[0] for each in rig.dataplane.audit_soon.mock_calls} == {1, 2}
    assert not rig.network.lossy_for
    rig.dataplane.readings.listened_at = lambda _: rig.clock.now
    rig.run(12)
    assert rig.network.lossy == {LINK}


def test_no_tree_moves_for_a_rare_senders_few_packets():
    rig = Counting()
    rig.sending, rig.passing = 1, [1, 0, 1]
    assert rig.run(28).state == "dark" and not rig.network.lossy_for
    rig.run(30)
    assert rig.network.lossy_for == {LINK: {rig.stream.key}}


def test_a_request_is_content_with_a_reading_of_the_last_second():
    rig = Counting()
    rig.run(0.9)
    rig.verifier.refresh(rig.stream)
    assert not rig.verifier.is_refreshing(rig.stream)
    rig.run(0.3)
    rig.verifier.refresh(rig.stream)
    assert rig.verifier.is_refreshing(rig.stream) and len(rig.log) == 2
    rig.run(0.1)
    assert not rig.verifier.is_refreshing(rig.stream) and len(rig.log) == 4


@pytest.mark.parametrize(("is_busy", "readings"), [(False, 160), (True, 16)])
def test_many_streams_are_read_within_a_budget_and_less_while_joins_rush(is_busy, readings):
    rig = Counting(100)
    rig.run(0.2, is_busy)
    assert len(rig.log) == pytest.approx(readings, abs=2)


def test_later_rounds_go_more_slowly_if_that_keeps_them_short():
    rig = Counting(300)
    rig.run(5)
    rig.log.clear()
    rig.run(6)
    assert len(rig.log) == pytest.approx(6 * 200, abs=25)


@pytest.mark.parametrize("role", ["is_standby", "is_side"])
def test_a_stream_that_is_not_for_viewers_is_neither_read_nor_judged(role):
    rig = Counting()
    assert rig.run(3) == OK
    setattr(rig.stream, role, True)
    rig.log.clear()
    assert rig.run(0) == UNKNOWN == rig.run(3) and not rig.log


def losses(readings):
    intake, found = Intake(0), []
    for now, counts in readings:
        intake.note(0, counts and MeterCount(*counts), now)
        found.append(intake.loss)
    return found


def test_a_share_loses_only_what_it_drops_in_two_intervals_in_a_row():
    counts = [(0, 0), (100, 50), (200, 75), (300, 75), (400, 125), None, (500, 175), (600, 225)]
    assert losses(enumerate(counts)) == [0, 0, 0.25, 0, 0, 0, 0, 0]


def test_a_share_that_passes_next_to_nothing_shows_at_once_but_not_in_a_moment_or_a_reset():
    assert losses([(0, (0, 0)), (0.4, (50, 50)), (0.5, (100, 95))]) == [0, 0, 0.95]
    assert losses(enumerate([(0, 0), (10, 20), (10, 20), (30, 0), (40, 0)])) == [0, 1, 1, 1, 0]


def test_a_source_without_counters_is_taken_to_be_sending():
    intake, times = Intake(0), []
    for now, entered in enumerate((5, 5, 6, None, None), 1):
        intake.note(entered, None, now)
        times.append((intake.passed_at, intake.active_at))
    assert times == [(0, 1), (0, 1), (1, 3), (3, 4), (4, 5)]


def test_a_counter_that_begins_afresh_is_no_sign_of_a_source_until_it_counts():
    intake, times = Intake(0), []
    for now, entered in enumerate((5, 0, 0, 5, 2), 1):
        intake.note(entered, None, now)
        times.append(intake.active_at)
    assert times == [1, 1, 1, 4, 5]


def leg_after(*readings):
    leg = Leg(NEED, 0)
    for now, (*outflow, arrived) in enumerate(readings):
        leg.note(NEED, Outflow(*outflow), arrived, now)
    return leg


def test_flow_counters_that_lag_behind_a_meters_are_no_loss():
    leg = leg_after((0, 0, 0, 0, 0), (0, 600, 1000, 500, 300), (0, 2000, 2000, 1000, 1000))
    assert leg.gauge is None and leg.has_delivered and leg.sent_at == 2


def test_what_else_a_port_sends_proves_no_delivery():
    leg = leg_after((0, 0, 0, 0, 0), (0, 0, 0, 0, 9))
    assert not leg.has_delivered and leg.sent_at == 0
    assert not leg_after((0, 0, 0, 0, 0), (0, 1, 1, 1, 0)).has_delivered
    assert leg_after((0, 0, 0, 0, 0), (0, 1, 1, 1, 1), (0, 2, 2, 2, 1)).has_delivered


@pytest.mark.parametrize("reading", [(1, 900, 900, 900, 100), (0, 900, 900, 900, 99)])
def test_other_rules_or_a_counter_that_was_reset_start_a_leg_afresh(reading):
    leg = leg_after((0, 0, 0, 0, 0), (0, 200, 200, 200, 100), reading)
    assert leg.gauge is None and leg.sent_at == 2


def test_half_a_percent_either_way_is_no_discrepancy():
    assert [is_discrepancy(1000, lost) for lost in (-6, -5, 5, 6)] == [True, False, False, True]


def test_a_verdict_takes_three_rises_of_five_readings_and_ends_after_a_calm():
    gauge, verdicts = Gauge(0), []
    for now in range(1, 16):
        gauge.note(100, 10, now)
        verdicts.append(gauge.is_lossy)
    assert verdicts == [False] * 14 + [True]
    assert (gauge.loss, gauge.lost, gauge.rose_at, gauge.is_dark) == (0.1, 130, 5, False)
    assert gauge.is_in_doubt(20.9) and not gauge.is_in_doubt(21)
    for now in range(16, 27):
        gauge.note(100, 0, now)
        verdicts.append(gauge.is_lossy)
    assert verdicts[-2:] == [True, False] and gauge.lost == 0


def test_a_channel_that_loses_on_one_link_closes_it_to_all_for_ten_minutes():
    rig = Counting()
    links = LossyLinks(rig.context, lambda _: False)
    for end in (VIEWER, LINK, LINK):
        links.note_loss(rig.stream.key, end)
    text = "link 1:102 to 2:101 loses packets; trees go round it where they can"
    (told,) = rig.context.observer.decided.call_args_list
    assert told.args == ("link", text)
    assert told.kwargs.items() >= {"src": 1, "dst": 2, "up": True, "lossy": True}.items()
    for rig.clock.now, lossy in ((599.9, {LINK}), (600, set())):
        links.tick()
        assert rig.network.lossy == rig.network.lossy_for.keys() == lossy
    assert rig.context.notices.of(1) == []


def test_a_stream_that_loses_on_two_links_is_named_at_each_and_closes_neither():
    rig = Counting()
    links = LossyLinks(rig.context, lambda _: False)
    for end in (LINK, out(1, 3), LINK):
        links.note_loss(rig.stream.key, end)
    assert not rig.network.lossy
    assert rig.context.notices.of(1) == [
        f"loses packets on link {link} from {NAME}, which goes round it where it can"
        for link in ("1:103 to 3:101", "1:102 to 2:101")
    ]


def test_a_leg_that_is_fed_again_is_no_longer_dark_though_it_once_seemed_to_lose():
    rig = Counting()
    rig.run(3)
    rig.passing = [0, 1, 1]
    rig.counts[1] += 50  # These never arrive, which makes one rise and no verdict.
    assert rig.run(14).state == "dark"
    rig.passing, rig.sending = [1, 1, 1], 10
    assert rig.run(5) == OK
