"""Hosts that speak IGMP and MLD as the RFCs say, answer solicitations, and say no more."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from ipaddress import ip_address
from typing import NamedTuple

from tests.fakeswitch import udp_frame
from tests.model.frames import arp, tagged

from .insides import (
    QUERIER_MAC,
    GroupRecord,
    MalformedPacket,
    Query,
    RecordType,
    Report,
    build_report,
    parse_frame,
)

_ARP = 0x0806
_SOLICITED_NODES = b"\x33\x33\xff"
_REPEAT_SECONDS = 1.0  # A change is reported twice, this far apart at most (RFC 3376, 8.11).
_LATEST_ANSWER = 0.7  # Of the time allowed, which leaves the rest for the way to the controller.
_SHARE_LOST = 0.7  # Of queries or reports, while a port loses them.


class Filter(NamedTuple):
    """The sources that a host wants of a group: all but `sources`, or only those."""

    exclude: bool
    sources: tuple = ()

    def admits(self, source):
        return (source in self.sources) != self.exclude


ALL, NOTHING = Filter(exclude=True), Filter(exclude=False)


@dataclass(eq=False)
class Host:
    """`ends` has several ports for a host behind a bridge. Version 2 stands for MLDv1 too."""

    name: int
    ends: list
    vlan: int = 0
    version: int = 3
    is_router: bool = False
    filters: dict = field(default_factory=dict)  # By group.
    reported_last: set = field(default_factory=set)  # The groups that it spoke for on its port.

    def __post_init__(self):
        self.end = self.ends[0]
        self.mac = bytes([2, 0, 0, 0, *divmod(self.name, 10)])

    def address(self, group=""):
        """Its address in the family of a group."""
        return host_address(self.name, group)

    def tag(self, frame):
        return tagged(frame, self.vlan) if self.vlan else frame

    def unicast(self, other):
        return self.tag(udp_frame(self.mac, self.address(), other.address(), dst_mac=other.mac))

    def broadcast(self):
        return self.tag(arp(self.mac, self.address()))


def host_address(name, group=""):
    return f"fe80::{name}" if ":" in group else f"10.0.{name // 10}.{name % 10}"


class Hosts(dict):
    """All hosts by name, and their part in the group protocols."""

    def __init__(self, world):
        self._world = world
        self._owed = {}  # The answers that are due, by host, group and query.

    def at(self, end):
        return [host for host in self.values() if end in host.ends]

    def send(self, host, frame):
        for end in host.ends:
            self._world.send(end, frame)

    def set_filter(self, host, group, new):
        """Join, leave or change sources, and report that."""
        new = ALL if host.version == 2 and new != NOTHING else new
        old = host.filters.pop(group, NOTHING)
        if new != NOTHING:
            host.filters[group] = new
        if new == old:
            return
        self._report_change(host, group, old, new)
        delay = self._world.chance.uniform(0.1, _REPEAT_SECONDS)
        self._world.later(delay, partial(self._repeat_change, host, group, old, new))

    def send_double_tagged_report(self, host, group):
        records = (GroupRecord(RecordType.TO_EXCLUDE, group),)
        inner = _report(records, 3, host.mac, host.address(group), vlan=5)
        for end in host.ends:  # With both tags: without a native one it would be a true join.
            self._world.network.send(end, tagged(inner, host.vlan, kind=0x88A8))

    def hear(self, end, frame):
        """Take a frame that the controller has sent out of a port."""
        if not (parsed := _parsed(frame)):
            return
        world = self._world
        for host in self.at(end) if parsed.ethertype == _ARP and frame[0] & 1 else ():
            if (host.address(), host.vlan) == (parsed.dst_ip, parsed.vlan):
                answer = arp(host.mac, host.address(), parsed.src_ip, reply_to=parsed.src_mac)
                self.send(host, host.tag(answer))
        for host in self.at(end) if parsed.src_mac == QUERIER_MAC else ():
            if host.vlan == parsed.vlan and _solicits(frame, address := host.address("::")):
                answer = udp_frame(host.mac, address, parsed.src_ip, dst_mac=QUERIER_MAC)
                self.send(host, host.tag(answer))
        if not isinstance(query := parsed.message, Query) or self._is_lost("queries", end):
            return
        for host in self.at(end):
            groups = [
                group
                for group in host.filters
                if query.group in (None, group) and (":" in group) == (":" in parsed.src_ip)
            ]
            if groups and host.vlan == parsed.vlan:
                is_slow = world.faults["slow hosts", None] > 0 or host.version == 2
                delay = is_slow * world.chance.uniform(0, _LATEST_ANSWER * query.max_response)
                self._answer_later(host, query, groups, delay)

    def _answer_later(self, host, query, groups, delay):
        due = self._owed
        groups = [group for group in groups if (host, group, query) not in due]
        due.update({(host, group, query): True for group in groups})

        def answer():
            owed = [group for group in groups if due.pop((host, group, query), None)]
            sources = query.sources if host.version == 3 else ()
            records = [_current_state(g, host.filters.get(g, NOTHING), sources) for g in owed]
            self._report(host, [record for record in records if record])

        self._world.later(delay, answer)

    def _repeat_change(self, host, group, old, new):
        if host.filters.get(group, NOTHING) == new:
            self._report_change(host, group, old, new)

    def _report_change(self, host, group, old, new):
        if host.version == 2:
            if new == ALL or group in host.reported_last:
                kind = RecordType.IS_EXCLUDE if new == ALL else RecordType.TO_INCLUDE
                self._report(host, [GroupRecord(kind, group)])
        elif old.exclude != new.exclude:
            kind = RecordType.TO_EXCLUDE if new.exclude else RecordType.TO_INCLUDE
            self._report(host, [GroupRecord(kind, group, new.sources)])
        else:
            changed = sorted({*old.sources} ^ {*new.sources})
            kinds = (RecordType.ALLOW if new.admits(s) else RecordType.BLOCK for s in changed)
            records = zip(kinds, changed, strict=True)
            self._report(host, [GroupRecord(kind, group, (source,)) for kind, source in records])

    def _report(self, host, records):
        batches = [(each,) for each in records] if host.version == 2 else [tuple(records)]
        for batch in filter(None, batches):
            if host.version == 2 and batch[0].type is RecordType.IS_EXCLUDE:
                self._speak_for_port(host, batch[0].group)
            if not self._is_lost("reports", host.end):
                address = host.address(batch[0].group)
                self.send(host, _report(batch, host.version, host.mac, address, host.vlan))

    def _speak_for_port(self, speaker, group):
        """Before version 3, a host that hears another's report keeps its own to itself."""
        due = self._owed
        for host in self.at(speaker.end):
            if host.version == 2 and host.vlan == speaker.vlan:
                host.reported_last.discard(group)
                for key in [key for key in due if key[:2] == (host, group)]:
                    del due[key]
        speaker.reported_last.add(group)

    def _is_lost(self, kind, end):
        return self._world.faults[kind, end] and self._world.chance.random() < _SHARE_LOST


def _solicits(frame, address):
    """Whether a frame is the controller's neighbour solicitation, which ends in an option."""
    return frame[:3] == _SOLICITED_NODES and frame[-24:-8] == ip_address(address).packed


def _current_state(group, wanted, asked_sources):
    if asked_sources:
        wanted = Filter(False, tuple(filter(wanted.admits, asked_sources)))
    kind = RecordType.IS_EXCLUDE if wanted.exclude else RecordType.IS_INCLUDE
    return None if wanted == NOTHING else GroupRecord(kind, group, wanted.sources)


@lru_cache(maxsize=1024)
def _parsed(frame):
    """None for noise that no host would understand."""
    with suppress(MalformedPacket):
        return parse_frame(frame)


@lru_cache(maxsize=1024)
def _report(records, version, mac, address, vlan):
    return build_report(Report(records, version), mac, address, vlan)
