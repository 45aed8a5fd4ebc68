"""Viewers served and rate delivered on tight networks, against the exact optimum.

    python -m benchmarks.renditions [--networks 30] [--seed 0]

Each network is drawn from its seed, with five channels of 8, 3 and 1 Mb/s. Viewers join one by one
in a random order, on simulated switches, and what reaches their ports is counted a minute later.
HiGHS knows all joins beforehand. It first finds the most viewers that can be served, and then the
highest total rate for so many. Where it runs out of time, its upper bound counts. The peer is the
same controller without renditions: each viewer joins one rendition's own group, and keeps it.
"""

import argparse
import random
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import networkx as nx

from qos_multicast_app.config import Subscription
from tests.model.television import RATES, Television, channel, groups

CHANNELS = [f"239.1.1.{number}" for number in range(1, 6)]
BANDWIDTHS = (3, 4, 6, 9, 12, 16)  # Mb/s.
VIEWERS, SETTLING_SECONDS, SOLVER_SECONDS = 40, 60, 120


class Viewer(NamedTuple):
    group: str
    dpid: int
    rates: tuple[int, ...]  # The renditions that it can take, in Mb/s and the highest first.


class Result(NamedTuple):
    served: int
    megabits: int


@dataclass
class Instance:
    bandwidths: dict[tuple[int, int], int]
    sources: dict[str, int]
    viewers: list[Viewer]


def draw(seed: int) -> Instance:
    """Popularity follows Zipf's law. Some viewers are slow, and some refuse the lowest rate."""
    chance = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(chance.randint(8, 14), 2, 0.2, seed=seed)
    graph.add_edges_from(chance.sample(sorted(nx.non_edges(graph)), len(graph) // 2))
    bandwidths = {(a + 1, b + 1): chance.choice(BANDWIDTHS) for a, b in sorted(graph.edges)}
    head_ends = chance.sample(range(1, len(graph) + 1), 2)
    edge = [dpid for dpid in range(1, len(graph) + 1) if dpid not in head_ends]
    popularity = [1 / rank for rank in range(1, len(CHANNELS) + 1)]
    kinds = [RATES] * 4 + [RATES[:2], RATES[1:], RATES[1:], RATES[2:]]
    viewers = [
        Viewer(chance.choices(CHANNELS, popularity)[0], chance.choice(edge), chance.choice(kinds))
        for _ in range(VIEWERS)
    ]
    return Instance(bandwidths, {each: chance.choice(head_ends) for each in CHANNELS}, viewers)


def optimum(instance: Instance) -> Result:
    """A flow to each viewer's switch, within the links that its rendition has paid for."""
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("time_limit", float(SOLVER_SECONDS))
    arcs = instance.bandwidths | {(b, a): n for (a, b), n in instance.bandwidths.items()}
    switches = {dpid for arc in arcs for dpid in arc}
    wanted = sorted({(v.group, rate, v.dpid) for v in instance.viewers for rate in v.rates})
    carries = {(*each[:2], arc): None for each in wanted for arc in arcs}
    carries = {key: model.addBinary() for key in carries}
    reaches = {each: model.addBinary() for each in wanted}
    for (group, rate, goal), is_reached in reaches.items():
        flow = {arc: model.addVariable(0, 1) for arc in arcs}
        for arc in arcs:
            model.addConstr(flow[arc] <= carries[group, rate, arc])
        for dpid in switches - {instance.sources[group]}:
            net = model.qsum(((a[1] == dpid) - (a[0] == dpid)) * flow[a] for a in arcs if dpid in a)
            model.addConstr(net == (is_reached if dpid == goal else 0))
    for arc, bandwidth in arcs.items():
        loads = (key[1] * used for key, used in carries.items() if key[2] == arc)
        model.addConstr(model.qsum(loads) <= bandwidth)
    gets = [{rate: model.addVariable(0, 1) for rate in v.rates} for v in instance.viewers]
    for viewer, shares in zip(instance.viewers, gets, strict=True):
        model.addConstr(model.qsum(shares.values()) <= 1)
        for rate, share in shares.items():
            model.addConstr(share <= reaches[viewer.group, rate, viewer.dpid])

    def most(total) -> int:
        model.maximize(total)
        return int(abs(model.getInfo().mip_dual_bound) + 1e-4)

    everyone = model.qsum(share for shares in gets for share in shares.values())
    served = most(everyone)
    model.addConstr(everyone >= round(model.getObjectiveValue()))
    return Result(served, most(model.qsum(r * s for each in gets for r, s in each.items())))


def controller(instance: Instance, fixed: int | None = None) -> Result:
    """With `fixed`, each viewer joins the rendition at that place among its own."""
    links = [{"a": a, "b": b, "bandwidth": n * 1e6} for (a, b), n in instance.bandwidths.items()]
    rig = Television([channel(each) for each in CHANNELS], list(instance.bandwidths))
    rig.check_rules = lambda: None  # Or every stream would be traced after every message.
    rig.configure(links=links)
    ends = [rig.network.add_port(viewer.dpid, 10**9) for viewer in instance.viewers]
    for group, dpid in instance.sources.items():
        rig.encode(10 * dpid + 1, group)
    for number, (viewer, (dpid, port)) in enumerate(zip(instance.viewers, ends, strict=True)):
        wishes = {"group": viewer.group, "min_rate": viewer.rates[-1] * 1e6}
        if fixed is not None:
            wishes = {"group": groups(viewer.group)[RATES.index(viewer.rates[fixed])]}
        place = {"host": f"10.1.0.{number + 1}", "dpid": dpid, "port": port}
        rig.driver.engine.subscribe(Subscription(rate=viewer.rates[0] * 1e6, **wishes, **place))
        rig.run(0.5)
    rig.run(SETTLING_SECONDS if fixed is None else 10)
    got = Counter[tuple[int, int]]()
    for group in CHANNELS:
        for rendition, rate in zip(groups(group), RATES, strict=True):
            got.update({end: rate for end in ends if rig.trace(rendition).at(end)})
    return Result(len(got), got.total())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0, help="of the first network")
    options = parser.parse_args()
    results: dict[str, list[Result]] = {}
    for seed in range(options.seed, options.seed + options.networks):
        instance = draw(seed)
        row = {
            "optimum": optimum(instance),
            "renditions": controller(instance),
            "each its highest": controller(instance, fixed=0),
            "each its lowest": controller(instance, fixed=-1),
        }
        print(seed, *(f"{name}: {n} at {rate} Mb/s" for name, (n, rate) in row.items()), sep=" | ")
        for name, result in row.items():
            results.setdefault(name, []).append(result)
    totals = {name: Result(*map(sum, zip(*own, strict=True))) for name, own in results.items()}
    for name, total in totals.items():
        viewers, rate = (own / best for own, best in zip(total, totals["optimum"], strict=True))
        print(f"{name}: {viewers:.1%} of the viewers, and {rate:.1%} of the rate")


if __name__ == "__main__":
    main()
