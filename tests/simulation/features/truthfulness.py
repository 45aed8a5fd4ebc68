"""The first promise: a receiver that is shown as well gets its packets."""

import traceback
from collections import Counter
from itertools import pairwise

from ..feature import Feature
from ..shown import switches_on


def parts_of(world, look):
    """All that a receiver's packets depend on: its stream, two ports, and the way between them.

    While a link on the way is down, the switches and links of its detour count too.
    """
    parts = {look.stream, look.stream.end, look.end, *look.way, *switches_on(look)}
    for branch in look.tree.branches:
        if (end := (branch.src, branch.src_port)) in look.way and not world.is_up(end):
            steps = set(pairwise(branch.backup))
            parts.update(near for near, far in world.links.items() if (near[0], far[0]) in steps)
            parts.update(branch.backup)
    return parts


class Truthfulness(Feature):
    """A look is excused only while the controller cannot know of a fault in one of its parts."""

    def __init__(self, world):
        super().__init__(world)
        self.looks = Counter()

    def watch(self, shown):
        world = self.world
        for look in shown.looks:
            is_excused = world.doubts and world.doubts.touch(parts_of(world, look))
            self.looks["excused" if is_excused else "judged"] += 1
            is_true = is_excused or world.route(look.stream).at(look.end)
            self.expect(is_true, "a receiver that is shown as well gets packets", look)


class Recomputation(Feature):
    """What many edits have led to equals what would be made from nothing."""

    def at_rest(self, shown):
        try:
            self.world.controller.check_against_recomputation()
        except AssertionError as error:
            line = traceback.extract_tb(error.__traceback__)[-1].line
            self.expect(False, "plans, bookings and rules equal a recomputation", line)
