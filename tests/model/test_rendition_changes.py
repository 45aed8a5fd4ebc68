"""A port changes its rendition when it should, only then, and never by way of two at once."""

import pytest

from qos_multicast_app.config import Drain

from .rig import RING, Host
from .studio import RTP, VIDEO, Studio
from .television import HIGH, LOW, MIDDLE, NEWS, Television, channel

SPORT, PLAIN = "239.1.1.2", "239.1.1.3"
ONE_LINK = [(1, 2)]


def add_neighbour(rig, **rule):
    """Host 29 shares the port of host 21."""
    rig.hosts[29] = Host("10.0.2.9", bytes([2, 0, 0, 0, 2, 9]), rig.hosts[21].end)
    rig.configure(receivers=[{"host": "10.0.2.9", **rule}])


def on_a_narrow_link(megabits, payload):
    rig = Studio([channel()], ONE_LINK)
    rig.narrow(megabits)
    rig.start(11, HIGH, MIDDLE, LOW, payload=payload)
    rig.run(1)
    rig.view(21)
    return rig


@pytest.mark.parametrize("payload", [VIDEO, RTP], ids=["ts", "rtp"])
def test_a_port_steps_up_at_once_for_a_newcomer_whom_its_rendition_does_not_suit(payload):
    rig = on_a_narrow_link(2, payload)
    rig.narrow(4)
    add_neighbour(rig, min_rate="3M")
    rig.view(29)
    assert rig.watching() == {21: 3, 29: 3}


@pytest.mark.parametrize("payload", [VIDEO, RTP], ids=["ts", "rtp"])
def test_a_viewer_who_cannot_be_served_hastens_no_change_at_its_port(payload):
    rig = on_a_narrow_link(4, payload)
    rig.configure(links=[{"a": 1, "b": 2, "delay": 5}])
    add_neighbour(rig, max_delay=1)
    rig.view(29)
    rig.run(2)
    assert rig.past[NEWS, 21] == [3]
    assert rig.shown(29)[0] == "refused"


def test_a_port_with_a_refused_viewer_leaves_a_stopped_rendition_as_soon_as_any():
    rig = on_a_narrow_link(4, VIDEO)
    add_neighbour(rig, max_delay=1)
    rig.view(29)
    for megabits in [5, 4] * 3:  # Each lengthens the pause between searches for host 29.
        rig.configure(links=[{"a": 1, "b": 2, "delay": 5, "bandwidth": f"{megabits}M"}])
        rig.run(1.5)
    rig.stop(11, MIDDLE)
    rig.run(1.5)
    assert rig.watching()[21] == 1


def test_a_slow_viewer_who_turns_to_an_absent_source_holds_nobody_down():
    rig = on_a_narrow_link(100, VIDEO)
    add_neighbour(rig, rate="1M")
    rig.view(29)
    assert rig.watching()[21] == 1
    rig.subscribe(29, NEWS, source="10.9.9.9")
    rig.leave(29, NEWS)
    rig.run(14)
    assert rig.watching()[21] == 8


def test_a_shared_port_stops_blaming_a_restart_once_its_viewers_are_known():
    rig = on_a_narrow_link(100, VIDEO)
    add_neighbour(rig, rate="1M")
    rig.view(29)
    rig.restart()
    rig.run(15)
    assert rig.shown(21)[-1] == "another viewer at its port takes at most 1 Mb/s"


def test_a_viewer_steps_up_once_a_switch_takes_rules_again():
    rig = Television([channel()], [(1, 2), (2, 3)]).encode(11)
    rig.narrow(4, (2, 3))
    rig.join(31, NEWS)
    rig.run(1)
    rig.reject_flows(2)
    rig.join(21, HIGH)
    rig.narrow(100, (2, 3))
    rig.run(5)
    rig.leave(21, HIGH)
    rig.reject_flows(2, rejecting=False)
    rig.run(30)
    assert rig.watching()[31] == 8


def test_the_room_that_a_changeover_holds_goes_to_the_channel_that_it_was_for():
    rig = Television([channel(), {"group": PLAIN, "rate": "5M"}]).encode(11)
    rig.narrow(8)
    rig.stream(12, PLAIN)
    rig.join(21, NEWS)
    rig.run(1)
    rig.join(22, PLAIN)
    rig.exchange()
    rig.narrow(8)  # The channel is planned, and refused again, before the changeover has ended.
    rig.exchange()
    rig.run(0.4)
    assert (rig.history, rig.received(PLAIN)) == ({(NEWS, 21): [8, 3]}, {22: [5]})


def test_a_viewer_steps_down_for_a_channel_whose_other_way_is_too_slow():
    rig = Television([channel(), {"group": PLAIN, "rate": "5M"}], [(1, 2), (1, 3), (3, 2)])
    links = [{"a": 1, "b": 2, "bandwidth": "8M", "delay": 1}, {"a": 1, "b": 3, "delay": 50}]
    rig.configure(links=links, receivers=[{"dpid": 2, "max_delay": 10}])
    rig.encode(11).stream(12, PLAIN)
    rig.join(21, NEWS)
    rig.run(1)
    rig.join(22, PLAIN)
    rig.run(0.5)
    assert (rig.watching(), rig.received(PLAIN)) == ({21: 3}, {22: [5]})


@pytest.mark.parametrize(("priority", "expected"), [(0, 3), (1, 8)])
def test_a_lower_priority_s_detour_gives_way_to_a_higher_rendition(priority, expected):
    plain = {"group": PLAIN, "rate": "4M", "protect": True}
    rig = Television([channel(priority=priority), plain], RING)
    rig.configure(links=[{"a": 1, "b": b, "bandwidth": n} for b, n in [(2, "10M"), (4, "5M")]])
    rig.stream(12, PLAIN)
    rig.join(41, PLAIN)
    rig.encode(11).join(21, NEWS)
    rig.run(0.5)
    assert rig.past == {(NEWS, 21): [expected]}


def test_a_new_rendition_s_detour_leaves_the_room_of_those_who_made_way():
    channels = [channel(priority=1, protect=True), channel(SPORT)]
    rig = Television(channels, [(1, 2), (2, 3), (2, 4), (4, 3)])
    rig.configure(
        links=[{"a": 2, "b": b, "bandwidth": "9M" if b == 1 else "8M"} for b in (1, 3, 4)]
    )
    rig.encode(11).subscribe(41, SPORT, rate="3M")
    for rate in ("3M", "8M"):
        rig.subscribe(31, NEWS, rate=rate)
        rig.run(1)
    assert rig.history == {(NEWS, 31): [3, 8], (SPORT, 41): [3, 1]}
    assert (rig.watching(), rig.watching(SPORT)) == ({31: 8}, {41: 1})


def test_a_rendition_that_all_its_encoders_stop_is_soon_left():
    rig = Studio([channel(failover=True)], ONE_LINK)
    for name in (11, 12):
        rig.start(name, HIGH, MIDDLE, LOW)
    rig.view(21)
    rig.run(4)
    for name in (11, 12):
        rig.stop(name, HIGH)
    rig.run(2.5)
    assert rig.watching() == {21: 3}


def test_one_changeover_does_not_take_the_room_of_the_last():
    rig = Television([channel()], [(1, 2), (2, 3)]).encode(11)
    rig.narrow(4)
    rig.join(21, NEWS)
    rig.exchange()
    rig.join(31, NEWS)
    rig.exchange()
    rig.run(0.4)
    assert rig.past == {(NEWS, 21): [3], (NEWS, 31): [3]}


def test_sources_that_share_their_room_are_not_moved_for_a_join():
    channels = [{"group": NEWS, "rate": "8M", "failover": True}, {"group": PLAIN, "rate": "9M"}]
    rig = Studio(channels, [(1, 2), (1, 3), (3, 2)])
    rig.configure(links=[{"a": 1, "b": b, "bandwidth": n} for b, n in [(2, "10M"), (3, "8M")]])
    rig.start(11, NEWS, PLAIN)
    rig.start(12)
    rig.view(21)
    rig.run(1)
    rig.view(22, group=PLAIN)
    rig.run(2)
    assert not any(" moves" in line for line in rig.driver.notes.lines)


def test_viewers_step_up_as_a_preferred_encoder_takes_over_and_are_disturbed_only_once():
    rig = Studio([channel(failover=True, sources=["10.0.2.2", "10.0.1.1"])], ONE_LINK)
    rig.configure(links=[{"a": 1, "b": 2, "bandwidth": "4M", "one_way": True}])
    rig.start(11, HIGH, MIDDLE, LOW)
    rig.run(4)
    rig.view(12, 21)
    rig.start(22, HIGH, MIDDLE, LOW)
    rig.run(29)
    assert rig.watching() == {12: 8, 21: 3}
    rig.run(4)
    assert rig.watching() == {12: 8, 21: 8}


def test_a_reload_during_a_changeover_may_take_the_renditions_away():
    rig = Studio([channel(ladder=[NEWS, MIDDLE, LOW], failover=True)], ONE_LINK)
    rig.start(11, NEWS, MIDDLE, LOW)
    rig.view(21)
    rig.narrow(4)
    rig.exchange()
    rig.configure(links=[], channels=[{"group": NEWS, "rate": "8M", "failover": True}])
    rig.run(2)
    assert rig.watching() == {21: 8}


def test_a_reload_may_take_away_the_rendition_that_a_viewer_has_stepped_down_to():
    rig = Studio([channel()], ONE_LINK)
    rig.start(11, HIGH, MIDDLE, LOW)
    rig.view(21)
    rig.narrow(4)
    rig.run(2)
    ladder = [each for each in channel()["renditions"] if each["group"] != MIDDLE]
    rig.configure(channels=[channel() | {"renditions": ladder}])
    rig.run(2)
    assert rig.watching() == {21: 1}


@pytest.mark.parametrize("left", [(NEWS, LOW), ()])
def test_a_rendition_that_a_restart_has_taken_from_the_channel_leaves_its_viewers(left):
    rig = Studio([own := channel(ladder=[NEWS, MIDDLE, LOW])], ONE_LINK)
    rig.narrow(4)
    rig.start(11, NEWS, MIDDLE, LOW)
    rig.view(21)
    ladder = [each for each in own["renditions"] if each["group"] in left]
    rig.config |= {"links": [], "channels": [{"group": NEWS, "rate": "8M", "renditions": ladder}]}
    rig.restart()
    rig.run(3)
    assert rig.watching() == {21: 8}


@pytest.mark.parametrize("rule", [{"allow": False}, {"rate": "500k"}, {"min_rate": "3M"}])
def test_a_port_keeps_its_rendition_at_a_restart_whichever_viewer_is_known_first(rule):
    rig = Television([channel()]).encode(11)
    add_neighbour(rig, **rule)
    rig.configure(receivers=[*rig.config["receivers"], {"host": "10.0.2.1", "rate": "1M"}])
    rig.join(21, NEWS)
    rig.run(0.5)
    rig.subscribe(29, NEWS)
    rig.hosts[21].groups.clear()  # So that it is slow to answer.
    rig.restart()
    rig.run(2)
    assert rig.past[NEWS, 21] == [1]


def test_no_rendition_is_chosen_for_a_switch_that_has_not_been_read():
    rig = Studio([channel()], ONE_LINK, restart_grace=1)
    rig.start(22, HIGH)
    rig.start(11, MIDDLE, LOW)
    rig.subscribe(21, NEWS)
    rig.run(1)
    rig.restart()
    rig.disconnect(2)
    rig.run(4)
    assert rig.driver.receivers(NEWS) == {"10.0.2.1": ("pending", "switch 2 is not connected")}
    rig.connect(2)
    rig.run(3)
    assert rig.past == {(NEWS, 21): [8]}


def test_viewers_keep_the_source_of_their_rendition_at_a_restart():
    rig = Studio([channel()], [(1, 2), (2, 3)])
    rig.start(31, HIGH)
    rig.view(21)
    rig.start(11, HIGH)
    rig.run(1)
    rig.restart()
    rig.disconnect(3)
    rig.run(2)
    rig.connect(3)
    rig.run(1)
    assert rig.heard() == {21: [31]}


def test_a_viewer_whose_way_returns_while_it_is_being_put_down_steps_up_at_once():
    rig = Television([channel()]).encode(11)
    rig.join(21, NEWS)
    rig.run(1)
    rig.driver.engine.set_drains([Drain(a=1, b=2, force=True)])
    rig.exchange()
    rig.driver.engine.set_drains([])
    rig.run(2)
    assert rig.watching() == {21: 8}
    (first, _) = (text for text in rig.driver.notes.lines if " changes to " in text)
    assert first.endswith("is drained, and no other way has room")
