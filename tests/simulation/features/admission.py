"""Each receiver gets its own rate, all who fit are served, and priorities decide who does not."""

import math
from collections import Counter

from ..feature import Feature, event
from ..hosts import host_address
from ..rates import carried, least_delay, needs
from ..settings import MEGABIT
from ..shown import way_to
from .drains import is_closed
from .lesser_switches import limits_rates
from .membership import RATES
from .protection import backup_loads, detours

# After these a receiver is a newcomer again, since the controller may have lost sight of it.
_FORGETTING = (
    "queries", "reports", "away", "stalled", "unanswered", "unplugged", "deleted", "wiped", "crash",
)  # fmt: skip


def _draw_rates(draw):
    is_ipv6 = any(":" in stream["group"] for stream in draw.script.streams.values())
    return {
        f"rate of {address}": {"host": address, "rate": draw.choice(RATES)}
        for name in draw.hosts()
        for address in [host_address(name), *[host_address(name, "::")] * is_ipv6]
        if draw.maybe(0.6)
    }


def could_have(world, shown, stream, receiver, rate, *, is_displaced):
    """Whether a path has room for a rate, and leaves the tree's switches their parents.

    Lower priorities' backups give way to any receiver, and their trees to a displaced one. What
    only a router gets is in nobody's way but that of other routers.
    """
    settings, tree, is_router = world.settings, shown.trees[stream], shown.host(receiver).is_router
    others = [each for each in shown.channels if each is not stream]
    rank = settings.priority(stream.group)
    peers = [each for each in others if settings.priority(each.group) >= rank]
    taken = backup_loads(detours(world, shown), shown.channels if is_router else peers)
    for other in peers if is_displaced else others:
        taken.update(needs(shown, shown.trees[other], with_routers=is_router))
    parents = {branch.dst: (branch.src, branch.src_port) for branch in tree.branches}
    ends = [
        end
        for end, link in shown.links.items()
        if parents.get(link.dst, end) == end
        and link.bandwidth * (1 - settings["headroom"]) - taken[end] >= rate
        and not is_closed(world, link.src, link.dst)
    ]
    delay = least_delay(shown, ends, tree.root, receiver.dpid)
    is_reached = delay is not None and not is_closed(world, receiver.dpid)
    return is_reached and delay <= (receiver.max_delay_ms or math.inf)


def short_receivers(world, shown):
    """Each allowed receiver of a channel that lacks something, with each rate that would do."""
    for stream, tree in shown.channels.items():
        for each in (each for each in tree.receivers if each.state != "active"):
            if world.settings.may_receive(shown.host(each), stream.group):
                rates = world.settings.acceptable_rates(stream.group, each.rate)
                yield from ((stream, each, rate) for rate in rates if rate > each.granted_rate)


class Admission(Feature):
    @staticmethod
    def draw(draw, script):
        script.settings.setdefault("receivers", {}).update(_draw_rates(draw))

    @event(lambda draw: [_draw_rates(draw), draw.maybe(0.3)])
    def change_rates(self, rules, by_restart=False):
        self.world.reload({"receivers": rules}, by_restart=by_restart)

    def at_rest(self, shown):
        world = self.world
        for stream, tree in shown.channels.items():
            granted = Counter()
            for each in tree.receivers:
                self._check_receiver(shown, stream, each)
                end = (each.dpid, each.port)
                granted[end] = max(granted[end], each.granted_rate * (end != stream.end))
            rates = {end: n for end, n in carried(world, stream).items() if end not in shown.links}
            promise = "just the ports that are served get packets"
            self.expect(rates.keys() == (+granted).keys(), promise, stream, rates, granted)
            for end, rate in rates.items():
                is_kept = (
                    rate == granted[end] if limits_rates(world, end[0]) else rate >= granted[end]
                )
                self.expect(
                    is_kept, "a port gets the rate granted", stream, end, rate, granted[end]
                )
        for stream, each, rate in short_receivers(world, shown):
            fits = could_have(world, shown, stream, each, rate, is_displaced=False)
            self.expect(not fits, "all who fit are served", stream, rate, repr(each))

    def _check_receiver(self, shown, stream, receiver):
        settings, host, group = self.world.settings, shown.host(receiver), stream.group
        subscription = self.world.subscriptions.get((host.name, group))
        by_rule = (settings.rule_value("rate", host, group) or 0) * MEGABIT
        asked = subscription.rate if subscription else by_rule or settings.full_rate(group)
        details = (stream, repr(receiver))
        self.expect(receiver.rate == asked, "a receiver asks for its own rate", asked, *details)
        best, granted = settings.acceptable_rates(group, asked)[0], receiver.granted_rate
        state = "active" if granted == best else "degraded" if granted else "refused"
        is_told = receiver.state == state and bool(receiver.reason) == (state != "active")
        self.expect(is_told, "a receiver's state says what it gets, and why", *details)
        if granted:
            way = way_to(shown.trees[stream], receiver.dpid)
            delay = sum(shown.links[end].delay_ms for end in way)
            is_in_time = receiver.delay_ms == delay <= (receiver.max_delay_ms or math.inf)
            self.expect(is_in_time, "a delay bound holds", delay, *details)


class Priorities(Feature):
    """A viewer that a failure has displaced takes the room of lower priorities."""

    def build(self):
        self._had = {}  # By stream and host: its rate, and its wishes at the time.

    def controller_started(self):
        self._had.clear()

    def step_taken(self):
        had = self._had.items()
        self._had = {key: entry for key, entry in had if entry[1] == self._wishes(*key)}
        self._forget_if_out_of_sight()

    def watch(self, shown):
        self._forget_if_out_of_sight()
        for look in shown.looks if self.world.is_calm else ():
            host = shown.host(look.receiver)
            if self.world.wants(host, look.stream) and len(host.ends) == 1:
                entry = (look.receiver.granted_rate, self._wishes(look.stream, host))
                self._had[look.stream, host] = entry

    def at_rest(self, shown):
        for stream, each, rate in short_receivers(self.world, shown):
            if rate <= self._had.get((stream, shown.host(each)), [0])[0]:
                fits = could_have(self.world, shown, stream, each, rate, is_displaced=True)
                self.expect(not fits, "lower priorities give way", stream, rate, repr(each))

    def _forget_if_out_of_sight(self):
        for kind, where in +self.world.faults:
            if kind in _FORGETTING:
                self._had.clear()
            elif kind == "no source":
                self._had = {key: entry for key, entry in self._had.items() if key[0] is not where}

    def _wishes(self, stream, host):
        world = self.world
        subscription = world.subscriptions.get((host.name, stream.group))
        rules = world.settings["receivers"], world.settings.channel(stream.group)
        return host.filters.get(stream.group), subscription, rules
