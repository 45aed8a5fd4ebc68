"""Link probes: LLDP frames that carry their origin and sending time under a signature."""

import hmac
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from .messages import MalformedPacket

_NEAREST_BRIDGE = bytes.fromhex("0180c200000e")
_TYPE_LLDP, _TYPE_LOOPBACK = b"\x88\xcc", b"\x90\x00"
# Bridges keep LLDP to themselves, but pass these addresses on, as they do a stream's label.
PASSING_PREFIX = bytes.fromhex("0352")
THROUGH_BRIDGES, ROUND_LOOPS = (PASSING_PREFIX + n.to_bytes(4, "big") for n in (1, 2))
_END, _CHASSIS_ID, _PORT_ID, _TIME_TO_LIVE, _ORGANISATIONAL = 0, 1, 2, 3, 127
_LOCALLY_ASSIGNED = b"\x07"
_LIFETIME_SECONDS = 120
# A locally administered identifier, which no vendor's OUI can equal, and a format version.
_MARK = b"\x02QM\x01"
_FIELDS = struct.Struct("!QIQd")
_SIGNATURE_SIZE = 16


@dataclass(frozen=True, slots=True)
class Probe:
    """Where and when a probe was sent. The receiver tells a replay by `sequence`."""

    dpid: int
    port: int
    sequence: int
    sent_at: float


def build_probe(probe: Probe, key: bytes, src_mac: bytes, to: bytes | None = None) -> bytes:
    """Return `probe` signed with `key`: as LLDP, or with the same contents `to` another address."""
    fields = _FIELDS.pack(probe.dpid, probe.port, probe.sequence, probe.sent_at)
    return b"".join(
        (
            to + src_mac + _TYPE_LOOPBACK if to else _NEAREST_BRIDGE + src_mac + _TYPE_LLDP,
            # Not "dpid:...", which Ryu's topology app would take for one of its own probes.
            _tlv(_CHASSIS_ID, _LOCALLY_ASSIGNED + b"%016x" % probe.dpid),
            _tlv(_PORT_ID, _LOCALLY_ASSIGNED + b"%d" % probe.port),
            _tlv(_TIME_TO_LIVE, _LIFETIME_SECONDS.to_bytes(2, "big")),
            _tlv(_ORGANISATIONAL, _MARK + fields + _sign(fields, key)),
            _tlv(_END, b""),
        )
    )


def is_probe_like(data: bytes) -> bool:
    """Say whether a frame is LLDP or has the address of our other probes, genuine or not."""
    return data[12:14] == _TYPE_LLDP or data.startswith(PASSING_PREFIX)


def parse_probe(data: bytes, key: bytes) -> Probe | None:
    """Return the probe in a frame, or None if the frame does not claim to be one.

    Raises MalformedPacket if it claims so but is misshapen or not signed with `key`.
    """
    if not is_probe_like(data):
        return None
    for tlv_type, value in _read_tlvs(bytes(data[14:])):
        if tlv_type == _ORGANISATIONAL and value.startswith(_MARK):
            signed = value[len(_MARK) :]
            if len(signed) != _FIELDS.size + _SIGNATURE_SIZE:
                raise MalformedPacket("probe_shape", "the link probe has a wrong length")
            fields, signature = signed[: _FIELDS.size], signed[_FIELDS.size :]
            if not hmac.compare_digest(signature, _sign(fields, key)):
                raise MalformedPacket("probe_signature", "the link probe has a wrong signature")
            return Probe(*_FIELDS.unpack(fields))
    return None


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
