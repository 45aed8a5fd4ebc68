"""Undeclared streams get the room that there is, wherever it is, and then stay put."""

import pytest

from tests.fakeswitch import udp_frame
from tests.fakeswitch.packet import header_fields

from .rig import MEGABIT, Rig

CHANNEL, GROUP, OTHER, THIRD = "239.1.1.1", "239.9.9.1", "239.9.9.2", "239.9.9.3"
SHORT, LONG, LONGEST = [1, 2], [1, 3, 2], [1, 4, 5, 2]
TWO_WAYS = [(1, 2), (1, 3), (3, 2)]
THREE_WAYS = [*TWO_WAYS, (1, 4), (4, 5), (5, 2)]


class Sending(Rig):
    """Links of 10 Mb/s, and sources whose counters rise. `paths` notes each way to switch 2."""

    def __init__(self, links, channel="9M", slow=(), **config):
        figures = [{"a": a, "b": b, "delay": "1ms", **more} for (a, b), more in dict(slow).items()]
        config |= {"channels": [{"group": CHANNEL, "rate": channel}], "links": figures}
        super().__init__(
            config | {"link_defaults": {"delay": "1ms"}, "source_timeout": 300}, links, 10 * MEGABIT
        )
        self.rates, self.paths = {}, {}

    def start(self, group, rate, source=12, receiver=22):
        self.stream(source, group)
        self.rates[group] = (source, rate * MEGABIT)
        if receiver:
            self.join(receiver, group)

    def fill_the_short_way(self):
        self.stream(11, CHANNEL)
        self.join(21, CHANNEL)

    def send(self, seconds):
        for _ in range(seconds * 10):
            for group, (source, rate) in self.rates.items():
                self.count(self.hosts[source].end, self._packet(group), rate)
            self.run(0.1)
            for group in self.rates:
                hops = self.driver.stream(group).confirmed
                path = [hop.src for hop in hops.path(2)] + [2] if 2 in hops.nodes else None
                seen = self.paths.setdefault(group, [])
                seen += [path] if path and [path] != seen[-1:] else []

    def count(self, end, frame, rate):
        """Send one packet, which the source's switch counts as a tenth of a second of `rate`."""
        self.network.send(end, frame)
        fields = {**header_fields(frame), "in_port": end[1]}
        self.network.switches[end[0]].tables.lookup(0, fields).octets += round(rate / 80) - len(
            frame
        )

    def converse(self):
        """Have unicast routes made over the link, and return a frame from host 12 to host 22."""
        for one, other in ((self.hosts[22], self.hosts[12]), (self.hosts[12], self.hosts[22])):
            frame = udp_frame(one.mac, one.address, other.address, dst_mac=other.mac)
            self.network.send(one.end, frame)
            self.exchange()
        return frame

    def gets(self, group, receiver=22):
        (copy,) = self.trace(group).at(self.hosts[receiver].end)
        return copy.rate_limit / MEGABIT


@pytest.mark.parametrize("algorithm", ["auto", "shortest-path"])
@pytest.mark.parametrize(("channel", "rate"), [("10M", 0.5), ("10M", 0.04), ("6M", 5), ("6M", 30)])
def test_a_squeezed_stream_moves_once_and_returns_when_the_channel_has_gone(
    algorithm, channel, rate
):
    rig = Sending(TWO_WAYS, channel, algorithm=algorithm)
    rig.start(GROUP, rate)
    rig.send(6)
    rig.fill_the_short_way()
    rig.send(3)
    assert rig.gets(GROUP) >= min(rate, 9.5)
    rig.send(20)
    assert rig.paths[GROUP] == [SHORT, LONG]
    rig.leave(21, CHANNEL)
    rig.send(8)
    assert rig.paths[GROUP] == [SHORT, LONG, SHORT]


def test_a_stream_that_pauses_does_not_return_to_a_link_that_it_has_outgrown():
    rig = Sending(TWO_WAYS, "6M")
    rig.fill_the_short_way()
    for rate in (0.5, 5, 0.5, 5, 0.5):
        rig.start(GROUP, rate)
        rig.send(15)
    assert rig.paths[GROUP] == [SHORT, LONG]


def test_streams_that_are_squeezed_together_spread_over_the_free_ways():
    rig = Sending(THREE_WAYS, "10M")
    for group, name in ((GROUP, 22), (OTHER, 22)):
        rig.start(group, 3.5, receiver=name)
    rig.send(6)
    rig.rates = dict.fromkeys(rig.rates, (12, 7 * MEGABIT))
    rig.fill_the_short_way()
    rig.send(25)
    assert sorted(paths[-1] for paths in rig.paths.values()) == [LONG, LONGEST]
    assert min(map(rig.gets, rig.rates)) >= 7
    assert max(map(len, rig.paths.values())) <= 3


def test_a_stream_does_not_move_into_the_room_of_another():
    rig = Sending(TWO_WAYS, "6M")
    rig.fill_the_short_way()
    rig.start(OTHER, 7, receiver=32)
    rig.start(GROUP, 5)
    rig.send(20)
    assert (rig.paths[GROUP], rig.gets(OTHER, 32) >= 7) == ([SHORT], True)


@pytest.mark.parametrize(("bound", "paths"), [("2ms", [SHORT, LONG]), ("1ms", [SHORT])])
def test_a_delay_bound_leaves_it_the_widest_way_that_is_in_time(bound, paths):
    rig = Sending(THREE_WAYS, "8M", slow={(1, 3): {"bandwidth": "5M"}})
    rig.fill_the_short_way()
    rig.start(GROUP, 7, receiver=None)
    rig.subscribe(22, GROUP, max_delay=bound)
    rig.send(20)
    assert rig.paths[GROUP] == paths


def test_a_new_branch_takes_a_way_that_costs_the_other_receivers_nothing():
    rig = Sending(TWO_WAYS, "6M")
    rig.fill_the_short_way()
    rig.start(GROUP, 5, receiver=32)
    rig.send(6)

    def watch():
        assert rig.gets(GROUP, 32) >= 5

    rig.watch = watch
    rig.join(22, GROUP)
    rig.send(3)
    assert rig.paths[GROUP] == [LONG]


def test_what_a_far_link_makes_a_stream_drop_takes_no_room_on_a_near_one():
    rig = Sending([(1, 2), (2, 3)], slow={(2, 3): {"bandwidth": "2M"}})
    rig.start(GROUP, 30, receiver=32)
    rig.send(6)
    rig.start(OTHER, 5)
    rig.send(8)
    assert (rig.gets(GROUP, 32), rig.gets(OTHER) >= 5) == (1.92, True)


def test_streams_that_hold_each_other_back_round_a_ring_come_to_rest():
    rig = Sending([(1, 2), (2, 3), (3, 1)])
    senders = {GROUP: (12, 22, 31), OTHER: (21, 32, 11), THIRD: (31, 11, 21)}
    for group, (source, near, _) in senders.items():
        rig.start(group, 30, source, near)
    rig.send(6)
    for group, (*_, far) in senders.items():
        rig.join(far, group)
    rig.send(15)
    changes = rig.rule_changes()
    limits = [rig.gets(group, near) for group, (_, near, _) in senders.items()]
    for _ in range(10):
        rig.send(1)
        assert [rig.gets(group, near) for group, (_, near, _) in senders.items()] == limits
    assert (rig.rule_changes(), limits[0] > 9) == (changes, True)


@pytest.mark.parametrize("has_unicast", [False, True])
@pytest.mark.parametrize("groups", [1, 24])
def test_any_of_many_quiet_senders_can_speed_up_on_an_idle_link(groups, has_unicast):
    rig = Sending([(1, 2)])
    source, reader = rig.hosts[12], rig.hosts[22]
    if has_unicast:
        rig.converse()
    names = [f"239.255.0.{1 + n % groups}" for n in range(24)]
    frames = [udp_frame(bytes([2, 1, 0, 0, 0, n]), f"10.1.0.{n + 1}", names[n]) for n in range(24)]
    for group, frame in zip(names, frames, strict=True):
        rig.join(22, group)
        rig.network.send(source.end, frame)
    for _ in range(80):
        rig.run(0.1)
        for frame in frames:
            rig.count(source.end, frame, 10_000)
    for frame in frames:
        (copy,) = rig.network.trace(source.end, frame).at(reader.end)
        assert 7 * MEGABIT <= copy.rate_limit <= 10 * MEGABIT


@pytest.mark.parametrize("count", [1, 3, 24])
def test_floods_that_begin_together_never_overfill_an_idle_link(count):
    """A queue that they had filled would cost a channel that joins its first packets."""
    rig = Sending([(1, 2)])
    unicast, groups = rig.converse(), [f"239.9.8.{n + 1}" for n in range(count)]
    for group in groups:
        rig.start(group, 20)
    rig.send(1)
    assert min(map(rig.gets, groups)) > 0.2
    for _ in range(6):
        (copy,) = rig.network.trace(rig.hosts[12].end, unicast).crossings
        assert copy.rate_limit / MEGABIT + sum(map(rig.gets, groups)) <= 10
        rig.send(1)


def test_a_squeezed_stream_moves_though_no_way_has_all_that_its_receiver_may_get():
    rules = [{"host": "10.0.2.2", "rate": "3M"}]
    rig = Sending(TWO_WAYS, "10M", {(1, 3): {"bandwidth": "2M"}}, receivers=rules)
    rig.start(GROUP, 1)
    rig.send(6)
    rig.fill_the_short_way()
    rig.send(5)
    assert rig.paths[GROUP] == [SHORT, LONG] and rig.gets(GROUP) >= 1
