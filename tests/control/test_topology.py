from qos_multicast_app.config import Config
from qos_multicast_app.control.network.topology import Abilities, Hop, Topology


def test_link_defaults_beat_what_is_discovered_and_yield_to_links():
    defaults = {"bandwidth": "10M", "delay": "3ms", "cost": 4}
    config = Config(link_defaults=defaults, links=[{"a": 1, "b": 3, "bandwidth": "20M"}])
    topology = Topology(config)
    for dpid in (1, 2, 3):
        topology.add_switch(dpid, Abilities(4, True, True))
    for port in (2, 3, 9):
        topology.add_port((1, port), 10e9)
    for far in (2, 3):
        topology.set_link(Hop((1, far), (far, 1)), 0.2)
    assert topology.bandwidth == {(1, 2): 10e6, (1, 3): 20e6, (1, 9): 10e9}
    assert [(link.delay, link.cost) for link in topology.links.values()] == [(3, 4), (3, 4)]
    topology.reconfigure(Config())
    assert topology.bandwidth[1, 2] == 10e9
    assert (topology.links[1, 2].delay, topology.links[1, 2].cost) == (0.2, 1)
