"""Groups that no channel declares."""

import math
from dataclasses import replace

from ..feature import Feature, event
from ..rates import as_meant, carried, free_room, least_delay
from ..settings import MEGABIT
from .drains import is_closed
from .lesser_switches import has_meters
from .sources import add_stream

_RATES = (0.04, 0.5, 2, 6, 30)  # Mb/s, from chatter to more than most links have.
_ROUNDING = 0.99  # A meter counts whole kilobits.
_STARVING = 0.5  # The share of its packets below which a stream must look for another way.


def _draw_rate(draw):
    return [draw.choice(draw.undeclared_streams()), draw.choice(_RATES)]


def is_metered(world, host, stream):
    """Whether a host has asked for a rate of its own."""
    is_subscribed = (host.name, stream.group) in world.subscriptions
    return is_subscribed or bool(world.settings.rule_value("rate", host, stream.group))


def share_of(world, stream):
    """What a stream's first meter lets into the network."""
    flow = world.route(stream).first_flow
    meter = world.network.switches[stream.end[0]].tables.meters.get(
        flow and flow.instructions.meter
    )
    return as_meant(meter.bits_per_second, is_policed=False) if meter else math.inf


class Undeclared(Feature):
    share = 0.8

    @staticmethod
    def draw(draw, script):
        add_stream(draw, script, "239.1.1.9", rate=draw.choice(_RATES[:-1]))

    @event(_draw_rate, harmless=True)
    def change_pace(self, name, rate):
        self.world.streams[name].rate = rate

    def at_rest(self, shown):
        for stream, tree in shown.trees.items():
            if stream not in shown.channels:
                rates = carried(self.world, stream)
                ends = {end for end in rates if end not in shown.links}
                served = {(each.dpid, each.port) for each in tree.receivers if each.granted_rate}
                promise = "just the ports that are served get packets"
                self.expect(ends == served - {stream.end}, promise, stream, ends, served)
                for each in tree.receivers:
                    self._check_receiver(shown, stream, each, rates.get((each.dpid, each.port)))
                self._check_that_it_need_starve(shown, stream, rates)

    def _check_receiver(self, shown, stream, receiver, limit):
        world, host, sent = self.world, shown.host(receiver), stream.rate * MEGABIT
        has_rate = is_metered(world, host, stream)
        details = (stream, limit, repr(receiver))
        state = receiver.state
        if state == "skipped" and host.is_router:
            state = "degraded" if receiver.granted_rate else "refused"
        if state == "active":
            due = min(sent, receiver.rate if has_rate else sent)
            is_whole = limit is None or limit >= _ROUNDING * due
            self.expect(is_whole, "an active receiver gets all that is sent", *details)
        elif state == "degraded":
            is_short = receiver.granted_rate < max(sent / _ROUNDING, receiver.rate)
            self.expect(receiver.reason and is_short, "only who lacks is degraded", *details)
        else:
            self.expect(state == "refused", "nobody stays pending", *details)
            ends = [
                e for e, link in shown.links.items() if not is_closed(world, link.src, link.dst)
            ]
            has_way = least_delay(shown, ends, stream.end[0], receiver.dpid) is not None
            # A rule may name the switch of only one of a host's uplinks.
            here = replace(host, ends=[(receiver.dpid, receiver.port)])
            is_due = has_way and world.settings.may_receive(here, stream.group)
            is_due = is_due and not (has_rate or host.is_router or is_closed(world, receiver.dpid))
            self.expect(not is_due, "all who can be reached are served", *details)

    def _check_that_it_need_starve(self, shown, stream, rates):
        """Not if links with twice the room that it needs lead to all its receivers."""
        world, tree, sent = self.world, shown.trees[stream], stream.rate * MEGABIT
        limit = share_of(world, stream)
        squeezed = [each for each in tree.receivers if each.state == "degraded"]
        if not squeezed or limit >= _STARVING * sent or not has_meters(world, stream.end[0]):
            return
        ends = [
            end
            for end, link in shown.links.items()
            if not shown.is_avoided(end, stream)
            and free_room(world, link) >= 2 * sent + 0.1 * link.bandwidth
        ]
        served = [each for each in tree.receivers if each.granted_rate]
        has_way = all(least_delay(shown, ends, tree.root, r.dpid) is not None for r in served)
        is_free = has_way and not any(each.max_delay_ms for each in served)
        self.expect(not is_free, "it does not starve beside an empty way", stream, limit, rates)
