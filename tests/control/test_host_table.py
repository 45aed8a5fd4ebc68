"""The table of hosts keeps VLANs apart, and made-up addresses cannot fill it."""

from qos_multicast_app.control.bridging.hosts import Hosts
from qos_multicast_app.control.network.ports import Interface

ADDRESS, MAC, OTHER_MAC = "10.0.0.1", b"first!", b"second"


def named(hosts, mac, vlan, address=ADDRESS, port=2):
    host = hosts.add(mac, Interface(1, port, vlan))
    hosts.name(host, address)
    return host


def test_an_address_has_one_owner_on_each_vlan():
    hosts = Hosts()
    tagged, former, owner = (named(hosts, *each) for each in ((MAC, 7), (MAC, 0), (OTHER_MAC, 0)))
    assert [hosts.with_address(ADDRESS, vlan) for vlan in (7, 0, 8)] == [tagged, owner, None]
    assert (hosts.with_address(ADDRESS), hosts.vlans(ADDRESS)) == (tagged, [7, 0])
    assert (former.addresses, hosts.with_mac(0, MAC)) == ([], former)
    hosts.remove(tagged)
    assert (hosts.with_address(ADDRESS), hosts.vlans(ADDRESS)) == (owner, [0])
    assert list(hosts) == hosts.at((1, 2)) == [former, owner]


def test_a_host_has_departed_from_its_removal_until_it_returns():
    hosts = Hosts()
    hosts.remove(named(hosts, MAC, 7))
    assert (hosts.has_departed(7, MAC), hosts.has_departed(0, MAC)) == (True, False)
    assert (hosts.with_address(ADDRESS), hosts.vlans(ADDRESS), hosts.at((1, 2))) == (None, [], [])
    named(hosts, MAC, 7)
    assert not hosts.has_departed(7, MAC)


def test_a_host_of_many_addresses_keeps_its_latest():
    hosts, addresses = Hosts(), [f"10.0.1.{number}" for number in range(200)]
    host = named(hosts, MAC, 0)
    for address in addresses:
        hosts.name(host, address)
    known = [address for address in (ADDRESS, *addresses) if hosts.with_address(address)]
    assert 10 < len(known) < 200 and known == host.addresses == addresses[-len(known) :]
