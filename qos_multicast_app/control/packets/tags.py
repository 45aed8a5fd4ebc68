"""A frame's outer VLAN tag."""

CUSTOMER_TAG, SERVICE_TAG = b"\x81\x00", b"\x88\xa8"
_VLAN_BITS = 0xFFF  # The other four give the frame's priority.


def tag_of(frame: bytes) -> int | None:
    """The VLAN id in the tag, which is 0 if that only gives a priority. None without a tag."""
    is_tagged = frame[12:14] in (CUSTOMER_TAG, SERVICE_TAG)
    return int.from_bytes(frame[14:16]) & _VLAN_BITS if is_tagged else None


def with_tag(frame: bytes, vlan: int) -> bytes:
    """The frame on a VLAN. A tag that it has keeps its type and priority."""
    if tag_of(frame) is None:
        return frame[:12] + CUSTOMER_TAG + vlan.to_bytes(2) + frame[12:]
    return frame[:14] + (int.from_bytes(frame[14:16]) & ~_VLAN_BITS | vlan).to_bytes(2) + frame[16:]


def without_tag(frame: bytes) -> bytes:
    """The frame without its tag, if it has one."""
    return frame if tag_of(frame) is None else frame[:12] + frame[16:]
