"""The switches and the cables between them."""

from ..feature import Feature, event

_FIRST_CABLE = 11  # Lower port numbers are for hosts.
_ROOMY = 400  # Mb/s: enough for every stream, twice over while it moves.


def draw_bandwidth(draw):
    return _ROOMY if draw.is_roomy else draw.one(5, 10, 10, 20, 30)


def add_cable(draw, script, a, b):
    cable = _FIRST_CABLE + len(script.cables)
    script.cables[cable] = [a, b]
    values = {"bandwidth": draw_bandwidth(draw), "delay": draw.one(1, 5, 9)}
    script.settings.setdefault("links", {})[cable] = values | {"cost": draw.randint(1, 4)}


class Topology(Feature):
    """A random tree on four to seven switches, and some links more."""

    @staticmethod
    def draw(draw, script):
        count = draw.randint(4, 7)
        pairs = {(draw.randint(max(1, n - 3), n - 1), n) for n in range(2, count + 1)}
        for _ in range(draw.randint(1, count)):
            pairs.add(tuple(sorted(draw.sample(range(1, count + 1), 2))))
        for a, b in sorted(pairs):
            add_cable(draw, script, a, b)

    @event(lambda draw: [{c: draw.randint(1, 4) for c in draw.script.cables}], harmless=True)
    def reprice(self, costs):
        self.world.reload({"links": {cable: {"cost": cost} for cable, cost in costs.items()}})

    def at_rest(self, shown):
        world = self.world
        working = {end for end, far in world.links.items() if world.is_up(end, far)}
        listed = shown.links.keys() & world.links.keys()
        self.expect(listed == working, "the links that work are shown", sorted(listed ^ working))


class ParallelLinks(Feature):
    share = 0.35

    @staticmethod
    def draw(draw, script):
        for _ in range(draw.randint(1, 2)):
            add_cable(draw, script, *script.cables[draw.cable()])
