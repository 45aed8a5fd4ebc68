"""What counters show of each receiver's packets, and what the controller then does."""

from itertools import count

import pytest

from qos_multicast_app.runtime.views import tree_views
from tests.fakeswitch import udp_frame
from tests.known_faults import known_fault

from .rig import TICK, Rig

GROUP = "239.1.1.1"
CONFIG = {"channels": [{"group": GROUP, "rate": "8M"}], "links": [{"a": 1, "b": 4, "cost": 3}]}
A_TICK = 20


@pytest.fixture
def rig():
    """1 sends to 2 and on to 3. The way round by 4 is dearer."""
    rig = Rig(CONFIG)
    rig.numbers = count()
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.join(31, GROUP)
    play(rig, 5)
    assert shown(rig) == {"10.0.2.1": ("ok", None), "10.0.3.1": ("ok", None)}
    return rig


def play(rig, seconds, losing=None, every=1, until=lambda: False):
    """Send 200 packets a second, of which a link loses some, but no probe."""
    for _ in range(round(seconds / TICK)):
        for _ in range(A_TICK):
            is_lost = losing and next(rig.numbers) % every == 0
            rig.network.silent = {rig.links[losing]} if is_lost else set()
            rig.stream(11, GROUP)
        rig.network.silent = set()
        rig.run(TICK)
        if until():
            return


def shown(rig):
    return {r.host: (r.delivery, r.delivery_reason) for r in rig.driver.tree(GROUP).receivers}


def has_trouble(rig):
    return any(state in ("lossy", "dark") for state, _ in shown(rig).values())


def branches(rig):
    return {(branch.src, branch.dst) for branch in rig.driver.tree(GROUP).branches}


@pytest.mark.parametrize(("every", "state"), [(50, "lossy"), (1, "dark")])
def test_loss_shows_where_it_begins_and_the_tree_goes_round(rig, every, state):
    play(rig, 10, (2, 3), every, until=lambda: has_trouble(rig))
    assert shown(rig)["10.0.2.1"] == ("ok", None)
    assert shown(rig)["10.0.3.1"][0] == state
    assert "between switch 2 and switch 3, on link 2:4 to 3:3" in shown(rig)["10.0.3.1"][1]
    assert any(f"is {state}: " in line for line in rig.driver.notes.lines)
    (summary,) = tree_views.streams(rig.driver.state)
    assert (summary.deliveries["ok"], summary.deliveries[state]) == (1, 1)

    rig.keep_serving(GROUP, {21: [8]})
    play(rig, 15, (2, 3), every)
    assert branches(rig) == {(1, 2), (1, 4), (4, 3)}
    assert shown(rig)["10.0.3.1"] == ("ok", None)
    assert "loses packets on link 2:4 to 3:3" in rig.driver.state.warnings(2)[0]


def test_without_a_way_round_the_receiver_stays_and_is_seen_to_recover(rig):
    rig.network.set_link(rig.links[3, 4], up=False)
    play(rig, 20, (2, 3), 10)
    assert shown(rig)["10.0.3.1"][0] == "lossy" and rig.received(GROUP)[31] == [8]
    play(rig, 12)
    assert shown(rig)["10.0.3.1"] == ("ok", None)


def test_a_rule_that_has_gone_is_put_back_long_before_its_audit(rig):
    flows = rig.network.switches[3].tables
    flows.groups.clear()
    assert 31 not in rig.received(GROUP)
    play(rig, 8)
    assert rig.received(GROUP)[31] == [8] and branches(rig) == {(1, 2), (2, 3)}


def test_a_silent_source_leaves_its_receivers_dark(rig):
    source = rig.sources.pop(GROUP)
    rig.run(10)
    assert set(shown(rig).values()) == {("dark", "nothing comes from the source at switch 1")}
    rig.sources[GROUP] = source
    play(rig, 3)
    assert not has_trouble(rig)


def test_a_receiver_that_comes_and_goes_between_readings_is_no_loss(rig):
    rig.driver.reconfigure({**CONFIG, "igmp": {"fast_leave": True}})
    for _ in range(40):
        rig.leave(31, GROUP)
        play(rig, 0.2)
        rig.join(31, GROUP)
        play(rig, 0.3)
    assert not any("is lossy" in line or "is dark" in line for line in rig.driver.notes.lines)


def test_a_request_reads_one_stream_afresh(rig):
    rig.driver.reconfigure({**CONFIG, "stats_interval": 600})
    play(rig, 3)
    verifier, stream = rig.driver.engine._verifier, rig.driver.stream(GROUP)
    rig.join(41, GROUP)
    for _ in range(2):
        play(rig, 1.5)
        assert shown(rig)["10.0.4.1"] == ("unknown", None)
        verifier.refresh(stream)
        assert verifier.is_refreshing(stream)
        rig.run(TICK)
        assert not verifier.is_refreshing(stream)
    assert shown(rig)["10.0.4.1"] == ("ok", None)


@known_fault("the loss of any one stream makes all trees avoid a link")
def test_a_link_that_loses_one_senders_packets_keeps_the_streams_that_it_delivers(rig):
    other, sender = "239.9.9.9", rig.hosts[12]
    rig.join(22, other)
    way = rig.trace(GROUP).crossings
    for _ in range(300):
        for _ in range(5):
            rig.stream(11, GROUP)
        rig.network.silent = set(rig.network.cables)
        rig.network.send(sender.end, udp_frame(sender.mac, sender.address, other))
        rig.network.silent = set()
        rig.run(TICK)
        assert rig.trace(GROUP).crossings == way
