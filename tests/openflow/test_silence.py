"""How long a source's counters must stand still, and how often they are read for that."""

from unittest.mock import Mock

import pytest

from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.openflow.rules.pipeline import Priority
from qos_multicast_app.openflow.rules.selectors import selector
from qos_multicast_app.openflow.rules.values import Installed, Rule
from qos_multicast_app.openflow.stats.liveness import Liveness
from qos_multicast_app.openflow.wire.replies import Flow, MeterCounters

KEY, PLACE = StreamKey(0, "10.0.0.1", "239.1.1.1"), selector(Priority.STREAM, in_port=1)
TICK = 0.05


class Source:
    """A switch that answers each poll at once, unless it `is_stalled`."""

    def __init__(self, has_meter=True):
        self.clock, self.packets, self.polls, self.is_stalled = Clock(0), 0, 0, False
        counters = Mock(read_meters=self._read_meters, read_flows=self._read_flows)
        rules = {PLACE: Installed(Rule(), meters=(int(has_meter),))}
        counters.session.tables.installed = {KEY: rules}
        self.verdicts = []
        self.liveness = Liveness(counters, self.clock, self.verdicts.append)
        self.liveness.watch(KEY)

    def _read_meters(self, number, done):
        self._answer(done, {number: MeterCounters(self.packets, 0, None, None)})

    def _read_flows(self, _, done):
        self._answer(done, [Flow(0, PLACE, 0, self.packets, 0, b"")])

    def _answer(self, done, counts):
        self.polls += 1
        if not self.is_stalled:
            done(counts)

    def run(self, seconds, is_sending=True):
        for _ in range(round(seconds / TICK)):
            self.clock.now += TICK
            self.packets += is_sending
            self.liveness.tick()
        return self

    def time_to_verdict(self):
        assert self.verdicts[-1].sending
        start = self.clock.now
        while self.run(TICK, is_sending=False).verdicts[-1].sending:
            assert self.clock.now < start + 20
        return pytest.approx(self.clock.now - start, abs=0.15)


@pytest.mark.parametrize(("has_meter", "polls"), [(True, 50), (False, 20)])
def test_policers_are_read_more_often_than_flows_and_a_stalled_switch_once_a_second(
    has_meter, polls
):
    source = Source(has_meter).run(5)
    assert source.polls == polls
    source.polls, source.is_stalled = 0, True
    assert source.run(5).polls == 5
    source.liveness.forget(KEY)
    assert source.run(2).polls == 5


@pytest.mark.parametrize(
    ("has_meter", "seen_for", "silence"), [(True, 0.4, 0.7), (True, 0.3, 1.3), (False, 3, 1.4)]
)
def test_a_policer_gives_the_quick_verdict_once_its_pace_is_known(has_meter, seen_for, silence):
    assert Source(has_meter).run(seen_for).time_to_verdict() == silence


@pytest.mark.parametrize(
    ("pauses", "then", "silence"),
    [([2], 0, 0.7), ([2, 4], 0, 3), ([4, 4], 0.4, 6), ([4, 4], 0.5, 0.7), ([5.5, 5.5], 0, 0.7)],
)
def test_pauses_that_keep_coming_are_a_pace_and_outages_are_not(pauses, then, silence):
    source = Source().run(1)
    for pause in pauses:
        source.run(pause, is_sending=False).run(0.1)
    assert source.run(then).time_to_verdict() == silence
