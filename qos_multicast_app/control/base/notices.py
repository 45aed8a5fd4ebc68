"""Says when a limit or a rule drops packets: once in the log, and on the page while it lasts."""

from .clock import Clock
from .observer import Observer
from .timers import Timers

_SHOWN_SECONDS = 30.0
_MOST_A_SWITCH = 16


class Notices:
    def __init__(self, clock: Clock, observer: Observer) -> None:
        self._clock, self._observer = clock, observer
        self._texts: dict[int, dict[object, str]] = {}
        self._expiry: Timers[tuple[int, object]] = Timers()

    def of(self, dpid: int) -> list[str]:
        return list(self._texts.get(dpid, {}).values())

    def post(self, dpid: int, topic: object, text: str) -> None:
        """`text` follows the words "switch N". A later one on the same topic replaces it."""
        texts = self._texts.setdefault(dpid, {})
        if topic not in texts:
            self._observer.warn(f"switch {dpid} {text}")
            if len(texts) >= _MOST_A_SWITCH:
                self._expire((dpid, next(iter(texts))))
        texts[topic] = text
        self._expiry.set((dpid, topic), self._clock.now + _SHOWN_SECONDS)

    def withdraw(self, dpid: int, topic: object) -> None:
        if dpid in self._texts:
            self._expire((dpid, topic))

    def tick(self) -> None:
        self._expiry.run_due(self._clock.now, self._expire)

    def _expire(self, notice: tuple[int, object]) -> None:
        self._expiry.cancel(notice)
        self._texts[notice[0]].pop(notice[1], None)
