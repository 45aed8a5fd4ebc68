"""Decides who keeps off a link that has lost a stream's packets.

The fault may be the sender's, whose packets are too large for the link, say. So at first only
that stream leaves. The link is lossy for all only if no stream is crossing it intact, and either
it loses the packets of senders at two ports, or those of a channel that loses on no other link.
"""

from collections.abc import Callable

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import End
from ..packets import StreamKey
from .sizes import with_hint

_AVOIDED_SECONDS = 600.0  # After the last loss. Only using the link again can show it mended.


class LossyLinks:
    """The only writer of the topology's lossy links. `is_proven` says if one delivers a stream."""

    def __init__(self, context: Context, is_proven: Callable[[End], bool]) -> None:
        self._context, self._is_proven = context, is_proven
        self._expiry: Timers[tuple[End, StreamKey]] = Timers()

    def note_loss(self, stream: StreamKey, end: End, too_large: float = 0) -> None:
        """A stream keeps losing packets that leave by an end, perhaps only of some large size."""
        context, topology = self._context, self._context.topology
        if (link := topology.links.get(end)) is None:
            return
        self._expiry.set((end, stream), context.clock.now + _AVOIDED_SECONDS)
        topology.set_lossy_for(end, stream, True)
        for each in self._ends_of(stream):
            self._judge(each, too_large if each == end else 0)
        if end not in topology.lossy:
            template = "loses packets on {link} from {stream}, which goes round it where it can"
            text = with_hint(Text(template, link=link.hop, stream=stream), too_large)
            context.notices.post(end[0], (end, "loss"), text)

    def tick(self) -> None:
        """Use the links again whose loss is long past."""
        self._expiry.run_due(self._context.clock.now, lambda loss: self._forgive(*loss))

    def _forgive(self, end: End, stream: StreamKey) -> None:
        self._context.topology.set_lossy_for(end, stream, False)
        if end in self._context.topology.lossy:
            self._judge(end)

    def _ends_of(self, stream: StreamKey) -> list[End]:
        return [end for end, own in self._context.topology.lossy_for.items() if stream in own]

    def _judge(self, end: End, too_large: float = 0) -> None:
        context, topology = self._context, self._context.topology
        losers = list(filter(None, map(context.streams.all.get, topology.lossy_for.get(end, ()))))
        is_accused = len({stream.root for stream in losers} - {None}) > 1 or any(
            stream.channel and self._ends_of(stream.key) == [end] for stream in losers
        )
        is_lossy, was_lossy = is_accused and not self._is_proven(end), end in topology.lossy
        topology.set_lossy(end, is_lossy)
        if is_lossy and not was_lossy:
            hop = topology.links[end].hop
            context.notices.withdraw(hop.src, (end, "loss"))
            text = Text("{link} loses packets; trees go round it where they can", link=hop)
            text, fields = with_hint(text, too_large), topology.event_fields(hop)
            context.observer.decided("link", text, up=True, lossy=True, **fields)
