"""OpenFlow 1.3 structures, from and to bytes."""

import struct
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import lru_cache

VERSION = 4
HEADER = struct.Struct("!BBHI")
ANY = 0xFFFFFFFF
LOCAL = 0xFFFFFFFE
ALL_TABLES = 0xFF
ALL_GROUPS = 0xFFFFFFFC
VLAN_PRESENT = 0x1000

Type = IntEnum(
    "Type",
    "HELLO ERROR ECHO_REQUEST ECHO_REPLY EXPERIMENTER FEATURES_REQUEST FEATURES_REPLY "
    "GET_CONFIG_REQUEST GET_CONFIG_REPLY SET_CONFIG PACKET_IN FLOW_REMOVED PORT_STATUS PACKET_OUT "
    "FLOW_MOD GROUP_MOD PORT_MOD TABLE_MOD MULTIPART_REQUEST MULTIPART_REPLY BARRIER_REQUEST "
    "BARRIER_REPLY QUEUE_GET_CONFIG_REQUEST QUEUE_GET_CONFIG_REPLY ROLE_REQUEST ROLE_REPLY "
    "GET_ASYNC_REQUEST GET_ASYNC_REPLY SET_ASYNC METER_MOD",
    start=0,
)
Reserved = IntEnum("Reserved", "IN_PORT TABLE NORMAL FLOOD ALL CONTROLLER", start=0xFFFFFFF8)


class Refusal(Enum):
    """An error message's type and code."""

    BAD_VERSION = (1, 0)
    BAD_TYPE = (1, 1)
    BAD_MULTIPART = (1, 2)
    BAD_LENGTH = (1, 6)
    BUFFER_UNKNOWN = (1, 8)
    IS_SLAVE = (1, 10)
    BAD_ACTION = (2, 0)
    BAD_OUT_PORT = (2, 4)
    BAD_OUT_GROUP = (2, 9)
    MATCH_INCONSISTENT = (2, 10)
    BAD_SET_TYPE = (2, 13)
    BAD_SET_ARGUMENT = (2, 15)
    UNSUPPORTED_INSTRUCTION = (3, 1)
    BAD_GOTO = (3, 2)
    UNSUPPORTED_METADATA = (3, 3)
    BAD_WILDCARDS = (4, 5)
    BAD_FIELD = (4, 6)
    BAD_MASK = (4, 8)
    BAD_PREREQUISITE = (4, 9)
    TABLE_FULL = (5, 1)
    BAD_TABLE = (5, 2)
    BAD_FLOW_COMMAND = (5, 6)
    GROUP_EXISTS = (6, 0)
    INVALID_GROUP = (6, 1)
    OUT_OF_GROUPS = (6, 3)
    NO_CHAINING = (6, 5)
    UNKNOWN_GROUP = (6, 8)
    CHAINED_GROUP = (6, 9)
    BAD_GROUP_TYPE = (6, 10)
    BAD_WATCH = (6, 13)
    STALE_ROLE = (11, 0)
    METER_EXISTS = (12, 1)
    INVALID_METER = (12, 2)
    UNKNOWN_METER = (12, 3)
    BAD_METER_FLAGS = (12, 5)
    BAD_RATE = (12, 6)
    OUT_OF_METERS = (12, 10)


class Refused(Exception):
    def __init__(self, refusal):
        self.refusal = refusal


def require(condition, refusal):
    if not condition:
        raise Refused(refusal)


# Name -> OXM number and size, in an order that puts prerequisites first.
FIELDS = {
    "in_port": (0, 4),
    "metadata": (2, 8),
    "eth_dst": (3, 6),
    "eth_src": (4, 6),
    "eth_type": (5, 2),
    "vlan_vid": (6, 2),
    "vlan_pcp": (7, 1),
    "ip_dscp": (8, 1),
    "ip_proto": (10, 1),
    "ipv4_src": (11, 4),
    "ipv4_dst": (12, 4),
    "udp_src": (15, 2),
    "udp_dst": (16, 2),
    "arp_op": (21, 2),
    "arp_spa": (22, 4),
    "arp_tpa": (23, 4),
    "ipv6_src": (26, 16),
    "ipv6_dst": (27, 16),
    "icmpv6_type": (29, 1),
}
_FIELD_NAMES = {number: name for name, (number, _) in FIELDS.items()}
_BASIC_CLASS = 0x8000


def message(kind, xid, body=b""):
    return HEADER.pack(VERSION, kind, HEADER.size + len(body), xid) + body


def padded(length):
    return (length + 7) // 8 * 8


@lru_cache
def full_mask(name):
    return (1 << 8 * FIELDS[name][1]) - 1


@lru_cache(maxsize=2**14)
def _decode_field(data):
    oxm_class, number, length = struct.unpack_from("!HBB", data)
    require(oxm_class == _BASIC_CLASS and number >> 1 in _FIELD_NAMES, Refusal.BAD_FIELD)
    name, has_mask = _FIELD_NAMES[number >> 1], number & 1
    size = FIELDS[name][1]
    require(length == size << has_mask, Refusal.BAD_LENGTH)
    value = int.from_bytes(data[4 : 4 + size], "big")
    mask = int.from_bytes(data[4 + size : 4 + length], "big") if has_mask else full_mask(name)
    require(not value & ~mask, Refusal.BAD_WILDCARDS)
    return name, value, mask


def decode_match(data, offset):
    """Return {field: (value, mask)} and the offset after the match."""
    (length,) = struct.unpack_from("!2xH", data, offset)
    match, at = {}, offset + 4
    while at < offset + length:
        start, at = at, at + 4 + struct.unpack_from("!3xB", data, at)[0]
        name, value, mask = _decode_field(data[start:at])
        require(meets_prerequisites(name, match), Refusal.BAD_PREREQUISITE)
        if mask:
            match[name] = (value, mask)
    return match, offset + padded(length)


@lru_cache(maxsize=2**14)
def _encode_field(name, value, mask):
    (number, size), has_mask = FIELDS[name], mask != full_mask(name)
    head = struct.pack("!HBB", _BASIC_CLASS, number << 1 | has_mask, size << has_mask)
    return head + value.to_bytes(size, "big") + mask.to_bytes(size, "big") * has_mask


def encode_match(match):
    body = b"".join([_encode_field(name, *match[name]) for name in FIELDS if name in match])
    return (struct.pack("!HH", 1, 4 + len(body)) + body).ljust(padded(4 + len(body)), b"\0")


_PREREQUISITES = {
    "ip": ("eth_type", (0x0800, 0x86DD)),
    "ipv4": ("eth_type", (0x0800,)),
    "ipv6": ("eth_type", (0x86DD,)),
    "arp": ("eth_type", (0x0806,)),
    "udp": ("ip_proto", (17,)),
    "icmpv6": ("ip_proto", (58,)),
}


def matches_tagged(match):
    return match.get("vlan_vid", (0, 0))[0] != 0


def meets_prerequisites(name, match):
    if name == "vlan_pcp":
        return matches_tagged(match)
    needed, values = _PREREQUISITES.get(name.split("_")[0], (None, ()))
    return needed is None or match.get(needed, (None,))[0] in values


def items(data):
    """Split a list of structures that each start with a type and a length."""
    offset = 0
    while offset < len(data):
        kind, length = struct.unpack_from("!HH", data, offset)
        require(length >= 8 and offset + length <= len(data), Refusal.BAD_LENGTH)
        yield kind, data[offset : offset + length]
        offset += length


@lru_cache(maxsize=4096)
def decode_actions(data):
    """Return actions as tuples of a name and its arguments."""
    actions = []
    for kind, item in items(data):
        if kind == 0:
            port, max_length = struct.unpack_from("!IH", item, 4)
            require(port not in (0, ANY, Reserved.NORMAL), Refusal.BAD_OUT_PORT)
            actions.append(("output", port, max_length))
        elif kind in (17, 18):
            actions.append(("push_vlan" if kind == 17 else "pop_vlan",))
        elif kind in (21, 22):
            actions.append(
                ("set_queue" if kind == 21 else "group", *struct.unpack_from("!I", item, 4))
            )
        else:
            require(kind == 25, Refusal.BAD_ACTION)
            name, value, mask = _decode_field(item[4:])
            require(mask == full_mask(name), Refusal.BAD_SET_ARGUMENT)
            require(name != "vlan_vid" or value & VLAN_PRESENT, Refusal.BAD_SET_ARGUMENT)
            actions.append(("set_field", name, value))
    return tuple(actions)


@dataclass(frozen=True)
class Instructions:
    raw: bytes
    meter: int | None = None
    actions: tuple = ()
    metadata: tuple = (0, 0)
    goto: int | None = None


@lru_cache(maxsize=4096)
def decode_instructions(data):
    parts, raw = {}, {}
    for kind, item in items(data):
        require(kind in (1, 2, 4, 6) and kind not in raw, Refusal.UNSUPPORTED_INSTRUCTION)
        raw[kind] = item
        if kind == 1:
            parts["goto"] = item[4]
        elif kind == 2:
            parts["metadata"] = struct.unpack_from("!QQ", item, 8)
        elif kind == 4:
            parts["actions"] = decode_actions(item[8:])
        else:
            (parts["meter"],) = struct.unpack_from("!I", item, 4)
    # Like Open vSwitch, report them in order of execution and without an empty action list.
    if not parts.get("actions"):
        raw.pop(4, None)
    return Instructions(b"".join(raw.get(kind, b"") for kind in (6, 4, 2, 1)), **parts)


@dataclass(frozen=True)
class Bucket:
    watch_port: int
    watch_group: int
    actions: tuple


def decode_buckets(data):
    buckets, offset = [], 0
    while offset < len(data):
        length, watch_port, watch_group = struct.unpack_from("!H2xII", data, offset)
        require(length >= 16, Refusal.BAD_LENGTH)
        actions = decode_actions(data[offset + 16 : offset + length])
        buckets.append(Bucket(watch_port, watch_group, actions))
        offset += length
    return tuple(buckets)
