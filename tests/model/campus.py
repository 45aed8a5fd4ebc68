"""The rig with hosts that tag their frames, or sit on access ports, in either address family."""

from qos_multicast_app.control.packets import GroupRecord, Query, Report, build_report, parse_frame
from tests.fakeswitch import udp_frame
from tests.fakeswitch.packet import header_fields

from .frames import arp, tagged
from .rig import Rig


def tag_on(frame):
    """The VLAN id that a frame bears on the wire, or None."""
    vid = header_fields(frame)["vlan_vid"]
    return vid & 0xFFF if vid else None


def at(name, **settings):
    """The entry of `ports` for a host's port."""
    return {"dpid": name // 10, "port": name % 10, **settings}


class Campus(Rig):
    """`tags` has the VLAN id of the hosts that tag. Each hears only frames in its own form."""

    def __init__(self, config, tags=None, *, ipv6=False, **rest):
        self.tags, self.ipv6 = tags or {}, ipv6
        super().__init__(config, **rest)
        self.open_ports()

    def name_at(self, end):
        return next(name for name, host in self.hosts.items() if host.end == end)

    def on_wire(self, host, frame):
        tag = self.tags.get(self.name_at(host.end))
        return frame if tag is None else tagged(frame, tag, priority=5)

    def open_ports(self):
        for host in self.hosts.values():
            self.network.send(host.end, self.on_wire(host, arp(host.mac, host.address)))
        self.run(0.6)
        return self

    def reload(self, **changes):
        self.config = self.config | changes
        self.driver.reconfigure(self.config)
        self.exchange()

    def tags_of(self, group):
        """For each host that gets a stream, the tag of each copy."""
        return self._tags(self.trace(group))

    def flooded(self, name):
        """The same for a host's broadcast, once the controller has seen one."""
        host = self.hosts[name]
        return self._settled(host, arp(host.mac, host.address))

    def unicast(self, name, other):
        """The same for a packet from one host to another."""
        host, peer = self.hosts[name], self.hosts[other]
        return self._settled(
            host, udp_frame(host.mac, host.address, peer.address, dst_mac=peer.mac)
        )

    def warnings(self):
        state = self.driver.state
        return [text for dpid in self.network.switches for text in state.warnings(dpid)]

    def _settled(self, host, frame):
        self.network.send(host.end, frame := self.on_wire(host, frame))
        self.run(0.5)
        self.network.on_trace, earlier = (repeats := []).append, self.network.on_trace
        trace = self.network.send(host.end, frame)
        self.exchange()
        self.network.on_trace = earlier
        assert not trace.deliveries or not any(each.deliveries for each in repeats)
        return self._tags(trace)

    def _tags(self, trace):
        found = {}
        for copy in trace.deliveries:
            found.setdefault(self.name_at(copy[:2]), []).append(tag_on(copy.frame))
        return found

    def _packet(self, group, **header):
        source = self.sources[group]
        address = f"fd00::{source.mac[-2]}" if self.ipv6 else source.address
        return self.on_wire(source, udp_frame(source.mac, address, group, **header))

    def _report(self, host, kind, groups):
        report = Report(tuple(GroupRecord(kind, group) for group in groups))
        address = f"fe80::{self.name_at(host.end)}" if self.ipv6 else host.address
        self.network.send(host.end, self.on_wire(host, build_report(report, host.mac, address)))

    def _note_queries(self, trace):
        assert not trace.looped
        for copy in trace.deliveries:
            is_query = isinstance(parse_frame(copy.frame).message, Query)
            if is_query and tag_on(copy.frame) == (self.tags.get(self.name_at(copy[:2])) or None):
                self._queried.add(copy[:2])
