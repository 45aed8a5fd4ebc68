"""Probes: frames that carry their origin and sending time under a signature, in LLDP's format."""

import hashlib
import hmac
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from ._fields import with_checksum
from .messages import MalformedPacket
from .tags import without_tag

_NEAREST_BRIDGE = bytes.fromhex("0180c200000e")
_TYPE_LLDP, _TYPE_LOOPBACK, _TYPE_IPV4 = b"\x88\xcc", b"\x90\x00", b"\x08\x00"
# Bridges keep LLDP to themselves, but pass these addresses on, as they do a stream's label.
PASSING_PREFIX = bytes.fromhex("0352")
THROUGH_BRIDGES, ROUND_LOOPS = (PASSING_PREFIX + n.to_bytes(4, "big") for n in (1, 2))
# Every switch floods a link-local group. This one and the protocol are for experiments (RFC 4727).
FLOODED = bytes.fromhex("01005e0000fe")
_FLOODED_GROUP, _FLOODED_PROTOCOL = bytes([224, 0, 0, 254]), 253
_IPV4_HEADER = struct.Struct("!BxHH2xBB6x4s")
_END, _CHASSIS_ID, _PORT_ID, _TIME_TO_LIVE, _ORGANISATIONAL = 0, 1, 2, 3, 127
_LOCALLY_ASSIGNED = b"\x07"
_LIFETIME_SECONDS = 120
# A locally administered identifier, which no vendor's OUI can equal, and a format version.
_MARK = b"\x02QM\x01"
_RANK_MARK, _RANK_SIZE = b"\x02QM\x02", 8
_FIELDS = struct.Struct("!QIQd")
_SIGNATURE_SIZE = 16


@dataclass(frozen=True, slots=True)
class Probe:
    """Where and when a probe was sent. The receiver tells a replay by `sequence`."""

    dpid: int
    port: int
    sequence: int
    sent_at: float


def rank_of_key(key: bytes) -> int:
    """The number by which probes signed with a key name their controller. It orders controllers."""
    return int.from_bytes(hashlib.sha256(key).digest()[:_RANK_SIZE])


def build_probe(probe: Probe, key: bytes, src_mac: bytes, to: bytes | None = None) -> bytes:
    """Return `probe` signed with `key`: as LLDP, or with the same contents `to` another address."""
    header = to + src_mac + _TYPE_LOOPBACK if to else _NEAREST_BRIDGE + src_mac + _TYPE_LLDP
    return header + _contents(probe, key)


def build_flooded_probe(probe: Probe, key: bytes, src_mac: bytes, *, asks_relay: bool) -> bytes:
    """Return `probe` in an IP packet that switches flood. Its identification says `asks_relay`."""
    contents = _contents(probe, key)
    length = _IPV4_HEADER.size + len(contents)
    header = _IPV4_HEADER.pack(0x45, length, asks_relay, 1, _FLOODED_PROTOCOL, _FLOODED_GROUP)
    return FLOODED + src_mac + _TYPE_IPV4 + with_checksum(header, 10) + contents


def asks_relay(flooded: bytes) -> bool:
    """Say whether a flooded probe asks other controllers to pass it through closed ports."""
    return without_tag(flooded)[18:20] == b"\0\1"


def is_probe_like(data: bytes) -> bool:
    """Say whether a frame is LLDP or has an address that no switch floods, genuine or not."""
    return data[12:14] == _TYPE_LLDP or data.startswith(PASSING_PREFIX)


def names_key(data: bytes, key: bytes) -> bool:
    """Say whether a frame claims to be a probe that was signed with a key."""
    return _rank_tlv(key) in data


def rank_in(data: bytes) -> int | None:
    """The rank of the controller that a probe claims to be from, or None if it is no probe.

    Earlier releases name none, and get 0.
    """
    if _value_after(_MARK, data) is None:
        return None
    return int.from_bytes((_value_after(_RANK_MARK, data) or b"")[:_RANK_SIZE])


def parse_probe(data: bytes, key: bytes) -> Probe | None:
    """Return the probe in a frame, or None if the frame does not claim to be one.

    Raises MalformedPacket if it claims so but is misshapen or not signed with `key`.
    """
    if (signed := _value_after(_MARK, data)) is None:
        return None
    if len(signed) != _FIELDS.size + _SIGNATURE_SIZE:
        raise MalformedPacket("probe_shape", "the link probe has a wrong length")
    fields, signature = signed[: _FIELDS.size], signed[_FIELDS.size :]
    if not hmac.compare_digest(signature, _sign(fields, key)):
        raise MalformedPacket("probe_signature", "the link probe has a wrong signature")
    return Probe(*_FIELDS.unpack(fields))


def _contents(probe: Probe, key: bytes) -> bytes:
    fields = _FIELDS.pack(probe.dpid, probe.port, probe.sequence, probe.sent_at)
    return b"".join(
        (
            # Not "dpid:...", which Ryu's topology app would take for one of its own probes.
            _tlv(_CHASSIS_ID, _LOCALLY_ASSIGNED + b"%016x" % probe.dpid),
            _tlv(_PORT_ID, _LOCALLY_ASSIGNED + b"%d" % probe.port),
            _tlv(_TIME_TO_LIVE, _LIFETIME_SECONDS.to_bytes(2, "big")),
            _rank_tlv(key),
            _tlv(_ORGANISATIONAL, _MARK + fields + _sign(fields, key)),
            _tlv(_END, b""),
        )
    )


def _value_after(mark: bytes, data: bytes) -> bytes | None:
    if data.startswith(FLOODED):
        contents = without_tag(data)[14 + _IPV4_HEADER.size :]
    else:
        contents = bytes(data[14:]) if is_probe_like(data) else b""
    for tlv_type, value in _read_tlvs(contents):
        if tlv_type == _ORGANISATIONAL and value.startswith(mark):
            return value[len(mark) :]
    return None


@lru_cache(maxsize=64)
def _rank_tlv(key: bytes) -> bytes:
    return _tlv(_ORGANISATIONAL, _RANK_MARK + rank_of_key(key).to_bytes(_RANK_SIZE))


def _sign(fields: bytes, key: bytes) -> bytes:
    return hmac.digest(key, fields, "sha256")[:_SIGNATURE_SIZE]


def _tlv(tlv_type: int, value: bytes) -> bytes:
    return (tlv_type << 9 | len(value)).to_bytes(2, "big") + value


def _read_tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 0
    while offset + 2 <= len(data):
        tlv_type, length = divmod(int.from_bytes(data[offset : offset + 2], "big"), 1 << 9)
        if tlv_type == _END:
            return
        yield tlv_type, data[offset + 2 : offset + 2 + length]
        offset += 2 + length
