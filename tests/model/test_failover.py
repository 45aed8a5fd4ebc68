"""One source of a channel is forwarded at a time, and another takes over when it fails."""

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.packets import Report, parse_frame
from qos_multicast_app.control.streams.roles import Roles
from tests.fakeswitch.codec import Type

from . import frames
from .recomputation import check_against_recomputation
from .rig import RING
from .studio import RTP, Studio
from .television import HIGH, LOW, MIDDLE, NEWS, channel

MAIN, BACKUP = 11, 21
SOURCES = ["10.0.1.1", "10.0.2.1"]
VIEWERS = (12, 31, 41)
IPV6 = {"group": "ff0e::1", "sources": ["2001:db8::11", "2001:db8::21"]}
STAR = ((1, 3), (2, 3), (3, 4))


def failover(**settings):
    return {"group": NEWS, "rate": "4M", "sources": SOURCES, "failover": True} | settings


def on_air(declared=None, topology=RING, viewers=VIEWERS, address=None, **settings):
    declared = declared or failover()
    rig = Studio([declared], topology, **settings)
    for name in (MAIN, BACKUP):
        rig.start(name, declared["group"], address=address)
    rig.view(*viewers, group=declared["group"])
    rig.run(4)
    return rig


def all_get(name, viewers=VIEWERS):
    return {viewer: [name] for viewer in viewers}


def keep(rig, expected):
    def watch():
        assert rig.heard() == expected

    rig.watch = watch


@pytest.mark.parametrize(
    ("declared", "settings"),
    [
        (failover(), {}),
        (failover(protect=True), {}),
        (failover(sources=None), {"vlan": 9}),
        (failover(**IPV6), {"vlan": 9}),
        (failover(sources=SOURCES[:1]), {"address": SOURCES[0]}),
    ],
    ids=["plain", "protected", "by age", "IPv6", "one address"],
)
def test_the_backup_stands_in_for_a_silent_main_until_that_has_been_steady(declared, settings):
    rig, group = on_air(declared, **settings), declared["group"]
    assert (rig.heard(group), rig.booked(31)) == (all_get(MAIN), 4)
    check_against_recomputation(rig)
    assert sum(" is active " in line for line in rig.driver.notes.lines) == len(VIEWERS)
    rig.stop(MAIN)
    rig.run(1.2)
    assert rig.heard(group) == all_get(BACKUP)
    rig.start(MAIN, group, address=settings.get("address"))
    rig.run(29.5)
    assert rig.heard(group) == all_get(BACKUP)
    rig.run(3)
    assert rig.heard(group) == all_get(MAIN)
    assert rig.takeovers() == [("silent", 2), ("preferred", 1)]
    check_against_recomputation(rig)


@pytest.mark.parametrize("address", [None, SOURCES[0]])
def test_a_lost_carrier_takes_one_message(address):
    rig = on_air(address=address)
    sent = rig.network.switches[2].received
    before = sent[Type.FLOW_MOD]
    rig.plug(MAIN, up=False)
    rig.exchange()
    assert (rig.heard(), sent[Type.FLOW_MOD] - before) == (all_get(BACKUP), 1)
    rig.run(1)
    (event,) = rig.driver.notes.events["failover"]
    place = {"dpid": 2, "port": 1, "source": address or SOURCES[1]}
    assert event == {"cause": "carrier", "group": NEWS, "previous": SOURCES[0], **place}
    assert [each.root for each in rig.driver.state.streams] == [(2, 1)]
    rig.plug(MAIN, up=True)
    rig.run(5)
    assert rig.heard() == all_get(BACKUP)
    rig.plug(BACKUP, up=False)
    rig.exchange()
    assert rig.heard() == all_get(MAIN)


def test_a_main_whose_carrier_flaps_is_held_back():
    rig = on_air()
    rig.plug(MAIN, up=False)
    rig.exchange()
    rig.plug(MAIN, up=True)
    rig.exchange()
    assert rig.heard() == all_get(BACKUP)
    keep(rig, all_get(BACKUP))
    rig.run(3)
    assert rig.stream_of(MAIN).is_standby


def test_a_main_that_keeps_stopping_returns_only_when_the_backup_fails():
    rig = on_air()
    for _ in range(3):
        rig.stop(MAIN)
        rig.run(2)
        rig.start(MAIN)
        rig.run(15)
    rig.stop(BACKUP)
    rig.run(1.2)
    assert (rig.heard(), rig.takeovers()) == (all_get(MAIN), [("silent", 2), ("silent", 1)])


def test_a_silent_backup_is_known_and_is_not_taken():
    rig = on_air()
    rig.stop(BACKUP)
    rig.run(2)
    assert not rig.stream_of(BACKUP).is_sending
    rig.stop(MAIN)
    rig.run(8)
    rig.start(MAIN)
    assert (rig.heard(), rig.takeovers()) == (all_get(MAIN), [])
    rig.stop(MAIN)
    rig.run(40)
    assert rig.rules() == Studio([failover()]).rules()


def test_a_main_that_sends_only_a_trickle_is_replaced():
    rig = on_air()
    rig.stop(MAIN)
    rig.start(MAIN, payload=bytes(20))
    rig.run(12)
    assert (rig.heard(), rig.takeovers()) == (all_get(BACKUP), [("faint", 2)])


@pytest.mark.parametrize("lag", [4, 15])
def test_flow_counters_that_lag_on_a_busy_switch_change_no_source(lag):
    rig = on_air()
    rig.network.switches[1].refresh_seconds = {"flows": lag, "meters": 0}
    rig.run(20)
    assert (rig.heard(), rig.takeovers()) == (all_get(MAIN), [])


@pytest.mark.parametrize(
    ("viewers", "pause", "forwarded"), [(VIEWERS, 1, MAIN), (VIEWERS, 5, BACKUP), ((), 5, MAIN)]
)
def test_a_main_that_starts_second_waits_only_if_it_would_disturb(viewers, pause, forwarded):
    rig = Studio([failover()])
    rig.view(*viewers)
    rig.start(BACKUP)
    rig.run(pause)
    rig.start(MAIN)
    rig.run(0.5)
    rig.view(*VIEWERS)
    assert rig.heard() == all_get(forwarded)


def test_the_configuration_takes_effect_at_once():
    rig = Studio([failover(failover=False)])
    rig.start(MAIN), rig.start(BACKUP), rig.view(31)
    rig.run(5)
    rig.watch, check = (lambda: None), rig.watch
    for declared, heard, booked in [
        (failover(), [MAIN], 4),
        (failover(sources=SOURCES[::-1]), [BACKUP], 4),
        (failover(sources=SOURCES[:1]), [MAIN], 4),
        (failover(), [MAIN], 4),
        (failover(failover=False), [MAIN, BACKUP], 8),
    ]:
        rig.configure(channels=[declared])
        rig.run(1)
        rig.watch = check
        assert (rig.heard(), rig.booked(31)) == ({31: heard}, booked)
        check_against_recomputation(rig)


def test_without_failover_one_address_is_one_source_again():
    rig = on_air(address=SOURCES[0])
    rig.configure(channels=[failover(failover=False)])
    rig.run(2)
    assert rig.heard() == all_get(MAIN)


def test_a_fifth_encoder_with_one_address_is_refused_aloud():
    rig = on_air(address=SOURCES[0])
    for name in (22, 32, 42):
        rig.start(name, address=SOURCES[0])
    rig.run(1)
    assert rig.heard() == all_get(MAIN) and len(rig.driver.state.streams.all) == 4
    assert "4 encoders have that address already" in rig.driver.state.warnings(4)[-1]


def test_a_viewer_of_the_mains_address_gets_the_backup_under_it():
    rig = on_air(viewers=[41])
    rig.view(31, source=SOURCES[0])
    rig.stop(MAIN)
    rig.run(1.2)
    assert rig.copies() == {31: [(BACKUP, SOURCES[0])], 41: [(BACKUP, SOURCES[1])]}


def test_an_operators_choice_holds_until_it_fails_or_is_released():
    rig = on_air()
    for ending, arguments in [("released", (SOURCES[1], None)), ("fails", (None, (2, 1)))]:
        rig.driver.engine.choose_source(NEWS, *arguments)
        rig.run(0.3)
        assert rig.heard() == all_get(BACKUP) and rig.takeovers()[-1] == ("operator", 2)
        rig.restart()
        rig.run(35)
        assert rig.heard() == all_get(BACKUP) and rig.stream_of(BACKUP).is_chosen
        if ending == "released":
            rig.driver.engine.choose_source(NEWS, None, None)
        else:
            rig.stop(BACKUP), rig.run(1.2), rig.start(BACKUP)
        rig.run(2)
        assert rig.heard() == all_get(MAIN) and not rig.stream_of(BACKUP).is_chosen


def test_a_choice_that_cannot_be_followed_says_why():
    rig = on_air(address=SOURCES[0])
    rig.stop(BACKUP)
    rig.run(2)
    for arguments, why in [
        (("239.7.7.7", SOURCES[0], None), "not a channel with failover"),
        ((NEWS, SOURCES[1], None), "has no source 10.0.2.1"),
        ((NEWS, None, (4, 1)), "has no source at port 1 of switch 4"),
        ((NEWS, SOURCES[0], None), "give the switch and port too"),
        ((NEWS, SOURCES[0], (2, 1)), "cannot take over: it is not sending"),
    ]:
        with pytest.raises(ValueError, match=why):
            rig.driver.engine.choose_source(*arguments)
    assert not any(each.is_chosen for each in rig.driver.state.streams)


def test_a_source_that_reaches_fewer_takes_over_only_from_a_dead_one():
    rig = on_air(topology=((1, 2), (1, 3)), viewers=(22, 31))
    rig.configure(links=[{"a": 1, "b": 2, "bandwidth": "1M"}, {"a": 1, "b": 3, "bandwidth": "5M"}])
    rig.view(32)
    rig.run(1)
    assert rig.heard() == all_get(MAIN, (31, 32))
    with pytest.raises(ValueError, match="would not reach all"):
        rig.driver.engine.choose_source(NEWS, SOURCES[1], None)
    rig.stop(MAIN)
    rig.run(1.2)
    assert rig.heard() == all_get(BACKUP, [22])


@pytest.mark.parametrize("cause", ["uplink", "link beyond", "drain"])
def test_a_main_that_is_cut_off_is_replaced_until_it_has_been_back_for_a_while(cause):
    links = ((1, 5), (5, 3), *STAR[1:]) if cause == "link beyond" else STAR
    rig = on_air(topology=links, viewers=(31, 41))
    end = rig.links[links[cause == "link beyond"]]
    for is_cut, seconds, heard in [
        (True, 0.3, BACKUP),
        (True, 35, BACKUP),
        (False, 25, BACKUP),
        (False, 12, MAIN),
    ]:
        if cause == "drain":
            rig.driver.engine.set_drains([Drain(a=1, b=3, force=True)] * is_cut)
        else:
            rig.network.set_link(end, up=not is_cut)
        rig.run(seconds)
        assert rig.heard() == all_get(heard, (31, 41))
    assert rig.takeovers() == [("cut_off", 2), ("preferred", 1)]


@pytest.mark.parametrize(
    ("topology", "drain", "forwarded", "is_safe"),
    [
        (STAR, Drain(dpid=1), BACKUP, True),
        (STAR, Drain(dpid=2), MAIN, True),
        (STAR, Drain(a=3, b=4), MAIN, False),
        (RING, Drain(a=1, b=4), MAIN, True),
    ],
)
def test_a_drain_changes_the_source_only_if_that_frees_it(topology, drain, forwarded, is_safe):
    rig = on_air(topology=topology, viewers=[41])
    rig.driver.engine.set_drains([drain])
    rig.run(3)
    assert (rig.heard(), rig.driver.state.is_safe(drain)) == ({41: [forwarded]}, is_safe)
    assert rig.takeovers() == [("drain", 2)] * (forwarded == BACKUP)
    rig.stop(forwarded)
    rig.run(2.5)
    assert rig.heard() == {41: [MAIN + BACKUP - forwarded]}


def test_a_cut_that_can_be_repaired_changes_no_source():
    rig = on_air()
    rig.network.set_link(rig.links[4, 1], up=False)
    rig.run(2)
    assert (rig.heard(), rig.takeovers()) == (all_get(MAIN), [])


@pytest.mark.parametrize("fault", ["disconnect", "stall"])
def test_a_main_whose_switch_is_lost_but_still_forwards_is_not_doubled(fault):
    rig = on_air(topology=STAR, viewers=(31, 41))
    rig.disconnect(1) if fault == "disconnect" else rig.stalled.add(1)
    rig.run(1)
    assert rig.heard() == all_get(MAIN, (31, 41))
    rig.run(15)
    assert (rig.heard(), rig.takeovers()) == (all_get(BACKUP, (31, 41)), [("switch_lost", 2)])
    rig.stalled.clear()
    rig.connect(1)
    rig.run(40)
    assert rig.heard() == all_get(MAIN, (31, 41))
    check_against_recomputation(rig)


def test_a_main_whose_switch_refuses_the_gate_loses_its_tree_instead():
    rig = on_air(topology=STAR, viewers=(31, 41))
    rig.reject_flows(1)
    rig.driver.engine.choose_source(NEWS, SOURCES[1], None)
    rig.run(2)
    assert rig.heard() == all_get(BACKUP, (31, 41))
    rig.reject_flows(1, False)
    rig.run(70)
    rig.stop(BACKUP)
    rig.run(1.2)
    assert rig.heard() == all_get(MAIN, (31, 41))


@pytest.mark.parametrize("address", [None, SOURCES[0]])
@pytest.mark.parametrize("sources", [SOURCES, None])
def test_a_restart_leaves_the_gates_as_they_are(address, sources):
    rig = on_air(failover(sources=sources), address=address)
    rig.stop(MAIN), rig.run(2), rig.start(MAIN, address=address), rig.run(1)
    check = rig.watch
    keep(rig, all_get(BACKUP))
    rig.restart()
    rig.run(20)
    assert rig.booked(31) == 4
    check_against_recomputation(rig)
    rig.watch = check
    rig.stop(BACKUP)
    rig.run(1.2)
    assert rig.heard() == all_get(MAIN)


@pytest.mark.parametrize("fault", ["silence", "carrier"])
def test_a_main_that_fails_during_a_restart_is_replaced(fault):
    rig = on_air()
    rig.restart()
    rig.stop(MAIN) if fault == "silence" else rig.plug(MAIN, up=False)
    rig.run(3)
    assert rig.heard() == all_get(BACKUP)


def test_after_a_restart_the_backup_waits_for_the_mains_switch():
    rig = on_air(topology=STAR, viewers=(31, 41))
    keep(rig, all_get(MAIN, (31, 41)))
    rig.restart()
    rig.disconnect(1)
    rig.run(4)
    rig.connect(1)
    rig.run(15)
    assert rig.stream_of(BACKUP).is_standby


def test_both_sources_fit_where_there_is_room_for_one():
    other = {"group": "239.1.1.2", "rate": "4M"}
    links = [{"a": 3, "b": 4, "bandwidth": "8M"}]
    rig = Studio([failover(), other], STAR)
    rig.configure(links=links)
    rig.start(MAIN), rig.start(BACKUP), rig.start(12, other["group"])
    rig.view(41), rig.view(42, group=other["group"])
    rig.plug(MAIN, up=False)
    rig.exchange()
    assert (rig.heard(), rig.heard(other["group"])) == ({41: [BACKUP]}, {42: [12]})
    assert rig.driver.reservations()[3, 4] == 8e6


def test_sources_behind_a_router_are_both_asked_for_and_fail_over():
    rig = Studio([failover(sources=["192.0.2.1", "192.0.2.2"])])
    router, told = rig.hosts[MAIN], rig.overhear(rig.hosts[MAIN].end)
    rig.network.send(router.end, frames.pim_hello(router.mac, router.address))
    rig.view(31, source="192.0.2.1")
    rig.run(1)
    reports = [m for m in (parse_frame(each).message for each in told) if isinstance(m, Report)]
    asked = {source for each in reports for record in each.records for source in record.sources}
    assert asked == {"192.0.2.1", "192.0.2.2"}
    for address in sorted(asked):
        rig.start(MAIN, address=address)
    rig.run(4)
    assert len(rig.copies()[31]) == 1 and not rig.driver.state.streams.of_group(NEWS)[0].is_standby
    del rig.senders[0]
    rig.run(1.2)
    assert rig.copies() == {31: [(MAIN, "192.0.2.1")]}


def test_each_copy_of_a_pair_fails_over_and_they_stay_apart():
    spare = "239.1.1.2"
    rig = Studio([failover(), failover(group=spare, apart_from=NEWS)])
    for name in (MAIN, BACKUP):
        rig.start(name, NEWS, spare)
    rig.view(31), rig.view(31, group=spare)
    rig.run(3)
    rig.plug(MAIN, up=False)
    rig.exchange()
    assert rig.heard() == rig.heard(spare) == {31: [BACKUP]}
    assert not any(rig.driver.state.shared_with_other_copy(rig.stream_of(BACKUP), 3))


def test_renditions_fail_over_each_by_itself_and_viewers_keep_theirs():
    rig = Studio([channel(sources=SOURCES, failover=True)], STAR)
    rig.narrow(4, (3, 4))
    for name in (MAIN, BACKUP):
        rig.start(name, HIGH, MIDDLE, LOW)
    rig.run(1), rig.view(31, 41), rig.run(4)
    assert (rig.booked(31), rig.booked(41)) == (8, 3)
    rig.stop(MAIN, MIDDLE)
    rig.run(1.2)
    assert rig.heard() == {31: [MAIN], 41: [BACKUP]}
    rig.plug(MAIN, up=False)
    rig.exchange()
    assert rig.heard() == all_get(BACKUP, (31, 41))
    rig.run(2)
    assert (rig.booked(31), rig.booked(41)) == (8, 3)
    assert not rig.driver.notes.events["rendition"]


def test_viewers_step_down_on_both_trees_and_get_another_rendition_when_both_stop():
    rig = Studio([channel(sources=SOURCES, failover=True)], STAR)
    for name in (MAIN, BACKUP):
        rig.start(name, HIGH, MIDDLE, LOW)
    rig.run(1), rig.view(41), rig.run(4)
    rig.narrow(4, (3, 4))
    rig.run(1)
    assert (rig.heard(), rig.booked(41), rig.takeovers()) == ({41: [MAIN]}, 3, [])
    rig.stop(MAIN, MIDDLE), rig.stop(BACKUP, MIDDLE)
    rig.run(3)
    assert (rig.heard(), rig.booked(41)) == ({41: [MAIN]}, 1)
    rig.plug(MAIN, up=False)
    rig.exchange()
    assert rig.heard() == {41: [BACKUP]}


def test_rtp_is_remembered_over_a_restart():
    rig = Studio([channel()])
    rig.start(MAIN, HIGH, payload=RTP), rig.start(MAIN, LOW)
    rig.run(1)
    assert rig.stream_of(MAIN, HIGH).udp_port == 5001
    rig.restart()
    rig.run(3)
    assert [rig.stream_of(MAIN, each).carries_rtp for each in (HIGH, LOW)] == [True, False]


def test_an_inherited_gate_stays_when_its_switch_connects_again():
    rig = on_air()
    rig.restart()
    rig.run(1)
    keep(rig, all_get(MAIN))
    rig.disconnect(2)
    rig.run(2)


def test_a_main_whose_carrier_returns_at_once_finds_its_gate_closed():
    rig = on_air()
    rig.plug(MAIN, up=False)
    rig.exchange()
    rig.plug(MAIN, up=True)
    assert rig.heard() == all_get(BACKUP)


def test_viewers_are_pending_at_once_when_all_sources_lose_their_carrier():
    rig = on_air()
    rig.plug(MAIN, up=False), rig.plug(BACKUP, up=False)
    rig.run(0.1)
    assert {state for state, _ in rig.driver.receivers(NEWS).values()} == {"pending"}
    rig.run(1)
    assert len(rig.takeovers()) <= 1


def test_a_rendition_that_all_encoders_stop_is_shown_as_silent_and_soon_replaced():
    rig = Studio([channel(sources=SOURCES, failover=True)])
    for name in (MAIN, BACKUP):
        rig.start(name, HIGH, MIDDLE, LOW)
    rig.view(31), rig.run(4)
    rig.stop(MAIN, HIGH), rig.stop(BACKUP, HIGH)
    rig.run(2)
    assert rig.driver.receivers(NEWS)["10.0.3.1"][0] != "active"
    rig.run(0.5)
    assert rig.heard() == all_get(MAIN, [31])


def test_a_backup_keeps_its_gate_until_it_has_its_own_room_when_failover_is_switched_off():
    rig = on_air(topology=STAR, viewers=(31, 41))
    rig.narrow(6, (3, 4))
    rig.watch = lambda: len(rig.heard()[41]) == 1 or pytest.fail("the link is overfull")
    rig.configure(channels=[failover(failover=False)])
    rig.run(2)
    assert rig.heard() == {31: [MAIN, BACKUP], 41: [MAIN]}


@pytest.mark.parametrize("lost", ["watched", "marked"])
def test_news_of_a_source_that_is_lost_is_asked_for_again(lost, monkeypatch):
    rig = on_air()
    with monkeypatch.context() as patch:
        patch.setattr(Roles, lost, lambda *_: None)
        rig.stop(MAIN)
        rig.run(2)
    rig.run(1.5)
    assert rig.heard() == all_get(BACKUP) and not rig.stream_of(MAIN).is_withdrawn


def test_a_backup_that_stops_before_it_is_measured_keeps_its_gate():
    rig = Studio([failover(sources=None)])
    rig.start(MAIN), rig.view(*VIEWERS), rig.run(4)
    rig.start(BACKUP, payload=bytes(200)), rig.stop(BACKUP), rig.run(4)
    rig.start(BACKUP)
    assert rig.heard() == all_get(MAIN)


def test_a_main_that_is_lost_after_a_restart_loses_its_inherited_branches_too():
    rig = on_air(topology=STAR, viewers=(41,), restart_grace=20)
    rig.restart(), rig.run(1)
    for _ in range(100):
        rig.disconnect(1)
        rig.run(0.1)
    assert rig.heard() == {41: [BACKUP]}


def test_viewers_are_pending_while_a_gate_outlasts_failover():
    rig = on_air()
    rig.stalled.add(2)
    rig.configure(channels=[failover(failover=False, sources=SOURCES[1:])])
    rig.run(0.3)
    assert set(rig.driver.receivers(NEWS).values()) == {("pending", "its source is taking over")}


def test_a_viewer_who_tightens_its_delay_bound_changes_nobodys_source():
    rig = on_air(viewers=(22, 31), topology=STAR)
    rig.configure(links=[{"a": 1, "b": 3, "delay": 5}])
    rig.run(1)
    rig.subscribe(22, NEWS, max_delay=2)
    rig.run(2)
    assert rig.heard() == all_get(MAIN, [31]) and not rig.takeovers()


@pytest.mark.parametrize("seconds", [0.1, 0.4, 0.8, 1.2])
def test_a_main_that_stops_just_after_a_restart_is_left_in_two_seconds(seconds):
    rig = Studio([{"group": NEWS, "rate": "1M", "failover": True}])
    for name in (11, 21):
        rig.start(name)
    rig.view(31)
    rig.run(4)
    rig.restart()
    rig.run(seconds)
    rig.stop(11)
    rig.run(2)
    assert rig.heard() == {31: [21]}
