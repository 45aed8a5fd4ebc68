"""Switches that lack something, and say so in their features or only in their errors."""

import pytest

from tests.fakeswitch import udp_frame

from .recomputation import check_against_recomputation
from .rig import Rig

GROUP = "239.1.1.1"
CONFIG = {
    "channels": [{"group": GROUP, "rate": "8M", "protect": True}],
    "restart_grace": 1,
    "igmp": {"query_response_interval": 1},
}
INF = float("inf")
# What is lacking, a word of the warning, and the rates of the two receivers.
LACKS = [
    ("bursts", "no meters", (INF, INF)),
    ("chaining", "unprotected", (8, 3)),
    ("metadata", "metadata", (8, 8)),
    ("vlan masks", "priority tag", (8, 3)),
]


def serving(**features):
    rig = Rig(CONFIG, **features)
    rig.stream(11, GROUP)
    rig.subscribe(21, GROUP)
    rig.subscribe(22, GROUP, rate="3M")
    rig.run(0.3)
    return rig


def assert_served(rig, word, rates):
    assert rig.received(GROUP) == {21: [rates[0]], 22: [rates[1]]}
    assert {state for state, _ in rig.driver.receivers(GROUP).values()} == {"active"}
    assert any(word in each for each in rig.driver.notes.warnings)
    assert any(word in each for d in (1, 2) for each in rig.driver.state.warnings(d))
    check_against_recomputation(rig)


@pytest.mark.parametrize("admits", [True, False])
@pytest.mark.parametrize(("lack", "word", "rates"), LACKS)
def test_each_fallback_delivers_at_once_and_over_a_restart(lack, word, rates, admits):
    rig = serving(lacks={lack}, admits=admits)
    assert_served(rig, word, rates)
    assert not (admits and lack in ("bursts", "chaining") and rig.refusals())

    def watch():
        assert rig.received(GROUP).keys() == {21, 22}

    rig.watch = watch
    rig.restart()
    rig.run(3.5)
    assert_served(rig, word, rates)


@pytest.mark.parametrize("admits", [True, False])
@pytest.mark.parametrize(("lack", "word", "rates"), LACKS)
def test_a_switch_that_returns_with_less_goes_on_delivering(lack, word, rates, admits):
    rig = serving()
    one, other = rig.hosts[12], rig.hosts[21]
    frame = udp_frame(one.mac, one.address, other.address, dst_mac=other.mac)
    rig.join(21, GROUP)
    rig.exchange()
    rig.network.send(one.end, frame)
    rig.run(0.1)
    for dpid, switch in rig.network.switches.items():
        rig.disconnect(dpid)
        switch.tables.lacks, switch.admits = {lack}, admits
        switch.wipe()
        rig.connect(dpid)
    rig.run(0.3)
    assert_served(rig, word, rates)
    assert rig.network.trace(one.end, frame).at(other.end)


def test_a_switch_that_returns_without_meters_leaves_the_limit_to_the_next():
    rig = serving()
    rig.disconnect(1)
    rig.network.switches[1].tables.max_meters = 0
    rig.network.switches[1].wipe()
    rig.connect(1)
    rig.run(0.3)
    assert_served(rig, "no meters", (8, 3))


@pytest.mark.parametrize("tables", [1, 2])
@pytest.mark.parametrize("top_rate", [None, "50M"])
def test_an_undeclared_stream_leaves_a_channel_its_room_without_a_table_for_each_rate(
    tables, top_rate
):
    free, links = "239.9.9.9", [{"a": 1, "b": 2, "bandwidth": "10M"}]
    config = {"channels": [{"group": GROUP, "rate": "8M"}], "links": links}
    rig = Rig(config, [(1, 2), (1, 3), (1, 4)], tables=tables)
    for group in (GROUP, free):
        rig.stream(11, group)
    rig.subscribe(21, GROUP)
    for name, rate in ((22, "1M"), (31, top_rate), (41, "20M")):
        rig.subscribe(name, free, rate=rate)
    rig.run(3)
    (crossing,) = (copy for copy in rig.trace(free).crossings if copy[:2] == rig.links[1, 2])
    assert crossing.rate_limit <= 2e6
