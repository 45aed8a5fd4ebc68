"""Links and switches that are taken out of use."""

from qos_multicast_app.config import Drain

from ..feature import Feature, episode, event
from ..rates import has_clear_way
from .protection import detours

_MOST_DRAINS = 2


def is_closed(world, *dpids, to_standby=False):
    """Whether a forced drain covers a switch, or the links between two. A standby heeds any."""
    keys = {*((dpid,) for dpid in dpids), tuple(sorted(dpids))}
    return any(to_standby or world.drains[key].force for key in keys & world.drains.keys())


def is_in_the_way(world, stream):
    """Whether a stream's tree passes a drained part."""
    route = world.route(stream)
    ends = [each.end for each in (*route.crossings, *route.deliveries)]
    return any(is_closed(world, e[0], world.links.get(e, e)[0], to_standby=True) for e in ends)


def _draw_drain(draw):
    part = draw.one([draw.switch()], draw.script.cables[draw.cable()])
    return [list(part), not draw.is_gentle and draw.maybe(0.3)]


class Drains(Feature):
    share = 0.4

    @event(_draw_drain, harmless=True, weight=3)
    def drain(self, part, force=False):
        """Drain a switch, or the links between two. That ends the oldest of too many drains."""
        world, names = self.world, ["dpid"] if len(part) == 1 else ["a", "b"]
        drain = Drain(**dict(zip(names, part, strict=True)), force=force)
        world.drains = dict([*world.drains.items(), (drain.key, drain)][-_MOST_DRAINS:])
        world.controller.set_drains(list(world.drains.values()))

    @event(lambda _: [], harmless=True)
    def undrain(self):
        self.world.drains = {}
        self.world.controller.set_drains([])

    @episode(harmless=True)
    def drain_during_a_restart(draw):
        """The streams flow on, while the controller knows nothing of them."""
        late = draw.one(draw.script.switches, [draw.switch()])
        return [["restart_before_switches", late, draw.one(1, 3, 8)], ["drain", *_draw_drain(draw)]]

    def watch(self, shown):
        world = self.world
        for drain in (d for d in world.drains.values() if world.controller.drain_status(d).safe):
            for stream in world.streams.values():
                for each in world.route(stream).deliveries:
                    is_clear = not any(self._covers(drain, end) for end in (*each.way, each.end))
                    self.expect(
                        is_clear, "a drain that is safe carries nothing", drain, stream, each.end
                    )

    def at_rest(self, shown):
        world = self.world
        for drain in world.drains.values():
            routes = [world.route(stream) for stream in world.streams.values()]
            ends = [each.end for route in routes for each in (*route.crossings, *route.deliveries)]
            is_used = any(self._covers(drain, end) for end in ends)
            self.expect(not (is_used and drain.force), "nothing passes a forced drain", drain)
            for stream, branch, ends, _ in detours(world, shown):
                is_clear = not any(self._covers(drain, end) for end in ends)
                self.expect(is_clear, "backups leave a drained part", drain, stream, repr(branch))
            is_safe = world.controller.drain_status(drain).safe
            self.expect(is_safe != is_used, "a drain is safe once it carries nothing", drain)
        for link in shown.links.values():
            is_drained = any({link.src, link.dst}.issuperset(key) for key in world.drains)
            self.expect(link.drained == is_drained, "drained links are shown as such", repr(link))
        for look in shown.looks:
            if any(shown.links[end].drained for end in look.way):
                is_stuck = not has_clear_way(world, shown, look)
                self.expect(is_stuck, "streams leave a drained part if they can", look)

    def _covers(self, drain, end):
        dpids = {end[0], self.world.links.get(end, end)[0]}
        return dpids.issuperset(drain.key)
