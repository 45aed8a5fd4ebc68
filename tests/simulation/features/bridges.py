"""Ordinary bridges that join ports of ours: as a link, or as a loop."""

import networkx as nx

from tests.fakeswitch.network import Bridge

from ..feature import Feature, event
from ..hosts import Host
from ..world import PORT_SPEED

_HOST, _FIRST_PORT = 98, 5
_GATEWAY = Host(97, [None])  # It is nowhere, so the controller sees each frame for it.
_CHATTER_SECONDS = 2  # Between the frames by which the bridge's host shows itself.


class BridgedLinks(Feature):
    """A bridge without hosts is a link, whether or not it passes LLDP."""

    share = 0.3

    @staticmethod
    def draw(draw, script):
        script.scenery["bridged"] = {draw.cable(): draw.maybe(0.3)}


class OutsideLoop(Feature):
    """A bridge with a host and several uplinks. `Floods` checks that no frame goes round."""

    share = 0.25

    @staticmethod
    def draw(draw, script):
        stream = script.streams[draw.stream()]
        script.scenery["loop"] = {
            "uplinks": [draw.switch() for _ in range(draw.one(2, 2, 3))],
            "passes_lldp": draw.maybe(0.3),
            "vlan": stream.get("vlan", 0),
        }
        script.steps.append(["join", _HOST, stream["group"]])

    def build(self):
        world, self._host = self.world, None
        if loop := self.scenery.get("loop"):
            uplinks = enumerate(loop["uplinks"], start=_FIRST_PORT)
            ends = [world.network.add_port(dpid, PORT_SPEED, port) for port, dpid in uplinks]
            bridge = Bridge(ends, loop.get("passes_lldp", False))
            world.network.bridges.update(dict.fromkeys(ends, bridge))
            self._host = world.hosts[_HOST] = Host(_HOST, ends, loop.get("vlan", 0))
            world.later(0.5, self._chatter)

    @event(lambda draw: [draw.randrange(2), draw.one(1, 6)])
    def unplug_uplink(self, number, seconds):
        self.world.unplug(self._host.ends[number], seconds)

    def at_rest(self, shown):
        if not (host := self._host):
            return
        world = self.world
        if not shown.can_serve(host):
            graph = world.graph()
            is_needed = not nx.has_path(graph, host.ends[0][0], host.ends[-1][0])
            self.expect(is_needed, "a bridge with hosts is a link only if there is no other way")
            return
        routes = [world.tracer.route(end, host.broadcast()) for end in host.ends]
        open_ends = [end for end, route in zip(host.ends, routes, strict=True) if route.deliveries]
        self.expect(len(open_ends) == 1, "all uplinks but one are blocked", open_ends)
        host.end = open_ends[0]

    def _chatter(self):
        host = self._host
        self.world.hosts.send(host, host.broadcast())
        self.world.hosts.send(host, host.unicast(_GATEWAY))
        self.world.later(_CHATTER_SECONDS, self._chatter)
