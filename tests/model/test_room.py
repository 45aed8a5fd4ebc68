"""Streams that compete for room: headroom, backups, priorities and links that shrink."""

import random

import pytest

from .rig import MEGABIT, Rig

LOW, HIGH = "239.1.1.1", "239.1.1.2"
ONE_LINK = ((1, 2),)


def channels(**low):
    return [{"group": LOW, "rate": "8M", **low}, {"group": HIGH, "rate": "8M", "priority": 9}]


def served_after_joining_at_once(rig, groups):
    for group in sorted(groups):
        rig.stream(11, group)
    rig.exchange()
    for group in groups:
        rig.join(21, group)
    rig.exchange()
    return [group for group in groups if rig.received(group)]


@pytest.mark.parametrize(("headroom", "served"), [(0.2, [LOW]), (0.21, [])])
def test_headroom_is_kept_free(headroom, served):
    rig = Rig({"channels": channels(), "headroom": headroom}, ONE_LINK, 10 * MEGABIT)
    assert served_after_joining_at_once(rig, [LOW]) == served


def test_a_reload_puts_new_headroom_into_force():
    rig = Rig({"channels": channels()}, ONE_LINK, 10 * MEGABIT)
    assert served_after_joining_at_once(rig, [LOW]) == [LOW]
    rig.driver.reconfigure({"channels": channels(), "headroom": 0.5})
    rig.exchange()
    assert rig.received(LOW) == {}


def test_freed_room_goes_to_the_highest_priority_however_many_are_waiting():
    crowd = [f"239.1.2.{n}" for n in range(1, 21)]
    rig = Rig(
        {"channels": [*channels(), {"group": "239.1.2.0/24", "rate": "8M"}]}, ONE_LINK, 10 * MEGABIT
    )
    assert served_after_joining_at_once(rig, [LOW, *crowd]) == [LOW]
    assert served_after_joining_at_once(rig, [HIGH]) == []
    rig.leave(21, LOW)
    rig.run(2)
    assert [group for group in rig.sources if rig.received(group)] == [HIGH]


@pytest.mark.parametrize("groups", [[LOW, HIGH], [HIGH, LOW]])
def test_of_joins_that_come_together_the_highest_priority_is_served(groups):
    rig = Rig({"channels": channels()}, ONE_LINK, 10 * MEGABIT)
    assert served_after_joining_at_once(rig, groups) == [HIGH]


def test_among_equals_the_first_to_join_are_served_whatever_their_hashes():
    groups = random.Random(1).sample([f"239.1.1.{n}" for n in range(1, 21)], 20)
    rig = Rig({"channels": [{"group": "239.1.1.0/24", "rate": "1M"}]}, ONE_LINK, 10 * MEGABIT)
    assert served_after_joining_at_once(rig, groups) == groups[:10]


def test_room_for_a_backup_is_closed_to_its_equals():
    config = {"channels": channels(protect=True, priority=9)}
    rig = Rig(config, ((1, 2), (1, 3), (3, 2)), 10 * MEGABIT)
    served_after_joining_at_once(rig, [LOW])
    rig.stream(12, HIGH)
    rig.join(31, HIGH)
    rig.exchange()
    assert rig.received(HIGH) == {}
    assert rig.driver.tree(LOW).branches[0].protected


def test_an_idle_backup_gives_way_to_a_higher_priority():
    # HIGH runs 1-2 and LOW 4-3. The only ways round are 1-5-6-2 and 4-5-6-3.
    links = ((1, 2), (4, 3), (1, 5), (4, 5), (5, 6), (6, 2), (6, 3))
    narrow = [{"a": 5, "b": 4, "one_way": True, "bandwidth": "1M"}]
    rig = Rig({"channels": channels(protect=True), "links": narrow}, links, 10 * MEGABIT)
    for source, receiver, group in ((11, 21, HIGH), (41, 31, LOW)):
        rig.stream(source, group)
        rig.join(receiver, group)
        rig.run(1)
    assert rig.driver.tree(LOW).branches[0].protected
    rig.keep_serving(LOW, {31: [8]})
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.run(0.3)
    assert rig.received(HIGH) == {21: [8]}
    assert not rig.driver.tree(LOW).branches[0].protected


def test_a_stream_that_a_cut_displaces_takes_the_room_of_a_lower_priority_at_once():
    rig = Rig({"channels": channels()}, link_speed=10 * MEGABIT)
    for group in (LOW, HIGH):
        served_after_joining_at_once(rig, [group])
    rig.network.set_link(rig.links[3, 4], up=False)
    rig.exchange()
    assert rig.received(LOW) == {}
    rig.run(0.1)
    assert rig.received(HIGH) == {21: [8]}


@pytest.mark.parametrize("is_rejected", [False, True])
def test_a_link_that_shrinks_is_relieved_even_if_the_first_try_is_rejected(is_rejected):
    def config(bandwidth):
        return {"channels": channels(), "links": [{"a": 1, "b": 2, "bandwidth": bandwidth}]}

    def on_the_link():
        crossings = ((g, copy[:2]) for g in (LOW, HIGH) for copy in rig.trace(g).crossings)
        return [group for group, end in crossings if end == rig.links[1, 2]]

    rig = Rig(config("20M"))
    served_after_joining_at_once(rig, [LOW, HIGH])
    assert on_the_link() == [LOW, HIGH]
    rig.keep_serving(HIGH, {21: [8]})
    rig.reject_flows(4, is_rejected)
    rig.driver.reconfigure(config("10M"))
    rig.exchange()
    assert on_the_link() == [HIGH]
    rig.reject_flows(4, False)
    rig.run(3)
    assert (on_the_link(), rig.received(LOW)) == ([HIGH], {21: [8]})


def test_a_refusal_does_not_outlive_the_demand_that_it_answered():
    config = {"channels": channels(), "links": [{"a": 1, "b": 2, "bandwidth": "5M"}]}
    rig = Rig(config, ((1, 2), (1, 3)))
    rig.stream(11, LOW)
    rig.subscribe(21, LOW, rate="8M")
    rig.run(1)
    assert rig.driver.receivers(LOW)["10.0.2.1"][0] == "refused"
    rig.join(31, LOW)
    rig.exchange(1)
    rig.subscribe(21, LOW, rate="1M")
    rig.exchange()
    assert rig.received(LOW) == {21: [1], 31: [8]}
