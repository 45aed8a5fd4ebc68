"""Who wants a stream, and how: by IGMP or MLD, over REST, or by the configuration."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qos_multicast_app.config import Channel, Config, ReceiverRule, ReceiverRules, Subscription
from qos_multicast_app.config.channels import Channels, named_sources
from qos_multicast_app.config.differences import Differences, differences
from qos_multicast_app.text import Text, port_name

from ..base.context import Context
from ..bridging.hosts import Host
from ..network.ports import Interface, Port, PortEvent
from ..network.topology import End, port_text
from ..packets import Rewrite, is_mac
from .demands import Demand, HostDemands
from .listeners import Filter
from .router_ports import RouterPorts

UNDECLARED = "no channel declares the group, and undeclared is drop"


class _Join(NamedTuple):
    """Where a host has asked for a group, and for which sources."""

    end: End | None
    vlan: int
    filter: Filter


class Audience:
    """All receivers: members, subscriptions and routers, under the configuration's rules."""

    def __init__(self, context: Context) -> None:
        self._context, self._membership, self._hosts = context, context.membership, context.hosts
        self._stored: dict[tuple[str, str], Subscription] = {}
        self._changed: dict[tuple[str, str], None] = {}
        self._static: dict[tuple[str, str], Subscription] = {}
        self._by_group: dict[str, dict[str, Subscription]] = {}
        self._groups_of: dict[str, dict[str, None]] = {}
        self._at_port: dict[tuple[int | None, int | None], dict[tuple[str, str], None]] = {}
        self._rules = ReceiverRules(())
        self.channels, self.lowest_priority = Channels(()), 0
        self.routers = RouterPorts(context.config)
        self.reconfigure(context.config, differences(Config(), context.config))

    def reconfigure(self, config: Config, changed: Differences) -> None:
        """Take the channels, rules and static receivers of a configuration."""
        self.default_rate = config.default_rate
        self._drops_undeclared = config.undeclared == "drop"
        self._router_streams = config.router_streams
        self.routers.reconfigure(config)
        if "channels" in changed.sections:
            self.channels = Channels(config.channels)
            self.lowest_priority = min([0, *(channel.priority for channel in config.channels)])
        self._rules.update(config.receivers, changed=changed.rules)
        self._follow_static(config.receivers, changed.rules)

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

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Look again at the receivers that are given a port, once its VLANs are known."""
        if event is PortEvent.RECONFIGURED or (event is PortEvent.UP and port.settings.vlans):
            self._changed.update(self._at_port.get(port.end, {}))
            self.routers.reconsider(port.end)

    def host_changed(self, host: Host) -> None:
        """Note that a host has gained an address, or is about to lose some."""
        names = [*host.addresses, host.mac.hex(":")]
        for address in host.addresses:
            self._changed.update({(g, address): None for g in self._groups_of.get(address, ())})
        for group in self._membership.groups_of(names, host.end):
            self.reconsider(group, names)

    def reconsider(self, group: str, hosts: Iterable[str]) -> None:
        """Have some receivers of a group count as changed."""
        self._changed.update({(group, host): None for host in hosts})

    def reconsider_host(self, address: str) -> None:
        """Have all count as changed that the host with an address receives, under any name."""
        names = {address: None}
        for vlan in self._hosts.vlans(address):
            if host := self._hosts.with_address(address, vlan):
                names |= dict.fromkeys([*host.addresses, host.mac.hex(":")])
        for vlan, group in self._membership.groups():
            members = self._membership.hosts(vlan, group)
            self._changed.update({(group, name): None for name in names if name in members})
        for name in names:
            self._changed.update({(group, name): None for group in self._groups_of.get(name, ())})
            self.routers.reconsider_router(name)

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

    def is_member(self, vlan: int, group: str, address: str) -> bool:
        """Whether the host with an address has joined a group, under that address or another."""
        subscribed = self._by_group.get(group, {})
        return any(
            name in subscribed or any(self._membership.listeners(vlan, group, name))
            for name in (self._aliases(address, vlan) if ":" in group else [address])
        )

    def is_joined(self, group: str) -> bool:
        """Whether anyone may want a group, by itself or as one of a channel's renditions."""
        addresses = filter(None, (group, self._offered_at(group)))
        return any(each in self._by_group or self._membership.vlans(each) for each in addresses)

    def groups(self) -> set[str]:
        """Each group that someone wants, by itself or as one of a channel's renditions."""
        joined = {*self._by_group, *(group for _, group in self._membership.groups())}
        return joined.union(each.group for one in joined for each in self.channels.renditions(one))

    def vlans(self, group: str, host: str) -> set[int]:
        """The VLANs whose streams to a group a host may want."""
        if (only := self.channels.vlan_of(group)) is not None:
            return {only}
        subscription = self._by_group.get(group, {}).get(host)
        subscribed = [self.place(subscription)[0]] if subscription else []
        as_viewer = self.vlans(channel, host) if (channel := self._offered_at(group)) else ()
        return {*self._membership.vlans(group), *subscribed, *as_viewer}

    def member_vlans(self, group: str) -> set[int] | None:
        """The same for all hosts together, or None unless they are only members by IGMP or MLD."""
        if group in self._by_group or self._offered_at(group):
            return None
        return self.vlans(group, "")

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
        for own in self._viewers_vlans(vlan, group):
            listeners = self._membership.listeners(own, group, host)
            joins = [_Join(each.interface[:2], own, each.filter) for each in listeners]
            yield from self._allowed(joins, vlan, group, host)
        subscription = self._by_group.get(group, {}).get(host)
        yield from self._allowed(self._subscribed(vlan, group, subscription), vlan, group, host)

    def _allowed(
        self, joins: list[_Join], vlan: int, group: str, host: str
    ) -> Iterator[tuple[End | None, Filter]]:
        for end, own, wanted in joins:
            if not self._demand(host, end, own, group, None).forbidden:
                yield end if own == vlan else None, wanted

    def unlocated(self, group: str | None = None) -> Iterator[Subscription]:
        """The subscriptions whose hosts have not been found: to one group, or to any."""
        for members in [self._by_group.get(group, {})] if group else self._by_group.values():
            yield from (each for each in members.values() if self.place(each)[1] is None)

    def place(self, subscription: Subscription) -> tuple[int, End | None]:
        """A subscription's VLAN and port: as given, else where its host was seen.

        Of the VLANs that it may be on, one with a stream comes first. So a stray frame on another
        does not end it.
        """
        name, given = subscription.host, subscription.vlan
        seen = filter(None, (self._hosts.owner(name, each) for each in self._hosts.vlans(name)))
        hosts = [each for each in seen if given in (None, each.interface.vlan)]
        places: list[tuple[int, End | None]]
        if subscription.dpid is not None and subscription.port is not None:
            end, ports = (subscription.dpid, subscription.port), self._context.ports
            native = ports[end].native_vlan if end in ports else 0
            vlans = [
                each.interface.vlan for each in hosts if self._carries(end, each.interface.vlan)
            ]
            places = [(vlan, end) for vlan in (*vlans, native if given is None else given)]
        else:
            places = [
                (
                    each.interface.vlan,
                    each.end if subscription.dpid in (None, each.end[0]) else None,
                )
                for each in hosts
            ] or [(given or 0, None)]
        if len(places) == 1 or places[0] == places[-1]:
            return places[0]
        sent = self._vlans_with_streams(subscription.group)
        return min(places, key=lambda place: place[0] not in sent)

    def stream_vlan(self, subscription: Subscription) -> int:
        """The VLAN whose streams a subscription gets."""
        only = self.channels.vlan_of(subscription.group)
        return self.place(subscription)[0] if only is None else only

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
        joins = self._joins(vlan, group, host, subscription)
        wanting = [each for each in joins if source is None or each.filter.wants(source)]
        own = self._demands(wanting, vlan, group, host, subscription)
        return self._as_router(vlan, group, host) | own if source and self.routers else own

    def member_demand(self, interface: Interface, group: str, address: str) -> Demand:
        """What a member by IGMP or MLD asks for at an interface."""
        host = self._name(address, interface, group) if ":" in group else address
        subscription = self._by_group.get(group, {}).get(host)
        return self._demand(host, interface[:2], interface.vlan, group, subscription)

    def wishes_of(
        self, vlan: int, group: str, host: str, trial: Subscription | None = None
    ) -> dict[End, tuple[Demand, tuple[Filter, ...]]]:
        """A host's demand and its source filters, at each port where it has joined a group."""
        subscription = trial or self._by_group.get(group, {}).get(host)
        joins = self._joins(vlan, group, host, subscription)
        return {
            end: (demand, tuple(each.filter for each in joins if each.end == end))
            for end, demand in self._demands(joins, vlan, group, host, subscription).items()
            if end
        }

    def forbids_router(self, interface: Interface, address: str) -> str | None:
        """The rule, in words, that keeps a host from being a router by forbidding it all groups.

        A rule for many hosts may cover the true router, so it counts only beside `router_ports`.
        """
        addresses = [address, *self._addresses(address, interface.vlan, address)]
        rule = self._rules.deciding(addresses, None, *interface)
        if rule is None or rule.allow:
            return None
        is_for_one = rule.port is not None or "/" not in (rule.host or "/")
        return _forbidding(rule) if is_for_one or self._context.config.router_ports else None

    def forbids(self, host: str, end: End | None, vlan: int, group: str) -> str | None:
        """The rule, in words, that keeps a group from a receiver."""
        if self._drops_undeclared and self.channels.get(group) is None:
            return UNDECLARED
        return self._forbids_receiver(host, end, vlan, group)

    def _viewers_vlans(self, vlan: int, group: str) -> Iterable[int]:
        """The VLANs on which hosts get the streams of one: all, if it is a channel's own."""
        if (only := self.channels.vlan_of(group)) is None:
            return (vlan,)
        return self._membership.vlans(group) if vlan == only else ()

    def _vlans_with_streams(self, group: str) -> set[int]:
        groups = [group, *(each.group for each in self.channels.renditions(group))]
        return {each.key.vlan for one in groups for each in self._context.streams.of_group(one)}

    def _joins(
        self, vlan: int, group: str, host: str, subscription: Subscription | None
    ) -> list[_Join]:
        joins = []
        for own in self._viewers_vlans(vlan, group):
            for address in self._aliases(host, own) if ":" in group else (host,):
                for listener in self._membership.listeners(own, group, address):
                    if ":" not in group or self._name(address, listener.interface, group) == host:
                        joins.append(_Join(listener.interface[:2], own, listener.filter))
        return joins + self._subscribed(vlan, group, subscription) if subscription else joins

    def _subscribed(self, vlan: int, group: str, subscription: Subscription | None) -> list[_Join]:
        if subscription is None or self.stream_vlan(subscription) != vlan:
            return []
        own, end = self.place(subscription)
        return [_Join(end, own, _filter_of(subscription))]

    def _demands(
        self,
        joins: list[_Join],
        vlan: int,
        group: str,
        host: str,
        subscription: Subscription | None,
    ) -> HostDemands:
        """An address that has joined on several VLANs of one port gets a copy on each."""
        demands: HostDemands = {}
        for end, own, _ in joins:
            demand = self._demand(host, end, own, group, subscription)
            if own != vlan:
                demand = demand._replace(rewrites=frozenset([Rewrite(vlan=own)]))
            if (other := demands.get(end)) and not other.forbidden and other != demand:
                more = frozenset() if demand.forbidden else demand.rewrites
                demand = other._replace(rewrites=other.rewrites | more)
            demands[end] = demand
        return demands

    def _carries(self, end: End | None, vlan: int) -> bool:
        ports = self._context.ports
        return end is None or end not in ports or ports[end].carries(vlan)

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
            self._elsewhere(end) or self.forbids(host, end, vlan, group),
        )

    def _elsewhere(self, end: End | None) -> str | None:
        port = self._context.ports.if_up(end) if self._context.config.domain else None
        return (
            f"it is beyond the border to domain {port.border.domain}"
            if port and port.border
            else None
        )

    def _forbids_receiver(self, host: str, end: End | None, vlan: int, group: str) -> str | None:
        if end and not self._carries(end, vlan):
            what = f"VLAN {vlan}" if vlan else "untagged frames"
            return Text("{port} does not carry {what}", port=port_text(end), what=what)
        if not self._rules.has_verdicts:
            return None
        dpid, port = end or (None, None)
        rule = self._rules.deciding(self._addresses(host, vlan, group), group, dpid, port, vlan)
        if rule is None or rule.allow:
            channel = self._offered_at(group)  # Joining a rendition must not get round a rule.
            return self._forbids_receiver(host, end, vlan, channel) if channel else None
        return _forbidding(rule)

    def _follow_static(self, rules: Iterable[ReceiverRule], changed: list[ReceiverRule]) -> None:
        keys = {(str(rule.group), str(rule.host)): None for rule in changed if rule.static}
        for key in keys:
            self._static.pop(key, None)
        for rule in rules if keys else ():
            if rule.static and (rule.group, rule.host) in keys:
                subscription = Subscription(**rule.model_dump(exclude={"static", "allow"}))
                self._static[subscription.key] = subscription
        for key in keys:
            self._index(*key)

    def _index(self, group: str, host: str) -> None:
        self._changed[group, host] = None
        members = self._by_group.setdefault(group, {})
        groups = self._groups_of.setdefault(host, {})
        if former := members.get(host):
            del self._at_port[former.dpid, former.port][group, host]
        if subscription := self._stored.get((group, host)) or self._static.get((group, host)):
            members[host], groups[group] = subscription, None
            self._at_port.setdefault((subscription.dpid, subscription.port), {})[group, host] = None
            return
        members.pop(host, None)
        groups.pop(group, None)
        if not members:
            del self._by_group[group]
        if not groups:
            del self._groups_of[host]


def _forbidding(rule: ReceiverRule) -> str:
    named = rule.model_dump(include={"host", "group", "dpid", "port", "vlan"}, exclude_none=True)
    if "port" in named:
        named["port"] = port_name(named["port"])
    terms = "".join(f"{name}: {value}, " for name, value in named.items())
    return f"the rule {{{terms}allow: false}} forbids it"


def _filter_of(subscription: Subscription) -> Filter:
    source = subscription.source
    return Filter(False, frozenset([source])) if source else Filter(exclude=True)


def _of_all_sources(channel: Channel, wanted: Filter) -> Filter:
    """Only named sources can be asked for in a source-specific group."""
    named = named_sources(channel)
    if channel.sources and len(named) == len(set(channel.sources)):
        return Filter(False, named)
    return Filter(exclude=True) if wanted.exclude else Filter(False, wanted.sources | named)
