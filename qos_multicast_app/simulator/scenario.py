"""A workload that has been checked against a network and a configuration."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from ipaddress import ip_address, ip_network
from itertools import chain, count
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from qos_multicast_app.config import Channel, Config
from qos_multicast_app.config.channels import Channels, may_send
from qos_multicast_app.config.values import Group
from qos_multicast_app.dry_runs.weak_spots import Part
from qos_multicast_app.units import format_rate

from .cabling import Cabling
from .workload import Event, Kind, Workload

# For hosts that a workload gives no address. Hosts of a real configuration are unlikely there.
_SPARE_ADDRESSES = ip_network("100.64.0.0/10"), ip_network("fd64::/64")
_GROUP: TypeAdapter[str] = TypeAdapter(Group)


class Member(NamedTuple):
    """One host that sends to a group, or has joined it."""

    group: str
    address: str
    dpid: int


class Step(NamedTuple):
    """An event, with the member that it is about, or else the part."""

    event: Event
    member: Member | None = None
    part: Part = ()


class Scenario:
    """A network, a configuration and a workload that fit together.

    Making one reads the workload once, so a wrong event is named before any is replayed. `config`
    also declares the groups that only the workload sends to.
    """

    def __init__(self, cabling: Cabling, config: Config, workload: Workload) -> None:
        self.cabling, self.workload = cabling, workload
        self._channels = Channels(config.channels)
        self._sent_rates: dict[str, int] = {}
        self.length, self.start, self.end = 0, 0.0, 0.0  # In steps, and the first and last times.
        for step in self.steps():
            self.start = self.start if self.length else step.event.time
            self.length, self.end = self.length + 1, step.event.time
        added = [Channel(group=group, rate=rate) for group, rate in self._sent_rates.items()]
        channels = (*config.channels, *added)
        self.config = cabling.configure(config).model_copy(update={"channels": channels})

    def steps(self) -> Iterator[Step]:
        """The workload's steps. Sending to a channel is one step for each of its renditions."""
        numbers = count(1)
        viewers, senders = _Members(numbers, "has joined"), _Members(numbers, "sends to")
        failed: set[Part] = set()
        for event in self.workload:
            try:
                if event.kind in (Kind.FAIL, Kind.REPAIR):
                    steps = [Step(event, part=self._part(event, failed))]
                elif event.kind in (Kind.JOIN, Kind.LEAVE):
                    steps = [Step(event, self._viewer(event, viewers))]
                else:
                    steps = [Step(event, each) for each in self._senders(event, senders)]
            except ValueError as error:
                raise self.workload.error(event, str(error)) from None
            yield from steps

    def peak(self) -> float:
        """The last time at which the most viewers have joined channels that are being sent."""
        joined, sending = Counter[str](), Counter[str]()
        total, most, now, peak = 0, 0, self.start, self.start
        for event, member, _ in self.steps():
            if event.time > now and total >= most:
                most, peak = total, now
            now = event.time
            if member:
                programme = self._channels.programme_of(member.group)
                group = programme.group if programme else member.group
                total -= joined[group] * bool(sending[group])
                table = joined if event.kind in (Kind.JOIN, Kind.LEAVE) else sending
                table[group] += 1 if event.kind in (Kind.JOIN, Kind.SEND) else -1
                total += joined[group] * bool(sending[group])
        return now if total >= most else peak

    def _part(self, event: Event, failed: set[Part]) -> Part:
        if event.node is None:
            raise ValueError(f"a {event.kind} needs a node, and for a link also a peer")
        part = self.cabling.part(event.node, event.peer)
        if event.kind is Kind.FAIL:
            failed.add(part)
        elif part in failed:
            failed.remove(part)
        else:
            what = "switch" if event.peer is None else "link"
            raise ValueError(f"this {what} is repaired, but has not failed")
        return part

    def _viewer(self, event: Event, viewers: _Members) -> Member:
        group, dpid = self._place(event)
        if event.kind is Kind.LEAVE:
            return viewers.remove(group, dpid, event.host, event.rate)
        if event.rate and event.min_rate and event.min_rate > event.rate:
            raise ValueError("min_rate is above rate")
        assert dpid is not None
        return viewers.add(group, dpid, event.host, event.rate)

    def _senders(self, event: Event, senders: _Members) -> list[Member]:
        group, dpid = self._place(event)
        groups = [each.group for each in self._channels.renditions(group)] or [group]
        if event.kind is Kind.STOP:
            sent = [each for each in groups if senders.of(each)] or groups[:1]
            return [senders.remove(each, dpid, event.host) for each in sent]
        assert dpid is not None
        if (channel := self._channels.get(group)) is None:
            self._declare(group, event.rate)
        members = []
        for each in groups:
            if event.host is None and any(known.dpid == dpid for known in senders.of(each)):
                raise ValueError(f"{each} is sent from there already; name a second sender's host")
            address = _allowed_address(channel, event.host, senders.of(each)) if channel else None
            members.append(senders.add(each, dpid, event.host, address=address))
        return members

    def _declare(self, group: str, rate: int | None) -> None:
        if not (known := self._sent_rates.get(group, rate)):
            raise ValueError(f"{group} needs a rate, since no configured channel declares it")
        if rate and rate != known:
            raise ValueError(f"{group} was sent at {format_rate(known)}; a channel has one rate")
        self._sent_rates[group] = known

    def _place(self, event: Event) -> tuple[str, int | None]:
        """An event's group and switch. The switch can be left out where it is known."""
        if event.group is None:
            raise ValueError(f"a {event.kind} needs a group")
        if event.node is not None:
            return _checked_group(event.group), self.cabling.find(event.node)
        if event.kind is Kind.STOP or (event.kind is Kind.LEAVE and event.host):
            return _checked_group(event.group), None
        raise ValueError(f"a {event.kind} needs a node")


class _Members:
    """Those who have joined each group, or those who send to it, the oldest first."""

    def __init__(self, numbers: Iterator[int], verb: str) -> None:
        self._numbers, self._verb = numbers, verb
        # By group, and then by name or else by address. Each has the rate that it asked for.
        self._groups: dict[str, dict[str, tuple[Member, int | None]]] = {}

    def of(self, group: str) -> list[Member]:
        return [member for member, _ in self._groups.get(group, {}).values()]

    def add(
        self,
        group: str,
        dpid: int,
        host: str | None,
        rate: int | None = None,
        address: str | None = None,
    ) -> Member:
        members = self._groups.setdefault(group, {})
        address = address or _address_in(host, group)
        if host in members:
            raise ValueError(f"{host} {self._verb} {group} already")
        if address is None:
            spare = _SPARE_ADDRESSES[":" in group]
            address = str(spare[next(self._numbers) % spare.num_addresses])
        members[host or address] = (member := Member(group, address, dpid)), rate
        return member

    def remove(
        self, group: str, dpid: int | None, host: str | None, rate: int | None = None
    ) -> Member:
        """Take out the named host, or else the oldest at a switch: with `rate`, if any has it."""
        members = self._groups.get(group, {})
        known = [host] if host in members else [] if host else members

        def here() -> Iterator[str]:
            return (name for name in known if dpid in (None, members[name][0].dpid))

        alike = (name for name in here() if members[name][1] == rate) if rate else ()
        if (found := next(chain(alike, here()), None)) is None:
            who = f"no host named {host}" if host else "nobody"
            raise ValueError(f"{who}{' at that node' * (dpid is not None)} {self._verb} {group}")
        return members.pop(found)[0]


@lru_cache(maxsize=4096)
def _checked_group(group: str) -> str:
    try:
        return _GROUP.validate_python(group)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def _address_in(host: str | None, group: str) -> str | None:
    """The address that a host is named by, if it is."""
    try:
        address = ip_address(host) if host and ("." in host or ":" in host) else None
    except ValueError:
        return None
    if address and (address.is_multicast or (address.version == 6) != (":" in group)):
        raise ValueError(f"{host} cannot be the address of a host of {group}")
    return str(address) if address else None


def _allowed_address(channel: Channel, host: str | None, others: list[Member]) -> str | None:
    """A sender's own address, or else the first of the channel's `sources` that is free."""
    if own := _address_in(host, channel.group):
        if not may_send(channel, own):
            raise ValueError(f"{own} is not among the sources of {channel.group}")
        return own
    if channel.sources is None:
        return None
    taken = {each.address for each in others}
    allowed = (str(each) for prefix in channel.sources for each in ip_network(prefix).hosts())
    if (free := next((each for each in allowed if each not in taken), None)) is None:
        raise ValueError(f"the sources of {channel.group} allow no further sender")
    return free
