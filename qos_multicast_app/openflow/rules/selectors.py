"""Which packets a rule takes. Matches are kept as they go on the wire, in one fixed order."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple

Value = int | str
"""A number, or an address as text."""
VLAN_PRESENT = 0x1000  # The bit of `vlan_vid` that stands for a tag.

# Each field's number and size. By rising number, prerequisites come first.
_FIELDS = {
    "in_port": (0, 4), "metadata": (2, 8), "eth_dst": (3, 6), "eth_src": (4, 6),
    "eth_type": (5, 2), "vlan_vid": (6, 2), "ip_dscp": (8, 1), "ip_proto": (10, 1),
    "ipv4_src": (11, 4), "ipv4_dst": (12, 4), "udp_dst": (16, 2), "ipv6_src": (26, 16),
    "ipv6_dst": (27, 16), "icmpv6_type": (29, 1),
}  # fmt: skip
# Fields that use fewer bits than their size. Of the metadata, a switch need only have 32.
_NARROW_BITS = {"vlan_vid": 13, "ip_dscp": 6, "metadata": 32}
_BASIC_CLASS = b"\x80\x00"
_NAMES = {_BASIC_CLASS + bytes([number << 1]): name for name, (number, _) in _FIELDS.items()}
_IN_PORT, _ETH_DST = b"\x80\x00\x00\x04", b"\x80\x00\x06\x06"


class Selector(NamedTuple):
    """A priority and a match. `in_port` and `eth_dst` repeat the fields most asked for.

    With `vlan`, the frames belong to that VLAN whatever their tag, and are given its tag.
    """

    priority: int
    match: bytes
    in_port: int | None
    eth_dst: str | None
    vlan: int = 0

    def fields(self) -> dict[str, Value]:
        """The known fields that have no mask."""
        if self.in_port is None:
            return dict(_read_fields(self.match))
        return {"in_port": self.in_port, **_read_fields(self.match[8:])}


def selector(priority: int, **fields: Value | tuple[Value, Value]) -> Selector:
    """A selector from named fields. A pair is a value and its mask."""
    return from_fields(priority, [field(name, value) for name, value in fields.items()])


def from_fields(priority: int, fields: Iterable[bytes]) -> Selector:
    """A selector from packed fields in any order."""
    ordered, in_port, eth_dst = sorted(fields), None, None
    for each in ordered[:3]:
        if each.startswith(_IN_PORT):
            in_port = int.from_bytes(each[4:], "big")
        elif each.startswith(_ETH_DST):
            eth_dst = mac_text(each[4:])
    return Selector(priority, b"".join(ordered), in_port, eth_dst)


def from_match(priority: int, match: bytes) -> Selector:
    """A selector from a match as a switch lists it, in whatever order and form."""
    if not match.startswith(_IN_PORT):
        return from_fields(priority, _split(match))
    _, rest, _, eth_dst, _ = _beside_port(match[8:])
    return Selector(priority, match[:8] + rest, int.from_bytes(match[4:8], "big"), eth_dst)


def with_field(place: Selector, name: str, value: Value) -> Selector:
    """A selector with another value for one of its fields."""
    new = field(name, value)
    return from_fields(
        place.priority, (new if f[:3] == new[:3] else f for f in _split(place.match))
    )


@lru_cache(maxsize=4096)
def _beside_port(match: bytes) -> Selector:
    """A stream's rules differ from switch to switch only in their port."""
    return from_fields(0, _split(match))


@lru_cache(maxsize=4096)
def field(name: str, value: Value | tuple[Value, Value]) -> bytes:
    """One packed field. A pair is a value and its mask."""
    number, size = _FIELDS[name]
    parts = value if isinstance(value, tuple) else (value,)
    payload = b"".join(_pack(part, size) for part in parts)
    packed = _BASIC_CLASS + bytes([number << 1 | len(parts) - 1, len(payload)]) + payload
    return _unmasked(packed) if len(parts) > 1 else packed


@lru_cache(maxsize=4096)
def mac_text(packed: bytes) -> str:
    """A MAC address as text, which equal addresses share."""
    return packed.hex(":")


def _pack(value: Value, size: int) -> bytes:
    if isinstance(value, int):
        return value.to_bytes(size, "big")
    return bytes.fromhex(value.replace(":", "")) if size == 6 else ip_address(value).packed


def _split(match: bytes) -> list[bytes]:
    fields, start = [], 0
    while start + 4 <= len(match):
        end = start + 4 + match[start + 3]
        if packed := _unmasked(match[start:end]) if match[start + 2] & 1 else match[start:end]:
            fields.append(packed)
        start = end
    return fields


@lru_cache(maxsize=4096)
def _unmasked(masked: bytes) -> bytes:
    """A mask of all the field's bits is the same as none, and an empty one as no field."""
    size = masked[3] // 2
    mask, head = int.from_bytes(masked[4 + size :], "big"), masked[:2] + bytes([masked[2] - 1])
    every_bit = (1 << _NARROW_BITS.get(_NAMES.get(head, ""), 8 * size)) - 1
    if mask & every_bit == every_bit:
        return head + bytes([size]) + masked[4 : 4 + size]
    return masked if mask else b""


@lru_cache(maxsize=4096)
def _read_fields(match: bytes) -> Mapping[str, Value]:
    return dict(filter(None, map(read_field, _split(match))))


def read_field(packed: bytes) -> tuple[str, Value] | None:
    """A packed field's name and value, or None if it has a mask or is not known."""
    name, payload = _NAMES.get(packed[:3]), packed[4:]
    if name is None:
        return None
    if name.startswith("ipv"):
        return name, str(ip_address(payload))
    return name, mac_text(payload) if len(payload) == 6 else int.from_bytes(payload, "big")
