"""Learns where hosts are from their frames, and tells those whom a move concerns."""

from .base.context import Context
from .bridging.hosts import Host
from .network.ports import Interface, Port, PortEvent
from .packets import UNSPECIFIED, Frame


class HostLearning:
    """The only writer of the table of hosts."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Forget the hosts of a port that is gone, or that may have been the wrong one."""
        if event in (PortEvent.HOSTS_GONE, PortEvent.REJOINED):
            for host in self._context.hosts.at(port.end):
                self._forget(host)

    def learn(self, interface: Interface, frame: Frame) -> bool:
        """Note a frame's sender and its address. True if it was known at another port."""
        hosts, membership = self._context.hosts, self._context.membership
        host, addresses = hosts.with_mac(frame.vlan, frame.src_mac), []
        has_moved = host is not None and host.interface != interface
        if host and has_moved:
            addresses = list(host.addresses)
            for address in addresses:
                membership.doubt_host(address, host.interface)
            self._forget(host)
        if host is None or has_moved:
            if hosts.has_departed(frame.vlan, frame.src_mac):
                membership.querier.prompt(interface[:2])
            host = hosts.add(frame.src_mac, interface)
        if frame.src_ip and frame.src_ip not in UNSPECIFIED:
            addresses.append(frame.src_ip)
        for address in addresses:
            if address not in host.addresses:
                self._name(host, address)
        return has_moved

    def _name(self, host: Host, address: str) -> None:
        hosts, audience = self._context.hosts, self._context.audience
        if previous := hosts.with_address(address, host.interface.vlan):
            audience.host_changed(previous.addresses, previous.end)
        hosts.name(host, address)
        audience.host_changed([address], host.end)

    def _forget(self, host: Host) -> None:
        context = self._context
        context.audience.host_changed(host.addresses, host.end)
        context.routes.drop_through([host.end], host.mac)
        if host.end in context.ports:
            context.drop_rules.lift_for_sender(context.ports[host.end], host.mac)
        context.hosts.remove(host)
