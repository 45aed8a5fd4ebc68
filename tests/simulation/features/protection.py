"""Detours that the switches take by themselves."""

from collections import Counter, defaultdict
from contextlib import contextmanager
from functools import reduce
from operator import or_

from ..feature import Feature
from ..rates import added_up, branch_rates, carried, free_room, least_delay


@contextmanager
def _unnoticed_cut(world, end):
    port = world.network.switches[end[0]].ports[end[1]]
    try:
        port.up = False
        world.tracer.switch_changed(end[0])
        yield
    finally:
        port.up = True
        world.tracer.switch_changed(end[0])


def detours(world, shown):
    """Each stream's protected branches, with the ends of the detour and whether it delivers all."""

    def deliveries(stream):
        return {end for end in carried(world, stream) if end not in shown.links}

    for stream, tree in shown.channels.items():
        for branch in (branch for branch in tree.branches if branch.protected):
            usual, before = world.route(stream), deliveries(stream)
            with _unnoticed_cut(world, (branch.src, branch.src_port)):
                route, is_whole = world.route(stream), deliveries(stream) == before
            known = {each[:2] for each in (*usual.crossings, *usual.deliveries)}
            ends = [
                each.end for each in (*route.crossings, *route.deliveries) if each[:2] not in known
            ]
            yield stream, branch, ends, is_whole


def backup_loads(world, shown, found, streams):
    """By end, what some streams' detours need. Those for different cables share their room."""
    trees = {stream: branch_rates(shown.trees[stream]) for stream in streams}
    after_cut = defaultdict(lambda: {stream: tree.copy() for stream, tree in trees.items()})
    for stream, branch, ends, _ in found:
        for end in ends if stream in streams else ():
            after_cut[branch.src_port][stream][end] += branch.rate
    worst = reduce(or_, (added_up(world, loads) for loads in after_cut.values()), Counter())
    return worst - added_up(world, trees)


class Protection(Feature):
    def at_rest(self, shown):
        world = self.world
        found = list(detours(world, shown))
        for stream, branch, _, is_whole in found:
            self.expect(is_whole, "a detour delivers all", stream, repr(branch))
        loads = backup_loads(world, shown, found, shown.channels)
        for end, link in shown.links.items():
            self.expect(
                link.backup_reserved == loads[end], "detours are booked", loads[end], repr(link)
            )
        for stream, tree in shown.channels.items():
            is_wanted = world.settings.channel(stream.group).get("protect", False)
            for branch in tree.branches:
                is_told = is_wanted == bool(branch.protected or branch.unprotected_reason)
                self.expect(is_told, "a branch is protected or says why not", stream, repr(branch))
                is_due = is_wanted and self._can_protect(shown, stream, branch)
                promise = "a branch with a way round is protected"
                self.expect(branch.protected or not is_due, promise, stream, repr(branch))

    def _can_protect(self, shown, stream, branch):
        world, tree = self.world, shown.trees[stream]
        has_bounds = any(each.max_delay_ms for each in tree.receivers)
        if has_bounds or "chaining" in world.network.switches[branch.src].tables.lacks:
            return False
        ends = [
            end
            for end, link in shown.links.items()
            if end[1] != branch.src_port
            and not shown.is_avoided(end, stream)
            and free_room(world, link) >= branch.rate
        ]
        return least_delay(shown, ends, branch.src, branch.dst) is not None
