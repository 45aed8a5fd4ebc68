"""Sends decisions and faults to the log, the event stream and the metrics."""

import logging
import time

from qos_multicast_app.api import Events, Metrics

_WARNINGS_A_SECOND = 20
log = logging.getLogger("qos_multicast")


class Journal:
    def __init__(self) -> None:
        self.events, self.metrics = Events(), Metrics()
        self._second, self._warnings = 0, 0

    def decided(self, kind: str, text: str, **fields: object) -> None:
        log.info("%s", text)
        self.events.publish(kind, text=text, **fields)

    def warn(self, text: str) -> None:
        if self._may_complain():
            log.warning("%s", text)

    def crashed(self, error: Exception) -> None:
        if self._may_complain():
            log.error("internal error; the controller carries on", exc_info=error)

    def joined(self, seconds: float) -> None:
        self.metrics.observe_join(seconds)

    def refused(self, cause: str) -> None:
        self.metrics.count_refusal(cause)

    def bad_packet(self, cause: str) -> None:
        self.metrics.count_bad_packet(cause)

    def switch_error(self, kind: str) -> None:
        self.metrics.count_switch_error(kind)

    def _may_complain(self) -> bool:
        """Hosts can cause warnings, so they must not be able to fill the disk with them."""
        second = int(time.monotonic())
        self._warnings = self._warnings + 1 if second == self._second else 1
        self._second = second
        return self._warnings <= _WARNINGS_A_SECOND
