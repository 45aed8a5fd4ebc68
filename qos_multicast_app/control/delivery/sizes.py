"""Tells from byte counters whether a link loses only large packets, as one with a low MTU does."""

from operator import sub
from typing import NamedTuple

from qos_multicast_app.text import Text

from .counts import Outflow, Tally

MTU_HINT = "so the link's MTU may be the cause"
_LARGE_BYTES = 1280  # IPv6's least MTU. Hardly any link drops a smaller packet for its size.
_LEAST_LOST = 30  # Packets. Fewer may all be large by chance.
_SMALLER = 0.9  # The most that the mean size of what arrives may be, of that of what is sent.


class _Counts(NamedTuple):
    sent: int
    sent_octets: int
    arrived: int
    arrived_octets: int
    metered: int  # The packets that meters have dropped.


class Sizes:
    """One stream's packets and bytes at both ends of a link, since loss has begun to show."""

    __slots__ = ("_first", "_last")

    def __init__(self) -> None:
        self._first: _Counts | None = None
        self._last = _Counts(0, 0, 0, 0, 0)

    def note(self, near: Tally, outflow: Outflow, far: Tally) -> None:
        """Take a reading. The near switch's bytes tell only if all its layers take the link."""
        if near.arrived == outflow.matched and far.arrived is not None:
            metered = outflow.offered - outflow.passed
            self._last = _Counts(outflow.matched, near.octets, far.arrived, far.octets, metered)
            self._first = self._first or self._last

    def too_large(self) -> float:
        """The mean size of the lost packets in bytes, if only large ones are lost, or else 0.

        Where none arrives, the probes that keep the link up are the small ones that pass.
        """
        more = _Counts(*map(sub, self._last, self._first or self._last, strict=True))
        if (lost := more.sent - more.arrived) < _LEAST_LOST:
            return 0
        if more.arrived:
            most = _SMALLER * more.sent_octets / more.sent
            # A meter drops large packets first too.
            if more.metered or not 0 < more.arrived_octets / more.arrived <= most:
                return 0
        size = (more.sent_octets - more.arrived_octets) / lost
        return size if size > _LARGE_BYTES else 0


def with_hint(text: Text, size: float) -> Text:
    """A text about loss on a link, which names the MTU if `Sizes.too_large` gave a size."""
    template = "{text}; only large packets are lost, of about {size:,.0f} bytes, " + MTU_HINT
    return Text(template, text=text, size=round(size, -1)) if size else text
