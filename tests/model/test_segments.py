"""Ordinary bridges that join ports of ours: as a link, or as a loop."""

import pytest

from qos_multicast_app.control.packets import QUERIER_MAC

from .frames import arp
from .rig import Host, Rig

GROUP = "239.1.1.1"
CONFIG = {"channels": [{"group": GROUP, "rate": "4M"}]}
MAC, ADDRESS = bytes([2, 9, 0, 0, 0, 1]), "10.9.0.1"
BPDU = bytes.fromhex("0180c2000000 020900000002 0026 424203") + bytes(35)


class Bridged(Rig):
    """Switches 1 and 2 share a cable, and switch 3 has none."""

    def __init__(self, *dpids, config=CONFIG, **options):
        super().__init__(config, [(1, 2)])
        self.network.add_switch(3)
        self.hosts[31] = Host("10.0.3.1", bytes([2, 0, 0, 0, 3, 1]), self.network.add_port(3))
        self.connect(3)
        self.run(0.5)
        self.open_ports()
        self.bridge = self.network.add_bridge(*dpids, **options)
        self.stream(11, GROUP)

    def speak(self, frame):
        for end in self.bridge.ends:
            self.network.send(end, frame)

    def add_host(self):
        """It answers ARP, and says nothing else."""
        earlier = self.network.on_trace

        def answer(trace):
            earlier(trace)
            for copy in (copy for copy in trace.deliveries if copy[:2] in self.bridge.ends):
                if copy.frame[12:14] == b"\x08\x06" and copy.frame[38:42] == bytes([10, 9, 0, 1]):
                    self.network.send(copy[:2], arp(MAC, ADDRESS, "0.0.0.0", QUERIER_MAC))

        self.network.on_trace = answer
        self.speak(arp(MAC, ADDRESS))

    def copies_on_the_bridge(self):
        host = self.hosts[11]
        trace = self.network.trace(host.end, arp(host.mac, host.address))
        assert not trace.looped
        return sum(copy[:2] in self.bridge.ends for copy in trace.deliveries)

    def warnings(self):
        return [each for dpid in (1, 2, 3) for each in self.driver.state.warnings(dpid)]

    def link_count(self):
        return len(self.driver.state.topology.links) // 2


def test_a_bridge_that_swallows_lldp_is_a_link_before_and_after_a_restart():
    rig = Bridged(2, 3)
    rig.join(31, GROUP)
    rig.run(1.5)
    rig.keep_serving(GROUP, {31: [4]})
    changes = rig.rule_changes()
    rig.restart()
    rig.run(14)
    assert (rig.link_count(), rig.rule_changes(), rig.warnings()) == (2, changes, [])
    assert rig.network.trace(rig.hosts[11].end, arp(MAC, ADDRESS)).at(rig.hosts[31].end)


@pytest.mark.parametrize("passes_lldp", [False, True])
@pytest.mark.parametrize("dpids", [(1, 2), (2, 2), (1, 2, 2)])
def test_a_bridge_with_a_host_and_several_uplinks_is_blocked_down_to_one(dpids, passes_lldp):
    rig = Bridged(*dpids, passes_lldp=passes_lldp)
    rig.watch = lambda: rig.check_flooding([11])
    rig.run(1.5)
    assert rig.copies_on_the_bridge() == 1 or passes_lldp
    rig.add_host()
    rig.run(2)
    rig.speak(arp(MAC, ADDRESS))
    rig.run(0.6)
    for restarts in (False, True):
        changes = rig.rule_changes()
        if restarts:
            rig.restart()
        rig.run(5)
        assert (rig.copies_on_the_bridge(), rig.link_count(), rig.rule_changes()) == (1, 1, changes)
        assert sum("to break a loop" in each for each in rig.warnings()) == len(dpids) - 1
    traces = [rig.network.trace(end, arp(MAC, ADDRESS)) for end in rig.bridge.ends]
    assert sum(len(trace.at(rig.hosts[11].end)) for trace in traces) == 1


@pytest.mark.parametrize("how", ["its carrier", "a spanning tree"])
def test_the_blocked_port_takes_over_from_one_that_is_stopped_by(how):
    rig = Bridged(1, 2)
    rig.run(1.5)
    rig.speak(BPDU)
    rig.run(1)
    (blocked,) = (
        end for end in rig.bridge.ends if "loop" in str(rig.driver.state.warnings(end[0]))
    )
    (kept,) = set(rig.bridge.ends) - {blocked}
    heard = rig.overhear(blocked)
    rig.network.send(kept, BPDU)
    rig.exchange()
    assert heard.count(BPDU) == 1
    rig.bridge.ends.remove(kept)
    if how == "its carrier":
        rig.network.set_link(kept, up=False)
    rig.run(0.6 if how == "its carrier" else 3)
    assert (rig.copies_on_the_bridge(), rig.warnings()) == (1, [])


@pytest.mark.parametrize("had_hosts", [False, True])
def test_a_loop_that_closes_later_is_found_by_the_first_frame_that_goes_round(had_hosts):
    rig = Bridged(1, 2)
    ends, rig.bridge.ends = rig.bridge.ends, []
    for number, end in enumerate(ends if had_hosts else ()):
        rig.network.send(end, arp(MAC[:5] + bytes([number]), "0.0.0.0"))
    rig.run(1)
    rig.bridge.ends = ends
    trace = rig.network.send(rig.hosts[11].end, arp(rig.hosts[11].mac, "10.0.1.1"))
    assert trace.looped == had_hosts
    rig.run(0.3 if had_hosts else 0.5)  # Without hosts it is a link, and LLDP gets its chance.
    assert rig.copies_on_the_bridge() == 1


def test_the_only_way_between_two_switches_stays_a_link_despite_hosts():
    rig = Bridged(2, 3)
    rig.run(1.5)
    rig.speak(BPDU[:6] + MAC + BPDU[12:])
    rig.network.send(rig.bridge.ends[0], arp(MAC, ADDRESS, "0.0.0.0", QUERIER_MAC))
    rig.run(1)
    assert (rig.link_count(), "cannot serve the hosts" in str(rig.warnings())) == (2, True)


def test_a_bridge_that_the_configuration_names_stays_a_link():
    rig = Bridged(1, 2, config={"links": [{"a": 1, "a_port": 4, "b": 2, "b_port": 4}]})
    rig.run(1.5)
    rig.speak(BPDU)
    rig.run(1)
    assert (rig.link_count(), rig.warnings()) == (2, [])


def test_a_port_with_a_loop_behind_it_is_blocked_while_that_lasts():
    rig = Bridged(2)
    rig.bridge.reached = lambda end, _: [end]
    rig.run(1)
    assert (rig.copies_on_the_bridge(), "comes back" in str(rig.warnings())) == (0, True)
    del rig.bridge.reached
    rig.run(6)
    assert (rig.copies_on_the_bridge(), rig.warnings()) == (1, [])


@pytest.mark.parametrize("is_ours", [False, True])
def test_a_storm_that_bypasses_our_rules_is_reported(is_ours):
    rig = Rig({}, [(1, 2)])
    switch = rig.network.switches[2]
    flow = next(f for f in switch.tables.flows.values() if f.match.get("in_port", (0,))[0] == 3)
    for _ in range(70):
        switch.ports[3].received += 170
        switch.ports[3].received_octets += 170 * 42
        flow.octets += 170 * 42 * is_ours
        rig.run(0.1)
    assert ("disable-in-band" in str(rig.driver.state.warnings(2))) != is_ours


def test_a_third_uplink_shows_that_a_cable_is_a_bridge():
    rig = Bridged(1, 2, passes_lldp=True)
    rig.run(1.5)
    assert rig.link_count() == 2
    rig.bridge.ends.append(third := rig.network.add_port(2))
    rig.network.bridges[third] = rig.bridge
    rig.run(2)
    assert (rig.copies_on_the_bridge(), rig.link_count()) == (1, 1)


def looped_by_a_bridge(*dpids):
    rig = Bridged(*dpids)
    rig.run(1.5)
    for _ in range(2):
        rig.add_host()
        rig.run(2)
    rig.watch = lambda: rig.check_flooding([11, 21])
    return rig


@pytest.mark.parametrize("stalled", [1, 2])
def test_a_loop_stays_blocked_while_a_stalled_switch_sends_no_probes(stalled):
    rig = looped_by_a_bridge(1, 2)
    changes = rig.rule_changes()
    for _ in range(3):
        rig.stalled = {stalled}
        rig.run(2.6)
        rig.stalled = set()
        rig.run(1.5)
    assert (rig.copies_on_the_bridge(), rig.rule_changes()) == (1, changes)


def test_a_loop_stays_blocked_while_a_wiped_switch_hears_no_probes():
    rig = looped_by_a_bridge(2, 2)
    rig.network.switches[2].wipe()
    rig.run(8)
    assert rig.copies_on_the_bridge() == 1


@pytest.mark.parametrize("seconds_away", [3, 30])
def test_a_loop_stays_broken_while_the_switch_that_serves_it_misses_a_restart(seconds_away):
    rig = looped_by_a_bridge(1, 2, 2)
    rig.restart()
    rig.disconnect(1)
    rig.run(seconds_away)
    rig.connect(1)
    rig.run(5)
    assert rig.copies_on_the_bridge() == 1


def test_a_blocked_port_that_is_replugged_stays_shut_while_the_other_switch_is_away():
    rig = looped_by_a_bridge(1, 2)
    ends = rig.bridge.ends
    (blocked,) = (end for end in ends if "loop" in str(rig.driver.state.warnings(end[0])))
    rig.disconnect(3 - blocked[0])
    for up in (False, True):
        rig.network.set_link(blocked, up=up)
        rig.run(1)
    rig.open_ports().open_ports().run(2)
    assert rig.copies_on_the_bridge() == 1


@pytest.mark.parametrize("seconds_away", [4.0, 4.1, 4.2, 4.3, 4.4])
def test_a_bridged_link_stays_up_when_its_switch_returns(seconds_away):
    rig = Bridged(2, 3)
    rig.run(2)
    rig.disconnect(2)
    rig.run(seconds_away)
    rig.connect(2)
    rig.run(2)
    assert not any("is down" in line for line in rig.driver.notes.lines)
