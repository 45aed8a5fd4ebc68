"""Between a frame on its VLAN, in which the simulation thinks, and its form on a port's cable."""

from functools import lru_cache

from tests.fakeswitch.packet import header_fields
from tests.model.frames import tagged

_NOWHERE = 4000  # A VLAN that no host is on.


@lru_cache(maxsize=1024)
def vlan_of(frame):
    return header_fields(frame)["vlan_vid"] & 0xFFF


def _untagged(frame):
    return frame[:12] + frame[16:] if header_fields(frame)["vlan_vid"] else frame


def _without_priority(frame):
    return frame[:14] + bytes([frame[14] & 0x1F]) + frame[15:]


class Edge:
    """The devices at a port with a native VLAN send that untagged, or with only a priority."""

    def __init__(self, world):
        self._world = world

    def tag_on_cable(self, end, vlan):
        """That of a VLAN's frames at a port, or 0 for none."""
        return 0 if vlan == self._world.settings.native_vlan(end) else vlan

    def sent(self, end, frame):
        """What a device puts on the cable. Beside a native VLAN, it cannot reach VLAN 0."""
        native = self._world.settings.native_vlan(end)
        if not native or vlan_of(frame) not in (0, native):
            return frame
        if not vlan_of(frame):
            return tagged(frame, _NOWHERE)
        is_marked = list(end) in self._world.script.scenery.get("priority tags", ())
        return tagged(_untagged(frame), 0, priority=5) if is_marked else _untagged(frame)

    def heard(self, end, frame):
        """What devices take a frame for. None if the port should not have sent it so."""
        settings, vlan = self._world.settings, vlan_of(frame)
        native = settings.native_vlan(end)
        if native and not vlan:
            return tagged(_untagged(frame), native)
        if not settings.carries(end, vlan) or (native and vlan == native):
            return None
        return _without_priority(frame) if vlan and frame[14] >> 5 else frame
