"""Streams at their real packet rates, whose packets move the switches' counters in bulk."""

import random
from collections import Counter

from .rig import TICK, Rig


def steady(chance):
    """The packets of each tick, here for 400 a second."""
    while True:
        yield 40


def television(chance):
    """A key frame each second, with a quarter of the packets, and scenes of varying rate."""
    scene = 1
    while True:
        scene = chance.uniform(0.5, 1.5) if chance.random() < 0.3 else scene
        for packets in (130, *[30] * 9):
            yield round(packets * scene * chance.uniform(0.8, 1.2))


def key_frames(chance):
    """Three quarters of the packets come at once, every one to two seconds."""
    while True:
        yield chance.randrange(100, 500)
        yield from [7] * chance.randrange(10, 20)


class Bulk(Rig):
    """`streams` channels go from switch 1 over a line of switches to a host at the last.

    `loss` is the share of their packets that the last link loses, or of those of `losers` alone.
    With `in_queue` they are lost before the port counts them, as in a shaper's queue.
    """

    def __init__(self, source=steady, *, seed=0, streams=1, switches=3, **switch_features):
        self.groups, self.loss, self.in_queue = [], 0.0, False
        self.losers = None
        self._chance = random.Random(seed)
        links = [(dpid, dpid + 1) for dpid in range(1, switches)]
        config = {"channels": [{"group": "239.1.0.0/16", "rate": "8M"}]}
        super().__init__(config, links, link_speed=1e10, **switch_features)
        for switch in self.network.switches.values():
            switch.chance.seed(self._chance.random())
        self.last_link = self.links[links[-1]]
        groups = [f"239.1.{1 + n // 250}.{1 + n % 250}" for n in range(streams)]
        for group in groups:
            self.stream(11, group)
            self.subscribe(10 * switches + 1, group)
        self.run(self._chance.uniform(1, 3))
        self._senders = {group: source(self._chance) for group in groups}
        self._ways = {
            group: (self._counters(group), self._counters(group, True)) for group in groups
        }
        self.groups = groups

    def check_rules(self):
        """The trees do not change."""

    def send_streams(self):
        for group in self.groups:
            packets = next(self._senders[group])
            loss = self.loss if self.losers is None or group in self.losers else 0
            lost = self._chance.binomialvariate(packets, loss)
            for way, count in zip(self._ways[group], (packets - lost, lost), strict=True):
                for counter, name, step in way:
                    setattr(counter, name, getattr(counter, name) + step * count)
            dpid, port = self.last_link
            self.network.switches[dpid].ports[port].packets -= lost * self.in_queue

    def alarms(self):
        """The streams that have been called lossy or dark."""
        lines = self.driver.notes.lines
        return {line.split()[0] for line in lines if " is lossy: " in line or " is dark: " in line}

    def seconds_until_alarm(self, most):
        """Until every stream has been called lossy or dark, or None if `most` do not suffice."""
        start = self.now
        while len(self.alarms()) < len(self.groups) and self.now < start + most:
            self.run(TICK)
        return self.now - start if len(self.alarms()) == len(self.groups) else None

    def _counters(self, group, is_lost=False):
        """What one packet adds to which counter."""
        counters = {
            (id(each), name): each
            for switch in self.network.switches.values()
            for table in (switch.tables.flows, switch.tables.meters, switch.ports)
            for each in table.values()
            for name in ("packets", "octets", "received", "received_octets")
            if hasattr(each, name)
        }
        before = Counter({key: getattr(each, key[1]) for key, each in counters.items()})
        self.network.silent = {self.last_link} if is_lost else set()
        self.stream(11, group)
        self.network.silent = set()
        steps = Counter({key: getattr(each, key[1]) for key, each in counters.items()}) - before
        return [(counters[key], key[1], step) for key, step in steps.items()]
