"""What the controller has had to forget, it asks for again. What is gone for good, it forgets."""

import pytest

from qos_multicast_app.control.packets import (
    GroupRecord,
    Query,
    RecordType,
    Report,
    build_report,
    parse_frame,
)
from qos_multicast_app.runtime.views.problems import problems
from tests.fakeswitch import udp_frame

from .frames import arp, tagged
from .rig import Rig

GROUP = "239.1.1.1"
PAIR = [(1, 2)]
CONFIG = {
    "channels": [{"group": GROUP, "rate": "8M"}],
    "igmp": {"query_interval": 4, "query_response_interval": 1},
}
DEFAULT_TIMERS = {"channels": CONFIG["channels"]}  # The next periodic query is far away.
PORT_DELETED = 1
CUSTOMER_TAG, SERVICE_TAG = 0x8100, 0x88A8


class Box:
    """A set-top box at host 21's port. After its join, it only answers the queries of its VLAN."""

    def __init__(self, rig, vlan, tag=CUSTOMER_TAG, group=GROUP, version=3):
        self._rig, self._vlan, self._host = rig, vlan, rig.hosts[21]
        self._tag, self._group, self._version = tag, group, version
        self._heard = rig.overhear(self._host.end)
        source = rig.hosts[11]
        frame = udp_frame(source.mac, "fd00::1" if ":" in group else source.address, group)
        self._packet = source.end, tagged(frame, vlan, tag)
        self._report()

    @property
    def has_picture(self):
        return bool(self._rig.network.trace(*self._packet).at(self._host.end))

    def watch(self, seconds):
        for _ in range(2 * seconds):
            self._rig.network.send(*self._packet)
            self._rig.run(0.5)
            frames, self._heard[:] = list(self._heard), []
            if any(map(self._is_its_query, frames)):
                self._report()

    def _is_its_query(self, data):
        frame, has_its_tag = parse_frame(data), data[12:14] == self._tag.to_bytes(2, "big")
        is_query = isinstance(frame.message, Query) and frame.vlan == self._vlan
        return has_its_tag and is_query and (":" in frame.src_ip) == (":" in self._group)

    def _report(self):
        host = self._host
        joins = Report((GroupRecord(RecordType.IS_EXCLUDE, self._group),), self._version)
        frame = build_report(joins, host.mac, "fe80::2" if ":" in self._group else host.address)
        self._rig.network.send(host.end, tagged(frame, self._vlan, self._tag))


def flap(rig):
    rig.network.set_link(rig.hosts[21].end, up=False)
    rig.run(0.5)
    rig.network.set_link(rig.hosts[21].end, up=True)


def recreate_port(rig):
    dpid, number = rig.hosts[21].end
    switch = rig.network.switches[dpid]
    switch._announce_port(number, PORT_DELETED)
    del switch.ports[number]
    rig.run(0.5)
    rig.network.add_port(dpid, number=number)


def reboot_switch_and_restart(rig):
    rig.network.switches[2].wipe()
    rig.restart()


@pytest.mark.parametrize("mishap", [flap, recreate_port, Rig.restart, reboot_switch_and_restart])
@pytest.mark.parametrize(
    "kind", [{}, {"tag": SERVICE_TAG}, {"group": "ff3e::1"}, {"version": 2}], ids=str
)
def test_a_box_on_a_vlan_that_only_answers_is_found_again(mishap, kind):
    rig = Rig(DEFAULT_TIMERS, PAIR)
    box = Box(rig, vlan=7, **kind)
    box.watch(2)
    assert box.has_picture
    mishap(rig)
    box.watch(13 if mishap is reboot_switch_and_restart else 2)
    assert box.has_picture
    box.watch(14)  # Longer than a branch is kept for a receiver that has not reported.
    assert box.has_picture


def test_a_change_of_channel_at_a_wiped_switch_is_asked_for_once_its_rules_are_back():
    other = "239.1.1.2"
    rig = Rig({"channels": [{"group": "239.1.1.0/24", "rate": "2M"}]}, PAIR)
    for group in (GROUP, other):
        rig.stream(11, group)
    rig.join(21, GROUP)
    rig.run(40)  # Past the queries of the start.
    rig.network.switches[2].wipe()
    rig.leave(21, GROUP)
    rig.join(21, other)
    rig.run(12)
    assert (rig.received(GROUP), rig.received(other)) == ({}, {21: [2]})


def test_a_member_is_queried_however_many_vlans_its_trunk_has():
    rig = Rig(CONFIG, PAIR)
    for vlan in range(1, 301):
        mac = bytes([2, 9, 0, 0, *divmod(vlan, 256)])
        rig.network.send(rig.hosts[21].end, tagged(arp(mac, "10.9.0.1"), vlan))
    rig.run(1)
    box = Box(rig, vlan=900)
    box.watch(12)
    assert box.has_picture


def test_the_link_of_deleted_ports_is_forgotten():
    rig = Rig({}, PAIR)
    ends = rig.network.add_link(1, 2)
    rig.run(2)
    for dpid, port in (ends, rig.network.cables[ends]):
        rig.network.switches[dpid]._announce_port(port, PORT_DELETED)
        del rig.network.switches[dpid].ports[port], rig.network.cables[dpid, port]
    rig.run(700)
    assert list(problems(rig.driver.state, {})) == []
