"""Who wants a stream, and how: by IGMP or MLD, over REST, or by the configuration."""

import math
from collections.abc import Iterable, Iterator

from qos_multicast_app.config import Channel, Config, ReceiverRules, Subscription
from qos_multicast_app.config.channels import Channels, is_side_source, may_send, named_sources
from qos_multicast_app.text import Text

from ..bridging.hosts import Host, Hosts
from ..network.ports import Interface
from ..network.topology import End
from ..packets import is_mac
from .demands import Demand, HostDemands
from .listeners import Filter
from .router_ports import RouterPorts
from .table import Membership

_UNDECLARED = "no channel declares the group, and undeclared is drop"


class Audience:
    """All receivers: members, subscriptions and routers, under the configuration's rules."""

    def __init__(self, config: Config, membership: Membership, hosts: Hosts) -> None:
        self._membership, self._hosts = membership, hosts
        self._stored: dict[tuple[str, str], Subscription] = {}
        self._changed: dict[tuple[str, str], None] = {}
        self.routers = RouterPorts(config)
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        """Take the channels, rules and static receivers of a configuration."""
        self.default_rate = config.default_rate
        self.channels = Channels(config.channels)
        self._drops_undeclared = config.undeclared == "drop"
        self.lowest_priority = min([0, *(channel.priority for channel in config.channels)])
        self._rules = ReceiverRules(config.receivers)
        self.routers.reconfigure(config)
        self._router_streams = config.router_streams
        static = (
            Subscription(**rule.model_dump(exclude={"static", "allow"}))
            for rule in config.receivers
            if rule.static
        )
        self._static = {subscription.key: subscription for subscription in static}
        self._by_group: dict[str, dict[str, Subscription]] = {}
        self._groups_of: dict[str, dict[str, None]] = {}
        for key in self._static | self._stored:
            self._index(*key)

    def subscription(self, group: str, host: str) -> Subscription | None:
        """The subscription that was made over REST, if any."""
        return self._stored.get((group, host))

    @property
    def subscriptions(self) -> int:
        """How many have been made over REST."""
        return len(self._stored)

    def subscribe(self, subscription: Subscription) -> None:
        """Add a subscription, or replace it."""
        self._stored[subscription.key] = subscription
        self._index(*subscription.key)

    def unsubscribe(self, group: str, host: str) -> None:
        """End a subscription. A static one for the same host and group then holds again."""
        del self._stored[group, host]
        self._index(group, host)

    def host_changed(self, host: Host) -> None:
        """Note that a host has gained an address, or is about to lose some."""
        names, membership = [*host.addresses, host.mac.hex(":")], self._membership
        for address in host.addresses:
            self._changed.update({(g, address): None for g in self._groups_of.get(address, ())})
        for vlan, group in membership.groups_at(host.end):
            if any(name in membership.hosts(vlan, group) for name in names):
                self._changed.update({(group, name): None for name in names})

    def take_changes(self) -> Iterable[tuple[str, str]]:
        """Return each (group, host) whose demands may have changed."""
        changed, self._changed = self._changed, {}
        if reported := self._membership.take_changes():
            changed.update(dict.fromkeys(reported))
        if not changed:
            return ()
        for group, host in [each for each in changed if ":" in each[0]]:
            for vlan in self._hosts.vlans(host):
                changed.update(dict.fromkeys((group, name) for name in self._aliases(host, vlan)))
        for group, host in list(changed) if self.channels.has_alternatives else ():
            changed.update({(each.group, host): None for each in self.channels.renditions(group)})
        return changed

    def forbids_sender(self, group: str, source: str) -> str | None:
        """The rule that forbids a source to send to a group, in words, if any does."""
        channel = self.channels.get(group)
        if channel is None:
            return _UNDECLARED if self._drops_undeclared else None
        if may_send(channel, source) or is_side_source(channel, source):
            return None
        return Text("it is not among the sources of {group}", group=channel.group)

    def is_member(self, vlan: int, group: str, address: str) -> bool:
        """Whether the host with an address has joined a group, under that address or another."""
        subscribed = self._by_group.get(group, {})
        return any(
            name in subscribed or any(self._membership.listeners(vlan, group, name))
            for name in (self._aliases(address, vlan) if ":" in group else [address])
        )

    def groups(self) -> set[str]:
        """Each group that someone wants, by itself or as one of a channel's renditions."""
        joined = {*self._by_group, *(group for _, group in self._membership.groups())}
        return joined.union(each.group for one in joined for each in self.channels.renditions(one))

    def vlans(self, group: str, host: str) -> set[int]:
        """The VLANs on which a host may want a group."""
        subscription = self._by_group.get(group, {}).get(host)
        subscribed = [self.place(subscription)[0]] if subscription else []
        as_viewer = self.vlans(channel, host) if (channel := self._offered_at(group)) else ()
        return {*self._membership.vlans(group), *subscribed, *as_viewer}

    def hosts(self, group: str) -> list[str]:
        """Every name under which someone may want a group."""
        channel = self._offered_at(group)
        names: dict[str, object] = dict.fromkeys(self.hosts(channel) if channel else ())
        for vlan in self._membership.vlans(group):
            members: Iterable[str] = self._membership.hosts(vlan, group)
            if ":" in group:
                members = (name for host in members for name in self._aliases(host, vlan))
            names.update(dict.fromkeys(members))
        routers = dict.fromkeys(self.routers.names(":" in group))
        return list(names | self._by_group.get(group, {}) | routers)

    def filters(self, vlan: int, group: str, host: str) -> Iterator[tuple[End | None, Filter]]:
        """The sources that routers must send for a host's sake, each with the host's port.

        A viewer needs all of a channel's renditions and sources, since it may be given any. Its
        port is then None, as a router behind that port would not know this.
        """
        channels = self.channels
        channel = (
            channels.programme_of(group) or channels.get(group)
            if channels.has_alternatives
            else None
        )
        if channel is None or not (channel.renditions or channel.failover):
            yield from self._filters(vlan, group, host)
            return
        if channels.programme_of(group) and channel.group != group:
            yield from self._filters(vlan, group, host)
        joined = channel.group if channel.renditions else group
        for _, wanted in self._filters(vlan, joined, host) if channels.carried_by(group) else ():
            yield None, _of_all_sources(channel, wanted) if channel.failover else wanted

    def _filters(self, vlan: int, group: str, host: str) -> Iterator[tuple[End | None, Filter]]:
        listeners = self._membership.listeners(vlan, group, host)
        wanted: list[tuple[End | None, Filter]] = [
            (each.interface[:2], each.filter) for each in listeners
        ]
        if subscription := self._by_group.get(group, {}).get(host):
            own_vlan, end = self.place(subscription)
            wanted += [(end, _filter_of(subscription))] if own_vlan == vlan else []
        return (
            each for each in wanted if not self._demand(host, each[0], vlan, group, None).forbidden
        )

    def unlocated(self, group: str | None = None) -> Iterator[Subscription]:
        """The subscriptions whose hosts have not been found: to one group, or to any."""
        for members in [self._by_group.get(group, {})] if group else self._by_group.values():
            yield from (each for each in members.values() if self.place(each)[1] is None)

    def place(self, subscription: Subscription) -> tuple[int, End | None]:
        """A subscription's VLAN and port: as given, else where its host was seen."""
        host = self._hosts.owner(subscription.host, subscription.vlan)
        vlan = subscription.vlan or (host.interface.vlan if host else 0)
        if subscription.dpid is not None and subscription.port is not None:
            return vlan, (subscription.dpid, subscription.port)
        seen = host and subscription.dpid in (None, host.interface.dpid)
        return vlan, host.end if host and seen else None

    def demands_of(
        self,
        vlan: int,
        group: str,
        source: str | None,
        host: str,
        trial: Subscription | None = None,
    ) -> HostDemands:
        """What a host wants of one source, or of any; with `trial`, as if it had subscribed so."""
        subscription = trial or self._by_group.get(group, {}).get(host)
        own = {
            end: self._demand(host, end, vlan, group, subscription)
            for end, wanted in self._joins(vlan, group, host, subscription)
            if source is None or wanted.wants(source)
        }
        return self._as_router(vlan, group, host) | own if source and self.routers else own

    def wishes_of(
        self, vlan: int, group: str, host: str, trial: Subscription | None = None
    ) -> dict[End, tuple[Demand, tuple[Filter, ...]]]:
        """A host's demand and its source filters, at each port where it has joined a group."""
        subscription = trial or self._by_group.get(group, {}).get(host)
        joins = self._joins(vlan, group, host, subscription)
        return {
            end: (
                self._demand(host, end, vlan, group, subscription),
                tuple(wanted for other, wanted in joins if other == end),
            )
            for end, _ in joins
            if end
        }

    def _joins(
        self, vlan: int, group: str, host: str, subscription: Subscription | None
    ) -> list[tuple[End | None, Filter]]:
        joins: list[tuple[End | None, Filter]] = []
        for address in self._aliases(host, vlan) if ":" in group else (host,):
            for listener in self._membership.listeners(vlan, group, address):
                if ":" not in group or self._name(address, listener.interface, group) == host:
                    joins.append((listener.interface[:2], listener.filter))
        if subscription:
            own_vlan, end = self.place(subscription)
            joins += [(end, _filter_of(subscription))] if own_vlan == vlan else []
        return joins

    def _offered_at(self, group: str) -> str | None:
        """The other address at which viewers may get a group, as a rendition."""
        channel = self.channels.programme_of(group)
        return channel.group if channel and channel.group != group else None

    def _as_router(self, vlan: int, group: str, host: str) -> HostDemands:
        """A router gets every stream unasked, since it may have receivers elsewhere."""
        which = self._router_streams
        ends = [end for end, name in self.routers.on(vlan, ":" in group).items() if name == host]
        if not ends or which == "none" or (which == "declared" and not self.channels.get(group)):
            return {}
        demands = ((end, self._demand(host, end, vlan, group, None)) for end in ends)
        return {end: each._replace(yields=True) for end, each in demands if not each.forbidden}

    def _aliases(self, address: str, vlan: int) -> list[str]:
        host = self._hosts.with_address(address, vlan)
        return [other for other in host.addresses if ":" in other] if host else [address]

    def _addresses(self, name: str, vlan: int, group: str) -> list[str]:
        """The addresses whose rules hold for a receiver, whichever of them it has reported from.

        IPv6 hosts seldom prove their global addresses, so there all that were seen count.
        """
        if is_mac(name):
            host = self._hosts.with_mac(vlan, bytes.fromhex(name.replace(":", "")))
        else:
            host = self._hosts.with_address(name, vlan)
        if host is None or (name in host.unproven and ":" not in group):
            return [name]
        if ":" in group:
            return [each for each in host.addresses if ":" in each] or [name]
        return [a for a in host.addresses if ":" not in a and a not in host.unproven] or [name]

    def _name(self, address: str, interface: Interface, group: str) -> str:
        """MLD comes from a link-local address, but rules and subscriptions name another."""
        subscribed = self._by_group.get(group, {})
        if address not in subscribed:
            usual = self._rules.lookup(address, group, *interface)
            for other in self._aliases(address, interface.vlan):
                terms = self._rules.lookup(other, group, *interface)
                if other in subscribed or (any(terms) and terms != usual):
                    return other
        return address

    def _demand(
        self, host: str, end: End | None, vlan: int, group: str, subscription: Subscription | None
    ) -> Demand:
        dpid, port = end or (None, None)
        address = self._addresses(host, vlan, group)[0] if is_mac(host) else host
        rate, min_rate, max_delay = self._rules.lookup(address, group, dpid, port, vlan)
        if subscription:
            rate, min_rate = subscription.rate or rate, subscription.min_rate or min_rate
            max_delay = max_delay if subscription.max_delay is None else subscription.max_delay
        channel = self.channels.get(group)
        return Demand(
            rate or (channel.full_rate if channel else self.default_rate),
            min_rate or 0,
            math.inf if max_delay is None else max_delay,
            bool(rate or channel),
            self._forbids_receiver(host, end, vlan, group)
            if channel or not self._drops_undeclared
            else _UNDECLARED,
        )

    def _forbids_receiver(self, host: str, end: End | None, vlan: int, group: str) -> str | None:
        if not self._rules.has_verdicts:
            return None
        dpid, port = end or (None, None)
        rule = self._rules.deciding(self._addresses(host, vlan, group), group, dpid, port, vlan)
        if rule is None or rule.allow:
            channel = self._offered_at(group)  # Joining a rendition must not get round a rule.
            return self._forbids_receiver(host, end, vlan, channel) if channel else None
        named = rule.model_dump(
            include={"host", "group", "dpid", "port", "vlan"}, exclude_none=True
        )
        terms = "".join(f"{name}: {value}, " for name, value in named.items())
        return f"the rule {{{terms}allow: false}} forbids it"

    def _index(self, group: str, host: str) -> None:
        self._changed[group, host] = None
        members = self._by_group.setdefault(group, {})
        groups = self._groups_of.setdefault(host, {})
        if subscription := self._stored.get((group, host)) or self._static.get((group, host)):
            members[host], groups[group] = subscription, None
            return
        del members[host], groups[group]
        if not members:
            del self._by_group[group]
        if not groups:
            del self._groups_of[host]


def _filter_of(subscription: Subscription) -> Filter:
    source = subscription.source
    return Filter(False, frozenset([source])) if source else Filter(exclude=True)


def _of_all_sources(channel: Channel, wanted: Filter) -> Filter:
    """Only named sources can be asked for in a source-specific group."""
    named = named_sources(channel)
    if channel.sources and len(named) == len(set(channel.sources)):
        return Filter(False, named)
    return Filter(exclude=True) if wanted.exclude else Filter(False, wanted.sources | named)
