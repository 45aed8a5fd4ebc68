"""Random networks and configurations for the simulation."""

import networkx as nx

from tests.model.rig import BASE_DSCP, MEGABIT

PLAIN, PROTECTED, LAYERED, UNDECLARED = GROUPS = [f"239.1.1.{n}" for n in range(1, 5)]
ROUTER = "10.0.9.9"
LAYERS = {BASE_DSCP: 1, 12: 2, 14: 5}
RATES = [1 * MEGABIT, 3 * MEGABIT, 8 * MEGABIT]
ROOMY = 200 * MEGABIT
TIMERS = {
    "igmp": {"query_interval": 8, "query_response_interval": 2},
    "audit_interval": 10,
    "source_timeout": 10,
}


def random_links(chance):
    """A random tree on four to seven switches, and some links more."""
    count = chance.randint(4, 7)
    graph = nx.Graph((chance.randint(max(1, n - 3), n - 1), n) for n in range(2, count + 1))
    graph.add_edges_from(chance.sample(sorted(graph), 2) for _ in range(chance.randint(1, count)))
    return sorted(graph.edges)


def random_config(chance, links, roomy):
    def channel(group, protected, layered):
        layers = [{"dscp": dscp, "rate": rate * MEGABIT} for dscp, rate in LAYERS.items()]
        return {
            "group": group,
            "priority": chance.choice([0, 0, 1, 5]),
            "protect": chance.random() < protected,
            "algorithm": chance.choice(["auto", "auto", "restart-pd", "shortest-path"]),
            **({"layers": layers} if layered else {"rate": chance.choice(["4M", "8M", "8M"])}),
        }

    switches = sorted({dpid for link in links for dpid in link})
    return TIMERS | {
        "channels": [
            channel(PLAIN, 0.2, layered=chance.random() < 0.1),
            channel(PROTECTED, 0.9, layered=False),
            channel(LAYERED, 0.3, layered=chance.random() < 0.9),
        ],
        "receivers": [
            {"host": f"10.0.{dpid}.{number}", "rate": chance.choice(RATES)}
            for dpid in switches
            for number in (1, 2, 3)
            if chance.random() < 0.7
        ],
        "links": [
            {
                "a": a,
                "b": b,
                "delay": chance.choice([1, 5, 9]),
                "cost": chance.randint(1, 4),
                "bandwidth": ROOMY if roomy else chance.choice([5, 10, 10, 20]) * MEGABIT,
            }
            for a, b in links
        ],
        "headroom": chance.choice([0, 0, 0.25]),
    }


def revised(chance, config, links, roomy):
    """The configuration with one of its sections drawn again."""
    section = chance.choice(["channels", "receivers", "links", "headroom"])
    return config | {section: random_config(chance, links, roomy)[section]}
