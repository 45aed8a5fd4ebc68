"""What counters show of each receiver's packets, and what the controller then does."""

from itertools import count

import pytest

from qos_multicast_app.openflow.switch.session import SwitchSession
from qos_multicast_app.runtime.views import tree_views
from tests.fakeswitch import udp_frame
from tests.fakeswitch.packet import header_fields

from .rig import TICK, Rig

GROUP, OTHER, THIRD = "239.1.1.1", "239.9.9.9", "239.9.9.8"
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


def test_no_link_is_blamed_for_a_rule_that_a_late_audit_finds_missing(rig, monkeypatch):
    rig.network.switches[3].wipe()
    rig.driver.reconfigure({**CONFIG, "discovery": {"timeout": 60}})
    with monkeypatch.context() as patch:
        patch.setattr(SwitchSession, "audit", lambda _: None)
        play(rig, 12)
    assert shown(rig)["10.0.3.1"][0] == "dark"
    play(rig, 10)
    assert shown(rig)["10.0.3.1"] == ("ok", None)
    assert branches(rig) == {(1, 2), (2, 3)} and not rig.driver.state.topology.lossy_for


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


def test_a_dark_receiver_is_not_ok_while_changes_of_its_rate_keep_a_verdict_away(rig):
    for rate in ("1M", "2M") * 4:
        rig.subscribe(31, GROUP, rate=rate)
        play(rig, 0.9, (2, 3))
    assert shown(rig)["10.0.3.1"][0] != "ok"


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


def send_oversized(rig, senders, seconds, *, links, beside=True):
    """Some hosts send 10 packets a second that die on some links, beside a channel or not."""
    for _ in range(round(seconds / TICK)):
        for _ in range(5 * beside):
            rig.stream(11, GROUP)
        rig.network.silent = set(links)
        for group, name in senders.items():
            host = rig.hosts[name]
            rig.network.send(host.end, udp_frame(host.mac, host.address, group))
        rig.network.silent = set()
        rig.run(TICK)


def delivery_of(rig, group):
    (receiver,) = rig.driver.tree(group).receivers
    return receiver.delivery, receiver.delivery_reason


@pytest.mark.parametrize("senders", [{OTHER: 12}, {OTHER: 12, THIRD: 11}], ids=len)
def test_a_link_that_loses_some_senders_packets_keeps_the_streams_that_it_delivers(rig, senders):
    for group in senders:
        rig.join(22, group)
    way = rig.trace(GROUP).crossings

    def watch():
        assert rig.trace(GROUP).crossings == way

    rig.watch = watch
    send_oversized(rig, senders, 25, links=rig.network.cables)
    assert delivery_of(rig, OTHER)[0] == "dark" and not has_trouble(rig)
    assert rig.links[1, 2] not in rig.driver.state.topology.lossy


@pytest.mark.parametrize("is_declared", [False, True])
def test_a_sender_whose_packets_fit_no_link_condemns_none_that_it_has_to_itself(is_declared):
    rig = Rig(CONFIG if is_declared else {})
    rig.join(21, GROUP)
    send_oversized(rig, {GROUP: 11}, 40, links=rig.network.cables, beside=False)
    topology = rig.driver.state.topology
    assert len(topology.lossy_for) > 1 and not topology.lossy


def test_a_stream_that_a_link_loses_goes_round_it_alone_and_later_returns(rig):
    rig.join(22, OTHER)
    send_oversized(rig, {OTHER: 12}, 22, links=[rig.links[1, 2]])
    assert delivery_of(rig, OTHER) == ("ok", None) and branches(rig) == {(1, 2), (2, 3)}
    assert f"on link 1:3 to 2:3 from {OTHER}" in rig.driver.state.warnings(1)[0]
    rig.driver.engine._verifier._lossy_links._expiry.hasten(
        (rig.links[1, 2], rig.driver.stream(OTHER).key), rig.driver.clock.now
    )
    send_oversized(rig, {OTHER: 12}, 3, links=[])
    assert {(b.src, b.dst) for b in rig.driver.tree(OTHER).branches} == {(1, 2)}


def test_a_link_that_loses_the_packets_of_two_ports_and_delivers_none_is_lossy_for_all():
    rig = Rig({})
    rig.join(22, OTHER)
    rig.join(22, THIRD)
    send_oversized(rig, {OTHER: 12, THIRD: 11}, 20, links=[rig.links[1, 2]], beside=False)
    assert rig.driver.state.topology.lossy == {rig.links[1, 2]}


@pytest.mark.parametrize(("dropped", "state"), [(0, "ok"), (4, "lossy"), (10, "dark")])
def test_what_an_undeclared_streams_share_drops_is_loss(dropped, state):
    rig = Rig({}, [(1, 2)])
    rig.stream(12, OTHER)
    rig.join(22, OTHER)
    rig.subscribe(21, OTHER, rate="100k")
    rig.run(6)
    source, tables = rig.hosts[12], rig.network.switches[1].tables
    flow = tables.lookup(0, {**header_fields(rig._packet(OTHER)), "in_port": source.end[1]})
    del rig.sources[OTHER]

    def send(dropped, seconds):
        for _ in range(round(seconds / TICK)):
            for _ in range(10 - dropped):
                rig.network.send(source.end, udp_frame(source.mac, source.address, OTHER))
            meter = tables.meters[flow.instructions.meter]
            flow.packets += dropped
            meter.packets += dropped
            meter.dropped_packets += dropped
            rig.run(TICK)
        return {r.host: (r.delivery, r.delivery_reason) for r in rig.driver.tree(OTHER).receivers}

    found = send(dropped, 6)
    assert found[rig.hosts[22].address][0] == state
    assert not dropped or f"{dropped}0% of its packets exceed" in found[rig.hosts[22].address][1]
    assert dropped == 10 or found[rig.hosts[21].address] == ("ok", None)  # It asks for less.
    assert set(send(0, 6).values()) == {("ok", None)}


def test_a_receiver_is_dark_while_only_layers_that_it_does_not_take_are_sent():
    layers = [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "3M"}]
    rig = Rig({"channels": [{"group": GROUP, "layers": layers}]}, [(1, 2)])
    rig.subscribe(21, GROUP, rate="1M")
    rig.subscribe(22, GROUP)
    source = rig.hosts[11]
    for marks, state in (([12], "dark"), ([10, 12], "ok"), ([12], "dark")):
        for _ in range(140):
            for dscp in marks:
                rig.network.send(
                    source.end, udp_frame(source.mac, source.address, GROUP, dscp=dscp)
                )
            rig.run(TICK)
        assert [delivery for delivery, _ in shown(rig).values()] == [state, "ok"]


def test_a_dark_leg_does_not_stay_ok_because_its_rules_keep_changing(rig):
    rig.leave(31, GROUP)
    for rate in ("3M", "4M", "5M", "6M"):
        rig.subscribe(31, GROUP, rate=rate)
        play(rig, 4, (2, 3) if rate != "3M" else None)
    assert shown(rig)["10.0.3.1"][0] != "ok" or (2, 3) not in branches(rig)
