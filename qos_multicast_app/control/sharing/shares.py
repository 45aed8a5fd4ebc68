"""Decides when the limits of unicast, flooding and undeclared streams are set."""

from collections.abc import Collection, Iterable, Mapping

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import End
from ..packets import StreamKey
from ..planning.stream import Stream
from .flood_share import FloodShare
from .readings import FloodPolled, SourcesPolled, UnicastPolled
from .undeclared import UndeclaredShares
from .unicast_shares import UnicastShares

_BURST_SECONDS = 1.0  # Setting a meter refills its bucket. No limit rises until that has drained.


class Shares:
    """All limits together. They fall in `make_room`, and rise only in `tick`."""

    def __init__(self, context: Context) -> None:
        self.flood = FloodShare(context)
        self._unicast = UnicastShares(context, self.flood)
        self.undeclared = UndeclaredShares(context, self._unicast)
        self._context = context
        self._due: dict[End, None] = {}
        self._bursting: Timers[End] = Timers()

    def ends(self) -> list[End]:
        """Each end that unicast or undeclared streams leave by."""
        booked = self._context.ledger.undeclared_ends()
        return list(dict.fromkeys([*self.undeclared.ends(), *booked, *self._unicast.limits]))

    def reconsider(self, ends: Iterable[End]) -> None:
        """Have some ends divided afresh at a later `tick`."""
        self._due.update(dict.fromkeys(ends))

    def route_changed(self, end: End) -> None:
        """Follow an end that a unicast route now leaves by, or no longer does."""
        if self._context.routes.leave_by(end) != (end in self._unicast.limits):
            self._set_limits(self.undeclared.divide([end]), [end], may_rise=False)

    def sources_polled(self, event: SourcesPolled) -> None:
        """Take the rates of the streams that enter at a switch."""
        self.reconsider(self.undeclared.polled(event))

    def flood_polled(self, event: FloodPolled) -> None:
        """Take the rate of what a switch floods."""
        if self.flood.polled(event):
            self.reconsider(self.ends())

    def unicast_polled(self, event: UnicastPolled) -> None:
        """Take the rates of the unicast that leaves a switch."""
        self.reconsider(filter(self.undeclared.booked, self._unicast.polled(event)))

    def make_room(self, *changing: Stream) -> list[int]:
        """Lower the limits that the ledger's changes call for, and set those of `changing` streams.

        Return the switches that must confirm this before a new branch starts. A port's own meter
        needs no wait, as it goes in before the branch.
        """
        changes, undeclared = self._context.ledger.take_changes(), self.undeclared
        self.flood.follow(changes)
        streams = [stream.key for stream in changing if not stream.channel]
        for key in [stream.key for stream in changing if stream.wanted.channel]:
            for end in undeclared.parts_of(key):
                streams += undeclared.follow(key, end)
        for end, keys in changes.items():
            for key in keys:
                streams += undeclared.follow(key, end)
        ends = list(filter(self._is_shared, changes))
        return self._set_limits(streams, ends, may_rise=False) if streams or ends else []

    def make_room_ahead(
        self, rates: Mapping[End, int], undeclared: Mapping[End, Collection[StreamKey]]
    ) -> bool:
        """Lower the limits for what is about to be booked: channels' `rates`, and other streams.

        False, and nothing is done, if an undeclared stream's limit would have to fall. That is set
        at another switch, which would have to be waited for.
        """
        residuals = {e: self._unicast.residual(e, rates.get(e, 0)) for e in {**rates, **undeclared}}
        left = {
            end: self.undeclared.left_if_joined(end, residual, undeclared.get(end, ()))
            for end, residual in residuals.items()
        }
        if min(left.values(), default=0) < 0:
            return False
        for end, residual in residuals.items():
            self.flood.make_room_ahead(end, rates.get(end, 0))
            is_limited = self._context.routes.leave_by(end)
            if is_limited and self._unicast.limit(end, left[end], burst=residual.burst):
                self._note_burst(end)
        return True

    def tick(self, *, is_recovering: bool, is_repairing: bool) -> None:
        """Divide the ends that are due, and let limits rise unless some bookings are unknown."""
        self.make_room()
        if is_repairing:
            return
        self._bursting.run_due(self._context.clock.now, lambda end: self.reconsider([end]))
        self.flood.tick(is_recovering)
        self.undeclared.tick()
        if ends := [end for end in self._due if not self.undeclared.is_paused(end)]:
            self.flood.follow(ends)
            for end in ends:
                del self._due[end]
            streams, is_unsure = self.undeclared.divide(ends), self.undeclared.is_unsure
            shared = filter(self._is_shared, ends)
            self._set_limits(streams, shared, may_rise=not (is_recovering or is_unsure))

    def _is_shared(self, end: End) -> bool:
        is_known = end in self._unicast.limits or bool(self.undeclared.booked(end))
        return is_known or self._context.routes.leave_by(end)

    def _set_limits(
        self, streams: Iterable[StreamKey], ends: Iterable[End], *, may_rise: bool
    ) -> list[int]:
        """Set the meters of some streams and ends. Return the switches where a stream's fell."""
        touched = dict.fromkeys(ends)
        lowered = self._limit_streams(streams, touched, may_rise=may_rise)
        if overfull := [end for end in touched if not self.undeclared.limits_fit(end)]:
            lowered += self._limit_streams(self.undeclared.divide(overfull), touched)
        for end in touched:
            self._limit_unicast(end, may_rise and end not in self._bursting)
        self.reconsider(() if may_rise else touched)
        return lowered

    def _limit_streams(
        self, streams: Iterable[StreamKey], touched: dict[End, None], may_rise: bool = False
    ) -> list[int]:
        """Return the switches where a limit fell, and add to `touched` the ends of any change."""
        lowered = []
        for key in dict.fromkeys(streams):
            limited = self.undeclared.limit(key, may_rise=may_rise, bursting=self._bursting)
            touched.update(dict.fromkeys(limited.ends))
            self.reconsider(limited.ends)
            if limited.lowered_at is not None:
                lowered.append(limited.lowered_at)
            if limited.burst_at:
                self._note_burst(limited.burst_at)
        return lowered

    def _limit_unicast(self, end: End, may_rise: bool) -> None:
        if not self._context.routes.leave_by(end):
            self._unicast.lift(end)
            return
        residual = self._unicast.residual(end)
        room = self.undeclared.left_for_unicast(end, residual)
        if self._unicast.limit(end, room, burst=residual.burst, may_rise=may_rise):
            self._note_burst(end)

    def _note_burst(self, end: End) -> None:
        self._bursting.set(end, self._context.clock.now + _BURST_SECONDS)
