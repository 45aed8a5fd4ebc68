"""The messages that the controller sends."""

import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import starmap

from qos_multicast_app.control.packets import StreamKey

from ..rules.pipeline import is_ingress
from ..rules.selectors import VLAN_PRESENT, Selector, Value, field, from_fields
from ..rules.values import POP_VLAN, PUSH_VLAN, Branch, Installed, Limit, Outlets, Output
from .framing import Message, ofp

COOKIE = 0x514D_4341_5354_0000
COOKIE_MASK = 0xFFFF_FFFF_FFFF_0000
_INGRESS = 1  # A cookie bit, so that sources can be watched without listing every flow.
SHARED = 2  # Another, for a flow whose meter is a share.
COPY = 4  # And one for a flow that floods what it sends to the controller.
VLAN_SHIFT = 4  # The cookie's other twelve bits hold a selector's `vlan`.
GROUP_IDS, FLOOD_GROUP_IDS = range(0x514D_0000, 0x51FF_FF00), range(0x51FF_FF00, 0x5210_0000)
_VLAN_GROUP_IDS, _VLANS = FLOOD_GROUP_IDS[256:], 4096
METER_FLAGS: int = ofp.OFPMF_KBPS | ofp.OFPMF_BURST | ofp.OFPMF_STATS
_LATER_PRIORITY = 30_000
_ANY = 0xFFFFFFFF  # No buffer, any port, any group, all meters.

_FLOW_MOD = struct.Struct("!QQBB4xHIII4x")
_GROUP_MOD, _METER_MOD = struct.Struct("!HBxI"), struct.Struct("!HHI")
_SHORT = struct.Struct("!HHI")  # An action or instruction with one number.
_OUTPUT, _BUCKET = struct.Struct("!HHIH6x"), struct.Struct("!H2xII4x")
_PACKET_OUT = struct.Struct("!IIH6x")
TAG_ACTIONS = {
    PUSH_VLAN: struct.pack("!HHH2x", ofp.OFPAT_PUSH_VLAN, 8, 0x8100),
    POP_VLAN: struct.pack("!HH4x", ofp.OFPAT_POP_VLAN, 8),
}

BARRIER: Message = (ofp.OFPT_BARRIER_REQUEST, b"")
ECHO: Message = (ofp.OFPT_ECHO_REQUEST, b"")
FEATURES: Message = (ofp.OFPT_FEATURES_REQUEST, b"")
SETTINGS: Message = (ofp.OFPT_GET_CONFIG_REQUEST, b"")


def _list_request(kind: int, body: bytes = b"") -> Message:
    return ofp.OFPT_MULTIPART_REQUEST, struct.pack("!H6x", kind) + body


_EVERY = struct.pack("!I4x", _ANY)
PORTS, GROUPS = _list_request(ofp.OFPMP_PORT_DESC), _list_request(ofp.OFPMP_GROUP_DESC)
METERS = _list_request(ofp.OFPMP_METER_CONFIG, _EVERY)
GROUP_FEATURES = _list_request(ofp.OFPMP_GROUP_FEATURES)
METER_FEATURES = _list_request(ofp.OFPMP_METER_FEATURES)


def claim_master_role(generation: int) -> Message:
    """A request to be the only controller that may change the switch."""
    return ofp.OFPT_ROLE_REQUEST, struct.pack("!I4xQ", ofp.OFPCR_ROLE_MASTER, generation)


def ask_for_packets(flags: bytes) -> Message:
    """A configuration under which whole packets come to the controller."""
    return ofp.OFPT_SET_CONFIG, flags + struct.pack("!H", ofp.OFPCML_NO_BUFFER)


def own_flows(
    table: int = ofp.OFPTT_ALL, only_ingress: bool = False, match: bytes = b""
) -> Message:
    """A request for our flows and their counters."""
    bit = _INGRESS * only_ingress
    which = struct.pack("!B3xII4xQQ", table, _ANY, _ANY, COOKIE | bit, COOKIE_MASK | bit)
    return _list_request(ofp.OFPMP_FLOW, which + _match(match))


@lru_cache(maxsize=64)
def stream_flows(stream: StreamKey) -> Message:
    """A request for the flows of a stream's source and group, on any VLAN."""
    family, ethertype = ("ipv6", 0x86DD) if ":" in stream.group else ("ipv4", 0x0800)
    addresses = field(f"{family}_src", stream.source) + field(f"{family}_dst", stream.group)
    return own_flows(table=0, match=field("eth_type", ethertype) + addresses)


def port_counters(port: int) -> Message:
    """A request for the counters of one port, or of all."""
    return _list_request(ofp.OFPMP_PORT_STATS, struct.pack("!I4x", port))


def meter_counters(number: int) -> Message:
    """A request for the counters of one meter, or of all."""
    return _list_request(ofp.OFPMP_METER, struct.pack("!I4x", number))


def queue_counters(queue: int) -> Message:
    """A request for the counters of one queue at every port."""
    return _list_request(ofp.OFPMP_QUEUE, struct.pack("!II", _ANY, queue))


def add_flow(selector: Selector, installed: Installed, table: int) -> Message:
    """The flow of one stage. Adding over a flow replaces it in one step."""
    rule, instructions = installed.rule, b""
    actions = b"".join(map(_to_group, rule.floods)) if rule.floods else b""
    if rule.port is not None:
        actions += TAG_ACTIONS[POP_VLAN] * rule.untags + _output(rule.port, ofp.OFPCML_NO_BUFFER)
    if rule.stages:
        actions = _set_queue(rule.queue) + _to_group(installed.groups[table])
    if actions:
        instructions = _apply(
            tagging(selector) + actions if selector.vlan and not table else actions
        )
    share = 0 if table else installed.share
    if meter := share or (rule.stages and installed.meters[table]):
        instructions = _SHORT.pack(ofp.OFPIT_METER, 8, meter) + instructions
    if table + 1 < len(rule.stages):
        if table == 0:
            tag = (ofp.OFPIT_WRITE_METADATA, 24, installed.tag, 0xFFFFFFFF)
            instructions += struct.pack("!HH4xQQ", *tag)
        instructions += struct.pack("!HHB3x", ofp.OFPIT_GOTO_TABLE, 8, table + 1)
    place = later_selector(installed.tag) if table else selector
    marks = SHARED * bool(share) | COPY * bool(rule.floods)
    return _flow_mod(ofp.OFPFC_ADD, table, place, 0, instructions, marks)


def tagging(selector: Selector) -> bytes:
    """The actions that give a selector's frames the tag of its `vlan`."""
    push = b"" if selector.fields().get("vlan_vid") else TAG_ACTIONS[PUSH_VLAN]
    return push + _edit("vlan_vid", selector.vlan | VLAN_PRESENT)


def later_selector(tag: int) -> Selector:
    """The selector of a cascade's flows beyond table 0."""
    return from_fields(_LATER_PRIORITY, [field("metadata", tag)])


def delete_flow(selector: Selector, table: int) -> Message:
    """The removal of exactly one flow, provided that it is ours and for the same VLAN."""
    mask = COOKIE_MASK | (_VLANS - 1) << VLAN_SHIFT
    return _flow_mod(ofp.OFPFC_DELETE_STRICT, table, selector, mask, b"")


def put_group(
    command: int,
    number: int,
    branches: Sequence[Branch],
    failovers: Mapping[Branch, int],
    in_port: int | None,
) -> Message:
    """The addition or change of a stage's ALL group."""
    buckets = [
        _bucket(_to_group(failovers[branch]))
        if branch.backup
        else _output_bucket(branch.output, branch.output.port == in_port)
        for branch in branches
    ]
    return ofp.OFPT_GROUP_MOD, _GROUP_MOD.pack(command, ofp.OFPGT_ALL, number) + b"".join(buckets)


def flood_group_ids(vlan: int | None) -> range:
    """The ids for the groups that flood one VLAN, or with None any other."""
    return FLOOD_GROUP_IDS[:256] if vlan is None else _VLAN_GROUP_IDS[vlan::_VLANS]


def put_flood_group(command: int, number: int, outlets: Outlets) -> Message:
    """The addition or change of an ALL group that floods."""
    pop = TAG_ACTIONS[POP_VLAN]
    buckets = b"".join(_bucket(pop * untags + _output(port)) for port, untags in outlets)
    return ofp.OFPT_GROUP_MOD, _GROUP_MOD.pack(command, ofp.OFPGT_ALL, number) + buckets


def add_failover(number: int, branch: Branch, in_port: int | None) -> Message:
    """The addition of a protected branch's fast-failover group."""
    buckets = b"".join(_output_bucket(o, o.port == in_port, o.port) for o in branch if o)
    return ofp.OFPT_GROUP_MOD, _GROUP_MOD.pack(ofp.OFPGC_ADD, ofp.OFPGT_FF, number) + buckets


def delete_group(number: int) -> Message:
    """The removal of a group, and so of the flows that use it."""
    return ofp.OFPT_GROUP_MOD, _GROUP_MOD.pack(ofp.OFPGC_DELETE, ofp.OFPGT_ALL, number)


@lru_cache(maxsize=1024)
def meter_setting(limit: Limit) -> bytes:
    """A limit as `replies.meter_settings` gives it, if the switch stores it as it was sent."""
    return struct.pack("!HHII", METER_FLAGS, ofp.OFPMBT_DROP, *limit)


def put_meter(command: int, number: int, limit: Limit) -> Message:
    """The addition or change of a meter that drops what exceeds a limit."""
    band = struct.pack("!HHII4x", ofp.OFPMBT_DROP, 16, *limit)
    return ofp.OFPT_METER_MOD, _METER_MOD.pack(command, METER_FLAGS, number) + band


def delete_meter(number: int) -> Message:
    """The removal of a meter, and so of the flows that use it."""
    return ofp.OFPT_METER_MOD, _METER_MOD.pack(ofp.OFPMC_DELETE, 0, number)


def packet_out(
    ports: Sequence[int], frame: bytes, in_port: int = ofp.OFPP_CONTROLLER, queue: int | None = None
) -> Message:
    """An order to send a frame by some ports."""
    actions = _set_queue(queue) + b"".join(map(_output, ports))
    return ofp.OFPT_PACKET_OUT, _PACKET_OUT.pack(_ANY, in_port, len(actions)) + actions + frame


def _flow_mod(
    command: int, table: int, selector: Selector, mask: int, tail: bytes, marks: int = 0
) -> Message:
    cookie = COOKIE | marks | _INGRESS * (not table and is_ingress(selector))
    cookie |= selector.vlan << VLAN_SHIFT
    head = _FLOW_MOD.pack(cookie, mask, table, command, selector.priority, _ANY, _ANY, _ANY)
    return ofp.OFPT_FLOW_MOD, head + _match(selector.match) + tail


def _match(fields: bytes) -> bytes:
    length = 4 + len(fields)
    return struct.pack("!HH", ofp.OFPMT_OXM, length) + fields + bytes(-length % 8)


def _apply(actions: bytes) -> bytes:
    return _SHORT.pack(ofp.OFPIT_APPLY_ACTIONS, 8 + len(actions), 0) + actions


def _output(port: int, max_length: int = ofp.OFPCML_MAX) -> bytes:
    return _OUTPUT.pack(ofp.OFPAT_OUTPUT, 16, port, max_length)


def _set_queue(queue: int | None) -> bytes:
    return b"" if queue is None else _SHORT.pack(ofp.OFPAT_SET_QUEUE, 8, queue)


def _to_group(number: int) -> bytes:
    return _SHORT.pack(ofp.OFPAT_GROUP, 8, number)


def _bucket(actions: bytes, watch_port: int = _ANY) -> bytes:
    return _BUCKET.pack(16 + len(actions), watch_port, _ANY) + actions


@lru_cache(maxsize=2**13)
def _output_bucket(output: Output, turns_back: bool, watch_port: int = _ANY) -> bytes:
    # A switch drops a packet sent by number to the port that it came from.
    port = ofp.OFPP_IN_PORT if turns_back else output.port
    edits = sorted((("eth_dst", output.mac), *output.edits), key=lambda e: e[0] not in TAG_ACTIONS)
    return _bucket(b"".join(starmap(_edit, edits)) + _output(port), watch_port)


def _edit(name: str, value: Value) -> bytes:
    if name in TAG_ACTIONS:
        return TAG_ACTIONS[name]
    packed = field(name, value)
    padding = -(4 + len(packed)) % 8
    head = struct.pack("!HH", ofp.OFPAT_SET_FIELD, 4 + len(packed) + padding)
    return head + packed + bytes(padding)
