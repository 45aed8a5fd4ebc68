"""Which VLANs of a port are tagged by 802.1ad. Hosts there hear only frames tagged the same way."""

from .topology import End

_CUSTOMER_TAG, _SERVICE_TAG = b"\x81\x00", b"\x88\xa8"


class ServiceTags:
    def __init__(self) -> None:
        self._vlans: dict[End, set[int]] = {}

    def note(self, end: End, vlan: int, frame: bytes) -> None:
        if frame[12:14] == _SERVICE_TAG:
            self._vlans.setdefault(end, set()).add(vlan)

    def forget(self, end: End) -> None:
        self._vlans.pop(end, None)

    def apply(self, end: End, frame: bytes) -> bytes:
        """Return one of the controller's own frames as it must leave by a port."""
        is_tagged = end in self._vlans and frame[12:14] == _CUSTOMER_TAG
        if is_tagged and int.from_bytes(frame[14:16], "big") in self._vlans[end]:
            return frame[:12] + _SERVICE_TAG + frame[14:]
        return frame
