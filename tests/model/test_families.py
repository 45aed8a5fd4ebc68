"""Each address family on each VLAN is a network of its own, with its own routers and timers."""

from ipaddress import ip_address
from typing import NamedTuple

import pytest

from qos_multicast_app.config import Subscription
from qos_multicast_app.control.packets import (
    QUERIER_MAC,
    GroupRecord,
    Query,
    RecordType,
    Report,
    build_query,
    build_report,
    parse_frame,
)
from tests.fakeswitch import udp_frame
from tests.fakeswitch.packet import header_fields

from . import frames
from .rig import Rig

PAIR = [(1, 2)]
SOURCE, VIEWER, ROUTER = 11, 21, 22
QUICK = {"query_interval": 1, "query_response_interval": 0.5}


class Lan(NamedTuple):
    ipv6: bool
    vlan: int

    @property
    def group(self):
        return f"ff0e::{self.vlan + 1}" if self.ipv6 else f"239.1.1.{self.vlan + 1}"

    def address(self, name):
        return f"fe80::{name}" if self.ipv6 else f"10.0.0.{name}"

    def send(self, rig, name, build):
        host = rig.hosts[name]
        frame = build(host.mac, self.address(name))
        rig.network.send(host.end, frames.tagged(frame, self.vlan) if self.vlan else frame)

    def query(self, rig, interval=0):
        query = Query(max_response=0.5, robustness=2, interval=interval)
        self.send(rig, ROUTER, lambda *sender: build_query(query, *sender))

    def join(self, rig):
        report = Report((GroupRecord(RecordType.IS_EXCLUDE, self.group),))
        self.send(rig, VIEWER, lambda *sender: build_report(report, *sender))

    def packet(self, rig):
        host, source = rig.hosts[SOURCE], "fd00::1" if self.ipv6 else "10.0.0.1"
        return host.end, udp_frame(host.mac, source, self.group, vlan=self.vlan)

    def reaches(self, rig, name):
        return bool(rig.network.trace(*self.packet(rig)).at(rig.hosts[name].end))


LANS = [Lan(ipv6, vlan) for ipv6 in (False, True) for vlan in (0, 7)]
each_lan = pytest.mark.parametrize("lan", LANS, ids=str)


def sending(config):
    rig = Rig(config, PAIR)
    for lan in LANS:
        rig.network.send(*lan.packet(rig))
    return rig


def solicited(heard):
    """The VLAN and the wanted address of each ARP request and neighbour solicitation."""
    found = []
    for data in heard:
        fields, vlan = header_fields(data), parse_frame(data).vlan
        if fields.get("arp_op") == 1:
            found.append((vlan, str(ip_address(fields["arp_tpa"]))))
        elif fields.get("icmpv6_type") == 135:
            start = 62 + 4 * bool(vlan)
            found.append((vlan, str(ip_address(data[start : start + 16]))))
    return found


@each_lan
def test_after_a_restart_a_branch_waits_for_the_round_of_its_own_router(lan):
    rig = sending({"igmp": QUICK | {"querier": False}, "restart_grace": 2})
    for each in LANS:
        each.join(rig)
    rig.run(0.5)
    rig.restart()
    rig.disconnect(1)  # So the routers are heard before the trees are traced.
    rig.run(0.5)
    for each in LANS:
        each.query(rig, interval=4 if each == lan else 1)
    rig.connect(1)
    rig.run(2)
    assert [each for each in LANS if each.reaches(rig, VIEWER)] == LANS
    rig.run(6)
    assert [each for each in LANS if each.reaches(rig, VIEWER)] == [lan]
    rig.run(2)
    assert not lan.reaches(rig, VIEWER)


@each_lan
def test_a_membership_lasts_as_long_as_its_own_router_says(lan):
    rig = sending({"igmp": QUICK | {"querier": False}})
    for each in LANS:
        each.query(rig, interval=3 if each == lan else 1)
        each.join(rig)
    rig.run(6)
    assert [each for each in LANS if each.reaches(rig, VIEWER)] == [lan]
    rig.run(1)
    assert not lan.reaches(rig, VIEWER)


@each_lan
@pytest.mark.parametrize("sign", [frames.pim_hello, frames.older_query])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_router_gets_the_streams_and_reports_of_its_own_network_only(lan, sign, restarts):
    rig = sending({"restart_grace": 1, "igmp": {"query_response_interval": 1}})
    lan.send(rig, ROUTER, sign)
    rig.run(0.5)
    if restarts:
        rig.restart()
        rig.run(4)
    assert [each for each in LANS if each.reaches(rig, ROUTER)] == [lan]
    heard = rig.overhear(rig.hosts[ROUTER].end)
    for each in LANS:
        each.join(rig)
    rig.run(0.2)
    (told,) = {frame for frame in map(parse_frame, heard) if isinstance(frame.message, Report)}
    assert [record.group for record in told.message.records] == [lan.group]
    assert told.message.version == (2 if sign is frames.older_query else 3)
    sender = (lan.vlan, rig.hosts[VIEWER].mac, lan.address(VIEWER))
    assert (told.vlan, told.src_mac, told.src_ip) == sender


@each_lan
def test_a_router_that_has_lost_the_election_is_asked_for_before_it_is_forgotten(lan):
    ours = {"querier_address": "10.0.0.2", "querier_address_v6": "fe80::2"}
    rig = sending({"igmp": QUICK | ours})
    heard = rig.overhear(rig.hosts[ROUTER].end)
    lan.query(rig)
    rig.run(3)
    assert solicited(heard) == [(lan.vlan, lan.address(ROUTER))]
    target = "fe80::2" if lan.ipv6 else "10.0.0.2"
    lan.send(rig, ROUTER, lambda *sender: udp_frame(*sender, target, dst_mac=QUERIER_MAC))
    rig.run(4)
    assert len(solicited(heard)) == 2
    assert lan.reaches(rig, ROUTER)
    rig.run(2)
    assert not lan.reaches(rig, ROUTER)


@each_lan
def test_soon_after_a_restart_a_hello_counts_only_once_its_sender_has_answered(lan):
    """A switch that has not connected yet might have flooded it."""
    rig = sending({"restart_grace": 1})
    rig.run(0.5)
    rig.restart()
    rig.run(3)
    heard = rig.overhear(rig.hosts[ROUTER].end)
    lan.send(rig, ROUTER, frames.pim_hello)
    rig.run(1)
    assert solicited(heard) == [(lan.vlan, lan.address(ROUTER))]
    assert not lan.reaches(rig, ROUTER)
    target = "fe80::2" if lan.ipv6 else "10.0.0.2"
    lan.send(rig, ROUTER, lambda *sender: udp_frame(*sender, target, dst_mac=QUERIER_MAC))
    rig.run(0.5)
    assert lan.reaches(rig, ROUTER)


@each_lan
def test_a_router_whose_cable_was_out_gets_no_streams_until_it_speaks_again(lan):
    rig = sending({})
    lan.send(rig, ROUTER, frames.pim_hello)
    for up in (False, True):
        rig.run(0.5)
        rig.network.set_link(rig.hosts[ROUTER].end, up=up)
    rig.run(1)
    assert not lan.reaches(rig, ROUTER)
    lan.send(rig, ROUTER, frames.pim_hello)
    rig.run(1)
    assert lan.reaches(rig, ROUTER)


@each_lan
@pytest.mark.parametrize("names_vlan", [False, True])
def test_a_subscribed_host_is_asked_for_until_it_shows_itself(lan, names_vlan):
    rig, address = sending({}), lan.address(VIEWER)
    rig.run(0.5)
    heard = rig.overhear(rig.hosts[VIEWER].end)
    vlan = lan.vlan if names_vlan and lan.vlan else None
    rig.driver.engine.subscribe(Subscription(group=lan.group, host=address, vlan=vlan))
    rig.exchange()
    assert solicited(heard) == [(vlan or 0, address)]
    heard.clear()
    rig.run(3.3)
    assert solicited(heard).count((lan.vlan, address)) == 3
    assert rig.driver.receivers(lan.group)[address][0] == "pending"
    target = "fe80::2" if lan.ipv6 else "10.0.0.2"
    lan.send(rig, VIEWER, lambda *sender: udp_frame(*sender, target, dst_mac=QUERIER_MAC))
    heard.clear()
    rig.run(2)
    assert lan.reaches(rig, VIEWER)
    assert not solicited(heard)
