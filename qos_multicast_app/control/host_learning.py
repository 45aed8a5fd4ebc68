"""Learns where hosts are from their frames, and tells those whom a move concerns."""

from qos_multicast_app.text import port_name

from .base.context import Context
from .bridging.hosts import Host
from .network.ports import Interface, Port, PortEvent
from .packets import UNSPECIFIED, Frame


class HostLearning:
    """The only writer of the table of hosts."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Forget the hosts of a port that is gone, may be the wrong one or lacks their VLAN."""
        if event in (PortEvent.HOSTS_GONE, PortEvent.REJOINED):
            for host in self._context.hosts.at(port.end):
                self._forget(host)
        elif event is PortEvent.RECONFIGURED:
            for host in self._context.hosts.at(port.end):
                if not port.carries(host.interface.vlan):
                    self._forget(host)

    def learn(self, interface: Interface, frame: Frame) -> bool:
        """Note a frame's sender and its address. True if it was known at another port."""
        hosts, membership = self._context.hosts, self._context.membership
        host = hosts.with_mac(frame.vlan, frame.src_mac)
        addresses: dict[str, bool] = {}  # Each with whether it is proven.
        has_moved = host is not None and host.interface != interface
        if host and has_moved:
            addresses = {each: each not in host.unproven for each in host.addresses}
            for address in addresses:
                membership.doubt_host(address, host.interface)
            self._forget(host)
        if host is None or has_moved:
            if hosts.has_departed(frame.vlan, frame.src_mac):
                membership.querier.prompt(interface[:2])
            host = hosts.add(frame.src_mac, interface)
            if oldest := hosts.surplus_at(host.end):
                at = port_name(interface.port)
                text = f"has too many hosts at port {at}, and forgets the oldest"
                self._context.notices.post(interface.dpid, (host.end, "hosts quota"), text)
                self._forget(oldest)
        if frame.src_ip and frame.src_ip not in UNSPECIFIED:
            addresses[frame.src_ip] = addresses.get(frame.src_ip) or frame.proves_sender
        for address, is_proven in addresses.items():
            if address not in host.addresses or (is_proven and address in host.unproven):
                self._name(host, address, is_proven)
        return has_moved

    def _name(self, host: Host, address: str, is_proven: bool) -> None:
        hosts, audience = self._context.hosts, self._context.audience
        if not is_proven and hosts.owner(address, host.interface.vlan):
            return
        matters = is_proven or ":" in address  # A gateway brings any number of the others.
        if matters and (previous := hosts.with_address(address, host.interface.vlan)):
            audience.host_changed(previous)
        hosts.name(host, address, is_proven=is_proven)
        if matters:
            audience.host_changed(host)

    def _forget(self, host: Host) -> None:
        context = self._context
        context.audience.host_changed(host)
        context.routes.drop_through([host.end], host.mac)
        if host.end in context.ports:
            context.drop_rules.lift_for_sender(context.ports[host.end], host.mac)
        context.hosts.remove(host)
