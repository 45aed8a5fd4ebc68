"""The packet by which a simulated source makes itself known."""

import struct
from ipaddress import ip_address

from qos_multicast_app.control.packets import group_mac

_UDP, _PORT, _HOP_LIMIT = 17, 5000, 64
_VIDEO = b"\x47".ljust(188, b"\0") * 7  # MPEG-TS, so that its sender passes for an encoder.


def stream_frame(mac: bytes, source: str, group: str) -> bytes:
    """One Ethernet frame of video over UDP. It has no checksums, as the engine reads none."""
    sender, destination = ip_address(source).packed, ip_address(group).packed
    datagram = struct.pack("!HHH2x", _PORT, _PORT, 8 + len(_VIDEO)) + _VIDEO
    if ":" in group:
        header = struct.pack("!HIHBB", 0x86DD, 6 << 28, len(datagram), _UDP, _HOP_LIMIT)
    else:
        header = struct.pack("!HBxH4xBB2x", 0x0800, 0x45, 20 + len(datagram), _HOP_LIMIT, _UDP)
    return group_mac(destination) + mac + header + sender + destination + datagram
