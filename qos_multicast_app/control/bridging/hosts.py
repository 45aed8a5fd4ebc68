"""Where hosts are, learnt from the frames that they send."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from ..network.ports import Interface
from ..network.topology import End

# Beyond these the oldest is forgotten, so that made-up addresses cannot fill memory.
_HOSTS_A_PORT = 4096
_ADDRESSES_A_HOST = 64
_MOST_DEPARTED = 65_536


@dataclass(slots=True, eq=False)
class Host:
    """One MAC address on one VLAN, with its place and the IP addresses that it has sent from.

    An `unproven` address may be that of someone else, whose packet it has routed.
    """

    mac: bytes
    interface: Interface
    addresses: list[str] = field(default_factory=list)
    unproven: tuple[str, ...] = ()

    @property
    def end(self) -> End:
        """Its switch and port."""
        return self.interface.dpid, self.interface.port


class Hosts:
    """The table of hosts, by MAC address, by IP address and by port."""

    def __init__(self) -> None:
        self._by_mac: dict[tuple[int, bytes], Host] = {}
        self._by_address: dict[str, dict[int, Host]] = {}
        self._by_port: dict[End, dict[Host, None]] = {}
        self._departed: dict[tuple[int, bytes], None] = {}

    def __iter__(self) -> Iterator[Host]:
        return iter(list(self._by_mac.values()))

    def with_mac(self, vlan: int, mac: bytes) -> Host | None:
        """The host that has a MAC address on a VLAN."""
        return self._by_mac.get((vlan, mac))

    def with_address(self, address: str, vlan: int | None = None) -> Host | None:
        """The host that has an IP address; without `vlan`, on whichever VLAN was seen first."""
        found = self._by_address.get(address, {})
        return next(iter(found.values()), None) if vlan is None else found.get(vlan)

    def owner(self, address: str, vlan: int | None = None) -> Host | None:
        """The same, but only a host that has proven the address to be its own."""
        found = self._by_address.get(address, {})
        hosts = found.values() if vlan is None else filter(None, [found.get(vlan)])
        return next((host for host in hosts if address not in host.unproven), None)

    def vlans(self, address: str) -> list[int]:
        """The VLANs on which an IP address has been seen."""
        return list(self._by_address.get(address, ()))

    def at(self, end: End) -> list[Host]:
        """The hosts behind a port."""
        return list(self._by_port.get(end, ()))

    def has_departed(self, vlan: int, mac: bytes) -> bool:
        """Whether a host that is not known now was so before."""
        return (vlan, mac) in self._departed

    def add(self, mac: bytes, interface: Interface) -> Host:
        """Add a host, as yet without an IP address."""
        self._departed.pop((interface.vlan, mac), None)
        host = self._by_mac[interface.vlan, mac] = Host(mac, interface)
        self._by_port.setdefault(host.end, {})[host] = None
        return host

    def surplus_at(self, end: End) -> Host | None:
        """The oldest host of a port that has more than its quota."""
        own = self._by_port.get(end, {})
        return next(iter(own)) if len(own) > _HOSTS_A_PORT else None

    def name(self, host: Host, address: str, *, is_proven: bool = True) -> None:
        """Give `host` an address, which whoever had it loses."""
        if previous := self.with_address(address, host.interface.vlan):
            self._unname(previous, address)
        host.addresses.append(address)
        host.unproven += () if is_proven else (address,)
        self._by_address.setdefault(address, {})[host.interface.vlan] = host
        if len(host.addresses) > _ADDRESSES_A_HOST:
            self._unname(host, (host.unproven or host.addresses)[0])

    def remove(self, host: Host) -> None:
        """Forget a host and its addresses."""
        for address in list(host.addresses):
            self._unname(host, address)
        del self._by_mac[host.interface.vlan, host.mac], self._by_port[host.end][host]
        if not self._by_port[host.end]:
            del self._by_port[host.end]
        self._departed[host.interface.vlan, host.mac] = None
        if len(self._departed) > _MOST_DEPARTED:
            del self._departed[next(iter(self._departed))]

    def _unname(self, host: Host, address: str) -> None:
        host.addresses.remove(address)
        host.unproven = tuple(each for each in host.unproven if each != address)
        del self._by_address[address][host.interface.vlan]
        if not self._by_address[address]:
            del self._by_address[address]
