"""Viewers' RTCP reports, which go to a channel's group and are no part of its programme."""

from ..feature import Feature
from ..hosts import host_address
from ..settings import MEGABIT, Settings
from ..traffic import UDP_PORT
from .sources import add_stream

_RATE = 0.02  # Mb/s: one packet in each tick, and a trickle beside the slowest rendition.


class Reports(Feature):
    """A viewer reports while it is a member. `Undeclared` judges that its reports are delivered."""

    share = 0.3

    @staticmethod
    def draw(draw, script):
        settings, vlans = Settings(script.cables, script.settings), script.scenery.get("vlans", {})
        for dpid in draw.sample(script.switches, draw.one(1, 2)):
            name, address = 10 * dpid + 1, draw.channel()
            report = {
                "reporter": name,
                "rate": _RATE,
                "udp_port": UDP_PORT + 1,
                "is_sending": False,
            }
            add_stream(draw, script, address, at=name, vlan=vlans.get(name, 0), **report)
            script.steps.append(["join", name, address])
            if draw.maybe(0.7 if "sources" in settings.channel(address) else 0.2):
                channel = script.settings["channels"][address]
                channel.setdefault("side_sources", []).append(host_address(name, address))

    def step_taken(self):
        world = self.world
        for stream in (each for each in world.streams.values() if each.reporter):
            stream.is_sending = stream.group in world.hosts[stream.reporter].filters

    def at_rest(self, shown):
        for stream, tree in shown.trees.items():
            is_kept = (tree.role == "side") == bool(stream.reporter)
            self.expect(is_kept, "reports are side traffic, and nothing else is", stream, tree.role)
            for branch in tree.branches if stream.reporter else ():
                is_small = branch.rate <= 2 * _RATE * MEGABIT
                self.expect(is_small, "reports hold no room", stream, repr(branch))
