"""One port's viewers of a channel that has alternatives: renditions, or sources that fail over."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from qos_multicast_app.config import Channel
from qos_multicast_app.config.channels import may_send

from ..membership.demands import Demand, Tuning
from ..membership.listeners import Filter
from ..network.topology import End
from ..packets import Rewrite, StreamKey
from .plans import Refusal
from .stream import Stream


class Wish(NamedTuple):
    """What a viewer asks of a channel, whichever stream it will get."""

    demand: Demand
    filters: tuple[Filter, ...]

    def wants(self, source: str) -> bool:
        """Whether the viewer takes packets from an address."""
        return any(each.wants(source) for each in self.filters)

    def copies(self, rewrite: Rewrite) -> frozenset[Rewrite]:
        """A rewrite of the addresses, for each VLAN on which the viewer has joined."""
        return frozenset(rewrite._replace(vlan=each.vlan) for each in self.demand.rewrites)


@dataclass(slots=True, eq=False)
class Programme:
    """A channel with alternatives on one VLAN, for as long as it has viewers."""

    vlan: int
    channel: Channel
    tuners: dict[End, Tuner] = field(default_factory=dict)
    # By group and the highest first: the forwarded stream of each rendition that has one.
    streams: dict[str, Stream] = field(default_factory=dict)
    on_air: list[Stream] = field(default_factory=list)  # Those of them that are being sent.
    parked: set[Tuner] = field(default_factory=set)  # Dark ones, which wait on their lowest.
    settles_at: float = -math.inf  # Until then, more renditions may be about to start or stop.
    better_since: float = math.inf  # Since when every review has found a gain for its viewers.

    @property
    def is_fixed(self) -> bool:
        """Whether its players would not survive a change of rendition, as with RTP."""
        return any(stream.carries_rtp for stream in self.streams.values())


@dataclass(slots=True, eq=False)
class Tuner:
    """A port's choice of rendition. All hosts at a port see the same packets, so they share it."""

    programme: Programme
    end: End
    rendition: str | None = None  # The group that it is tuned to. None while that changes.
    viewers: dict[str, Wish] = field(default_factory=dict)
    wishes: Counter[Wish] = field(default_factory=Counter)  # The number of viewers with each.
    was_watching: bool = False  # Whether it had a picture before its last change.
    is_refused: bool = False  # Whether it is known that no other rendition would serve all.
    why_not_higher: Refusal | None = None
    # When a higher rendition was last looked for in vain, and under which conditions.
    reviewed: tuple[float, object] = (-math.inf, None)

    @property
    def highest_rate(self) -> int:
        """The rate of the highest rendition that no viewer's own rate forbids, or 0."""
        return min(filter(None, map(self._best, self.wishes)), default=0)

    def is_tuned_to(self, stream: Stream) -> bool:
        """Whether a stream is its rendition, from the source that is forwarded."""
        return self.programme.streams.get(self.rendition or "") is stream

    def choices(self) -> list[Stream]:
        """The renditions on air that would serve a viewer here, the highest first."""
        on_air = self.programme.on_air
        taken = [[each for each in on_air if self._takes(wish, each)] for wish in self.wishes]
        taken.append(self.inherited())  # It may be all that suits a viewer who has yet to report.
        highest = min((own[0].rate for own in taken if own), default=0)
        return [s for s in on_air if s.rate <= highest and any(s in own for own in taken)]

    def inherited(self) -> list[Stream]:
        """The rendition on air, if any, that its port still gets for an earlier controller."""
        demands = ((each, each.receivers.stale.get(self.end)) for each in self.programme.on_air)
        return [each for each, stale in demands if stale and self.sees(each.key, stale.rewrites)]

    def demand_of(self, wish: Wish, stream: Stream) -> Demand | None:
        """What a viewer asks of a stream while the port is tuned to it, if it can take it."""
        channel, (_, source, group, *_) = self.programme.channel, stream.key
        if (alias := self._alias(wish, source)) is None:
            return None
        rewrite = Rewrite(source=None if alias == source else alias)
        if not channel.renditions:
            return wish.demand._replace(rewrites=wish.copies(rewrite))
        own_port = stream.channel.udp_port if stream.channel else None
        rewrite = rewrite._replace(
            group=None if group == channel.group else channel.group,
            udp_port=None if own_port == channel.udp_port else channel.udp_port,
        )
        floor = min(self._floor(), stream.rate)
        tuning = Tuning(self._best(wish), floor, self.programme.is_fixed, self.was_watching)
        return wish.demand._replace(
            min_rate=self._least(wish), rewrites=wish.copies(rewrite), tuning=tuning
        )

    def demands(self, stream: Stream) -> Counter[Demand]:
        """The demands that a rendition could serve here, each with its number of viewers."""
        found = Counter[Demand]()
        for wish, count in self.wishes.items():
            if self._takes(wish, stream) and (demand := self.demand_of(wish, stream)):
                found[demand] += count
        return found

    def sees(self, key: StreamKey, rewrites: Iterable[Rewrite]) -> bool:
        """Whether any of a stream's copies at this port bears the address that viewers joined."""
        return any((each.group or key.group) == self.programme.channel.group for each in rewrites)

    def unseen(self, key: StreamKey, rewrites: Iterable[Rewrite]) -> frozenset[Rewrite]:
        """The other copies, which stay whatever the port is tuned to."""
        return frozenset(each for each in rewrites if not self.sees(key, [each]))

    def _least(self, wish: Wish) -> int:
        return min(wish.demand.min_rate, self.programme.channel.full_rate)

    def _allows(self, wish: Wish, rate: int) -> bool:
        return not wish.demand.forbidden and self._least(wish) <= rate <= wish.demand.rate

    def _takes(self, wish: Wish, stream: Stream) -> bool:
        return self._allows(wish, stream.rate) and bool(self._alias(wish, stream.key.source))

    def _best(self, wish: Wish) -> int:
        rates = (each.rate for each in self.programme.channel.renditions)
        return max((rate for rate in rates if self._allows(wish, rate)), default=0)

    def _floor(self) -> int:
        """The lowest rendition that serves as many viewers as any."""
        served = (
            (-sum(self._takes(wish, stream) for wish in self.wishes), stream.rate)
            for stream in self.choices()
        )
        return min(served, default=(0, self.programme.channel.full_rate))[1]

    def _alias(self, wish: Wish, source: str) -> str | None:
        """The address under which a viewer gets a source's packets, if it gets them.

        A backup stands in under the address that a viewer has joined. The port's other viewers
        on its VLAN take that copy too where they can, since they would hear both.
        """
        if self.programme.channel.failover:
            near = (w for w in self.wishes if w.demand.rewrites & wish.demand.rewrites)
            picky = (w for w in near if not w.wants(source) and not w.demand.forbidden)
            aliases = sorted({self._stand_in(each) or source for each in picky} - {source})
            return next(filter(wish.wants, (*aliases, source)), None) or self._stand_in(wish)
        return source if wish.wants(source) else None

    def _stand_in(self, wish: Wish) -> str | None:
        return next(filter(wish.wants, self._addresses(wish)), None)

    def _addresses(self, wish: Wish) -> Iterator[str]:
        channel = self.programme.channel
        yield from (each for each in channel.sources or () if "/" not in each)
        named = sorted(source for each in wish.filters for source in each.sources)
        yield from (source for source in named if may_send(channel, source))
