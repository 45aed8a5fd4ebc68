"""Renditions beside the other features, judged by the frames that reach a player's address."""

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.packets import RecordType
from qos_multicast_app.runtime.views import drain_views

from .forecasts import try_drain
from .rig import RING
from .studio import RTP, VIDEO, Studio
from .television import HIGH, LOW, MIDDLE, NEWS, channel, groups
from .test_routers import Router

PLAIN = "239.1.1.3"
PLAYER_PORT = 5000
FAMILIES = [(NEWS, 0), (NEWS, 7), ("ff3e::1:1", 0), ("ff3e::1:1", 7)]
every_family = pytest.mark.parametrize(("group", "vlan"), FAMILIES)


def studio(group=NEWS, vlan=0, links=RING, **settings):
    """One channel, whose renditions have UDP ports of their own: 6000 for the lowest."""
    own = channel(group, udp_port=PLAYER_PORT, **settings)
    for number, each in enumerate(own["renditions"]):
        each["udp_port"] = PLAYER_PORT if each["group"] == group else 6000 + 2 * number
    return Studio([own], links, vlan=vlan)


def narrow(rig, **megabits):
    """Takes `l12=4` for the link between switches 1 and 2."""
    links = [{"a": int(k[1]), "b": int(k[2]), "bandwidth": f"{n}M"} for k, n in megabits.items()]
    rig.configure(links=links)


def on_air(rig, *viewers, payload=VIDEO, address=None, **megabits):
    ((group, ladder),) = rig.ladders.items()
    narrow(rig, **megabits)
    rig.start(11, *ladder, payload=payload, address=address)
    rig.run(1)
    for name in viewers:
        rig.view(name, group=group)
    return rig


def past(rig):
    return {name: rates for (_, name), rates in rig.past.items()}


@every_family
def test_each_viewer_gets_one_rendition_at_the_address_that_it_joined(group, vlan):
    rig = on_air(studio(group, vlan, [(1, 2), (2, 3)]), 12, 21, 31, l12=4, l23=2)
    address = (group, PLAYER_PORT)
    assert [rig.pictures(name) for name in (12, 21, 31, 22)] == [
        {address: 8},
        {address: 3},
        {address: 1},
        {},
    ]


@every_family
def test_a_restart_changes_no_rendition_and_the_choice_goes_on(group, vlan):
    rig = on_air(studio(group, vlan, [(1, 2), (2, 3)]), 12, 21, 31, l12=4, l23=2)
    rig.restart()
    rig.run(40)
    assert past(rig) == {12: [8], 21: [3], 31: [1]}
    narrow(rig, l23=3)
    rig.run(15)
    assert rig.watching(group) == {12: 8, 21: 8, 31: 3}


def test_what_shrank_or_left_while_the_controller_was_away_is_followed():
    rig = on_air(studio(links=[(1, 2)]), 21, 22)
    rig.config = rig.config | {"links": [{"a": 1, "b": 2, "bandwidth": "4M"}]}
    rig.hosts[22].groups.clear()
    rig.restart()
    rig.run(40)
    assert (rig.watching(), rig.pictures(22)) == ({21: 3}, {})


@pytest.mark.parametrize("ticks", range(3))
@pytest.mark.parametrize("messages", [0, 2, 5, 9])
def test_a_restart_in_the_middle_of_a_change_never_shows_two(ticks, messages):
    rig = on_air(studio(links=[(1, 2)]), 21, 22)
    narrow(rig, l12=4)
    rig.run(ticks / 10)
    rig.driver.tick(rig.now + 0.05)
    rig.exchange(messages)
    rig.restart()
    rig.run(40)
    assert rig.watching() == {21: 3, 22: 3}


def test_the_highest_rendition_may_be_sent_to_the_channel_s_own_address():
    rig = on_air(studio(links=[(1, 2)], ladder=[NEWS, MIDDLE, LOW]), 12, 21, l12=4)
    assert rig.watching() == {12: 8, 21: 3}
    rig.restart()
    rig.run(30)
    narrow(rig)
    rig.run(15)
    assert past(rig) == {12: [8], 21: [3, 0, 8]}


def test_a_member_of_a_rendition_s_own_group_gets_it_unchanged():
    rig = on_air(studio(links=[(1, 2)]), 21)
    for rendition in (HIGH, LOW):
        rig.join(21, rendition)
    rig.run(1)
    own = {(HIGH, 6004): 8, (LOW, 6000): 1}
    assert rig.pictures(21) == own | {(NEWS, PLAYER_PORT): 8}


@every_family
def test_viewers_of_a_stopped_encoder_get_another_and_come_back(group, vlan):
    rig = on_air(studio(group, vlan, [(1, 2)]), 21)
    rig.stop(11, groups(group)[0])
    rig.run(4)
    assert rig.watching(group) == {21: 3}
    rig.start(11, groups(group)[0])
    rig.run(30)
    assert rig.watching(group) == {21: 8}


def test_an_rtp_viewer_is_changed_only_to_save_it_from_darkness():
    rig = on_air(studio(links=[(1, 2)]), 21, payload=RTP, l12=9)
    narrow(rig, l12=4)
    rig.run(1)
    assert rig.watching() == {21: 3}
    assert any("RTP" in line for line in rig.driver.notes.lines)
    narrow(rig)
    rig.run(30)
    rig.restart()
    rig.run(40)
    rig.join(22, NEWS)
    rig.run(1)
    assert past(rig) == {21: [8, 0, 3], 22: [8]}


@every_family
def test_a_protected_rendition_survives_a_cut_without_the_controller(group, vlan):
    rig = on_air(studio(group, vlan, protect=True), 21, 31)
    rig.run(2)
    for link in RING:
        rig.network.set_link(rig.links[link], up=False)
        assert rig.watching(group) == {21: 8, 31: 8}
        rig.network.set_link(rig.links[link], up=True)


def test_a_viewer_on_a_narrow_detour_steps_down_after_the_cut():
    rig = on_air(studio(protect=True), 21, l34=4)
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.run(0.5)
    assert rig.watching() == {21: 3}


@pytest.mark.parametrize(("force", "expected"), [(False, [8]), (True, [8, 0, 3])])
def test_only_a_forced_drain_steps_a_viewer_down(force, expected):
    rig, drain = on_air(studio(), 21, l34=4), Drain(a=1, b=2, force=force)
    rig.driver.engine.set_drains([drain])
    rig.run(20)
    assert past(rig) == {21: expected}
    assert drain_views.status(rig.driver.state, drain).safe == force
    rig.driver.engine.set_drains([])
    rig.run(20)
    assert rig.watching() == {21: 8}


@pytest.mark.parametrize(
    ("megabits", "outcome", "rate"), [(8, "moved", 8), (4, "degraded", 3), (0.5, "refused", 0)]
)
def test_a_drain_s_dry_run_foretells_the_rendition(megabits, outcome, rate):
    rig, drain = on_air(studio(), 21, l34=megabits), Drain(a=1, b=2, force=True)
    forecast = try_drain(rig, drain)
    foretold = [(kind, each.granted_rate / 1e6) for kind, listed in forecast for each in listed]
    rig.run(1)
    assert (foretold, past(rig)) == ([(outcome, rate)], {21: [8]})
    rig.driver.engine.set_drains([drain])
    rig.run(1)
    assert rig.watching().get(21, 0) == rate


def test_a_drain_s_dry_run_foretells_who_steps_down_for_another_channel():
    rig, drain = Studio([channel(), {"group": PLAIN, "rate": "5M"}]), Drain(a=1, b=2, force=True)
    rig.start(11, PLAIN)
    on_air(rig, 41, l14=8).view(21, group=PLAIN)
    forecast = try_drain(rig, drain)
    foretold = {each.host: (kind, each.granted_rate) for kind, own in forecast for each in own}
    assert foretold == {"10.0.2.1": ("moved", 5e6), "10.0.4.1": ("degraded", 3e6)}


def test_a_drain_with_room_elsewhere_costs_no_packet():
    rig, drain = on_air(studio(), 21), Drain(a=1, b=2)
    rig.driver.engine.set_drains([drain])
    rig.run(5)
    assert past(rig) == {21: [8]} and drain_views.status(rig.driver.state, drain).safe


def test_no_viewer_steps_up_over_a_drained_link():
    rig, drain = on_air(studio(), 21, l12=4, l34=4), Drain(a=1, b=2)
    rig.driver.engine.set_drains([drain])
    narrow(rig, l34=4)
    rig.run(30)
    assert past(rig) == {21: [3]} and drain_views.status(rig.driver.state, drain).safe
    rig.driver.engine.set_drains([])
    rig.run(15)
    assert rig.watching() == {21: 8}


@pytest.mark.parametrize("group", [NEWS, "ff0e::1:1"])
def test_a_router_is_asked_for_the_renditions_of_a_watched_channel(group):
    rig = studio(group, links=[(1, 2)])
    router = Router(rig, group=group)
    router.query()
    rig.join(21, group)
    rig.run(3)
    assert {(RecordType.TO_EXCLUDE, each) for each in groups(group)} <= set(router.records())
    on_air(rig, address="2001:db8::11" if ":" in group else "192.0.2.1", l12=4)
    assert rig.watching(group) == {21: 3}
    rig.leave(21, group)
    rig.run(5)
    assert {(RecordType.TO_INCLUDE, each) for each in groups(group)} <= set(router.records())


def test_a_viewer_at_a_router_s_port_sees_one_rendition_at_the_address():
    rig = studio(links=[(1, 2)], ladder=[NEWS, MIDDLE, LOW])
    Router(rig, 21).query()
    on_air(rig, 22, l12=4)
    rig.hosts[22].end = rig.hosts[21].end
    rig.join(22, NEWS)
    rig.run(5)
    assert rig.watching() == {21: 3, 22: 3}
    narrow(rig)
    rig.run(15)
    assert rig.watching() == {21: 8, 22: 8}
