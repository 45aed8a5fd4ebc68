"""Small networks and plans, for testing the parts of planning one by one."""

import math
from itertools import combinations, pairwise

from qos_multicast_app.config import Channel, Config, LinkOverride
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.network.topology import Abilities, Hop, Topology
from qos_multicast_app.control.planning.plans import Grant, Plan
from qos_multicast_app.control.planning.tree_builder import TreeBuilder

M = 1_000_000
GROUP = "239.1.1.1"
PLAIN = Channel(group=GROUP, rate=8 * M)
PROTECTED = Channel(group=GROUP, rate=8 * M, protect=True)
# Together the layers give 1, 3 and 8 Mb/s.
LAYERED = Channel(group=GROUP, layers=[{"dscp": n, "rate": n * M} for n in (1, 2, 5)])
ABLE = Abilities(tables=254, meters=True, failover=True)
TRIANGLE = ((1, 2), (1, 3), (3, 2))
RING = ((1, 2), (2, 3), (3, 4), (4, 1))
_BARE = Config()


def host(dpid, number=1):
    return dpid, 50 + number


SOURCE = host(1, 0)


def out(a, b):
    return a, 100 + b


def hop(a, b):
    return Hop(out(a, b), out(b, a))


def path(*dpids):
    return [hop(a, b) for a, b in pairwise(dpids)]


def asks(megabits, max_delay=math.inf, **more):
    return Demand(megabits * M, max_delay=max_delay, **more)


class Network(Topology):
    """Unless `figures` differ, a link has 10 Mb/s, 1 ms and cost 1, and a host port 100 Mb/s."""

    def __init__(self, links, figures=None):
        super().__init__(_BARE)
        self._figures = {}
        for dpid in sorted({dpid for link in links for dpid in link}):
            self.add_switch(dpid, ABLE)
            for number in range(4):
                self.add_port(host(dpid, number), 100 * M)
        for link in links:
            self.plug(*link)
        if figures:
            self.tune(figures)

    def tune(self, figures):
        for (a, b), values in figures.items():
            self._figures[a, b] = LinkOverride(a=a, b=b, **values)
        self.reconfigure(_BARE.model_copy(update={"links": tuple(self._figures.values())}))

    def plug(self, a, b):
        for each in (hop(a, b), hop(b, a)):
            self.add_port(each.out, 10 * M)
            self.set_link(each, 1.0)

    def cut(self, a, b, silently=False):
        self.remove_cable(hop(a, b))
        for end in () if silently else hop(a, b):
            self.remove_port(end)

    def room(self, end):
        return self.bandwidth.get(end, 0)

    def every_path(self, start, goal, seen=()):
        if start == goal:
            yield []
            return
        for link in self.outgoing[start].values():
            if link.hop.dst not in seen:
                for rest in self.every_path(link.hop.dst, goal, (*seen, start)):
                    yield [link.hop, *rest]


def random_figures(chance):
    return {
        "cost": chance.choice((0.25, 0.5, 1, 2, 3, 5)),
        "delay": chance.randint(1, 4),
        "bandwidth": chance.choice((2, 3, 8, 8, 10)) * M,
    }


def random_network(chance, size=6):
    links = {(chance.randint(1, dpid - 1), dpid) for dpid in range(2, size + 1)}
    links.update(chance.sample(list(combinations(range(1, size + 1), 2)), size))
    links = chance.sample(sorted(links), len(links))
    return Network(links, {link: random_figures(chance) for link in links})


def plan_of(network, routes, channel=PLAIN, detours=(), root=SOURCE):
    """Grant each demand in full to the first host of its route's last switch."""
    tree = TreeBuilder(network, Plan(), root=root, channel=channel)
    for route, demand in routes.items():
        tree.set_grants(host(route[-1]), {demand: Grant(demand.rate)}, path(*route))
    for route in detours:
        tree.set_protection(route[-1], tuple(path(*route)), None)
    return tree.build()[0]


def branches(plan):
    """The megabits a second on each link of a tree."""
    hops = (node.parent for node in plan.nodes.values() if node.parent)
    return {(each.src, each.dst): plan.load(each.out) / M for each in hops}


def protection(plan):
    """For each switch below the root, the switches of its detour or why it has none."""
    return {
        dpid: node.unprotected or tuple(step.src for step in node.detour)
        for dpid, node in plan.nodes.items()
        if node.parent
    }
