"""Links that lose packets, and the verdicts of verified delivery."""

from ..feature import Feature, event
from ..rates import has_clear_way
from ..settings import MEGABIT
from ..shown import switches_on
from .lesser_switches import counts_packets
from .truthfulness import parts_of
from .undeclared import is_metered, share_of

_NOTICING_SECONDS = 10  # Within which lasting loss shows.


def _draw_loss(draw):
    return [draw.cable(), draw.randrange(2), draw.one(0.1, 0.3, 1), draw.one(4, None, None)]


def _draw_oversized(draw):
    names = draw.undeclared_streams()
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
            if (
                look.receiver.delivery == "ok"
                and self._lacks(shown, look)
                and self._is_visible(look)
            ):
                # A branch that changes is measured afresh.
                key = (look.stream, look.end, look.way, len(look.tree.receivers))
                lacking[key] = since = self._lacking_since.get(key, world.time)
                is_recent = world.time - since <= _NOTICING_SECONDS
                self.expect(is_recent, "ok means that packets arrive", look)
        self._lacking_since = lacking

    def at_rest(self, shown):
        world = self.world
        for look in filter(self._is_counted, shown.looks):
            delivery, stream = look.receiver.delivery, look.stream
            if self._lacks(shown, look):
                self.expect(delivery != "ok", "ok means that packets arrive", look)
            else:
                self.expect(delivery == "ok", "who gets all is shown as ok", look)
            losing = [end for end in look.way if (end, None) in world.losses]
            if losing and stream in shown.channels:
                self.expect(delivery in ("lossy", "dark"), "lasting loss is shown", look)
                is_stuck = shown.is_avoided(losing[0], stream)
                is_stuck = is_stuck and not has_clear_way(world, shown, look)
                self.expect(is_stuck, "trees leave a lossy link if they can", look)
        for end in sorted(shown.links.keys() - self._ever_lossy):
            avoiders = [s for s in shown.trees if shown.finds_lossy(end, s)]
            blameless = [stream.name for stream in avoiders if (end, stream) not in world.losses]
            is_just = not shown.links[end].lossy and not blameless
            self.expect(is_just, "only a link that loses packets is avoided", end, blameless)

    def _is_counted(self, look):
        """Beside a switch that counts no packets, nothing may be claimed."""
        is_counted = all(counts_packets(self.world, dpid) for dpid in switches_on(look))
        is_honest = is_counted or look.receiver.delivery != "ok"
        self.expect(is_honest, "ok means that packets were counted", look)
        return is_counted

    def _lacks(self, shown, look):
        world, stream = self.world, look.stream
        losses, arrival = world.losses_of(stream), world.route(stream).at(look.end)
        if not stream.is_sending or not arrival or any(end in losses for end in arrival.way):
            return True
        if world.settings.channel(stream.group):
            return False
        return self._is_beyond_share(shown, look)

    def _is_beyond_share(self, shown, look):
        """Whether a share drops what some receiver at the port is to get."""
        world, stream = self.world, look.stream
        share = share_of(world, stream)

        def lacks(each):
            has_rate = is_metered(world, shown.host(each), stream)
            return not has_rate or each.granted_rate > share or "not declared" in str(each.reason)

        served = (r for r in look.tree.receivers if (r.dpid, r.port) == look.end and r.granted_rate)
        return share < stream.rate * MEGABIT and any(map(lacks, served))

    def _is_visible(self, look):
        world = self.world
        return world.in_contact(*switches_on(look)) and not world.doubts.touch(
            parts_of(world, look)
        )
