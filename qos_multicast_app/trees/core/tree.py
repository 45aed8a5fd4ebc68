"""The result of `solve`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Tree:
    """Each edge is (parent, child, the highest receiver rate below); delays are by receiver.

    `arcs` has each edge's position among the network's arcs, which tells parallel links apart.
    `link_costs` and `link_delays` are in the same order.
    """

    algorithm: str
    edges: tuple[tuple[Hashable, Hashable, float], ...]
    cost: float
    lower_bound: float
    delays: Mapping[Hashable, float]
    arcs: tuple[int, ...] = ()
    source: Hashable = field(default=None, compare=False, repr=False)
    link_costs: tuple[float, ...] = field(default=(), compare=False, repr=False)
    link_delays: tuple[float, ...] = field(default=(), compare=False, repr=False)

    def to_networkx(self) -> nx.DiGraph:
        """The tree, directed away from the source.

        Each edge has its `rate` and its link's `cost` and `delay`, and each receiver its `delay`
        from the source. The graph has `algorithm`, `source`, `cost` and `lower_bound`.
        """
        import networkx as nx

        graph = nx.DiGraph(
            algorithm=self.algorithm,
            source=self.source,
            cost=self.cost,
            lower_bound=self.lower_bound,
        )
        if self.source is not None:
            graph.add_node(self.source)
        graph.add_weighted_edges_from(self.edges, weight="rate")
        for name, values in ("cost", self.link_costs), ("delay", self.link_delays):
            for (parent, child, _), value in zip(self.edges, values, strict=False):
                graph[parent][child][name] = value
        nx.set_node_attributes(graph, dict(self.delays), "delay")
        return graph
