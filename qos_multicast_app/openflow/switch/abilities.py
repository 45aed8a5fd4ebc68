"""What a switch can do: as it advertises, and as its errors then show."""

import struct
from collections.abc import Mapping

from qos_multicast_app.config import LOCAL_PORT
from qos_multicast_app.control.network.ports import PortDescription
from qos_multicast_app.control.network.topology import Abilities

from ..rules.pipeline import ANY_UNTAGGED
from ..wire import messages
from ..wire.framing import Message, entries, ofp

_LAST_TABLE = 254
_TABLE_IN_FLOW_MOD, _MATCH_IN_FLOW_MOD = 16, 40
_UNKNOWN_MESSAGE = (ofp.OFPET_BAD_REQUEST, ofp.OFPBRC_BAD_TYPE)
_UNKNOWN_ACTION = (ofp.OFPET_BAD_ACTION, ofp.OFPBAC_BAD_TYPE)


def _errors(kind: int, *codes: int) -> set[tuple[int, int]]:
    return {(kind, code) for code in codes}


# Each of these says "never". One that says "not now", such as a full table, is not among them.
_NO_SUCH_METER = {_UNKNOWN_MESSAGE} | _errors(
    ofp.OFPET_METER_MOD_FAILED, ofp.OFPMMFC_BAD_FLAGS, ofp.OFPMMFC_BAD_BURST, ofp.OFPMMFC_BAD_BAND
)
_NO_SUCH_GROUP = {_UNKNOWN_ACTION} | _errors(
    ofp.OFPET_GROUP_MOD_FAILED, ofp.OFPGMFC_CHAINING_UNSUPPORTED, ofp.OFPGMFC_WATCH_UNSUPPORTED,
    ofp.OFPGMFC_BAD_TYPE, ofp.OFPGMFC_BAD_BUCKET,
)  # fmt: skip
_NO_SUCH_INSTRUCTION = _errors(
    ofp.OFPET_BAD_INSTRUCTION, ofp.OFPBIC_UNKNOWN_INST, ofp.OFPBIC_UNSUP_INST,
    ofp.OFPBIC_UNSUP_METADATA, ofp.OFPBIC_UNSUP_METADATA_MASK,
)  # fmt: skip
_NO_SUCH_MASK = _errors(
    ofp.OFPET_BAD_MATCH, ofp.OFPBMC_BAD_MASK, ofp.OFPBMC_BAD_WILDCARDS, ofp.OFPBMC_BAD_TAG
)
_NO_CASCADE = {_UNKNOWN_ACTION, (ofp.OFPET_BAD_ACTION, ofp.OFPBAC_UNSUPPORTED_ORDER)}
_NO_NEXT_TABLE = (ofp.OFPET_BAD_INSTRUCTION, ofp.OFPBIC_BAD_TABLE_ID)
_NO_SUCH_TABLE = (ofp.OFPET_FLOW_MOD_FAILED, ofp.OFPFMFC_BAD_TABLE_ID)


def advertised(features: bytes, meters: bytes, groups: bytes, queue: int | None) -> Abilities:
    """From the replies on each. That of a switch that has refused the question is empty."""
    count, bands, flags = struct.unpack_from("!III", meters.ljust(12, b"\0"))
    types, capabilities = struct.unpack_from("!II", groups.ljust(8, b"\0"))
    has_all_flags = flags & messages.METER_FLAGS == messages.METER_FLAGS
    can_drop = bands & (1 << ofp.OFPMBT_DROP | ofp.OFPMBT_DROP)  # Some give the type, not its bit.
    return Abilities(
        tables=max(1, min(features[12], _LAST_TABLE)) if features else 1,
        meters=bool(count and can_drop and has_all_flags),
        failover=bool(types & 1 << ofp.OFPGT_FF and capabilities & ofp.OFPGFC_CHAINING),
        queue=queue,
    )


def with_ports(able: Abilities, ports: Mapping[int, PortDescription]) -> Abilities:
    """A patch port shows only in that it has no speed."""
    speedless = (n for n, port in ports.items() if not port.speed and n != LOCAL_PORT)
    return able._replace(patch_ports=frozenset(speedless))


def after_error(able: Abilities, message: Message, error: tuple[int, int]) -> Abilities:
    """What is left, if a switch's answer to a change shows that it lacks something."""
    kind, body = message
    if kind == ofp.OFPT_METER_MOD and error in _NO_SUCH_METER:
        return able._replace(meters=False)
    if kind == ofp.OFPT_GROUP_MOD and error in _NO_SUCH_GROUP and _serves_failover(body):
        return able._replace(failover=False)
    return _after_flow_error(able, body, error) if kind == ofp.OFPT_FLOW_MOD else able


def _serves_failover(group: bytes) -> bool:
    first_actions = (int.from_bytes(bucket[16:18], "big") for bucket in entries(group[8:]))
    return group[2] == ofp.OFPGT_FF or ofp.OFPAT_GROUP in first_actions


def _after_flow_error(able: Abilities, flow: bytes, error: tuple[int, int]) -> Abilities:
    table, start = flow[_TABLE_IN_FLOW_MOD], _MATCH_IN_FLOW_MOD
    length = int.from_bytes(flow[start + 2 : start + 4], "big")
    match, rest = flow[start : start + length], flow[start + length + -length % 8 :]
    instructions = {int.from_bytes(each[:2], "big") for each in entries(rest, 2)}
    if error in (_NO_NEXT_TABLE, _NO_SUCH_TABLE):
        return able._replace(tables=max(1, min(able.tables, table + (error == _NO_NEXT_TABLE))))
    if error in _NO_SUCH_MASK and ANY_UNTAGGED in match:
        return able._replace(vlan_masks=False)
    if table or ofp.OFPIT_GOTO_TABLE in instructions:
        cannot_match = table and error[0] == ofp.OFPET_BAD_MATCH
        is_lacking = cannot_match or error in _NO_SUCH_INSTRUCTION | _NO_CASCADE
        return able._replace(tables=1) if is_lacking else able
    is_lacking = error in _NO_SUCH_INSTRUCTION and ofp.OFPIT_METER in instructions
    return able._replace(meters=False) if is_lacking else able
