"""After every join and leave, plans, bookings and rules equal those made from nothing."""

import random

import networkx as nx
import pytest

from .recomputation import check_against_recomputation
from .rig import MEGABIT, Rig

LAYERS = [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "2M"}, {"dscp": 14, "rate": "5M"}]
CHANNELS = {
    "plain": {"rate": "8M"},
    "layered": {"layers": LAYERS},
    "protected": {"rate": "8M", "protect": True},
}
GROUP = "239.1.1.1"


@pytest.mark.parametrize("kind", CHANNELS)
def test_each_join_and_leave_gives_what_a_recomputation_gives(kind):
    chance, graph = random.Random(kind), nx.connected_watts_strogatz_graph(6, 4, 0.5, seed=1)
    links = [(a + 1, b + 1) for a, b in graph.edges]
    rig, rates = Rig({"channels": [{"group": GROUP, **CHANNELS[kind]}]}, links), {}
    rig.stream(11, GROUP)
    for _ in range(40):
        name = chance.choice(sorted(rig.hosts)[1:])
        if rates.pop(name, None) and chance.random() < 0.7:
            rig.unsubscribe(name, GROUP)
        else:
            rates[name] = chance.choice((1, 3, 8))
            rig.subscribe(name, GROUP, rate=rates[name] * MEGABIT)
        rig.exchange()
        check_against_recomputation(rig)
        if kind == "layered":
            for mark, total in ((10, 1), (12, 3), (14, 8)):
                taking = {name for name, rate in rates.items() if rate >= total}
                assert rig.received(GROUP, dscp=mark).keys() == taking
        else:
            assert rig.received(GROUP) == {name: [rate] for name, rate in rates.items()}
