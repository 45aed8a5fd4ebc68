"""Cables that are cut, with their carrier or silently."""

from ..feature import Feature, episode, event
from ..world import PORT_SPEED, TICK
from .truthfulness import parts_of

_LINK_WATCH_SECONDS = 1.0  # Within which a silent link is given up, if it carries a stream.


class Cuts(Feature):
    """A cut lasts until the same event mends it, and so may last to the end."""

    @event(lambda draw: [draw.cable(), draw.randrange(2)], weight=2)
    def cut(self, cable, side=0):
        ends = self.world.ends_of(cable)
        if down := [end for end in ends if not self.world.is_up(end)]:
            self.world.set_port(down[0], up=True)
        else:
            self.world.set_port(ends[side], up=False)

    @event(lambda draw: [draw.host(), draw.one(0.1, 3)])
    def unplug(self, name, seconds):
        self.world.unplug(self.world.hosts[name].end, seconds)

    @event(lambda draw: [draw.switch(), draw.randrange(100), draw.one(0.2, 2, 7)])
    def delete_port(self, dpid, number, seconds):
        """One of a switch's ports is deleted and added again, while its far end stays up."""
        world, network = self.world, self.world.network
        switch = network.switches[dpid]
        end = (dpid, sorted(switch.ports)[number % len(switch.ports)]) if switch.ports else None
        if not end or end in network.bridges or not world.is_up(end, world.links.get(end, end)):
            return
        cable = {end: far, far: end} if (far := world.links.get(end)) else {}

        def add_again():
            network.cables.update(cable)
            switch.add_port(PORT_SPEED, end[1])
            world.port_changed(end)

        for each in cable:
            del network.cables[each]
        switch._announce_port(end[1], reason=1)
        del switch.ports[end[1]]
        world.port_changed(end)
        world.suffer(seconds, "deleted", end)
        world.later(seconds, add_again)


class SilentCuts(Feature):
    """The doubt about a silent link lasts for the link watch's time, and no longer."""

    def build(self):
        self._in_use = set()

    @event(lambda draw: [draw.cable(), draw.one(1, 3, 8)])
    def silence(self, cable, seconds):
        world = self.world
        world.suffer(seconds, "silent", cable)
        world.later(seconds, self._apply)
        self._apply()

    @episode()
    def restart_beside_a_dead_link(draw):
        """Nothing tells the new controller that a wiped switch's silent port is a link's."""
        cable = draw.cable()
        wipes = [["wipe", dpid, True] for dpid in draw.script.cables[cable][: draw.one(1, 2)]]
        return [["silence", cable, draw.one(3, 8)], *wipes, ["restart"]]

    def watch(self, shown):
        """The time starts when a stream is first seen to use the link, if only for a detour."""
        world = self.world
        if not world.network.silent and not self._in_use:
            return
        parts = (part for look in shown.looks for part in parts_of(world, look))
        used = {part[1] for part in parts if part in world.network.silent}
        for cable in used - self._in_use:
            dpids = world.script.cables[cable]
            world.doubts.add(
                world.ends_of(cable),
                _LINK_WATCH_SECONDS + TICK,
                lambda dpids=dpids: world.in_contact(*dpids),
            )
        self._in_use = used

    def _apply(self):
        world = self.world
        cables = [cable for cable in world.script.cables if world.faults["silent", cable]]
        world.network.silent = {end for cable in cables for end in world.ends_of(cable)}
        world.tracer.cables_changed()
        world.notify("network_changed")
