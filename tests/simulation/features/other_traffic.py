"""Unicast and broadcasts, which reach their hosts and leave the channels alone."""

from functools import cache

import networkx as nx

from tests.model.frames import arp, tagged

from ..edge import vlan_of
from ..feature import Feature, event
from ..rates import POLICER_MARGIN, added_up, branch_rates
from ..settings import MEGABIT
from .lesser_switches import has_meters, least_rate

_LEAST_FLOOD = 32_000  # ARP passes even a link that is booked to the full.
_CHATTER_SECONDS = 5  # Between a printer's broadcasts, or a conversation's frames.


def printer_at(world, dpid):
    """The port and the frame of the printer that shares port 1 of a switch, untagged if it can."""
    end = (dpid, 1)
    is_untagged = not world.settings["ports"] or world.settings.carries(end, 0)
    return end, _broadcast(dpid, 0 if is_untagged else world.hosts[10 * dpid + 1].vlan)


@cache
def _broadcast(dpid, vlan):
    frame = arp(bytes([2, 0, 0, 0, 96, dpid]), f"10.0.96.{dpid}")
    return tagged(frame, vlan) if vlan else frame


def _draw_conversation(draw):
    one, vlans = draw.host(), draw.script.scenery.get("vlans", {})
    others = [name for name in draw.hosts() if vlans.get(name) == vlans.get(one)]
    return [one, draw.choice(others), draw.one(0, 0, 1, 50), draw.one(3, 10)]


class Unicast(Feature):
    """Unicast arrives, and all traffic that is no channel is held to what the channels leave."""

    @staticmethod
    def draw(draw, script):
        script.steps.append(["converse", *_draw_conversation(draw)[:2]])

    def build(self):
        self._frames = {}  # By sender and receiver.
        self.world.later(_CHATTER_SECONDS, self._chatter)

    @event(_draw_conversation, harmless=True)
    def converse(self, one, other, rate=0, seconds=0):
        world, one, other = self.world, self.world.hosts[one], self.world.hosts[other]
        if one.end == other.end:
            return
        for sender, receiver in ((one, other), (other, one), (one, other)):
            self._frames[sender, receiver] = frame = sender.unicast(receiver)
            world.hosts.send(sender, frame)
            world.exchange(100)
        if rate:
            world.send_for(seconds, one.end, frame, rate=rate * MEGABIT)

    def at_rest(self, shown):
        world, graph = self.world, self.world.graph()
        routes = {pair: world.tracer.route(pair[0].end, f) for pair, f in self._frames.items()}
        for (sender, receiver), route in routes.items():
            if nx.has_path(graph, sender.end[0], receiver.end[0]):
                reached = [each.end for each in route.deliveries]
                is_kept = reached == [receiver.end]
                self.expect(is_kept, "unicast arrives, once", sender.name, receiver.name, reached)
        for end, link in shown.links.items():
            self._check_share(shown, end, link, routes.values())

    def _check_share(self, shown, end, link, unicast):
        world = self.world

        def limits(routes):
            return [each.limit for route in routes for each in route.crossings if each.end == end]

        declared = added_up(world, {s: branch_rates(t) for s, t in shown.channels.items()})[end]
        if not (declared := declared + link.backup_reserved) or not has_meters(world, end[0]):
            return
        streams = [each for each in shown.trees if each not in shown.channels]
        others = limits(world.route(each) for each in streams if has_meters(world, each.end[0]))
        others.append(max(limits(unicast), default=0))  # All unicast passes one meter.
        flooded = sum(limits([world.tracer.route(*printer_at(world, end[0]))]))
        meters = [end[0], *(each.end[0] for each in streams if limits([world.route(each)]))]
        left = max(link.bandwidth - POLICER_MARGIN * declared, 0)
        left += sum(least_rate(world, dpid) for dpid in meters)  # None can be set lower.
        least_flood = max(_LEAST_FLOOD, least_rate(world, end[0]))
        is_held = sum(others) <= left and sum(others) + flooded <= left + least_flood
        promise = "other traffic is held to what the channels leave"
        self.expect(is_held, promise, end, others, flooded, left)

    def wind_down(self):
        self._frames.clear()

    def _chatter(self):
        for (sender, _), frame in self._frames.items():
            self.world.hosts.send(sender, frame)
        self.world.later(_CHATTER_SECONDS, self._chatter)


class Floods(Feature):
    """Broadcasts reach every host once. A printer on each switch keeps sending some."""

    def build(self):
        self._checked = {}
        self.world.later(1, self._chatter)

    @event(lambda draw: [draw.host(), draw.one(0.2, 20), draw.one(3, 8)], harmless=True)
    def flood(self, name, rate, seconds):
        host = self.world.hosts[name]
        self.world.send_for(seconds, host.end, host.broadcast(), rate=rate * MEGABIT)

    def rules_changed(self):
        world = self.world
        for dpid in world.network.switches:
            if self._checked.get(dpid) is not (
                route := world.tracer.route(*printer_at(world, dpid))
            ):
                self._checked[dpid], ends = route, [each.end for each in route.deliveries]
                self.expect(not route.looped, "no broadcast loops", dpid)
                self.expect(len(set(ends)) == len(ends), "no broadcast is doubled", dpid, ends)

    def network_changed(self):
        self.rules_changed()

    def watch(self, shown):
        self.rules_changed()

    def at_rest(self, shown):
        world = self.world
        for part in nx.connected_components(world.graph()):
            start, frame = printer_at(world, min(part))
            reached = {each.end for each in world.tracer.route(start, frame).deliveries}
            hosts = (host for host in world.hosts.values() if len(host.ends) == 1)
            ends = (host.end for host in hosts if world.settings.carries(host.end, vlan_of(frame)))
            missed = {end for end in ends if end[0] in part} - reached - {start}
            self.expect(not missed, "a broadcast reaches all who are connected", start, missed)

    def _chatter(self):
        for dpid in self.world.network.switches:
            self.world.send(*printer_at(self.world, dpid))
        self.world.later(_CHATTER_SECONDS, self._chatter)
