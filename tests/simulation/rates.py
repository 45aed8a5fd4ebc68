"""The rates that the rules let through, and the room that the API shows on each link."""

import math
from collections import Counter, defaultdict

import networkx as nx

from .settings import MEGABIT
from .shown import way_to

POLICER_MARGIN = 1.04  # By which a source may exceed its channel's rate.
METER_STEP = 64_000  # To which a switch that rounds rates does so.


def carried(world, stream, *, as_sent=False):
    """By end, what the rules let through. `as_sent` is of a source that keeps to its rate."""
    rates, is_declared = Counter(), bool(stream.channel(world.settings))
    sent, limits = Counter(), Counter()  # Layers that meet one flow at first share its meters.
    for route, rate in world.routes(stream).items():
        by_port = {each.end: each for each in route.deliveries}  # A port's copies share a meter.
        for output in (*route.crossings, *by_port.values()):
            copy = (output.end, output.way, output.frame[:6], id(route.first_flow))
            sent[copy] += rate
            limits[copy] = max(limits[copy], as_meant(output.limit, is_declared))
    for copy, limit in limits.items():
        is_all = is_declared and (limit == math.inf or (as_sent and limit > sent[copy]))
        rates[copy[0]] += sent[copy] if is_all else limit
    return rates


def added_up(world, loads):
    """By end, the sum of some streams' loads. Sources that fail over count as the largest."""
    by_booking = defaultdict(Counter)
    for stream, own in loads.items():
        by_booking[stream.booking(world.settings)] |= Counter(own)
    return sum(by_booking.values(), Counter())


def branch_rates(tree):
    return Counter({(branch.src, branch.src_port): branch.rate for branch in tree.branches})


def as_meant(limit, is_policed):
    """The whole Mb/s that a meter stands for, with a policer's margin or in a switch's steps.

    Every rate in a story is such a number, and none is 4% above another.
    """
    for margin in (1, POLICER_MARGIN)[: 1 + is_policed] if limit < math.inf else ():
        rate = math.ceil(limit / margin / MEGABIT - 1e-9) * MEGABIT
        exact = round(rate * margin)
        if limit in (exact, exact - exact % METER_STEP):
            return rate
    return limit


def needs(shown, tree, *, with_routers=True, without=()):
    """By end, the most that any receiver beyond it has been granted."""
    rates = Counter()
    for each in tree.receivers:
        counts = (with_routers or not shown.host(each).is_router) and each not in without
        if each.granted_rate and counts:
            for end in way_to(tree, each.dpid):
                rates[end] = max(rates[end], each.granted_rate)
    return rates


def least_delay(shown, ends, source, target):
    """That of the quickest way over some links, or None if there is none."""
    graph = nx.MultiDiGraph()
    graph.add_node(source)
    for link in map(shown.links.get, ends):
        graph.add_edge(link.src, link.dst, weight=link.delay_ms)
    return nx.single_source_dijkstra_path_length(graph, source).get(target)


def has_clear_way(world, shown, look):
    """Whether a receiver could surely keep off all drained and lossy links.

    It needs room for the stream's highest rate beside all that is booked. A delay bound anywhere in
    the tree may forbid the move, since the branches beyond a switch move with it.
    """
    receivers = look.tree.receivers
    if any(each.max_delay_ms for each in receivers):
        return False
    is_declared = look.stream in shown.channels
    rate = max(each.granted_rate for each in receivers)
    rate = rate if is_declared else max(rate, 2 * look.stream.rate * MEGABIT)
    own = {(branch.src, branch.src_port): branch.rate for branch in look.tree.branches}
    ends = [
        end
        for end, link in shown.links.items()
        if not shown.is_avoided(end, look.stream)
        and free_room(world, link) + own.get(end, 0) >= rate
    ]
    return least_delay(shown, ends, look.tree.root, look.end[0]) is not None


def free_room(world, link):
    return link.bandwidth * (1 - world.settings["headroom"]) - link.reserved - link.backup_reserved
