"""A port that sends anything at all, at any rate, and costs the others no packet and no join."""

import random

from tests.fakeswitch import udp_frame
from tests.model.frames import arp, older_query, pim_hello, tagged

from ..feature import Feature, event
from ..hosts import ALL, NOTHING
from ..insides import GroupRecord, RecordType, Report, build_report
from ..shown import NOISE_GROUPS, Shown
from ..world import PORT_SPEED, TICK

_PORT, _MAX_GROUPS = 4, 30
# Small, so that a second of noise would fill every table.
_LIMITS = {"receivers": 200, "streams": 60, "groups_per_port": 80, "packet_ins_per_port": 400}
_JOIN_SECONDS = 0.3


def _draw_noise(draw):
    return [draw.randrange(10_000), draw.one(5, 30, 100), draw.one(1, 3), *draw.viewer()]


class NoisyPort(Feature):
    """It is the one port that is not trusted. `Lossless` judges that nobody loses a packet."""

    share = 0.3

    @staticmethod
    def draw(draw, script):
        dpid = script.scenery["noisy"] = draw.switch()
        own = {"dpid": dpid, "port": _PORT, "trusted": False}
        own |= {"max_groups": _MAX_GROUPS} if draw.maybe() else {}
        script.settings["limits"] = _LIMITS
        script.settings["ports"] = {"all": {"name": "*", "trusted": True}, f"{dpid}:{_PORT}": own}

    def build(self):
        dpid = self.scenery.get("noisy")
        self._end = dpid and self.world.network.add_port(dpid, PORT_SPEED, _PORT)

    @event(_draw_noise, harmless=True, weight=2)
    def make_noise(self, seed, frames_a_tick, seconds, name, group):
        """A host joins a group just before the noise ends."""
        world, chance, host = self.world, random.Random(seed), self.world.hosts[name]
        is_judged = world.is_calm and not world.doubts and not world.is_recovering
        for left in reversed(range(round(seconds / TICK))):
            if left == round(_JOIN_SECONDS / TICK):
                world.hosts.set_filter(host, group, NOTHING)
                world.hosts.set_filter(host, group, ALL)
                world.notify("step_taken")
            for _ in range(frames_a_tick):
                world.network.send(self._end, self._anything(chance))
            world.tick()
        self._check_groups()
        if is_judged and world.is_calm:
            is_member = world.controller.is_member(host.vlan, group, host.address(group))
            self.expect(is_member, "noise costs no join", name, group)
            self._check_sources()

    def wind_down(self):
        if self._end:
            self.world.set_port(self._end, up=False)

    def _check_groups(self):
        settings = self.world.settings
        limit = settings.port(self._end).get("max_groups", settings["limits"]["groups_per_port"])
        count = self.world.controller.groups_at(self._end)
        self.expect(count <= limit, "a port joins no more than its max_groups", count)

    def _check_sources(self):
        world = self.world
        known = Shown(world).trees
        sending = (s for s in world.streams.values() if s.is_sending and world.settings.may_send(s))
        missing = [str(each) for each in sending if each not in known and not each.reporter]
        self.expect(not missing, "noise costs no source its tree", missing)

    def _anything(self, chance):
        world, is_ipv6 = self.world, chance.random() < 0.3
        mac = bytes([2, 0, 0, 77, chance.randrange(4), chance.randrange(256)])
        number = chance.randrange(1, 250)
        address = f"fe80::77:{number}" if is_ipv6 else f"10.77.0.{number}"
        group = f"{NOISE_GROUPS[is_ipv6]}{chance.randrange(1, 250)}"
        stream, host = (chance.choice(list(each.values())) for each in (world.streams, world.hosts))
        records = (GroupRecord(RecordType.IS_EXCLUDE, group),)
        frames = [
            build_report(Report(records, chance.choice((2, 3))), mac, address),
            udp_frame(mac, address, group),
            udp_frame(mac, f"10.77.0.{number}", host.address(), dst_mac=host.mac),
            older_query(mac, address),
            pim_hello(mac, address),
            arp(mac, f"10.77.0.{number}"),
            bytes.fromhex("0180c200000e") + mac + b"\x88\xcc" + chance.randbytes(50),
            chance.randbytes(6) + mac + chance.randbytes(60),
        ]
        frame = chance.choice(frames)
        if stream.channel(world.settings) and chance.random() < 0.1:
            return stream.frame()[:6] + mac + stream.frame()[12:]
        if chance.random() < 0.1:
            return frame[: chance.randrange(14, len(frame))]
        return tagged(frame, chance.randrange(1, 4095)) if chance.random() < 0.3 else frame
