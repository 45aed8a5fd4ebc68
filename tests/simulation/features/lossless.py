"""Changes without loss."""

from ..feature import Feature, event
from ..shown import Shown
from .drains import is_in_the_way


class Lossless(Feature):
    """With room for all and only harmless events, no message costs a viewer a packet."""

    def build(self):
        self._guarded = {}  # By stream and host: the port, and the host's wishes.
        self._in_the_way = set()

    @event()
    def guard_viewers(self):
        """From now on, for each that has all that it can get and for as long as its wishes stay."""
        shown = Shown(self.world)
        for look in shown.looks:
            host = shown.host(look.receiver)
            may_step_up = shown.is_tuned(look.stream, look.receiver) and look.receiver.reason
            if self.world.wants(host, look.stream) and len(host.ends) == 1 and not may_step_up:
                self._guarded[look.stream, host] = self._wishes(look.stream, host)

    def step_taken(self):
        guarded = self._guarded.items()
        self._guarded = {key: wishes for key, wishes in guarded if wishes == self._wishes(*key)}
        self._note_drains()

    def watch(self, shown):
        self._note_drains()

    def rules_changed(self):
        world = self.world
        for stream, host in list(self._guarded):
            is_served = world.route(stream).at(host.end)
            if not is_served and stream in self._in_the_way and self._stands_by(stream):
                del self._guarded[stream, host]  # A change of source is the only way off a drain.
                continue
            self.expect(is_served, "a viewer that stays loses no packet", host.name, stream)

    def wind_down(self):
        self._guarded.clear()

    def _note_drains(self):
        """A source may lose its branch through a drained part just before its gate has closed."""
        self._in_the_way = {s for s, _ in self._guarded if is_in_the_way(self.world, s)}

    def _stands_by(self, stream):
        tree = Shown(self.world).trees.get(stream)
        return tree is not None and tree.role == "standby"

    def _wishes(self, stream, host):
        """The hosts at one port share a rendition."""
        world, address = self.world, self.world.settings.address(stream.group)
        sharers = world.hosts.at(host.end) if world.settings.ladder(address) else ()
        return world.wishes(host, stream.group), [world.wishes(each, address) for each in sharers]
