"""Forgets the parts that an operator says are gone for good, and tells of it."""

from collections.abc import Iterator
from contextlib import contextmanager

from qos_multicast_app.api.errors import NotFoundError, RefusedError
from qos_multicast_app.control.inventory import NotDown, UnknownPart
from qos_multicast_app.control.network.topology import port_text
from qos_multicast_app.text import Text

from .changes import tell
from .journal import Journal
from .loop import Loop


class Dismissals:
    """The API's `Service` protocol describes the methods."""

    def __init__(self, loop: Loop, journal: Journal) -> None:
        self._loop, self._journal = loop, journal

    def switch(self, dpid: int) -> None:
        with self._declining():
            self._loop.touch().inventory.dismiss_switch(dpid)
        self._journal.left_at.pop(dpid, None)
        self._tell(Text("switch {switch}", switch=dpid), dpid=dpid)

    def links(self, a: int, b: int, a_port: int | None) -> None:
        with self._declining():
            cables = self._loop.touch().inventory.dismiss_cables(a, b, a_port)
        for cable in cables:
            self._tell(str(cable), **cable.event_fields())

    def border(self, dpid: int, port: int) -> None:
        with self._declining():
            domain = self._loop.touch().inventory.dismiss_border((dpid, port)).domain
        place = port_text((dpid, port))
        subject = Text("the border to domain {domain} at {port}", domain=domain, port=place)
        self._tell(subject, dpid=dpid, port=port, domain=domain)

    def _tell(self, subject: str, **fields: object) -> None:
        text = Text("{subject} is dismissed", subject=subject)
        tell(self._journal, "change", text, action="dismissed", **fields)

    @contextmanager
    def _declining(self) -> Iterator[None]:
        try:
            yield
        except UnknownPart as error:
            raise NotFoundError(self._journal.names.put_into(error.args[0])) from None
        except NotDown as error:
            raise RefusedError(self._journal.names.put_into(error.args[0])) from None
