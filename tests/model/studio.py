"""Several senders to one group on the rig, and whose packets each viewer's port gets."""

from dataclasses import dataclass

from qos_multicast_app.control.packets import (
    GroupRecord,
    RecordType,
    Report,
    build_report,
    parse_frame,
)
from tests.fakeswitch import udp_frame
from tests.fakeswitch.packet import header_fields

from .rig import RING, TICK
from .television import NEWS, Television

VIDEO = b"\x47" + bytes(1399)  # At every tick, that is a little more than a trickle.
RTP = bytes([0x80, 33]) + bytes(1398)
REPORT = bytes([0x80, 201]) + bytes(58)


@dataclass(eq=False)
class Sender:
    name: int
    group: str
    frame: bytes
    ticks: int  # From one packet to the next.


class Studio(Television):
    """After every message to a switch, no port gets two encoders of a channel that fails over.

    With an IPv6 channel, host N joins from fe80::N and sends from 2001:db8::N.
    """

    def __init__(self, channels, links=RING, *, vlan=0, **settings):
        self.senders, self.vlan, self.wanted_sources = [], vlan, {}
        super().__init__(channels, links, **settings)
        self.is_ipv6 = ":" in channels[0]["group"]
        for name, host in self.hosts.items() if self.is_ipv6 else ():
            host.address = f"fe80::{name}"

    def start(self, name, *groups, payload=VIDEO, address=None, ticks=1):
        host = self.hosts[name]
        address = address or (f"2001:db8::{name}" if self.is_ipv6 else host.address)
        for group in groups or [NEWS]:
            header = {"payload": payload, "vlan": self.vlan, **self._udp_port(group)}
            frame = udp_frame(host.mac, address, group, **header)
            self.senders.append(Sender(name, group, frame, ticks))
            self.network.send(host.end, frame)
        self.exchange()

    def stop(self, name, *groups):
        self.senders = [
            s for s in self.senders if s.name != name or (groups and s.group not in groups)
        ]

    def plug(self, name, *, up):
        self.network.set_link(self.hosts[name].end, up=up)

    def view(self, *names, group=NEWS, source=None):
        for name in names:
            self.wanted_sources[self.hosts[name]] = (source,) if source else ()
            self.join(name, group)
        self.run(0.5)

    def copies(self, group=NEWS):
        """For each host, the sender and the source address of each copy that it gets."""
        found, names = {}, {host.end: name for name, host in self.hosts.items()}
        for sender in self.senders:
            end = self.hosts[sender.name].end
            for copy in self.network.trace(end, sender.frame).deliveries:
                if (frame := parse_frame(copy.frame)).group == group:
                    found.setdefault(names[copy[:2]], []).append((sender.name, frame.src_ip))
        return found

    def heard(self, group=NEWS):
        """The senders that each host gets."""
        return {name: sorted(each for each, _ in own) for name, own in self.copies(group).items()}

    def pictures(self, name):
        """The Mb/s of each rendition that reaches a host, by its group and UDP port there."""
        found, rates = {}, {g: n for ladder in self.ladders.values() for g, n in ladder.items()}
        for sender in (each for each in self.senders if each.group in rates):
            trace = self.network.trace(self.hosts[sender.name].end, sender.frame)
            for copy in trace.at(self.hosts[name].end):
                fields, group = header_fields(copy.frame), parse_frame(copy.frame).group
                expected = header_fields(udp_frame(bytes(6), group, group, vlan=self.vlan))
                assert all(fields[key] == expected[key] for key in ("eth_dst", "vlan_vid"))
                assert (group, fields["udp_dst"]) not in found
                found[group, fields["udp_dst"]] = rates[sender.group]
        return found

    def stream_of(self, name, group=NEWS):
        streams = self.driver.state.streams.of_group(group)
        (stream,) = (each for each in streams if each.root == self.hosts[name].end)
        return stream

    def takeovers(self):
        return [(each["cause"], each["dpid"]) for each in self.driver.notes.events["failover"]]

    def booked(self, name):
        """The Mb/s that channels have booked at a host's port."""
        return self.driver.state.ledger.reserved(self.hosts[name].end) / 1e6

    def send_streams(self):
        super().send_streams()
        for sender in self.senders:
            end = self.hosts[sender.name].end
            if round(self.now / TICK) % sender.ticks == 0:
                self.network.send(end, sender.frame)

    def _report(self, host, kind, groups):
        sources = self.wanted_sources.get(host, ())
        kind = RecordType.IS_INCLUDE if sources else kind
        report = Report(tuple(GroupRecord(kind, group, sources) for group in groups))
        self.network.send(host.end, build_report(report, host.mac, host.address, self.vlan))

    def _udp_port(self, group):
        channels = self.config["channels"]
        ladders = (each for channel in channels for each in channel.get("renditions", ()))
        own = next((each for each in ladders if each["group"] == group), {})
        return {"port": own["udp_port"]} if "udp_port" in own else {}

    def _viewers(self, rendition, group):
        for sender in self.senders:
            if sender.group == rendition and len(sender.frame) > len(VIDEO):
                trace = self.network.trace(self.hosts[sender.name].end, sender.frame)
                ends = [c[:2] for c in trace.deliveries if parse_frame(c.frame).group == group]
                yield from (n for n, host in self.hosts.items() for end in ends if end == host.end)

    def _note(self):
        super()._note()
        encoders = {each.name for each in self.senders if len(each.frame) > len(VIDEO)}
        for channel in (each for each in self.config["channels"] if each.get("failover")):
            for senders in self.heard(channel["group"]).values():
                assert sum(each in encoders for each in senders) <= 1
