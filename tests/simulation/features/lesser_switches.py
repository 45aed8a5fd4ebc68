"""Switches that lack abilities, or whose habits are not those of Open vSwitch."""

from tests.fakeswitch import HABITS, USER_SWITCH

from ..feature import Feature
from ..insides import is_on_detour
from ..rates import METER_STEP

_LACKS = [
    {"meters": 0},
    {"tables": 1},
    {"tables": 2},
    *({"lacks": [lack]} for lack in ("bursts", "chaining", "metadata", "vlan masks")),
]
_COUNTERS = ("counts no bytes", "counts no packets")


def limits_rates(world, dpid):
    """Whether a switch can give each branch a rate of its own."""
    tables = world.network.switches[dpid].tables
    return has_meters(world, dpid) and tables.table_count > 3 and "metadata" not in tables.lacks


def unlimited_ends(world, stream):
    """The branches of switches that cannot limit them. A detour is its first switch's branch."""
    ends, heads = set(), {}
    for each in (each for route in world.routes(stream) for each in route.crossings):
        dpid = each.end[0]
        dpid = heads.setdefault(each.frame[:6], dpid) if is_on_detour(each.frame) else dpid
        ends.update([] if limits_rates(world, dpid) else [each.end])
    return ends


def has_meters(world, dpid):
    tables = world.network.switches[dpid].tables
    return bool(tables.max_meters) and "bursts" not in tables.lacks


def least_rate(world, dpid):
    """That of a switch's meters, in bits a second."""
    return METER_STEP if "rounds rates" in world.network.switches[dpid].tables.habits else 1000


def counts_packets(world, dpid):
    return "counts no packets" not in world.network.switches[dpid].tables.habits


class LesserSwitches(Feature):
    """They deliver all the same, if not at each branch's rate."""

    share = 0.35

    @staticmethod
    def draw(draw, script):
        switches = script.scenery.setdefault("switches", {})
        for dpid in draw.sample(script.switches, draw.randint(1, 3)):
            switches.setdefault(dpid, {}).update(draw.choice(_LACKS), admits=draw.maybe())


class Habits(Feature):
    """All promises hold on them. Each keeps one kind of counter, by which a source is followed."""

    share = 0.4

    @staticmethod
    def draw(draw, script):
        switches = script.scenery.setdefault("switches", {})
        for dpid in draw.sample(script.switches, draw.randint(1, 4)):
            habits = draw.sample(
                sorted(HABITS.keys() - {draw.choice(_COUNTERS)}), draw.one(1, 3, 8)
            )
            switches.setdefault(dpid, {})["habits"] = draw.one(habits, habits, sorted(USER_SWITCH))


class OutOfStep(Feature):
    """Each switch is on a machine of its own, and refreshes its counters at its own phase."""

    share = 0.3

    @staticmethod
    def draw(draw, script):
        switches = script.scenery.setdefault("switches", {})
        for dpid in script.switches:
            switches.setdefault(dpid, {})["out_of_step"] = True
