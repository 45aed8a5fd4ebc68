"""A switch's flows, groups and meters, and the messages that change them."""

import struct
from collections import defaultdict
from dataclasses import astuple, dataclass, replace
from enum import IntEnum
from functools import cached_property
from operator import attrgetter

from . import codec
from .codec import ALL_GROUPS, ALL_TABLES, ANY, Refusal, require

FlowCommand = IntEnum("FlowCommand", "ADD MODIFY MODIFY_STRICT DELETE DELETE_STRICT", start=0)
Command = IntEnum("Command", "ADD MODIFY DELETE", start=0)
GroupType = IntEnum("GroupType", "ALL SELECT INDIRECT FAST_FAILOVER", start=0)
_FLOW_MOD = struct.Struct("!QQBBHHHIIIH2x")
_KILOBITS, _BURST, _STATISTICS, _RESET_COUNTS = 1, 4, 8, 4
_BINNED = ("ipv4_dst", "metadata")
_MAX_GROUP = 0xFFFFFF00


@dataclass
class Flow:
    table: int
    priority: int
    match: dict
    instructions: codec.Instructions
    cookie: int
    idle_timeout: int
    hard_timeout: int
    flags: int
    added: float
    used: float
    packets: int = 0
    octets: int = 0
    refreshed: tuple = (0, 0)  # Its packets and bytes when a switch out of step last took them.

    @cached_property
    def key(self):
        return (self.table, self.priority, frozenset(self.match.items()))

    @cached_property
    def encoded_match(self):
        return codec.encode_match(self.match)

    @cached_property
    def bin(self):
        """A look-up tries only the flows for its destination or metadata, or for neither."""
        for name in _BINNED:
            value, mask = self.match.get(name, (0, 0))
            if mask == codec.full_mask(name):
                return (self.table, name, value)
        return (self.table, None, None)

    @cached_property
    def references(self):
        groups = [action for action in self.instructions.actions if action[0] == "group"]
        return [*groups, ("meter", self.instructions.meter)]

    def accepts(self, fields):
        for name, (value, mask) in self.match.items():
            if name not in fields or fields[name] & mask != value:
                return False
        return True

    def is_within(self, match):
        """Say whether a loose request for `match` selects this flow."""
        for name, (value, mask) in match.items():
            own_value, own_mask = self.match.get(name, (0, 0))
            if own_mask & mask != mask or own_value & mask != value:
                return False
        return True

    def sends_to(self, kind, target):
        return any(action[:2] == (kind, target) for action in self.instructions.actions)


@dataclass(frozen=True)
class Group:
    type: int
    buckets: tuple
    raw: bytes

    @cached_property
    def chained(self):
        return {act[1] for bucket in self.buckets for act in bucket.actions if act[0] == "group"}


@dataclass
class Meter:
    flags: int
    rate: int
    burst: int
    raw: bytes
    packets: int = 0
    octets: int = 0
    dropped_packets: int = 0
    dropped_octets: int = 0

    @property
    def bits_per_second(self):
        """The limit on a stream; a meter that counts packets sets none."""
        return self.rate * 1000 if self.flags & _KILOBITS else float("inf")


def _masks_vlan(match):
    return match.get("vlan_vid", (0, 0xFFFF))[1] != 0xFFFF


def _is_confusable(one, other):
    def is_alike(name):
        masks = {one[name][1], other[name][1]}
        return one[name] == other[name] or (len(masks) == 2 and codec.full_mask(name) not in masks)

    return one.keys() == other.keys() and all(map(is_alike, one))


def _entries(flow):
    return [flow.bin, *flow.references, *["timed"] * bool(flow.hard_timeout or flow.idle_timeout)]


class Tables:
    def __init__(self, table_count, max_meters, lacks=(), habits=()):
        self.table_count, self.max_meters, self.lacks = table_count, max_meters, lacks
        self.habits = habits
        self.flows, self.groups, self.meters = {}, {}, {}
        self.removed = []  # (flow, reason), until the switch has announced them
        self._index = defaultdict(dict)  # Flows by their bin, by what they refer to, and if timed.
        self._chaining = set()

    def add(self, flow):
        if flow.key in self.flows:
            self._unlist(self.flows[flow.key])
        self.flows[flow.key] = flow
        for entry in _entries(flow):
            self._index[entry][flow.key] = flow

    def _unlist(self, flow):
        for entry in _entries(flow):
            self._index[entry].pop(flow.key, None)
            if not self._index[entry]:
                del self._index[entry]

    def _listed(self, entry):
        return list(self._index[entry].values()) if entry in self._index else []

    def lookup(self, table, fields, without=None):
        candidates = self._listed((table, None, None))
        for name in _BINNED:
            candidates += self._listed((table, name, fields.get(name)))
        if without:
            candidates = [flow for flow in candidates if not without(flow)]
        found, ignores_masks = None, "ignores vlan masks" in self.habits
        for flow in sorted(candidates, key=attrgetter("priority"), reverse=True):
            if found and flow.priority < found.priority:
                break
            if flow.accepts(fields) and not (ignores_masks and _masks_vlan(flow.match)):
                if found and found.instructions != flow.instructions:
                    raise AssertionError(f"OpenFlow does not say which wins: {found} or {flow}")
                found = flow
        return found

    def select(self, table, match, cookie, cookie_mask, out_port=ANY, out_group=ANY, among=None):
        return [
            flow
            for flow in (self.flows.values() if among is None else among)
            if table in (ALL_TABLES, flow.table)
            and not (flow.cookie ^ cookie) & cookie_mask
            and (not match or flow.is_within(match))
            and (out_port == ANY or flow.sends_to("output", out_port))
            and (out_group == ANY or flow.sends_to("group", out_group))
        ]

    def remove(self, flows, reason=2):
        for flow in flows:
            del self.flows[flow.key]
            self._unlist(flow)
            self.removed.append((flow, reason))

    def expire(self, now):
        for flow in self._listed("timed"):
            if flow.hard_timeout and now >= flow.added + flow.hard_timeout:
                self.remove([flow], reason=1)
            elif flow.idle_timeout and now >= flow.used + flow.idle_timeout:
                self.remove([flow], reason=0)

    def modify_flows(self, body, now):
        head = _FLOW_MOD.unpack_from(body)
        cookie, cookie_mask, table, command, idle, hard, priority, buffer, *outputs, flags = head
        match, offset = codec.decode_match(body, _FLOW_MOD.size)
        require(command <= FlowCommand.DELETE_STRICT, Refusal.BAD_FLOW_COMMAND)
        deleting = command >= FlowCommand.DELETE
        require(table < self.table_count or (deleting and table == ALL_TABLES), Refusal.BAD_TABLE)
        among = None
        if command not in (FlowCommand.MODIFY, FlowCommand.DELETE):
            tables = range(self.table_count) if table == ALL_TABLES else [table]
            keys = [(number, priority, frozenset(match.items())) for number in tables]
            among = [self.flows[key] for key in keys if key in self.flows]
            if "confuses masks" in self.habits:
                peers = (
                    f for f in self.flows.values() if (f.table, f.priority) == (table, priority)
                )
                self.remove([f for f in peers if f not in among and _is_confusable(f.match, match)])
        if deleting:
            self.remove(self.select(table, match, cookie, cookie_mask, *outputs, among))
            return
        require(buffer == ANY, Refusal.BUFFER_UNKNOWN)
        instructions = codec.decode_instructions(body[offset:])
        self._check(instructions, table, match)
        if command == FlowCommand.ADD:
            flow = Flow(table, priority, match, instructions, cookie, idle, hard, flags, now, now)
            if among and not flags & _RESET_COUNTS:
                flow.packets, flow.octets = among[0].packets, among[0].octets
                flow.refreshed = among[0].refreshed
            self.add(flow)
        else:
            for flow in self.select(table, match, cookie, cookie_mask, among=among):
                self.add(replace(flow, instructions=instructions))

    def _check(self, instructions, table, match):
        goto, meter = instructions.goto, instructions.meter
        require(goto is None or table < goto < self.table_count, Refusal.BAD_GOTO)
        require(meter is None or meter in self.meters, Refusal.INVALID_METER)
        uses_metadata = "metadata" in match or instructions.metadata[1]
        require(not (uses_metadata and "metadata" in self.lacks), Refusal.UNSUPPORTED_METADATA)
        require(not (_masks_vlan(match) and "vlan masks" in self.lacks), Refusal.BAD_MASK)
        tags = int(codec.matches_tagged(match))
        for kind, *arguments in instructions.actions:
            if kind == "group":
                require(arguments[0] in self.groups, Refusal.BAD_OUT_GROUP)
            elif kind in ("push_vlan", "pop_vlan"):
                tags += 1 if kind == "push_vlan" else -1
                require(tags >= 0, Refusal.MATCH_INCONSISTENT)
            elif kind == "set_field" and arguments[0].startswith("vlan"):
                require(tags, Refusal.MATCH_INCONSISTENT)

    def modify_group(self, body):
        command, kind, number = struct.unpack_from("!HBxI", body)
        if command == Command.DELETE:
            doomed = set(self.groups) if number == ALL_GROUPS else {number} & self.groups.keys()
            kept = (self.groups[key] for key in self._chaining - doomed)
            require(not any(doomed & group.chained for group in kept), Refusal.CHAINED_GROUP)
            self._chaining -= doomed
            for gone in sorted(doomed):
                del self.groups[gone]
                self.remove(self._listed(("group", gone)), reason=3)
            return
        require(number <= _MAX_GROUP, Refusal.INVALID_GROUP)
        if command == Command.ADD:
            require(number not in self.groups, Refusal.GROUP_EXISTS)
        else:
            require(number in self.groups, Refusal.UNKNOWN_GROUP)
        group = Group(kind, codec.decode_buckets(body[8:]), body[8:])
        supported = (GroupType.ALL, GroupType.INDIRECT, GroupType.FAST_FAILOVER)
        require(kind in supported, Refusal.BAD_GROUP_TYPE)
        require(kind != GroupType.INDIRECT or len(group.buckets) == 1, Refusal.INVALID_GROUP)
        exist = all(other in self.groups and other != number for other in group.chained)
        require(exist, Refusal.BAD_OUT_GROUP)
        require(not (group.chained and "chaining" in self.lacks), Refusal.NO_CHAINING)
        for bucket in group.buckets:
            fields = {action[1] for action in bucket.actions if action[0] == "set_field"}
            require(fields <= {"eth_dst"} or "rewrites" not in self.lacks, Refusal.BAD_SET_TYPE)
            watches = (bucket.watch_port, bucket.watch_group) != (ANY, ANY)
            require(watches == (kind == GroupType.FAST_FAILOVER), Refusal.BAD_WATCH)
        self.groups[number] = group
        (self._chaining.add if group.chained else self._chaining.discard)(number)

    def modify_meter(self, body):
        command, flags, number = struct.unpack_from("!HHI", body)
        if command == Command.DELETE:
            for gone in list(self.meters) if number == ANY else [number]:
                self.meters.pop(gone, None)
                self.remove(self._listed(("meter", gone)))
            return
        require(0 < number <= self.max_meters, Refusal.INVALID_METER)
        if command == Command.ADD:
            require(number not in self.meters, Refusal.METER_EXISTS)
        else:
            require(number in self.meters, Refusal.UNKNOWN_METER)
        rate, burst = struct.unpack_from("!4xII", body, 8)
        require(rate > 0, Refusal.BAD_RATE)
        require(not (flags & _BURST and "bursts" in self.lacks), Refusal.BAD_METER_FLAGS)
        assert not burst or 1000 * burst >= rate, "Open vSwitch would never refill this bucket"
        rate = max(64, rate // 64 * 64) if "rounds rates" in self.habits else rate
        burst = min(burst, rate) if "cuts bursts" in self.habits else burst
        flags = flags & ~_STATISTICS if "changes meter flags" in self.habits else flags
        band = body[8:12] + struct.pack("!II", rate, burst) + body[20:]
        old = self.meters.get(number)
        counts = astuple(old)[4:] if old else ()
        self.meters[number] = Meter(flags, rate, burst, band, *counts)
