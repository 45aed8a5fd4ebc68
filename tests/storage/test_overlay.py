import itertools

from qos_multicast_app.config import Config, LinkOverride
from qos_multicast_app.control.network.topology import Abilities, Hop, Topology
from qos_multicast_app.storage.overlay import laid_over

CABLES = [Hop((1, port), (2, port)) for port in (1, 2)]
HOPS = [*CABLES, *(cable.reverse for cable in CABLES)]
SHAPES = [
    {"a": a, "b": 3 - a, "a_port": a_port, "b_port": b_port, "one_way": one_way}
    for a, a_port, b_port, one_way in itertools.product((1, 2), (None, 1, 2), (None, 1), (0, 1))
]


def in_force(*overrides):
    """The cost and delay that the controller gives each direction of two parallel links."""
    topology = Topology(Config(links=overrides))
    for hop in HOPS:
        topology.add_switch(hop.src, Abilities(8, True, True))
        topology.add_port(hop.out, 1e9)
    for hop in HOPS:
        topology.set_link(hop, 0)
    return [(topology.links[hop.out].cost, topology.links[hop.out].delay) for hop in HOPS]


def test_a_stored_value_wins_exactly_on_the_links_that_it_names():
    for one, other in itertools.product(SHAPES, repeat=2):
        declared, stored = LinkOverride(**one, cost=5, delay=3), LinkOverride(**other, cost=7)
        expected = [
            (7 if new == 7 else old, delay)
            for (old, delay), (new, _) in zip(in_force(declared), in_force(stored), strict=True)
        ]
        assert in_force(*laid_over([declared], [stored])) == expected, (one, other)
