"""Ports' roles and events, their budgets and drop rules, and the notices that tell of those."""

from functools import partial
from unittest.mock import call

import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.base.timers import Timers
from qos_multicast_app.control.network.drop_rules import Copies, PacketKind
from qos_multicast_app.control.network.ports import (
    Interface,
    Outside,
    PortDescription,
    PortEvent,
    Role,
)
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.packets import StreamKey
from tests.model.frames import arp, tagged

from .contexts import recorded_context
from .networks import Network, out

UP = PortDescription(b"\x02" * 6, 1e9, True)
END = (1, 1)
ANN, BOB = (arp(bytes([2, 0, 0, 0, 0, n]), f"10.0.0.{n}") for n in (1, 2))


def plugged(end=END, **limits):
    context, events = recorded_context(Config(limits=limits), Network([(1, 2)])), []
    context.ports.followers.append(lambda _, event: events.append(event.name))
    context.ports.update(end, UP)
    events.clear()
    return context, context.ports[end], events


def wait(context, until):
    context.clock.now = until
    context.drop_rules.tick()
    context.notices.tick()


def test_a_port_tells_of_going_down_once_and_forgets_what_it_led_to():
    context, port, events = plugged()
    context.ports.note_broadcast(port)
    context.ports.set_role(port, Role.HOSTS)
    port.outside, port.held = Outside.LOOP, [ANN]
    for _ in range(2):
        context.ports.update(END, UP._replace(up=False))
    assert events == ["SPOKE", "DOWN", "HOSTS_GONE"]
    assert (port.role, port.outside, port.held) == (Role.LISTENING, Outside.NOT_JOINED, [])
    assert not port.has_spoken and not list(context.ports.with_role(Role.LISTENING))
    context.ports.update(END, None)
    assert END not in context.ports and not context.ports.of(1)


@pytest.mark.parametrize(
    ("role", "told"), [(Role.HOSTS, ["UP", "HOSTS_UNKNOWN"]), (Role.LINK, ["UP"])]
)
def test_a_port_that_stays_up_is_news_only_when_its_switch_has_reconnected(role, told):
    context, port, events = plugged()
    context.ports.set_role(port, role)
    events.clear()
    context.clock.now = 9
    context.ports.update(END, UP)
    assert events == []
    context.ports.update(END, UP, afresh=True)
    assert events == told and (port.up_since, port.mac, port.role) == (0, UP.mac, role)


def test_every_change_that_may_alter_a_role_raises_the_revision():
    context, port, _ = plugged()
    ports, revisions = context.ports, []
    for change in (
        lambda: ports.note_broadcast(port),
        lambda: ports.set_role(port, Role.HOSTS),
        lambda: ports.update(END, UP, afresh=True),
        lambda: ports.set_role(port, Role.LISTENING),
        lambda: ports.note_broadcast(port),
        lambda: ports.update(END, UP._replace(up=False)),
    ):
        change()
        revisions.append(ports.revision)
    assert revisions == sorted(set(revisions))


@pytest.mark.parametrize(("address", "until"), [("fe80::1", 5.3), ("2001:db8::1", 0.3)])
def test_a_first_broadcast_has_a_port_listen_again_unless_a_host_is_known(address, until):
    context, port, events = plugged()
    context.hosts.name(context.hosts.add(bytes(6), Interface(*END, 0)), address)
    for context.clock.now in (5, 6):
        context.ports.note_broadcast(port)
    assert port.listens_until == until and events == ["SPOKE"]


def test_frames_go_out_with_both_types_of_tag_until_one_has_been_seen():
    context, port, _ = plugged()
    note = partial(context.ports.note_vlan, port, 7)
    customer, service = tagged(ANN, 7), tagged(ANN, 7, 0x88A8)
    assert port.as_tagged_here(ANN, 0) == [ANN]
    assert port.as_tagged_here(customer, 7) == [customer, service]
    assert note(customer) and port.as_tagged_here(customer, 7) == [customer]
    assert not note(service) and not note(customer)
    assert port.as_tagged_here(customer, 7) == [service]


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (PacketKind.PROBE, "LLDP"),
        (PacketKind.MEMBERSHIP, "IGMP and MLD"),
        (PacketKind.OTHER, "unknown traffic"),
    ],
)
def test_one_packet_beyond_the_budget_mutes_its_kind_for_two_seconds(kind, name):
    context, port, events = plugged(packet_ins_per_port=3)
    rules, is_membership = context.drop_rules, kind is PacketKind.MEMBERSHIP
    assert [rules.admits(port, kind) for _ in range(5)] == [True] * 3 + [False] * 2
    assert context.observer.bad_packets == {"rate_limit": 2}
    assert context.notices.of(1) == [f"port 1 floods {name}; muting it"]
    wait(context, 1.9)
    assert rules.rules() == [(END, kind)] and events == ["UNHEARD"] * is_membership
    wait(context, 2)
    assert context.dataplane.drop.mock_calls == [call(END, kind, True), call(END, kind, False)]
    assert not rules.rules() and events == ["UNHEARD", "HOSTS_UNKNOWN"] * is_membership


def test_a_budget_is_for_one_second():
    context, port, _ = plugged()
    totals = []
    for context.clock.now in (5, 5.9, 6, 6.5):
        totals.append(context.drop_rules.charge(port, PacketKind.OTHER, 1.5))
    assert totals == [1.5, 3, 1.5, 3]


@pytest.mark.parametrize("kind", PacketKind)
def test_only_the_probes_of_a_working_link_are_never_muted(kind):
    context, port, _ = plugged(out(1, 2), packet_ins_per_port=1)
    assert [context.drop_rules.admits(port, kind) for _ in range(2)] == [True, False]
    assert port.dropped == {kind} - {PacketKind.PROBE}


def test_a_port_is_not_asked_again_while_its_switch_is_away():
    context, port, events = plugged()
    context.drop_rules.add(port, PacketKind.MEMBERSHIP, 1)
    context.topology.set_absence(1, Absence.SLOW)
    wait(context, 1)
    assert not port.dropped and PortEvent.HOSTS_UNKNOWN.name not in events


def test_the_copies_of_a_busy_sender_stop_for_ten_seconds_or_until_it_has_left():
    context, port, _ = plugged()
    rules = context.drop_rules
    for frame in (ANN, BOB):
        assert [rules.admits_copy(port, frame) for _ in range(52)] == [True] * 50 + [False] * 2
    wait(context, 9.9)
    rules.lift_for_sender(port, BOB[6:12])
    assert rules.rules() == [(END, Copies(ANN[6:12], ANN[:6]))]
    assert rules.admits_copy(port, BOB) and not rules.admits_copy(port, ANN)
    wait(context, 10)
    assert rules.admits_copy(port, ANN)


def test_the_copies_of_a_whole_port_stop_beyond_its_budget():
    context, port, _ = plugged(packet_ins_per_port=2)
    rules = context.drop_rules
    assert [rules.admits_copy(port, frame) for frame in (ANN, BOB, ANN)] == [True, True, False]
    wait(context, 1.9)
    assert not rules.admits_copy(port, BOB)
    wait(context, 2)
    assert rules.admits_copy(port, BOB)


def test_a_ports_quota_of_drop_rules_spares_those_for_a_whole_kind():
    context, port, _ = plugged(groups_per_port=1)
    one, other = StreamKey(0, "a", "g"), StreamKey(0, "b", "g")
    wanted = (one, one, other, Copies(b"a", b"b"), Copies(), PacketKind.OTHER)
    granted = [context.drop_rules.add(port, each, 1) for each in wanted]
    assert granted == [True, True, False, False, True, True]
    assert context.dataplane.drop.call_count == 3
    assert all(context.drop_rules.admits_copy(plugged()[1], ANN) for _ in range(2))


def test_a_notice_is_logged_once_and_stands_for_half_a_minute_after_it_last_recurred():
    context, *_ = plugged()
    context.notices.post(1, "topic", "is odd")
    wait(context, 20)
    context.notices.post(1, "topic", "is very odd")
    wait(context, 49.9)
    assert context.notices.of(1) == ["is very odd"] and context.notices.of(2) == []
    wait(context, 50)
    assert context.notices.of(1) == [] and context.observer.warnings == ["switch 1 is odd"]


def test_hosts_cannot_pile_up_notices_and_the_oldest_makes_way():
    context, *_ = plugged()
    for number in range(40):
        context.notices.post(1, number, str(number))
    for dpid, topic in ((1, 39), (1, 0), (2, 38)):
        context.notices.withdraw(dpid, topic)
    assert context.notices.of(1) == [str(number) for number in range(24, 39)]


def test_a_timer_whose_handler_fails_runs_again_after_a_pause():
    timers, handled = Timers(), []
    timers.set("a", 1)
    with pytest.raises(ZeroDivisionError):
        timers.run_due(2, lambda _: 1 / 0)
    timers.run_due(2.4, handled.append)
    assert handled == []
    timers.run_due(2.5, handled.append)
    assert handled == ["a"] and not timers


def test_timers_move_only_forward_and_equal_ones_keep_their_order():
    timers, handled = Timers(), []
    for key in "cba":
        timers.set(key, 5)
    for key, deadline in (("c", 5), ("b", 9), ("a", 1), ("d", 1)):
        timers.hasten(key, deadline)
    timers.run_due(5, handled.append)
    assert handled == ["a", "c", "b"]


def test_timers_stand_still_for_all_but_a_quarter_second_of_a_pause():
    clock = Clock(10)
    for real, now in ((13, 10.25), (13.125, 10.375), (20, 10.625)):
        clock.advance(real)
        clock.tick()
        assert (clock.real, clock.now) == (real, now)
