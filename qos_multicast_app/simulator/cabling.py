"""A topology as switches, ports and cables."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import networkx as nx

from qos_multicast_app.config import Config, LinkOverride, SwitchSettings
from qos_multicast_app.control.network.topology import End, Hop
from qos_multicast_app.dry_runs.weak_spots import Part
from qos_multicast_app.formats.draft import LINK_VALUES, find_node

UNLIMITED = 1e15
"""The bits a second of a host's port, and of a link whose bandwidth nothing gives."""

# Benchmark instances give capacities such as 1, 2 and 4. As in the lab, they become Mb/s.
_ABSTRACT_RATE_LIMIT = 10_000
_CLOSED = {"capacity": 0}  # The way back along a one-way link, which only probes take.

_Facts = Mapping[str, Any]


class Cabling:
    """A graph's switches and cables. Ports are numbered from 1, in the order of the links."""

    def __init__(self, graph: nx.Graph) -> None:
        if not len(graph):
            raise ValueError("the topology has no nodes")
        dpids = dict(graph.nodes(data="dpid"))
        if None in dpids.values():
            dpids = {node: number for number, node in enumerate(graph, start=1)}
        self.nodes: dict[int, Hashable] = {dpid: node for node, dpid in dpids.items()}
        self.port_counts = Counter(dict.fromkeys(self.nodes, 0))
        self.far: dict[End, End] = {}
        self.neighbours: dict[Part, list[Hop]] = {}  # The cables between each two switches.
        self._graph, self._dpids = graph, dict[Hashable, int](dpids)
        self._links: list[LinkOverride] = []
        for one, other, forth, back in _two_way_edges(graph):
            cable = Hop(self._new_port(dpids[one]), self._new_port(dpids[other]))
            self.neighbours.setdefault(tuple(sorted((cable.src, cable.dst))), []).append(cable)
            for hop, facts in ((cable, forth), (cable.reverse, back)):
                self.far[hop.out] = hop.into
                self._links.append(_override(hop, facts))

    def find(self, name: Hashable) -> int:
        """The datapath id of the node with an id or a label. Raises ValueError."""
        if name not in self._dpids:
            self._dpids[name] = self._dpids[find_node(self._graph.nodes, name)]
        return self._dpids[name]

    def part(self, node: Hashable, peer: Hashable = None) -> Part:
        """A switch, or with `peer` the links between two. Raises ValueError."""
        if peer is None:
            return (self.find(node),)
        part = tuple(sorted((self.find(node), self.find(peer))))
        if part not in self.neighbours:
            raise ValueError(f"there is no link between {node} and {peer}")
        return part

    def name(self, dpid: int) -> str:
        """A switch's label, or else its node's id."""
        return str(self._graph.nodes[self.nodes[dpid]].get("label", self.nodes[dpid]))

    def configure(self, config: Config) -> Config:
        """A configuration for this network, whose own link values outrank the configured ones.

        What names a port, a VLAN or a host of a real network is left out, since those are not here.
        """
        rules = (each for each in config.receivers if not each.static and each.port is None)
        links = (each for each in config.links if each.a_port is None and each.b_port is None)
        switches = (SwitchSettings(dpid=dpid, name=self.name(dpid)) for dpid in self.nodes)
        own = {
            "links": (*links, *self._links),
            "switches": tuple(switches),
            "receivers": tuple(rules),
            "router_ports": (),
            "ports": (),
            "channels": tuple(each.model_copy(update={"vlan": None}) for each in config.channels),
        }
        if "default_bandwidth" not in config.model_fields_set:
            return config.model_copy(update=own | {"default_bandwidth": round(UNLIMITED)})
        return config.model_copy(update=own)

    def _new_port(self, dpid: int) -> End:
        self.port_counts[dpid] += 1
        return dpid, self.port_counts[dpid]


def _two_way_edges(graph: nx.Graph) -> Iterator[tuple[Hashable, Hashable, _Facts, _Facts]]:
    """Each cable with the values of both directions. An arc and its opposite make one."""
    unpaired: dict[tuple[Hashable, Hashable], list[_Facts]] = {}
    for one, other, facts in graph.edges(data=True):
        if one == other:
            continue
        if not graph.is_directed():
            yield one, other, facts, facts
        elif opposite := unpaired.get((other, one)):
            yield other, one, opposite.pop(0), facts
        else:
            unpaired.setdefault((one, other), []).append(facts)
    for (one, other), arcs in unpaired.items():
        yield from ((one, other, facts, {**facts, **_CLOSED}) for facts in arcs)


def _override(hop: Hop, facts: _Facts) -> LinkOverride:
    values = {}
    for name, (parse, aliases) in LINK_VALUES.items():
        given = next((facts[each] for each in aliases if facts.get(each) is not None), math.inf)
        values[name] = None if given == math.inf else parse(given)
    if (rate := values["capacity"]) is not None:
        rate = max(rate * 1e6 if rate < _ABSTRACT_RATE_LIMIT else rate, 1)
    return LinkOverride(
        a=hop.src,
        a_port=hop.out[1],
        b=hop.dst,
        b_port=hop.into[1],
        bandwidth=None if rate is None else round(rate),
        delay=values["delay"],
        cost=values["cost"],
        one_way=True,
    )
