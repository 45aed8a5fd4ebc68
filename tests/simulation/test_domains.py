"""Domains under random cabling, viewers and faults, with an etcd whose news comes late.

Run more of them with `python -m tests.simulation.test_domains FIRST COUNT`.
"""

import random
import sys
from unittest.mock import patch

import pytest

from qos_multicast_app.config import Drain
from tests.model.federation import NAMES, Federation, owner_of, switches_of
from tests.model.television import channel, groups

_CALM_SECONDS = 30  # For a restart's queries, and then for viewers to step up.
_UNSURE_SECONDS = 0.8  # For which a cut in another domain may not be known yet.


class Story:
    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        names = NAMES[: draw.randint(2, 4)]
        pairs = [(name, draw.choice(names[:at])) for at, name in enumerate(names) if at]
        pairs += [draw.sample(names, 2) for _ in range(draw.randint(1, 3))]
        ends = ([draw.choice(switches_of(name)) for name in pair] for pair in pairs)
        self.cables = sorted({tuple(sorted(each)) for each in ends})
        prefix = draw.choice(["239.1.1.", "ff0e::"])
        self.groups = plain, renditions, _ = [f"{prefix}{number}" for number in (1, 2, 3)]
        channels = [{"group": plain, "rate": "4M"}, channel(renditions)]
        self.rig = rig = Federation(self.cables, channels, vlan=draw.choice([0, 7]))
        rig.driver.etcd.lag = lambda: draw.choice([0, 0, 1, 2])
        self.senders = draw.sample(sorted(rig.hosts), 3)
        for name, group in zip(self.senders, self.groups, strict=True):
            rig.start(name, *(groups(group) if group == renditions else [group]))
        self.viewers, self.down, self.unsure_until = set(), set(), 0

    def tell(self):
        draw, rig = self.draw, self.rig
        events = [self.zap] * 5 + [self.cut] * 2 + [self.restart, self.lose_etcd, self.drain]
        for _ in range(20):
            draw.choice(events)()
            self.wait(draw.choice([0.1, 0.3, 1, 3]))
        for cable in self.down:
            rig.cut(cable, up=True)
        for name in rig.names:
            rig[name].engine.set_drains([])
        self.wait(_CALM_SECONDS)
        self.check_at_rest()
        for name, group in sorted(self.viewers):
            rig.leave(name, group)
        rig.run(4)
        assert rig.crossings() == {}
        assert all(key.startswith("*") for key in rig.driver.etcd.records)

    def wait(self, seconds):
        for _ in range(round(seconds * 10)):
            self.rig.run(0.1)
            if round(self.rig.now * 10) % 5 == 0 and self.rig.now > self.unsure_until:
                self.check_truthfulness()

    def zap(self):
        name = self.draw.choice(sorted(self.rig.hosts.keys() - self.senders))
        viewer = name, self.draw.choice(self.groups)
        (self.rig.leave if viewer in self.viewers else self.rig.join)(*viewer)
        self.viewers ^= {viewer}
        self.unsure_until = max(self.unsure_until, self.rig.now + 0.1)

    def cut(self):
        cable = self.draw.choice(self.cables)
        self.rig.cut(cable, up=cable in self.down)
        self.down ^= {cable}
        self.unsure_until = self.rig.now + _UNSURE_SECONDS

    def restart(self):
        name = self.draw.choice(self.rig.names)
        self.wait(1)
        self.rig.driver.kill(name)
        self.while_streams_go_on(lambda: self.rig.driver.etcd.expire(name))
        self.rig.restart_controller(name)

    def lose_etcd(self):
        self.wait(1)
        self.while_streams_go_on(lambda: self.rig.driver.etcd.set_up(False))
        self.rig.driver.etcd.set_up(True)

    def drain(self):
        dpid = self.draw.choice(self.draw.choice(self.cables))
        self.rig[owner_of(dpid)].engine.set_drains([Drain(dpid=dpid)])
        self.unsure_until = self.rig.now + _UNSURE_SECONDS

    def while_streams_go_on(self, fault):
        running = self.pictures() & self.viewers
        fault()
        self.rig.run(self.draw.choice([1, 8]))
        assert self.pictures() >= running, running - self.pictures()

    def pictures(self):
        return {(name, group) for group in self.groups for name in self.rig.heard(group)}

    def check_truthfulness(self):
        for name, group in sorted(self.viewers - self.pictures()):
            shown = self.rig[owner_of(name // 10)].receivers(group)
            state, _ = shown.get(self.rig.hosts[name].address, ("pending", None))
            assert state in ("pending", "refused"), (self.rig.now, name, group, state)

    def check_at_rest(self):
        rig = self.rig
        assert self.pictures() == self.viewers
        assert all(rig.receiver(*viewer).state == "active" for viewer in self.viewers)
        for ways in rig.crossings().values():
            entered = [owner_of(far) for _, far in ways]
            assert len(entered) == len(set(entered))
        assert all(rig.reaches_all(10 * switches_of(name)[0] + 1) for name in rig.names)
        assert len(rig.blocks()) == len(self.cables) - len(rig.names) + 1


@pytest.mark.parametrize("seed", range(4))
def test_a_random_story_keeps_every_promise(seed):
    with patch("secrets.token_bytes", random.Random(seed).randbytes):
        Story(seed).tell()


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for number in range(first, first + count):
        print("seed", number, flush=True)
        test_a_random_story_keeps_every_promise(number)
