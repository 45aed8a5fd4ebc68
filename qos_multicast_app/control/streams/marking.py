"""The marks that sources' switches are to hold, and which gates are known to be closed."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..base.context import Context
from ..network.topology import End
from ..packets import StreamKey
from ..planning.stream import State, Stream
from .ingress import Marks, SourceMarked

_NO_MARKS = Marks()
_GATE_TIMEOUT = 0.5  # Seconds for a switch to confirm a gate, as long as for a repair.


@dataclass(slots=True)
class _Marked:
    end: End
    marks: Marks
    closing_since: float
    is_closed: bool
    is_refused: bool = False


class Marking:
    """Keeps each stream's marks in its first switch, and takes them over at a restart."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._marked: dict[StreamKey, _Marked] = {}

    def __contains__(self, stream: Stream) -> bool:
        return stream.key in self._marked

    def is_held_back(self, stream: Stream) -> bool:
        """Whether a stream's gate has been told to close."""
        return stream in self and self._marked[stream.key].marks.held_back

    def is_closed(self, stream: Stream) -> bool:
        """Whether its switch has confirmed that."""
        return stream in self and self._marked[stream.key].is_closed

    def cannot_close(self, stream: Stream) -> bool:
        """Whether a gate is still to close at a switch that is away, late or has refused it."""
        if not self.is_held_back(stream) or self.is_closed(stream):
            return False
        context, marked = self._context, self._marked[stream.key]
        is_late = context.clock.now - marked.closing_since >= _GATE_TIMEOUT
        return marked.is_refused or is_late or marked.end[0] in context.topology.absent

    def set(self, stream: Stream, end: End, *, held_back: bool) -> None:
        """Bring a stream's marks at its source's port into line with what is known of it."""
        is_rtp = stream.carries_rtp and stream.channel is not None
        key, known = stream.key, self._marked.get(stream.key)
        # A new controller must not take the rules of side traffic for a channel's.
        has_side_rules = stream.channel and stream.has_entry and not stream.confirmed.channel
        is_side = stream.is_side or bool(known and known.marks.side and has_side_rules)
        marks = Marks(held_back, rtp=is_rtp, chosen=stream.is_chosen, side=is_side)
        if known and (known.end != end or marks == _NO_MARKS):
            self.clear(key)
        elif known and known.marks == marks:
            return
        if marks != _NO_MARKS:
            stays_closed = held_back and self.is_closed(stream)
            self._context.dataplane.mark_source(key, end, marks)
            self._marked[key] = _Marked(end, marks, self._context.clock.now, stays_closed)

    def ask_again(self, stream: Stream) -> None:
        """Have a gate's answer repeated, if it is still awaited."""
        if self.is_held_back(stream) and not self.is_closed(stream):
            known = self._marked[stream.key]
            self._context.dataplane.mark_source(stream.key, known.end, known.marks)

    def clear(self, key: StreamKey) -> None:
        """Take all of a stream's marks away."""
        if known := self._marked.get(key):
            self._context.dataplane.mark_source(key, known.end, _NO_MARKS)
            del self._marked[key]

    def answered(self, event: SourceMarked) -> None:
        """Take a switch's answer."""
        known = self._marked.get(event.stream)
        if known and (known.end, known.marks) == (event.end, event.marks):
            known.is_refused = event.error is not None
            known.is_closed = known.marks.held_back and not known.is_refused

    def inherit(self, found: Mapping[tuple[StreamKey, End], Marks]) -> None:
        """Give recovering streams what an earlier controller knew, and remove unwanted marks."""
        context = self._context
        for (key, end), marks in found.items():
            stream = context.streams.all.get(key)
            if stream and stream.state is State.RECOVERING:
                if key in self._marked and self._marked[key].end != end:
                    self.clear(key)
                self._marked[key] = _Marked(end, marks, context.clock.now, marks.held_back)
                stream.is_standby, stream.carries_rtp = marks.held_back, marks.rtp
                stream.is_chosen, stream.is_side = marks.chosen, marks.side
                stream.channel = None if marks.side else stream.channel
            # What is not asked for would be found again when the switch next connects.
            known = self._marked.get(key)
            kept = known.marks if known and known.end == end else _NO_MARKS
            context.dataplane.mark_source(key, end, kept)
