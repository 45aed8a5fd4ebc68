"""Sends decisions and faults to the log, the event stream and the metrics."""

import logging
import time

from qos_multicast_app.api import Events, Metrics
from qos_multicast_app.config import Config
from qos_multicast_app.config.names import Names

# Of warnings, and again of internal errors. Hosts can cause both, and must not fill the disk.
_LINES_A_SECOND = 20
log = logging.getLogger("qos_multicast")


class _LogLimit:
    """A count of this second's log lines of one kind."""

    def __init__(self) -> None:
        self._second = self._lines = 0

    def admits_another(self) -> bool:
        second = int(time.monotonic())
        self._lines = self._lines + 1 if second == self._second else 1
        self._second = second
        return self._lines <= _LINES_A_SECOND


class Journal:
    """The engine's `Observer` in a running controller. That protocol describes the methods."""

    def __init__(self) -> None:
        self.events, self.metrics = Events(), Metrics()
        self.names = Names(Config())
        self.left_at: dict[int, float] = {}  # For each switch that is away, since when.
        self._warning_limit, self._error_limit = _LogLimit(), _LogLimit()

    def decided(self, kind: str, text: str, **fields: object) -> None:
        text = self.names.put_into(text)
        log.info("%s", text)
        self.events.publish(kind, text=text, **fields)
        if kind == "rendition":
            self.metrics.count_rendition_change(str(fields["cause"]))
        if kind == "failover":
            self.metrics.count_failover(str(fields["cause"]))
        if kind == "switch" and isinstance(dpid := fields.get("dpid"), int):
            if fields.get("up"):
                self.left_at.pop(dpid, None)
            else:
                self.left_at.setdefault(dpid, time.time())

    def warn(self, text: str) -> None:
        if self._warning_limit.admits_another():
            text = self.names.put_into(text)
            log.warning("%s", text)
            self.events.publish("warning", text=text)

    def crashed(self, error: Exception) -> None:
        self.metrics.count_internal_error()
        if self._error_limit.admits_another():
            log.error("internal error; the controller carries on", exc_info=error)
            self.events.publish("warning", text=f"internal error: {error!r}; see the log")

    def joined(self, seconds: float) -> None:
        self.metrics.observe_join(seconds)

    def refused(self, cause: str) -> None:
        self.metrics.count_refusal(cause)

    def bad_packet(self, cause: str) -> None:
        self.metrics.count_bad_packet(cause)

    def switch_error(self, kind: str) -> None:
        self.metrics.count_switch_error(kind)
