"""OpenFlow 1.3's framing, and the framework's names for its numbers.

Messages are packed and unpacked here and not by the framework, whose classes took three quarters
of a restart. The tests check them against its parser.
"""

import struct
from collections.abc import Iterator

from .framework import load

ofp = load("ofproto.ofproto_v1_3")
HEADER = struct.Struct("!BBHI")

Message = tuple[int, bytes]
"""A type and a body."""


def split(data: bytes) -> tuple[list[bytes], bytes]:
    """Return the whole messages, and the start of the next. Raises ValueError on a bad length."""
    messages, start = [], 0
    while len(data) - start >= HEADER.size:
        end = start + (data[start + 2] << 8 | data[start + 3])
        if end < start + HEADER.size:
            raise ValueError("an OpenFlow message is shorter than its header")
        if end > len(data):
            break
        messages.append(data[start:end])
        start = end
    return messages, data[start:]


def entries(data: bytes, length_at: int = 0) -> Iterator[bytes]:
    """The parts of a list, each of which gives its length in the two bytes at `length_at`."""
    start = 0
    while start + length_at + 2 <= len(data):
        length = data[start + length_at] << 8 | data[start + length_at + 1]
        if length < length_at + 2:
            raise ValueError("an entry of an OpenFlow list is shorter than its header")
        yield data[start : start + length]
        start += length


def error_name(body: bytes) -> str:
    """An error in words, such as "table full"."""
    kind, code = struct.unpack_from("!HH", body)
    if kind == ofp.OFPET_EXPERIMENTER:
        return "experimenter error"
    name = ofp.ofp_error_code_to_str(kind, code)
    if name.startswith("OFP"):
        return str(name.split("(")[0].split("_", 1)[1].replace("_", " ").lower())
    return f"error {kind}.{code}"
