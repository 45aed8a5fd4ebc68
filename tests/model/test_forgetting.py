"""What the controller has had to forget, it asks for again. What is gone for good, it forgets."""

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
PORT_DELETED = 1


class Box:
    """A set-top box at host 21's port. After its join, it only answers the queries of its VLAN."""

    def __init__(self, rig, vlan):
        self._rig, self._vlan, self._host = rig, vlan, rig.hosts[21]
        self._heard = rig.overhear(self._host.end)
        source = rig.hosts[11]
        self._packet = source.end, udp_frame(source.mac, source.address, GROUP, vlan=vlan)
        self._report()

    @property
    def has_picture(self):
        return bool(self._rig.network.trace(*self._packet).at(self._host.end))

    def watch(self, seconds):
        for _ in range(2 * seconds):
            self._rig.network.send(*self._packet)
            self._rig.run(0.5)
            frames, self._heard[:] = list(map(parse_frame, self._heard)), []
            if any(f.vlan == self._vlan and isinstance(f.message, Query) for f in frames):
                self._report()

    def _report(self):
        host, joins = self._host, Report((GroupRecord(RecordType.IS_EXCLUDE, GROUP),))
        self._rig.network.send(host.end, build_report(joins, host.mac, host.address, self._vlan))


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
