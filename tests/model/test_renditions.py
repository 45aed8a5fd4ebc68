"""Each viewer gets the highest rendition that fits, and only one."""

import pytest

from qos_multicast_app.control.renditions.search import Search
from qos_multicast_app.runtime.views import tree_views

from .recomputation import check_against_recomputation
from .rig import RING, Host
from .studio import Studio
from .television import HIGH, LOW, MIDDLE, NEWS, Television, channel

SPORT, PLAIN = "239.1.1.2", "239.1.1.3"


def narrow(megabits):
    return [{"a": 1, "b": 2, "bandwidth": megabits * 1e6}]


def with_links(rig, megabits):
    rig.narrow(megabits)
    return rig.encode(11)


def join(rig, *viewers, group=NEWS):
    for name in viewers:
        rig.join(name, group)
        rig.run(0.5)


def test_rate_port_and_links_each_limit_the_rendition():
    rules = [{"host": "10.0.2.1", "rate": "5M"}]
    rig = Television([channel()], [(1, 2), (2, 3), (3, 4)], receivers=rules)
    rig.configure(switches=[{"dpid": 2, "ports": {rig.hosts[22].end[1]: "2M"}}])
    rig.narrow(4, (3, 4))
    join(rig.encode(11), 21, 22, 31, 41)
    assert rig.watching() == {21: 3, 22: 1, 31: 8, 41: 3}
    assert all(len(past) == 1 for past in rig.history.values())
    assert rig.shown(21) == ("active", 3, None)
    assert rig.shown(22)[:2] == ("degraded", 1) and "port 2 of switch 2" in rig.shown(22)[2]
    assert rig.shown(41)[:2] == ("degraded", 3) and "link 3:" in rig.shown(41)[2]
    booked = {link: rate / 1e6 for link, rate in rig.driver.reservations().items() if rate}
    assert booked == {(1, 2): 12, (2, 3): 11, (3, 4): 3}
    assert not any("refused" in line for line in rig.driver.notes.lines)
    check_against_recomputation(rig)


def test_a_delay_bound_takes_the_narrow_quick_link():
    links = [{"a": 1, "b": 2, "bandwidth": "4M", "delay": 1}, {"a": 1, "b": 4, "delay": 50}]
    rules = [{"host": "10.0.2.1", "max_delay": 10}]
    rig = Television([channel()], RING, receivers=rules)
    rig.configure(links=links)
    join(rig.encode(11), 21, 22)
    assert rig.watching() == {21: 3, 22: 8}


def test_viewers_who_were_there_first_start_on_the_highest():
    rig = Television([channel()])
    join(rig, 21)
    for rendition in (LOW, MIDDLE, HIGH):
        rig.stream(11, rendition)
        rig.run(0.1)
    rig.run(1)
    assert rig.history == {(NEWS, 21): [8]}


def test_viewers_step_down_together_and_come_back_once_room_has_lasted():
    rig = Television([channel()]).encode(11)
    join(rig, 21, 22)
    rig.narrow(5)
    rig.run(0.3)
    assert rig.watching() == {21: 3, 22: 3}
    for megabits in [8, 5] * 5:
        rig.narrow(megabits)
        rig.run(4)
    rig.narrow(8)
    rig.run(15)
    assert rig.history == {(NEWS, 21): [8, 3, 8], (NEWS, 22): [8, 3, 8]}
    assert rig.shown(21) == ("active", 8, None)
    assert not any(" left " in line for line in rig.driver.notes.lines)
    check_against_recomputation(rig)


@pytest.mark.parametrize("plain_priority", [-1, 0, 1])
def test_a_viewer_steps_down_before_an_ordinary_channel_loses_a_packet(plain_priority):
    plain = {"group": PLAIN, "rate": "2M", "priority": plain_priority}
    rig = Television([channel(), plain]).encode(11)
    rig.stream(12, PLAIN)
    join(rig, 21)
    join(rig, 22, group=PLAIN)
    rig.keep_serving(PLAIN, {22: [2]})
    rig.narrow(6)
    rig.run(1)
    assert rig.watching() == {21: 3}


@pytest.mark.parametrize("first", [NEWS, SPORT])
def test_the_lower_priority_steps_down_first(first):
    rig = Television([channel(priority=1), channel(SPORT)]).encode(11)
    for group in (first, SPORT if first == NEWS else NEWS):
        join(rig, 21, group=group)
    rig.narrow(12)
    rig.run(1)
    assert rig.history == {(NEWS, 21): [8], (SPORT, 21): [8, 3]}
    rig.narrow(5)
    rig.run(1)
    assert (rig.watching(), rig.watching(SPORT)) == ({21: 3}, {21: 1})


def test_nobody_steps_below_min_rate():
    rig = Television([channel()], receivers=[{"host": "10.0.2.1", "min_rate": "2M"}]).encode(11)
    join(rig, 21, 22)
    rig.narrow(2)
    rig.run(1)
    assert rig.watching() == {22: 1}
    assert rig.shown(21)[0] == "refused" and "3 Mb/s is needed" in rig.shown(21)[2]
    rig.narrow(100)
    rig.run(15)
    assert rig.history == {(NEWS, 21): [8], (NEWS, 22): [8, 1, 8]}


@pytest.mark.parametrize("group", [SPORT, PLAIN])
@pytest.mark.parametrize(("priority", "expected"), [(-1, 8), (0, 3), (1, 3)])
def test_a_join_steps_down_viewers_of_no_higher_priority(group, priority, expected):
    others = [
        channel(SPORT, priority=priority),
        {"group": PLAIN, "rate": "3M", "priority": priority},
    ]
    rig = with_links(Television([channel(), *others]), 8)
    rig.stream(12, PLAIN)
    join(rig, 21)
    join(rig, 22, group=group)
    assert rig.watching() == {21: expected}
    assert bool(rig.received(PLAIN) or rig.watching(SPORT)) == (expected == 3)
    assert any("is refused" in line for line in rig.driver.notes.lines) == (expected == 8)


@pytest.mark.parametrize(("megabits", "expected"), [(8, (3, 3)), (9, (8, 1)), (11, (8, 3))])
def test_two_viewers_share_a_rendition_if_only_that_serves_both(megabits, expected):
    rig = Television([channel()], receivers=[{"host": "10.0.2.2", "rate": "3M"}])
    join(with_links(rig, megabits), 21, 22)
    assert rig.watching() == dict(zip((21, 22), expected, strict=True))
    rig.leave(22, NEWS)
    rig.run(15)
    assert rig.watching() == {21: 8}


def test_the_hosts_at_one_port_share_what_the_slowest_takes():
    rig = Television([channel()], receivers=[{"host": "10.0.2.9", "rate": "3M"}]).encode(11)
    rig.hosts[29] = Host("10.0.2.9", bytes([2, 0, 0, 0, 2, 9]), rig.hosts[21].end)
    join(rig, 21, 29)
    assert rig.watching() == {21: 3, 29: 3}
    assert rig.shown(29) == ("active", 3, None)
    assert rig.shown(21) == ("degraded", 3, "another viewer at its port takes at most 3 Mb/s")
    rig.leave(29, NEWS)
    rig.run(3)
    assert rig.shown(21) == ("active", 8, None)


def test_a_viewer_whom_no_rendition_suits_is_told_so():
    rules = [
        {"host": "10.0.2.1", "rate": "500k"},
        {"host": "10.0.2.2", "group": NEWS, "allow": False},
    ]
    rig = Television([channel()], receivers=rules).encode(11)
    join(rig, 21, 22)
    join(rig, 22, group=HIGH)
    assert rig.watching() == {}
    assert rig.shown(21)[0] == "refused" and "no rendition" in rig.shown(21)[2]


def test_a_cut_leaves_viewers_what_the_other_way_carries():
    rig = Television([channel()], RING)
    rig.narrow(4, (3, 4))
    join(rig.encode(11), 21)
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.run(0.4)
    assert rig.watching() == {21: 3}
    rig.network.set_link(rig.links[1, 2], up=True)
    rig.run(15)
    assert rig.history == {(NEWS, 21): [8, 3, 8]}


def test_a_viewer_that_asks_for_more_gets_it_at_once():
    rig = Television([channel()]).encode(11)
    for rate in ("3M", "8M", "1M"):
        rig.subscribe(21, NEWS, rate=rate)
        rig.run(0.5)
    assert rig.history == {(NEWS, 21): [3, 8, 1]}


def test_a_programme_steps_up_as_a_whole_where_no_single_port_does(monkeypatch):
    monkeypatch.setattr(Search, "step_up", lambda *_, **__: None)
    rig = with_links(Television([channel(), channel(SPORT)], [(1, 2), (2, 3)]), 9)
    join(rig, 21, group=SPORT)
    join(rig, 21, 22, 31, 32)
    assert set(rig.watching().values()) != {8}
    rig.run(15)
    assert (rig.watching(), rig.watching(SPORT)) == (dict.fromkeys((21, 22, 31, 32), 8), {21: 1})


def test_a_viewer_whose_only_rendition_has_ended_is_told_so():
    rules = [{"host": "10.0.2.1", "rate": "1M"}]
    rig = Television([channel()], receivers=rules, source_timeout=2).encode(11)
    join(rig, 21)
    del rig.sources[LOW]
    rig.run(8)
    assert rig.shown(21)[0] == "refused" and "no rendition that is being sent" in rig.shown(21)[2]


def test_a_viewer_whose_only_rendition_has_ended_holds_nobody_down():
    rules = [{"host": "10.0.2.9", "rate": "1M"}]
    rig = Television([channel()], receivers=rules, source_timeout=2).encode(11)
    rig.hosts[29] = Host("10.0.2.9", bytes([2, 0, 0, 0, 2, 9]), rig.hosts[21].end)
    rig.narrow(2)
    join(rig, 21, 29)
    del rig.sources[LOW]
    rig.run(6)
    assert rig.shown(21)[0] == "refused"
    rig.narrow(100)
    rig.run(15)
    assert rig.shown(21) == ("active", 8, None)


@pytest.mark.parametrize(
    "rule", [{"rate": "500k"}, {"rate": "2M", "min_rate": "2M"}, {"allow": False}]
)
def test_a_viewer_whom_nothing_suits_is_refused_beside_one_who_watches(rule):
    rig = Television([channel()], receivers=[{"host": "10.0.2.9", **rule}]).encode(11)
    rig.hosts[29] = Host("10.0.2.9", bytes([2, 0, 0, 0, 2, 9]), rig.hosts[21].end)
    join(rig, 21, 29)
    assert (rig.shown(21)[0], rig.shown(29)[0]) == ("active", "refused")


def test_a_viewer_keeps_its_rendition_while_another_is_still_being_traced():
    rules = [{"host": "10.0.1.2", "rate": "1M"}]
    rig = Television([channel()], [(1, 2), (1, 3)], receivers=rules, restart_grace=3).encode(11)
    join(rig, 12, 31)
    rig.restart()
    rig.keep_serving(LOW, {12: [1]})
    for _ in range(55):
        rig.disconnect(3)
        rig.run(0.1)


def test_a_port_that_is_away_at_a_restart_does_not_get_its_old_rendition_too():
    rig = Television([channel()]).encode(11)
    rig.subscribe(21, NEWS)
    rig.run(1)
    rig.subscribe(21, NEWS, rate="1M")
    rig.network.set_link(rig.hosts[21].end, up=False)
    rig.restart()
    rig.run(1)
    rig.network.set_link(rig.hosts[21].end, up=True)
    rig.run(1)
    assert rig.watching() == {21: 1}


def test_a_second_source_of_a_rendition_stays_out():
    rig = Studio([channel()], [(1, 2)])
    rig.start(11, HIGH, MIDDLE, LOW)
    rig.view(21)
    rig.start(12, HIGH, MIDDLE, LOW)
    rig.run(2)
    trees = tree_views.trees(rig.driver.state, NEWS)
    assert rig.heard() == {21: [11]}
    assert [each.state for tree in trees for each in tree.receivers] == ["active"]


def test_renditions_are_chosen_for_the_source_that_viewers_have_named():
    rig = Television([channel()]).encode(12).encode(11)
    rig.subscribe(21, NEWS, source="10.0.1.1")
    rig.run(15)
    assert rig.watching() == {21: 8}


def test_a_stopped_encoder_beside_a_live_one_reaches_nobody_when_it_resumes():
    ladder = [{"group": NEWS, "rate": "2M"}, {"group": LOW, "rate": "1M"}]
    rig = Studio([{"group": NEWS, "renditions": ladder}], [(1, 2)])
    rig.start(11)
    rig.start(12)
    rig.view(21)
    rig.run(4)
    rig.stop(12)
    rig.run(8)
    rig.start(12)
    assert rig.heard() == {21: [11]}


def test_a_viewer_is_pending_until_its_backup_has_opened_its_gate():
    rig = Studio([{"group": NEWS, "rate": "2M", "failover": True}])
    rig.start(11)
    rig.start(21)
    rig.view(31)
    rig.stalled.add(2)
    rig.plug(11, up=False)
    rig.run(0.3)
    assert rig.driver.receivers(NEWS) == {"10.0.3.1": ("pending", "its source is taking over")}
    rig.stalled.clear()
    rig.run(0.3)
    assert rig.driver.receivers(NEWS) == {"10.0.3.1": ("active", None)}
