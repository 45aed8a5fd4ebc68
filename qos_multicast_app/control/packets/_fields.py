"""Encodings of single fields: addresses, checksums and time codes."""

from functools import lru_cache
from ipaddress import ip_address

from .messages import MalformedPacket


def address_text(packed: bytes) -> str:
    """Return the canonical form of a 4- or 16-byte address."""
    if len(packed) == 4:
        return f"{packed[0]}.{packed[1]}.{packed[2]}.{packed[3]}"
    return _ipv6_text(packed)


@lru_cache(maxsize=8192)
def _ipv6_text(packed: bytes) -> str:
    return str(ip_address(packed))


def address_bytes(text: str) -> bytes:
    """Return an address as it stands in a packet."""
    return ip_address(text).packed


def require_length(data: bytes, length: int, what: str) -> None:
    """Raise MalformedPacket if `data` is too short for `what`."""
    if len(data) < length:
        raise MalformedPacket("truncated", f"{what} needs {length} bytes, got {len(data)}")


def _sum_words(data: bytes) -> int:
    # 2**16 is 1 modulo 0xFFFF, so the remainder is the one's complement sum of the words.
    return (int.from_bytes(data) << 8 * (len(data) % 2)) % 0xFFFF


def with_checksum(data: bytes, offset: int, pseudo_header: bytes = b"") -> bytes:
    """Fill in the Internet checksum at `offset`, where `data` holds zeros."""
    checksum = -_sum_words(pseudo_header + data) % 0xFFFF
    return data[:offset] + checksum.to_bytes(2, "big") + data[offset + 2 :]


def has_right_checksum(data: bytes) -> bool:
    """Say whether the Internet checksum within `data` is right."""
    return not _sum_words(data)


def require_checksum(data: bytes, what: str) -> None:
    """Raise MalformedPacket if the checksum of `what` is wrong."""
    if not has_right_checksum(data):
        raise MalformedPacket("checksum", f"{what} has a wrong checksum")


def decode_time(code: int, bits: int) -> int:
    """Decode a time code, whose upper half is floating point (RFC 3376, section 4.1.1)."""
    if code < 1 << bits - 1:
        return code
    mantissa_bits = bits - 4
    implied_one = 1 << mantissa_bits
    return (code % implied_one | implied_one) << (code >> mantissa_bits & 7) + 3


def encode_time(value: int, bits: int) -> int:
    """Return the code of the longest time that is not above `value`."""
    if value < 1 << bits - 1:
        return value
    exponent = value.bit_length() - bits
    if exponent > 7:
        return (1 << bits) - 1
    mantissa_bits = bits - 4
    mantissa = (value >> exponent + 3) % (1 << mantissa_bits)
    return 1 << bits - 1 | exponent << mantissa_bits | mantissa
