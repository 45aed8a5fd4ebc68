"""What little is read of other switches' spanning tree protocol (IEEE 802.1D)."""

from .tags import without_tag

_BRIDGE_GROUP = bytes.fromhex("0180c2000000")
_TYPE, _FLAGS = 20, 21  # Offsets, behind the LLC header and the protocol's number and version.
_NOTIFICATION, _TOPOLOGY_CHANGE = 0x80, 0x01
_FIRST_FORWARDED = 0x10


def is_bpdu(data: bytes) -> bool:
    """Say whether a frame is for the bridges of a spanning tree."""
    return data.startswith(_BRIDGE_GROUP)


def tells_of_topology_change(data: bytes) -> bool:
    """Say whether a frame is a BPDU after which hosts may be at other ports."""
    if not is_bpdu(data) or len(data := without_tag(data)) <= _FLAGS:
        return False
    return data[_TYPE] == _NOTIFICATION or bool(data[_FLAGS] & _TOPOLOGY_CHANGE)


def is_for_one_cable(data: bytes) -> bool:
    """Say whether no bridge may pass a frame on, as with pause frames and LACP.

    BPDUs do pass, so that others can see a loop through us.
    """
    return data.startswith(_BRIDGE_GROUP[:5]) and 0 < data[5] < _FIRST_FORWARDED
