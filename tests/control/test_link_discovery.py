"""Discovery, the watch on silent links and the switches' echoes, with probes carried by hand."""

import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.control.network.discovery import Discovery
from qos_multicast_app.control.network.events import (
    EchoAnswered,
    PortChanged,
    PortCounted,
    SwitchDisconnected,
    SwitchReady,
)
from qos_multicast_app.control.network.link_watch import LinkWatch
from qos_multicast_app.control.network.ports import Interface, Outside, PortDescription, Role
from qos_multicast_app.control.network.switches import Switches
from qos_multicast_app.control.network.topology import Absence, Hop
from qos_multicast_app.control.packets import THROUGH_BRIDGES, MalformedPacket, StreamKey
from qos_multicast_app.control.planning.plans import Need, Node, Plan

from .contexts import recorded_context
from .networks import ABLE, PLAIN

UP = PortDescription(bytes(6), 1e9, True)
DOWN = UP._replace(up=False)
NEAR, FAR, SPARE, FAR_SPARE = (1, 1), (2, 1), (1, 2), (2, 2)
CABLE = Hop(NEAR, FAR)
STEP = 1 / 64


class Wires:
    """Two switches. A probe reaches the end that `cables` gives, after `transit` seconds."""

    def __init__(self, cables=(CABLE,), **settings):
        self.context = context = recorded_context(Config(**settings))
        self.clock, self.topology, self.ports = context.clock, context.topology, context.ports
        self.notes, self.dataplane = context.observer, context.dataplane
        self.cables = {a: b for hop in cables for a, b in (hop, hop.reverse)}
        self.discovery = Discovery(context)
        self.parts = [self.discovery]
        self.transit, self.flying, self.sent, self.frames = 0, [], {}, {}
        self.dataplane.probe = self._launch
        self.ports.followers.append(self.discovery.port_changed)
        for dpid in (1, 2):
            self.topology.add_switch(dpid, ABLE)
        for end in (NEAR, FAR, SPARE, FAR_SPARE):
            self.ports.update(end, UP)

    def _launch(self, end, frame):
        self.sent.setdefault(end, []).append(self.clock.now)
        self.frames[end] = frame
        if end in self.cables:
            self.flying.append((self.clock.now + self.transit, self.cables[end], frame))

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.clock.now = self.clock.real = self.clock.now + STEP
            while self.flying and self.flying[0][0] < self.clock.now:
                _, end, frame = self.flying.pop(0)
                if port := self.ports.if_up(end):
                    self.discovery.receive(port, frame)
            for part in self.parts:
                part.tick()
        return self

    def pauses(self, end):
        times = self.sent[end]
        return [pytest.approx(b - a, abs=STEP) for a, b in zip(times, times[1:], strict=False)]

    def flap(self):
        """Replug the cable, and return for how many seconds it then stays out of use."""
        for description in (DOWN, UP):
            self.ports.update(NEAR, description)
        start = self.clock.now
        while not self.topology.has(CABLE):
            self.run(0.125)
        return self.clock.now - start

    def enlarge(self, links):
        """The pace goes by the number of links alone."""
        for number in range(links):
            self.topology.links[9, number] = None


def test_a_port_without_a_link_is_probed_ever_less_often_down_to_a_tenth_of_the_pace():
    wires = Wires().run(34)
    assert wires.pauses(SPARE) == [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 10, 10]
    assert wires.pauses(NEAR)[-20:] == [1] * 20


def test_a_port_where_a_link_is_expected_is_probed_at_once_and_then_like_a_link():
    wires = Wires(()).run(4)
    wires.sent[SPARE] = [wires.clock.now]
    wires.discovery.expect_link(SPARE)
    wires.run(0.25).discovery.expect_link(SPARE)
    assert wires.run(3.5).pauses(SPARE) == [0.1, 0.1, 0.2, 0.4, 0.8, 1, 1]


@pytest.mark.parametrize(("links", "interval"), [(399, 1), (400, 1), (2000, 5)])
def test_a_large_network_gets_400_probes_a_second_and_no_quick_first_ones(links, interval):
    wires = Wires(())
    wires.enlarge(links)
    assert wires.discovery.prober.interval == interval
    wires.sent.clear()
    wires.ports.update((1, 3), UP)
    assert wires.run(5.5).pauses((1, 3))[:2] == [0.1, 0.2 if links < 400 else interval]


def test_a_large_network_still_hurries_where_inherited_rules_show_a_link():
    wires = Wires(())
    wires.enlarge(2000)
    wires.discovery.expect_link(SPARE)
    assert wires.run(1).pauses(SPARE) == [0.1, 0.1, 0.2, 0.4]


def test_a_delay_leaves_out_half_the_quickest_round_trip_to_each_switch():
    wires = Wires()
    for dpid, seconds in ((1, 0.5), (1, 0.004), (1, 0.3), (2, 0.00225)):
        wires.discovery.note_round_trip(dpid, seconds)
    wires.run(1)
    assert [link.delay for link in wires.topology.links.values()] == [12.5, 12.5]
    wires.discovery.note_round_trip(2, 0)
    assert wires.run(2).topology.links[NEAR].delay == 12.5  # Within a tenth.
    wires.discovery.note_round_trip(1, 0.003)
    assert wires.run(2).topology.links[NEAR].delay == 14.12


def test_a_short_delay_is_never_negative_and_follows_only_half_a_millisecond():
    wires = Wires()
    wires.discovery.note_round_trip(1, 1)
    assert wires.run(1).topology.links[NEAR].delay == 0
    for milliseconds, shown in ((0.5, 0), (0.51, 0.51)):
        wires.discovery.note_round_trip(1, 2 * (STEP - milliseconds / 1000))
        assert wires.run(2).topology.links[NEAR].delay == shown


def test_a_queue_that_stands_for_a_few_probes_is_no_delay_and_one_that_lasts_is():
    wires = Wires().run(4)
    wires.transit = 3 * STEP
    assert wires.run(7).topology.links[NEAR].delay == 15.62
    assert wires.run(2).topology.links[NEAR].delay == 62.5


def test_a_link_is_held_down_from_its_third_loss_twice_as_long_each_time_and_is_forgiven():
    wires = Wires(discovery={"interval": 0.25}).run(0.5)
    holds = [wires.flap() for _ in range(5)]
    assert holds == pytest.approx([0.1, 0.1, 4, 5.6, 6.6], abs=0.3)
    wires.clock.now = wires.clock.real = wires.clock.now + 45
    assert wires.run(0.5).flap() < 0.2


def test_no_flapping_holds_a_link_down_for_more_than_half_a_minute():
    wires = Wires().run(0.5)
    for _ in range(9):
        wires.ports.update(NEAR, DOWN)
        wires.ports.update(NEAR, UP)
        wires.run(0.125)
    assert not wires.run(29.5).topology.links
    assert wires.run(1.5).topology.has(CABLE)


def test_probes_that_pass_one_way_make_no_link_and_are_counted():
    wires = Wires(())
    wires.cables = {NEAR: FAR}
    assert not wires.run(3).topology.links
    assert wires.notes.bad_packets.keys() == {"probe_one_way"}
    assert wires.ports[NEAR].role is wires.ports[FAR].role is Role.LISTENING


def refusal(wires, end, frame):
    with pytest.raises(MalformedPacket) as caught:
        wires.discovery.receive(wires.ports[end], frame)
    return caught.value.reason, str(caught.value)


def test_each_probe_that_cannot_be_genuine_is_refused_with_its_cause():
    wires = Wires().run(1)
    seen = ("probe_replay", "the link probe has been seen before")
    assert refusal(wires, FAR, wires.frames[NEAR]) == seen
    assert refusal(wires, SPARE, wires.frames[SPARE]) == seen
    elsewhere = ("probe_replay", "the link probe left or came by another link")
    assert refusal(wires, FAR, wires.frames[SPARE]) == elsewhere
    foreign = ("foreign_lldp", "the LLDP frame is not one of our probes")
    assert refusal(wires, FAR, wires.frames[NEAR][:14] + bytes(2)) == foreign


def test_a_probe_is_good_for_the_timeout_and_not_beyond_a_replugging():
    wires, old = Wires(()), ("probe_replay", "the probe is old")
    frame, prober = wires.frames[FAR_SPARE], wires.discovery.prober
    wires.clock.real = 5
    assert prober.read(frame).origin.end == FAR_SPARE
    wires.clock.real = 5.1
    assert refusal(wires, NEAR, frame) == old
    wires.clock.real = 1
    wires.ports.update(FAR_SPARE, DOWN)
    assert prober.read(frame) is None
    wires.ports.update(FAR_SPARE, UP)
    assert refusal(wires, NEAR, frame) == old
    assert prober.read(wires.frames[FAR_SPARE]).origin.end == FAR_SPARE


@pytest.mark.parametrize(("age", "is_refused"), [(2, False), (2.25, True)])
def test_a_settled_port_with_a_host_cannot_become_a_link(age, is_refused):
    wires = Wires(()).run(age)
    hosts = wires.context.hosts
    hosts.name(hosts.add(bytes(6), Interface(*SPARE, 0)), "1.1.1.1")
    for end in (SPARE, FAR_SPARE):
        wires.ports.set_role(wires.ports[end], Role.SILENT)
    if is_refused:
        cause = ("probe_replay", "the link probe came by a host's port")
        assert refusal(wires, FAR_SPARE, wires.frames[SPARE]) == cause
    else:
        wires.discovery.receive(wires.ports[FAR_SPARE], wires.frames[SPARE])
        assert wires.ports[SPARE].link_probes.far == FAR_SPARE


def test_two_missed_probes_have_the_far_switch_audited_unless_it_is_away():
    wires = Wires().run(3)
    wires.cables.pop(NEAR)
    wires.topology.set_absence(2, Absence.SLOW)
    wires.run(4).topology.set_absence(2, None)
    wires.run(1).dataplane.audit_soon.assert_not_called()
    wires.run(1).dataplane.audit_soon.assert_called_once_with(2)


def test_a_link_that_turns_out_to_be_a_loop_is_not_listed_as_down():
    wires = Wires().run(1)
    wires.discovery.set_outside(wires.ports[NEAR], Outside.LOOP)
    assert wires.notes.lines[-1] == "link 1:1 to 2:1 is down: it is a loop"
    assert not wires.run(2).topology.links and not wires.topology.outages
    assert wires.ports[NEAR].role is Role.LISTENING


def test_a_link_over_a_bridge_has_its_own_probes_and_goes_down_with_the_bridge():
    wires = Wires().run(1)
    wires.discovery.set_outside(wires.ports[NEAR], Outside.BRIDGE)
    assert wires.frames[NEAR].startswith(THROUGH_BRIDGES) and wires.topology.has(CABLE)
    wires.discovery.set_outside(wires.ports[NEAR], Outside.NOT_JOINED)
    assert wires.topology.outages == {CABLE: (1, "its probes stopped arriving")}


class Watched(Wires):
    """The far port counts `traffic` more packets at each question, or with None counts nothing."""

    def __init__(self, is_busy, traffic):
        super().__init__()
        self.watch, self.questions = LinkWatch(self.context, self.discovery), []
        self.parts += [self.watch, self]
        self.dataplane.count_port = lambda end, number: self.questions.append((end, number))
        self.asked, self.counted, self.traffic = [], 7, traffic
        if is_busy:
            plan = Plan(NEAR, PLAIN, {1: Node(None, {1: Need(1)})})
            self.context.ledger.book_whole(StreamKey(0, "", ""), [plan])
        self.run(3)

    def tick(self):
        while self.questions:
            end, number = self.questions.pop(0)
            self.asked.append(end)
            self.counted += (self.traffic or 0) * (end == FAR)
            self.watch.counted(PortCounted(number, None if self.traffic is None else self.counted))

    def cause_after(self, seconds):
        outage = self.run(seconds).topology.outages.get(CABLE)
        return outage and outage.reason


def test_only_a_link_direction_that_carries_a_stream_gets_extra_probes():
    wires = Watched(is_busy=True, traffic=0).run(2)
    assert max(each.expected for each in wires.pauses(NEAR)) == pytest.approx(0.3, abs=0.04)
    assert wires.pauses(FAR)[-2:] == [1, 1] and not wires.asked


@pytest.mark.parametrize("is_in_use", [False, True])
def test_a_detour_gets_them_while_the_cable_that_it_guards_is_down(is_in_use):
    wires = Watched(is_busy=False, traffic=0)
    protected = PLAIN.model_copy(update={"protect": True})
    guarded = Hop((1, 9), (2, 9)) if is_in_use else CABLE
    nodes = {1: Node(None, {}), 2: Node(guarded, {}, Need(1), (Hop(NEAR, FAR),))}
    wires.context.ledger.book_whole(StreamKey(0, "", ""), [Plan(NEAR, protected, nodes)])
    assert (wires.run(3).pauses(NEAR)[-1] == 1) != is_in_use


def test_a_busy_link_over_which_nothing_arrives_is_cut_within_a_second():
    wires = Watched(is_busy=True, traffic=0)
    wires.cables.pop(NEAR)
    assert wires.cause_after(0.625) == "nothing arrives over it"
    assert wires.asked == [FAR, NEAR, FAR]


@pytest.mark.parametrize("seconds", [0.625, 0.75])
def test_a_link_that_dies_just_after_an_inquiry_is_cut_as_soon(seconds):
    wires = Watched(is_busy=True, traffic=100)
    wires.cables.pop(NEAR)
    assert wires.cause_after(seconds) is None and wires.asked
    wires.traffic = 0
    assert wires.cause_after(0.625) == "nothing arrives over it"


@pytest.mark.parametrize(
    ("is_busy", "traffic", "is_cut"),
    [(False, 0, True), (False, 7, True), (False, 8, False), (True, None, True), (True, 1, True)],
)
def test_after_the_timeout_a_link_stays_only_if_more_than_probes_arrive(is_busy, traffic, is_cut):
    wires = Watched(is_busy, traffic)
    wires.cables.pop(NEAR)
    assert wires.cause_after(4.5) is None
    assert wires.cause_after(4) == ("its probes stopped arriving" if is_cut else None)


@pytest.mark.parametrize("dpid", [1, 2])
def test_no_inquiry_is_held_while_either_switch_is_away(dpid):
    wires = Watched(is_busy=True, traffic=0)
    wires.topology.set_absence(dpid, Absence.SLOW)
    wires.cables.clear()
    assert wires.cause_after(2) is None and not wires.asked


def test_an_inquiry_that_gets_no_answer_is_begun_again_each_second():
    wires = Watched(is_busy=True, traffic=0)
    wires.parts.remove(wires)
    wires.cables.pop(NEAR)
    assert wires.cause_after(3) is None
    assert [end for end, _ in wires.questions] == [FAR] * 3
    wires.watch.counted(PortCounted(wires.questions[0][1], 0))
    assert len(wires.questions) == 3


def echoing(ports=None, **settings):
    wires = Wires(**settings)
    wires.dataplane.readings.warnings.return_value = []
    switches = Switches(wires.context, wires.discovery)
    wires.parts = [switches]
    switches.handle(SwitchReady(1, ABLE, ports or {1: UP, 2: UP}))
    return wires, switches


def test_a_switch_that_answers_no_echo_is_slow_then_lost_and_after_ten_minutes_forgotten():
    wires, switches = echoing()
    absences = [wires.run(1).topology.absent.get(1) for _ in range(6)]
    assert absences == [None, None, Absence.SLOW, Absence.SLOW, Absence.SLOW, Absence.LOST]
    wires.dataplane.hang_up.assert_called_once_with(1)
    for event in (EchoAnswered(1, 0), SwitchDisconnected(1)):
        switches.handle(event)
    assert switches.warnings(1) == ["is lost"]
    for now, is_known in ((600, True), (601, False)):
        wires.clock.now = now
        switches.tick()
        assert (1 in wires.topology.switches) == bool(wires.ports.of(1)) == is_known
    wires.dataplane.forget_switch.assert_called_once_with(1)
    assert not wires.topology.absent


def test_a_slow_switch_is_back_with_one_echo_and_starts_afresh():
    wires, switches = echoing()
    assert wires.run(4).topology.absent and switches.warnings(1) == ["does not answer"]
    switches.handle(EchoAnswered(1, 0))
    assert [wires.run(1).topology.absent.get(1) for _ in range(3)] == [None, None, Absence.SLOW]
    switches.handle(SwitchDisconnected(1))
    wires.run(1)
    assert switches.warnings(1) == ["is not connected"]


def test_with_a_short_timeout_a_switch_is_still_slow_before_it_is_lost():
    wires, _ = echoing(discovery={"timeout": 2})
    absences = [wires.run(1).topology.absent.get(1) for _ in range(3)]
    assert absences == [None, Absence.SLOW, Absence.LOST]


def test_ports_without_a_speed_are_named_once_with_the_remedy():
    unknown = UP._replace(speed=0)
    wires, switches = echoing({3: unknown, 1: unknown, 2: UP, 0xFFFFFFFE: unknown})
    text = (
        "reports no speed for port 1, 3, so 1 Gb/s is assumed: give the bandwidth under links or "
        "switches.ports, or set default_bandwidth"
    )
    assert switches.warnings(1) == [text] and switches.warnings(2) == []
    assert wires.run(2).notes.warnings == [f"switch 1 {text}"]


def test_the_link_of_a_deleted_port_is_listed_as_down_for_longer_if_the_port_returns():
    wires, switches = echoing()
    wires.run(1)
    for description in (None, DOWN):
        switches.handle(PortChanged(1, 1, description))
    switches.handle(EchoAnswered(1, 0))
    wires.clock.now += 601
    switches.tick()
    assert wires.topology.outages.keys() == {CABLE}
