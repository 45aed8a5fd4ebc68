"""A packet for which there is no tree yet, or none any more, arrives whenever it is sent."""

import random
from collections import Counter
from itertools import chain, count

import pytest

from qos_multicast_app.control.planning.stream import State
from tests.fakeswitch import udp_frame
from tests.fakeswitch.codec import Type
from tests.fakeswitch.packet import header_fields

from .rig import Rig

GROUP = "239.1.1.1"
RECEIVERS = {12: "8M", 21: "3M", 31: "1M"}
CONFIG = {
    "channels": [{"group": GROUP, "rate": "8M"}],
    "source_timeout": 0.5,
    "stats_interval": 0.2,
}


class Interrupted(Rig):
    """Switches and the controller go at uneven speeds. A moment is the time after a message that
    changes or confirms rules, or after a turn of the controller that follows one."""

    def __init__(self, seed):
        self.chance, self.moments, self.send_at = random.Random(seed), 0, None
        self.arrived, self.sent, self._is_news = Counter(), 0, False
        super().__init__(CONFIG, ((1, 2), (2, 3)))
        self.network.on_trace = self._count
        for name, rate in RECEIVERS.items():
            self.subscribe(name, GROUP, rate=rate)

    def send(self):
        source, self.sent = self.hosts[11], self.sent + 1
        frame = udp_frame(source.mac, source.address, GROUP, port=self.sent)
        self._count(self.network.send(source.end, frame))

    def exchange(self):
        while True:
            self.driver.receive()
            is_news, self._is_news = self._is_news, False
            if is_news:
                self._pass_a_moment()
            if not (is_news or self._busy()):
                return
            for _ in range(self.chance.randint(1, 6)):
                if busy := self._busy():
                    self._step(self.chance.choice(busy))

    def check_all_arrived_once(self):
        ends = [self.hosts[name].end for name in RECEIVERS]
        assert self.arrived == {(end, n): 1 for end in ends for n in range(1, self.sent + 1)}

    def run_until_the_stream_has_ended(self):
        self.exchange()
        for _ in range(40):
            if self.driver.state.streams.all:
                self.run(0.1)
        assert not self.driver.state.streams.all

    def _busy(self):
        return [channel for channel in self.driver.channels.values() if channel.waiting]

    def _step(self, channel):
        kind = channel.waiting[0][1]
        channel.step()
        if kind in (Type.FLOW_MOD, Type.GROUP_MOD, Type.METER_MOD, Type.BARRIER_REQUEST):
            self._is_news = True
            self._pass_a_moment()

    def _pass_a_moment(self):
        self.moments += 1
        states = {each.state for each in self.driver.state.streams.all.values()}
        if self.send_at in (self.moments, *states):
            self.send_at = None
            self.send()

    def _count(self, trace):
        for copy in trace.deliveries:
            if number := header_fields(copy.frame).get("udp_dst"):
                self.arrived[copy[:2], number] += 1


@pytest.mark.parametrize("seed", range(2))
def test_a_second_packet_arrives_at_any_moment_of_a_streams_start_and_end(seed):
    rig = Interrupted(seed)
    for moment in chain([State.INSTALLING, State.STABLE, State.REMOVING], count(1)):
        rig.moments, rig.send_at, rig.chance = 0, moment, random.Random(seed)
        rig.send()
        rig.run_until_the_stream_has_ended()
        rig.check_all_arrived_once()
        if rig.send_at is not None:
            break
    assert isinstance(moment, int) and moment > 20


def test_a_stream_that_returns_avoids_the_label_that_switches_may_have_cached_as_dropped():
    rig, labels = Interrupted(0), set()
    for _ in range(3):
        rig.stream(11, GROUP)
        rig.exchange()
        labels.add(rig.trace(GROUP).crossings[0].frame[:6])
        rig.sources.clear()
        rig.run_until_the_stream_has_ended()
    assert len(labels) == 3
