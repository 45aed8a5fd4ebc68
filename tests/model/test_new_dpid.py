"""A switch that returns under another datapath id."""

import pytest

from .campus import Campus

GROUP = "239.1.1.1"
NEW = 99


def renumber(rig, old, *, is_wiped):
    network = rig.network
    rig.disconnect(old)
    switch = network.switches[NEW] = network.switches.pop(old)
    switch.dpid = NEW
    switch.transmit = lambda outputs: network._transmit(NEW, outputs)
    if is_wiped:
        switch.wipe()

    def moved(end):
        return (NEW, end[1]) if end[0] == old else end

    network.cables = {moved(near): moved(far) for near, far in network.cables.items()}
    for host in rig.hosts.values():
        host.end = moved(host.end)
    rig.connect(NEW)


@pytest.mark.parametrize("is_wiped", [False, True])
@pytest.mark.parametrize("old", [1, 2, 3])
@pytest.mark.parametrize(
    "links", [[(1, 2), (2, 3)], [(1, 2), (2, 3), (3, 1)]], ids=["line", "ring"]
)
def test_its_links_hosts_and_streams_are_back_within_seconds(links, old, is_wiped):
    rig = Campus({"channels": [{"group": GROUP, "rate": "8M"}]}, links=links)
    rig.stream(11, GROUP)
    for name in (21, 31):
        rig.join(name, GROUP)
    rig.run(1)
    rig.watch = lambda: rig.check_flooding([11, 21, 31])
    renumber(rig, old, is_wiped=is_wiped)
    rig.run(3)
    topology = rig.driver.state.topology
    assert topology.switches.keys() == {1, 2, 3, NEW} - {old}
    assert len(topology.links) == 2 * len(links) and not topology.outages
    assert rig.received(GROUP) == {21: [8], 31: [8]}
    assert set(rig.driver.receivers(GROUP).values()) == {("active", None)}
    assert rig.unicast(11, 31) == {31: [None]}
    assert rig.flooded(11).keys() == rig.hosts.keys() - {11}
    assert any(f"has the cables of switch {old}" in text for text in rig.warnings())
