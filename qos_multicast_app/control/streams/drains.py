"""What still uses each drained switch or link, and when it has become safe to switch off."""

from collections.abc import Callable

from qos_multicast_app.config import Drain

from ..base.observer import Observer
from ..network.fabric import Fabric
from ..network.topology import End
from ..planning.stream import Stream
from .reconciler import Streams

_CHECK_SECONDS = 0.25


class Drains:
    """Streams leave a drained part by their own plans. `carries_other` tells of unicast."""

    def __init__(
        self,
        fabric: Fabric,
        streams: Streams,
        carries_other: Callable[[End], bool],
        observer: Observer,
    ) -> None:
        self._fabric, self._streams = fabric, streams
        self._carries_other, self._observer = carries_other, observer
        self._reported_safe: set[Drain] = set()
        self._started = self._next_check = fabric.clock.now

    def users(self, drain: Drain) -> list[Stream]:
        ends = self._fabric.topology.ends_of(drain)
        return list(dict.fromkeys(stream for end in ends for stream in self._streams.users(end)))

    def carries_other_traffic(self, drain: Drain) -> bool:
        return any(map(self._carries_other, self._fabric.topology.ends_of(drain)))

    def is_safe(self, drain: Drain) -> bool:
        """Whether no receiver would notice. After a restart, that is not known at once."""
        is_early = self._fabric.clock.now < self._started + self._fabric.config.restart_grace
        return not (is_early or self._streams.restart.is_under_way or self.users(drain))

    def tick(self) -> None:
        if self._fabric.clock.now < self._next_check:
            return
        self._next_check = self._fabric.clock.now + _CHECK_SECONDS
        drains = self._fabric.topology.drains.values()
        safe = {drain for drain in drains if self.is_safe(drain)}
        for drain in (each for each in drains if (each in safe) != (each in self._reported_safe)):
            text = "is safe to switch off" if drain in safe else "is drained, but in use again"
            place = {"src": drain.a, "dst": drain.b} if drain.dpid is None else {"dpid": drain.dpid}
            self._observer.decided("drain", f"{drain} {text}", safe=drain in safe, **place)
        self._reported_safe = safe
