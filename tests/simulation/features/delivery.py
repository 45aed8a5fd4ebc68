"""Links that lose packets, and the verdicts of verified delivery."""

from ..feature import Feature, event
from ..rates import has_clear_way
from ..shown import switches_on
from .truthfulness import parts_of

_NOTICING_SECONDS = 10  # Within which lasting loss shows.
_TRICKLE = 0.05  # The share of its packets below which a stream does not arrive.


def _draw_loss(draw):
    return [draw.cable(), draw.randrange(2), draw.one(0.1, 0.3, 1), draw.one(4, None, None)]


def _draw_oversized(draw):
    channels, streams = draw.script.settings["channels"], draw.script.streams
    names = [name for name, stream in streams.items() if stream["group"] not in channels]
    return [draw.choice(names)] if names else None


class LossyLinks(Feature):
    """A lossy link passes probes, which are small, so only the streams' counters can tell."""

    share = 0.4

    def build(self):
        self._ever_lossy = set()
        self._lacking_since = {}

    @event(_draw_loss, weight=2)
    def lose_packets(self, cable, side, share, seconds=None):
        """One direction of a link loses a share of all data, for a while or for good."""
        world, end = self.world, self.world.ends_of(cable)[side]
        world.losses[end, None] = share
        self._ever_lossy.add(end)
        if seconds:
            world.suffer(seconds, "lossy", end)
            world.later(seconds, lambda: world.losses.pop((end, None), None))

    @event(_draw_oversized)
    def send_oversized(self, name):
        """From now on one sender's packets are too large for any link."""
        self.world.losses.update({(end, self.world.streams[name]): 1 for end in self.world.links})

    def watch(self, shown):
        world, lacking = self.world, {}
        for look in shown.looks:
            if look.receiver.delivery == "ok" and self._lacks(look) and self._is_visible(look):
                # A branch that changes is measured afresh.
                key = (look.stream, look.end, look.way, len(look.tree.receivers))
                lacking[key] = since = self._lacking_since.get(key, world.time)
                is_recent = world.time - since <= _NOTICING_SECONDS
                self.expect(is_recent, "ok means that packets arrive", look)
        self._lacking_since = lacking

    def at_rest(self, shown):
        world = self.world
        for look in shown.looks:
            delivery = look.receiver.delivery
            if self._lacks(look):
                self.expect(delivery != "ok", "ok means that packets arrive", look)
            else:
                self.expect(delivery == "ok", "who gets all is shown as ok", look)
            if (
                any((end, None) in world.losses for end in look.way)
                and look.stream in shown.channels
            ):
                self.expect(delivery in ("lossy", "dark"), "lasting loss is shown", look)
                first = next(end for end in look.way if (end, None) in world.losses)
                is_stuck = shown.links[first].lossy and not has_clear_way(world, shown, look)
                self.expect(is_stuck, "trees leave a lossy link if they can", look)
        condemned = {end for end, link in shown.links.items() if link.lossy} - self._ever_lossy
        self.expect(not condemned, "only a link that loses packets is shunned", sorted(condemned))

    def _lacks(self, look):
        world, stream = self.world, look.stream
        losses, arrival = world.losses_of(stream), world.route(stream).at(look.end)
        if not stream.is_sending or not arrival or any(end in losses for end in arrival.way):
            return True
        return arrival.limit < _TRICKLE * min(
            look.receiver.rate, *stream.rates_by_dscp(world.settings).values()
        )

    def _is_visible(self, look):
        world = self.world
        return world.in_contact(*switches_on(look)) and not world.doubts.touch(
            parts_of(world, look)
        )
