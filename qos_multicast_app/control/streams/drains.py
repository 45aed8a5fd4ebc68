"""What still uses each drained switch or link, and when it has become safe to switch off."""

from qos_multicast_app.config import Drain
from qos_multicast_app.text import Text

from ..base.context import Context
from ..planning.stream import Stream
from .reconciler import Streams

_CHECK_SECONDS = 0.25  # Between looks at whether a drain has become safe.


class Drains:
    """Watches the drains. Streams leave a drained part by their own plans."""

    def __init__(self, context: Context, streams: Streams) -> None:
        self._context, self._streams = context, streams
        self._reported_safe: set[Drain] = set()
        self._started = self._next_check = context.clock.now

    def users(self, drain: Drain) -> list[Stream]:
        """The streams whose trees or backups cross a drained part."""
        ends = self._context.topology.ends_of(drain)
        return list(dict.fromkeys(stream for end in ends for stream in self._streams.users(end)))

    def carries_unicast(self, drain: Drain) -> bool:
        """Whether any route crosses a drained part."""
        return any(map(self._context.routes.leave_by, self._context.topology.ends_of(drain)))

    def is_safe(self, drain: Drain) -> bool:
        """Whether it is known that no receiver would notice the part being switched off."""
        return self._is_known(drain) and not self.users(drain)

    def tick(self) -> None:
        """Report the drains that have become safe, or are in use again."""
        context = self._context
        if context.clock.now < self._next_check:
            return
        self._next_check = context.clock.now + _CHECK_SECONDS
        drains = context.topology.drains.values()
        safe = {drain for drain in drains if self.is_safe(drain)}
        for drain in (each for each in drains if (each in safe) != (each in self._reported_safe)):
            news = "is safe to switch off" if drain in safe else "is drained, but in use again"
            place = {"src": drain.a, "dst": drain.b} if drain.dpid is None else {"dpid": drain.dpid}
            text = Text("{part} {news}", part=drain, news=news)
            context.observer.decided("drain", text, safe=drain in safe, **place)
        self._reported_safe = safe

    def _is_known(self, drain: Drain) -> bool:
        """Whether all streams that a part carries would be among its users.

        A switch that has never connected may be forwarding, unless no other leads to it.
        """
        context, restart = self._context, self._streams.restart
        is_early = context.clock.now < self._started + context.config.restart_grace
        if is_early or restart.is_under_way or restart.awaits_switches:
            return False
        topology = context.topology
        if any(map(context.ledger.claims, topology.ends_of(drain))):
            return False  # Rules that could not be traced are still there.
        switches = topology.switches
        known = filter(switches.__contains__, drain.key)
        if topology.absent and any(map(context.dataplane.trees.lingers_at, known)):
            return False
        are_read = all(dpid in switches and dpid not in topology.absent for dpid in drain.key)
        return are_read or (bool(switches) and context.ports.are_explored)
