"""The figures of docs/sharing.md, and when the meters of floods, unicast and streams are set."""

import math

import pytest

from qos_multicast_app.control.bridging.unicast import Pair
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.sharing.allocator import (
    NO_LIMIT,
    Load,
    Others,
    Residual,
    allocate,
    residual,
)
from qos_multicast_app.control.sharing.readings import FloodPolled, SourcesPolled, UnicastPolled

from .networks import TRIANGLE, M, asks, host, out
from .streams import Streams

LINK, PAIR = out(1, 2), Pair(0, b"a", b"b")
approx = pytest.approx


@pytest.mark.parametrize(
    ("bandwidth", "booked", "flooding", "expected"),
    [
        (10, 5, 0, (0.2, 4.4, 0.56)),
        (20, 5, 0, (0.28, 14.24, 0.56)),
        (1000, 100, 0, (10, 876, 10)),
        (1000, 0, 0, (10, 980, 50)),
        (10, 5, 1, (1, 3.6, 0.56)),
        (10, 5, 9, (2.4, 2.2, 0.56)),
        (10.4, 10, 0, (0.032, 0, 0.56)),
    ],
)
def test_the_megabits_for_flooding_for_others_and_for_a_burst(
    bandwidth, booked, flooding, expected
):
    end = residual(bandwidth * M, booked * M, is_link=True, flooding=flooding * M, unicast=None)
    assert (end.flooding, end.shared, end.burst) == approx([n * M for n in expected], abs=0.01)
    assert end.for_streams == end.shared and end.is_strict == bool(booked)


def test_a_host_port_without_a_channel_limits_nothing():
    end = residual(100 * M, 0, is_link=False, flooding=0, unicast=7)
    assert end == Residual(math.inf, math.inf, math.inf, 7, 5 * M, False)


@pytest.mark.parametrize(
    ("sent", "left"),
    [(0, 1 / 16), (1 / 32, 1 / 16), (0.032, 1 / 8), (0.07, 1 / 4), (1 / 4, 1 / 2), (0.26, 1 / 2)],
)
def test_streams_leave_unicast_twice_its_rate_in_steps_up_to_a_half(sent, left):
    end = residual(1000 * M, 0, is_link=True, flooding=0, unicast=sent * 980 * M)
    assert end.for_streams == end.shared * (1 - left) and end.is_strict == (sent > 1 / 4)


def limits(*loads, is_strict, unicast=None, **others):
    """The least, ideal and most Mb/s of each stream where 100 are left."""
    end = Residual(0, 100 * M, 100 * M, unicast, M, is_strict)
    parts = allocate(end, dict(enumerate(loads)), Others(**others)).values()
    return [approx((part.least / M, part.ideal / M, part.most / M)) for part in parts]


def test_beside_a_channel_each_stream_has_its_own_part_of_the_slack():
    assert limits(Load(16 * M), is_strict=True) == [(38, 76, 100)]
    assert limits(*[Load(16 * M)] * 3, is_strict=True) == [(20, 27, 30)] * 3
    assert limits(Load(16 * M), is_strict=True, taken=40 * M, streams=1) == [(20, 34, 40)]


@pytest.mark.parametrize(("unicast", "rate", "most"), [(4, 16, 28), (0, 16, 92), (0, 0.8, 10.9)])
def test_beside_unicast_a_stream_keeps_less_slack_and_chatter_little(unicast, rate, most):
    (found,) = limits(Load(rate * M), is_strict=True, unicast=unicast * M)
    assert found.expected[2] == approx(most)


def test_elsewhere_measured_streams_overlap_in_the_slack_and_guesses_do_not():
    assert limits(Load(16 * M), is_strict=False) == [(84, 100, 100)]
    assert limits(*[Load(16 * M)] * 2, is_strict=False) == [(68, 74, 80)] * 2
    assert limits(*[Load(16 * M, is_guess=True)] * 2, is_strict=False) == [(44, 47, 50)] * 2
    assert limits(*[Load(80 * M, is_guess=True)] * 2, is_strict=False) == [(50, 50, 50)] * 2


def test_no_meter_is_needed_under_the_receivers_own_and_none_is_set_below_a_kilobit():
    assert limits(Load(99 * M, ceiling=100 * M), is_strict=True) == [(math.inf,) * 3]
    assert limits(Load(M), is_strict=True, taken=200 * M) == [(0, 0.001, 0.001)]


class Sharing(Streams):
    def __init__(self):
        super().__init__(TRIANGLE)
        self.shares, self.dataplane = self.context.shares, self.context.dataplane
        self.dataplane.readings.share.return_value = math.inf
        self.dataplane.readings.flood_share.return_value = math.inf
        self.dataplane.readings.has_queue.return_value = False

    def run(self, seconds, is_recovering=False, is_repairing=False):
        for _ in range(round(seconds * 8)):
            self.context.clock.now += 1 / 8
            self.shares.tick(is_recovering=is_recovering, is_repairing=is_repairing)
        return self

    def limit(self, kind):
        """The Mb/s that were last asked of a meter."""
        share = getattr(self.dataplane, f"limit_{kind}").call_args.args[-1]
        return share and approx(share.rate / M)

    def flood(self):
        self.shares.flood.set_outputs(1, frozenset([102, 51]), frozenset([102]))
        return self

    def route(self):
        self.context.routes.connect(PAIR, host(1), host(2))
        self.shares.route_changed(LINK)
        return self

    def poll(self, stream, rate):
        self.shares.sources_polled(SourcesPolled(1, [stream.key], {stream.key: rate}))
        return self

    def undeclared(self, rate=None):
        stream = self.add({(1, 2): asks(1, metered=False)}, is_declared=False)
        self.shares.make_room(stream)
        if rate is not None:
            self.poll(stream, rate * M).run(1.25)
        return stream


def test_floods_lose_room_at_once_and_get_it_back_a_second_and_a_half_later():
    rig = Sharing().flood()
    assert rig.limit("flood") == 5
    rig.run(2)
    channel = rig.add({(1, 2): asks(8)})
    rig.shares.make_room()
    rig.dataplane.limit_flood.assert_called_with(1, (200_000, 560_000))
    rig.run(2).ledger.close(channel.key)
    assert rig.run(1.5).limit("flood") == 0.2
    assert rig.run(1, is_recovering=True).limit("flood") == 0.2
    assert rig.run(0.125).limit("flood") == 5


def test_floods_that_need_more_get_it_after_others_have_made_way_and_not_for_an_absent_switch():
    rig = Sharing().flood()
    rig.add({(1, 2): asks(8)})
    flood = rig.run(2).shares.flood
    assert not flood.polled(FloodPolled(1, 64_000, False))
    assert flood.polled(FloodPolled(2, 220_000, False)) and flood.rate == 2**19
    assert rig.run(1.375).limit("flood") == 0.2 and rig.run(0.125).limit("flood") == 2**19 / M
    assert not flood.polled(FloodPolled(1, 0, True))
    text = "drops broadcasts and other flooded frames beyond the 524 kb/s that is left"
    assert rig.context.notices.of(1) == [text]
    rig.network.set_absence(2, Absence.SLOW)
    assert flood.polled(FloodPolled(1, 0, False)) and rig.limit("flood") == 0.2


def test_an_inherited_limit_for_floods_stays_until_they_have_been_measured():
    rig = Sharing()
    rig.dataplane.readings.flood_share.return_value = 300_000
    rig.flood().run(4).dataplane.limit_flood.assert_not_called()
    rig.shares.flood_polled(FloodPolled(1, 0, False))
    assert rig.run(1.5).limit("flood") == 5


def test_unicast_makes_way_at_once_and_returns_when_its_burst_has_drained():
    rig = Sharing().route()
    assert rig.limit("unicast") == 9.6 * 0.98 and rig.shares.ends() == [LINK]
    channel = rig.add({(1, 2): asks(5)})
    rig.shares.make_room()
    assert rig.shares.ends() == [LINK, host(2)]
    rig.dataplane.limit_unicast.assert_any_call(LINK, (approx(4.4 * M * 0.98), 560_000))
    rig.ledger.close(channel.key)
    rig.dataplane.limit_unicast.reset_mock()
    risen = (LINK, (approx(9.6 * M * 0.98), 560_000))
    for seconds, state, has_risen in (
        (0.875, {}, False),
        (1, {"is_repairing": True}, False),
        (1, {"is_recovering": True}, False),
        (0.125, {}, True),
    ):
        calls = rig.run(seconds, **state).dataplane.limit_unicast.mock_calls
        assert any(each.args == risen for each in calls) == has_risen


def test_a_port_with_a_queue_needs_no_limit_and_one_without_routes_loses_its_own():
    rig = Sharing()
    rig.dataplane.readings.has_queue = lambda end: end == LINK
    rig.route().dataplane.limit_unicast.assert_called_once_with(LINK, NO_LIMIT)
    rig.shares.unicast_polled(UnicastPolled(1, {}, [102]))
    assert rig.context.notices.of(1) == []
    rig.context.routes.clear()
    rig.shares.route_changed(LINK)
    rig.dataplane.limit_unicast.assert_called_with(LINK, None)
    assert rig.shares.ends() == []


@pytest.mark.parametrize(
    ("offered", "dropping", "left"), [({}, [], 9), ({102: M, 7: M}, [], 7.2), ({}, [102], 4.8)]
)
def test_unicast_that_is_measured_or_dropped_takes_room_from_streams(offered, dropping, left):
    rig = Sharing().route()
    rig.shares.unicast_polled(UnicastPolled(1, offered, dropping))
    text = "drops unicast beyond the 9.408 Mb/s that is left on link 1:102 to 2:101"
    assert rig.context.notices.of(1) == [text] * len(dropping)
    assert rig.shares.undeclared.room(None, LINK) == approx(left * M)


def test_unicast_gets_what_a_measured_stream_leaves_and_one_lull_changes_nothing():
    rig = Sharing().route()
    stream = rig.undeclared(4)
    booked = []
    rig.run(2).dataplane.limit_unicast.assert_any_call(LINK, (approx(4.6 * M * 0.98), 560_000))
    for _ in range(3):
        booked.append(rig.poll(stream, M).run(0.25).shares.undeclared.booked(LINK)[stream.key])
    assert booked == [4 * M, 4 * M, M] and rig.shares.undeclared.width(stream.key) == 4 * M


def test_a_stream_beyond_its_room_is_squeezed_once_and_named_with_its_bottleneck():
    rig = Sharing()
    rig.add({(1, 2): asks(5)})
    stream, shares = rig.undeclared(3), rig.shares.undeclared
    assert not shares.take_squeezed() and shares.need_if_squeezed(stream.key) is None
    assert shares.exceeded_limit(stream.key) is None and shares.fits(stream.key, LINK)
    for is_news in (True, False):
        rig.poll(stream, 6 * M).run(1.25)
        assert list(shares.take_squeezed()) == [stream.key] * is_news
    assert shares.need_if_squeezed(stream.key) == 7.5 * M and shares.width(stream.key) == 4.4 * M
    assert shares.fits(stream.key, out(1, 3)) and not shares.fits(stream.key, LINK)
    limit, why = shares.exceeded_limit(stream.key)
    left = "only 4.4 Mb/s is left for it on link 1:102 to 2:101"
    assert (limit, why) == (4.4 * M, f"the group is not declared, and {left}")
    assert rig.context.notices.of(1) == [f"limits {stream.key}: {why}"]
    stream.is_side = True
    assert shares.exceeded_limit(stream.key)[1].startswith("it is side traffic, and only")


def test_a_channel_waits_for_the_switch_where_a_streams_limit_falls():
    rig = Sharing()
    stream = rig.undeclared(6)
    assert rig.limit("stream") == 9.6 and rig.shares.make_room() == []
    channel = rig.add({(1, 2): asks(5)})
    assert set(rig.shares.make_room(channel)) == {1}
    rig.dataplane.limit_stream.assert_called_with(stream.key, 1, (approx(4.4 * M), 560_000))
    rig.ledger.close(channel.key)
    assert rig.run(0.875).limit("stream") == 4.4 and rig.run(0.25).limit("stream") == 9.6
    rig.shares.undeclared.forget(stream.key)
    rig.dataplane.limit_stream.assert_called_with(stream.key, 1, None)
    assert not rig.shares.undeclared.booked(LINK) and not rig.shares.undeclared.ends()


def test_a_reading_from_another_switch_than_the_sources_does_not_count():
    rig = Sharing()
    stream = rig.undeclared()
    assert rig.shares.undeclared.polled(SourcesPolled(2, [], {stream.key: 5 * M})) == []
    assert rig.shares.undeclared.width(stream.key) == 0


@pytest.mark.parametrize("is_measured", [True, False])
def test_an_inherited_limit_stays_until_a_reading_or_for_half_a_minute(is_measured):
    rig = Sharing()
    rig.add({(1, 2): asks(5)})
    stream, shares = rig.add({(1, 2): asks(1, metered=False)}, is_declared=False), rig.shares
    stream.receivers.add_stale({host(2): asks(1)})
    rig.dataplane.readings.share = lambda *owner: 1.25 * M * (owner == (1, stream.key))
    shares.make_room()
    assert rig.run(29.875).limit("stream") == 1.25 and shares.undeclared.is_unsure
    assert shares.undeclared.booked(LINK) == {stream.key: M}
    if is_measured:
        rig.poll(stream, 2 * M)
    else:
        rig.run(0.125)
    assert not shares.undeclared.is_unsure
