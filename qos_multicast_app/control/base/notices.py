"""Warnings about a switch that last only while their cause does, such as a limit that bites."""

from qos_multicast_app.text import Text

from .clock import Clock
from .observer import Observer
from .timers import Timers

_SHOWN_SECONDS = 30.0  # After a notice was last posted.
_MOST_A_SWITCH = 16  # Hosts can cause notices, so the oldest makes way.


class Notices:
    """The notices that stand. Each is logged once, and listed for as long as it recurs."""

    def __init__(self, clock: Clock, observer: Observer) -> None:
        self._clock, self.observer = clock, observer
        self._texts: dict[int, dict[object, str]] = {}
        self._expiry: Timers[tuple[int, object]] = Timers()

    def of(self, dpid: int) -> list[str]:
        """The notices that stand for a switch."""
        return list(self._texts.get(dpid, {}).values())

    def post(self, dpid: int, topic: object, text: str) -> None:
        """Show `text`, which follows the words "switch N". It replaces one on the same topic."""
        texts = self._texts.setdefault(dpid, {})
        if topic not in texts:
            self.observer.warn(Text("switch {switch} {notice}", switch=dpid, notice=text))
            if len(texts) >= _MOST_A_SWITCH:
                self._expire((dpid, next(iter(texts))))
        texts[topic] = text
        self._expiry.set((dpid, topic), self._clock.now + _SHOWN_SECONDS)

    def withdraw(self, dpid: int, topic: object) -> None:
        """Take a notice down at once, if it stands."""
        if dpid in self._texts:
            self._expire((dpid, topic))

    def tick(self) -> None:
        """Take down the notices that have not recurred."""
        self._expiry.run_due(self._clock.now, self._expire)

    def _expire(self, notice: tuple[int, object]) -> None:
        self._expiry.cancel(notice)
        self._texts[notice[0]].pop(notice[1], None)
