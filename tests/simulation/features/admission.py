"""Each receiver gets its own rate, all who fit are served, and priorities decide who does not."""

import math
from collections import Counter

from ..feature import Feature, event
from ..hosts import host_address
from ..rates import added_up, carried, least_delay, needs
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


def could_have(world, shown, stream, receiver, rate, *, is_displaced, leaving=None):
    """Whether a path has room for a rate, and leaves the tree's switches their parents.

    Lower priorities' backups give way to any receiver, and their trees to a displaced one. What
    only a router gets is in nobody's way but that of other routers. `leaving` has, by stream,
    the receivers that would give a rendition up. That gain is not worth a drained or lossy link.
    """
    settings, tree, is_router = world.settings, shown.trees[stream], shown.host(receiver).is_router
    others = [each for each in shown.channels if each.booking(settings) != stream.booking(settings)]
    rank = settings.priority(stream.group)
    peers = [each for each in others if settings.priority(each.group) >= rank]
    guarded = shown.channels if is_router else peers
    loads, leaving = {}, leaving or {}
    for other in peers if is_displaced else others:
        without = leaving.get(other, ())
        loads[other] = needs(shown, shown.trees[other], with_routers=is_router, without=without)
    taken = added_up(world, loads) + backup_loads(world, shown, detours(world, shown), guarded)
    is_gain = any(each.granted_rate for own in (leaving or {}).values() for each in own)
    stands_by = tree.role == "standby"
    parents = {branch.dst: (branch.src, branch.src_port) for branch in tree.branches}
    ends = [
        end
        for end, link in shown.links.items()
        if parents.get(link.dst, end) == end
        and link.bandwidth * (1 - settings["headroom"]) - taken[end] >= rate
        and not is_closed(world, link.src, link.dst, to_standby=stands_by)
        and not (is_gain and shown.is_avoided(end, stream))
    ]
    delay = least_delay(shown, ends, tree.root, receiver.dpid)
    is_reached = delay is not None and not is_closed(world, receiver.dpid, to_standby=stands_by)
    return is_reached and delay <= (receiver.max_delay_ms or math.inf)


def acceptable_rates(world, shown, stream, receiver):
    """What a receiver may be granted of a stream, the best first. A rendition is never cut."""
    settings, group = world.settings, shown.joined(stream, receiver)
    if not shown.is_tuned(stream, receiver):
        return settings.acceptable_rates(shown.host(receiver), group, receiver.rate)
    allowed = settings.renditions_for(shown.host(receiver), group, receiver.rate)
    return [allowed[stream.group]] if stream.group in allowed else []


def short_receivers(world, shown):
    """Each allowed receiver of a channel that lacks something, with each rate that would do."""
    for stream, tree in shown.channels.items():
        for each in (each for each in tree.receivers if each.state != "active"):
            if world.settings.may_receive(shown.host(each), shown.joined(stream, each)):
                rates = acceptable_rates(world, shown, stream, each)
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
                if not shown.hears_source(stream, each):
                    granted[end] = max(granted[end], each.granted_rate)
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
        world, host, group = self.world, shown.host(receiver), shown.joined(stream, receiver)
        asked, details = world.asked_rate(host, group), (stream, repr(receiver))
        self.expect(receiver.rate == asked, "a receiver asks for its own rate", asked, *details)
        rates, granted = acceptable_rates(world, shown, stream, receiver), receiver.granted_rate
        if shown.is_tuned(stream, receiver):
            self.expect(granted in (0, *rates), "a rendition is whole, and allowed", *details)
            rates = world.settings.renditions_for(host, group, asked).values()
        best = max(rates, default=None)
        state = "active" if granted == best else "degraded" if granted else "refused"
        told = (state, "skipped") if host.is_router and state != "active" else (state,)
        is_told = receiver.state in told and bool(receiver.reason) == (state != "active")
        self.expect(is_told, "a receiver's state says what it gets, and why", *details)
        if granted:
            way = way_to(shown.trees[stream], receiver.dpid)
            delay = sum(shown.links[end].delay_ms for end in way)
            is_in_time = receiver.delay_ms == delay <= (receiver.max_delay_ms or math.inf)
            self.expect(is_in_time, "a delay bound holds", delay, *details)


class Priorities(Feature):
    """A viewer that a failure has displaced takes the room of lower priorities."""

    def build(self):
        self._had = {}  # By source, group and host: its rate, its wishes and its stream.

    def controller_started(self):
        self._had.clear()

    def step_taken(self):
        had = self._had.items()
        self._had = {key: entry for key, entry in had if entry[1] == self._wishes(*key)}
        self._forget_if_out_of_sight()

    def watch(self, shown):
        self._forget_if_out_of_sight()
        for stream in (stream for stream, tree in shown.trees.items() if tree.role == "standby"):
            self._had = {key: entry for key, entry in self._had.items() if entry[2] is not stream}
        for look in shown.looks if self.world.is_calm else ():
            host, group = shown.host(look.receiver), shown.joined(look.stream, look.receiver)
            key = (look.stream.source, group, host)
            if key[:2] in self.world.wants(host, look.stream) and len(host.ends) == 1:
                self._had[key] = (look.receiver.granted_rate, self._wishes(*key), look.stream)

    def at_rest(self, shown):
        for stream, each, rate in short_receivers(self.world, shown):
            key = (stream.source, shown.joined(stream, each), shown.host(each))
            if rate <= self._had.get(key, [0])[0] and shown.trees[stream].role == "forwarded":
                fits = could_have(self.world, shown, stream, each, rate, is_displaced=True)
                self.expect(not fits, "lower priorities give way", stream, rate, repr(each))

    def _forget_if_out_of_sight(self):
        for kind, where in +self.world.faults:
            if kind in _FORGETTING:
                self._had.clear()
            elif kind == "no source":
                had = self._had.items()
                self._had = {k: v for k, v in had if k[:2] not in self.world.wants(k[2], where)}

    def _wishes(self, _, group, host):
        world = self.world
        return world.wishes(host, group), world.settings["receivers"], world.settings.channel(group)
