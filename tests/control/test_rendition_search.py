"""The choice of renditions among several channels, against trying every tuning."""

import random
from itertools import product

import pytest

from qos_multicast_app.config import Subscription
from qos_multicast_app.control.membership.listeners import Filter
from qos_multicast_app.control.planning.tuner import Wish
from qos_multicast_app.control.renditions.forecast import forecast
from qos_multicast_app.control.streams.ingress import SourcesWatched
from tests.model.television import RATES, channel, groups

from .networks import GROUP, M, asks, host, out
from .running import Running

CHANNELS = NEWS, SPORT, FILM = [f"239.1.1.{number}" for number in (1, 2, 3)]
FORK = ((1, 2), (2, 3), (2, 4))
DIAMOND = ((1, 2), (1, 3), (2, 4), (3, 4))


class Viewing(Running):
    """All renditions are sent at switch 1. `widths` has each link's Mb/s."""

    def __init__(self, widths, others=(), **settings):
        channels = [channel(group, **settings.get(group, {})) for group in CHANNELS]
        super().__init__([*channels, *others], list(widths), _figures(widths))
        self.renditions = {own: self.send(own) for group in CHANNELS for own in groups(group)}

    def watch(self, *viewers):
        for end, group in viewers:
            self.join(end, group).run(0.5, step=0.25)
        return self

    def resize(self, widths):
        self.network.tune(_figures(widths))
        return self.work().run(0.5)

    def one_way(self, near, far):
        self.network.tune({(far, near): {"bandwidth": M / 2, "one_way": True}})
        return self.work()

    def rates(self, *viewers):
        """The Mb/s that each viewer gets."""
        assert not any(map(self.context.ledger.is_overbooked, self.network.bandwidth))
        plans = {g: [self.renditions[own].confirmed for own in groups(g)] for g in CHANNELS}
        return [sum(plan.load(end) for plan in plans[group]) / M for end, group in viewers]


def _figures(widths):
    return {link: {"bandwidth": width * M} for link, width in widths.items()}


def best_on_the_fork(widths, viewers):
    """The most viewers that can be served, and then their highest sum of rates."""

    def fits(rates):
        for (_, far), width in widths.items():
            tuned = zip(viewers, rates, strict=True)
            crossing = {(group, rate) for (end, group), rate in tuned if far in (2, end[0])}
            if sum(rate for _, rate in crossing) > width:
                return False
        return True

    tunings = filter(fits, product((0, *RATES), repeat=len(viewers)))
    return max((sum(map(bool, rates)), sum(rates)) for rates in tunings)


@pytest.mark.parametrize("seed", range(16))
def test_viewers_of_three_channels_end_with_the_best_tuning_that_there_is(seed):
    chance = random.Random(seed)
    widths = {link: chance.choice((3, 4, 5, 7, 9, 12, 14)) for link in FORK}
    places = chance.sample([host(dpid, n) for dpid in (2, 3, 4) for n in (1, 2, 3)], 5)
    viewers = [(end, chance.choice(CHANNELS)) for end in places]
    rig = Viewing(widths).watch(*viewers)
    served, most = best_on_the_fork(widths, viewers)
    assert sum(map(bool, rig.rates(*viewers))) == served
    assert sum(rig.run(24, step=0.5).rates(*viewers)) == most


def test_a_rendition_takes_another_way_whole_so_that_a_newcomer_gets_its_best():
    viewers = (host(4), NEWS), (host(2), SPORT)
    rig = Viewing(dict.fromkeys(DIAMOND, 8)).one_way(2, 4).watch(viewers[0])
    assert rig.renditions[groups(NEWS)[0]].confirmed.load(out(1, 2))
    assert rig.watch(viewers[1]).run(12, step=0.5).rates(*viewers) == [8, 8]


def test_a_viewer_who_is_pushed_off_a_link_may_push_another_in_turn():
    viewers = (host(3), FILM), (host(4), NEWS), (host(2), SPORT)
    rig = Viewing({(1, 2): 1, (2, 4): 1, (1, 3): 8, (3, 4): 8}).one_way(2, 4)
    assert rig.watch(*viewers[:2]).rates(*viewers) == [8, 1, 0]
    assert rig.watch(viewers[2]).rates(*viewers) == [3, 1, 1]
    assert rig.run(12, step=0.5).rates(*viewers) == [3, 3, 1]


def test_a_member_of_a_renditions_own_group_is_not_moved_for_a_viewer():
    rig = Viewing({(1, 2): 8}).join(host(2, 2), groups(NEWS)[0])
    viewers = (host(2), NEWS), (host(2, 3), SPORT)
    assert rig.watch(*viewers).rates(*viewers) == [8, 0]


@pytest.mark.parametrize(("priority", "rates"), [(1, [8, 1]), (-1, [1, 8])])
def test_when_a_link_shrinks_the_higher_priority_keeps_the_higher_rendition(priority, rates):
    viewers = (host(2), NEWS), (host(2, 2), SPORT)
    rig = Viewing({(1, 2): 16}, **{NEWS: {"priority": priority}}).watch(*viewers)
    assert rig.resize({(1, 2): 9}).rates(*viewers) == rates


def test_a_gain_is_taken_once_it_has_lasted_for_ten_seconds_and_is_announced_meanwhile():
    viewer = host(2), NEWS
    rig = Viewing({(1, 2): 4}).watch(viewer)
    rig.resize({(1, 2): 8}).run(6, step=0.25).resize({(1, 2): 4}).run(1).resize({(1, 2): 8})
    assert rig.run(9.25, step=0.25).rates(viewer) == [3]
    (tuner,) = rig.context.tuners.of(NEWS, "10.1.2.51")
    waiting = "there is room for more, and it steps up once that has lasted"
    assert tuner.why_not_higher == ("bandwidth", waiting)
    assert rig.run(1.75, step=0.25).rates(viewer) == [8]


def test_an_rtp_viewer_stays_low_and_is_told_what_to_do():
    viewer = host(2), NEWS
    rig = Viewing({(1, 2): 8}).watch(viewer)
    rig.renditions[groups(NEWS)[0]].carries_rtp = True
    (text,) = rig.resize({(1, 2): 4}).told("rendition")
    assert text.endswith("8 Mb/s is needed; an RTP player there must open the channel again")
    assert rig.resize({(1, 2): 8}).run(12, step=0.5).rates(viewer) == [3]
    (tuner,) = rig.context.tuners.of(NEWS, "10.1.2.51")
    remedy = "RTP players do not survive a change of rendition; join again for more"
    assert tuner.why_not_higher == ("rtp", remedy)


def test_a_viewer_is_told_of_the_best_rendition_that_is_off_air():
    viewer, (high, middle, _) = (host(2), NEWS), groups(NEWS)
    rig = Viewing({(1, 2): 8}).watch(viewer)
    silent = [rig.renditions[group].key for group in (high, middle)]
    rig.streams.roles.watched(SourcesWatched(1, [], silent))
    assert not rig.work().run(0.25).told("rendition")  # More may be about to stop.
    assert rig.run(0.25).rates(viewer) == [1]
    (tuner,) = rig.context.tuners.of(NEWS, "10.1.2.51")
    assert tuner.why_not_higher == ("source", f"the rendition {high}, of 8 Mb/s, is not being sent")


def test_a_dark_viewer_gets_a_picture_when_room_appears_and_then_the_best_at_once():
    viewer = host(2), NEWS
    rig = Viewing({(1, 2): 0.5}).watch(viewer)
    assert rig.run(2).rates(viewer) == [0]
    assert rig.resize({(1, 2): 8}).rates(viewer) == [8]


@pytest.mark.parametrize(
    ("priority", "rate", "left"), [(0, 5, 3), (0, 7, 1), (0, 8, 8), (-1, 5, 8)]
)
def test_viewers_step_down_for_an_ordinary_channel_but_not_into_darkness(priority, rate, left):
    other, viewer = GROUP + "0", (host(2), NEWS)
    rig = Viewing({(1, 2): 8}, [{"group": other, "rate": rate * M, "priority": priority}])
    stream = rig.watch(viewer).send(other)
    assert rig.join(host(2, 2), other).run(1).rates(viewer) == [left]
    assert stream.confirmed.load(host(2, 2)) == (rate * M if left < 8 else 0)


@pytest.mark.parametrize(
    ("width", "wish", "expected"),
    [
        (16, asks(8), (8, None, 0)),
        (16, asks(3), (3, None, 0)),
        (11, asks(8), (3, "bandwidth", 0)),
        (8, asks(8), (1, "bandwidth", 2)),
        (8, asks(8, min_rate=8 * M), (0, "bandwidth", 0)),
        (16, asks(0.5), (0, "rate", 0)),
    ],
)
def test_a_forecast_has_the_rate_the_obstacle_and_who_would_step_down(width, wish, expected):
    viewers = (host(2), NEWS), (host(2, 2), NEWS)
    rig = Viewing({(1, 2): width}).watch(*viewers)
    sport, wish = rig.context.audience.channels.get(SPORT), Wish(wish, (Filter(exclude=True),))
    place = {"end": host(2, 3), "host": "10.9.9.9", "wish": wish}
    _, _, (rate, refusal, _), stepping_down = forecast(
        rig.context, rig.streams.planner, sport, vlan=0, **place
    )
    assert (rate / M, refusal and refusal.cause, stepping_down) == expected
    assert forecast(rig.context, rig.streams.planner, sport, vlan=7, **place) is None
    assert rig.work().rates(*viewers) == [8, 8] and len(rig.context.tuners.programmes) == 1


def test_a_port_is_held_to_its_slowest_viewer_and_the_others_are_told_so():
    viewer = host(2), NEWS
    rig = Viewing({(1, 2): 16}).watch(viewer)
    slow = Subscription(group=NEWS, host="10.9.9.9", dpid=2, port=51, rate=4 * M)
    rig.context.audience.subscribe(slow)
    assert rig.work().run(0.5).rates(viewer) == [3]
    (tuner,) = rig.context.tuners.of(NEWS, slow.host)
    assert tuner.why_not_higher == ("rate", "another viewer at its port takes at most 3 Mb/s")
    rig.context.audience.unsubscribe(*slow.key)
    rig.join(*viewer, rate=9 * M)
    assert rig.run(0.5).rates(viewer) == [8]
