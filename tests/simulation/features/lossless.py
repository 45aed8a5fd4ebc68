"""Changes without loss."""

from ..feature import Feature, event
from ..shown import Shown


class Lossless(Feature):
    """With room for all and only harmless events, no message costs a viewer a packet."""

    def build(self):
        self._guarded = {}  # By stream and host: the port, and the host's wishes.

    @event()
    def guard_viewers(self):
        """From now on, for each that is being served and for as long as its wishes stay."""
        shown = Shown(self.world)
        for look in shown.looks:
            host = shown.host(look.receiver)
            if self.world.wants(host, look.stream) and len(host.ends) == 1:
                self._guarded[look.stream, host] = self._wishes(look.stream, host)

    def step_taken(self):
        guarded = self._guarded.items()
        self._guarded = {key: wishes for key, wishes in guarded if wishes == self._wishes(*key)}

    def rules_changed(self):
        for stream, host in self._guarded:
            is_served = self.world.route(stream).at(host.end)
            self.expect(is_served, "a viewer that stays loses no packet", host.name, stream)

    def wind_down(self):
        self._guarded.clear()

    def _wishes(self, stream, host):
        subscription = self.world.subscriptions.get((host.name, stream.group))
        return host.filters.get(stream.group), subscription
