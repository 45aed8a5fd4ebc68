"""Tree algorithms on arrays. Importing this package loads none of them."""

__all__ = ["ALGORITHMS"]

# Each name's module and function, which takes a `Problem` and `Options` and returns a `Tree`.
_REGISTRY = {
    "auto": "auto.search:auto",
    "restart-pd": "papers.restart_pd:restart_pd",
    "beta-convex": "papers.beta_convex:beta_convex",
    "two-rate": "papers.two_rate:two_rate",
    "naive-pd": "papers.naive_pd:naive_pd",
    "pd-4311": "papers.pd_4311:pd_4311",
    "maxemchuk": "papers.maxemchuk:maxemchuk",
    "cns-binary": "papers.cns:cns_binary",
    "cns-doubling": "papers.cns:cns_doubling",
    "priority-greedy": "papers.priority:priority_greedy",
    "priority-union": "papers.priority:priority_union",
    "dst": "papers.delay.algorithms:solve",
    "rst-1": "papers.delay.algorithms:solve",
    "rst-2": "papers.delay.algorithms:solve",
    "rst-3": "papers.delay.algorithms:solve",
    "shortest-path": "papers.shortest_path:shortest_path",
    "exact": "auto.optimum:exact",
}

ALGORITHMS = tuple(_REGISTRY)
