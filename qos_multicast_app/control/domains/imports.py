"""Brings in the streams of other domains: at which border, at what rate, and with what answer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..base.timers import Timers
from ..network.ports import Border
from ..network.topology import End
from ..packets import StreamKey
from ..planning.plans import UNANSWERED, Plan, Refusal
from ..planning.stream import State, Stream, Supply, asked_of
from ..streams.reconciler import Streams
from .borders import Borders
from .directory import Directory
from .records import Grant, Want

# Seconds that a refusal must last, since the neighbour may still be freeing the stream's room.
_REFUSAL_SECONDS = 0.3
# Seconds for which a refused want stands once it is granted. Viewers step up to it after 10.
_STANDING_SECONDS = 15.0


@dataclass(slots=True)
class _Import:
    """One stream that is open at a border port."""

    end: End
    rates: tuple[int | None, ...] = ()  # The last that were wanted.
    refused_at: set[End] = field(default_factory=set)
    refused_since: float = math.inf
    stands_until: float = -math.inf
    had_room: bool = True  # At the border, but for the channel's other renditions.


class Imports:
    """Opens each offered stream that someone here wants, and asks a neighbour for it."""

    def __init__(
        self, context: Context, *, directory: Directory, borders: Borders, streams: Streams
    ) -> None:
        self._context, self._clock = context, context.clock
        self._directory, self._borders, self._streams = directory, borders, streams
        self._imports: dict[StreamKey, _Import] = {}
        self._timers: Timers[StreamKey] = Timers()

    def keys(self) -> Iterable[StreamKey]:
        """The streams that are open at a border, or still wanted of a neighbour."""
        return {**self._imports, **self._directory.wants.ours}

    def tick(self) -> None:
        """Act on the refusals that have lasted."""
        self._timers.run_due(self._clock.now, self.review)

    def review(self, key: StreamKey) -> None:
        """Bring a stream's port, its want and its supply into line with all that is known."""
        stream, wants = self._context.streams.all.get(key), self._directory.wants
        if stream and stream.state is State.RECOVERING:
            return
        if stream is None and key not in self._imports:
            is_hidden = key in wants.ours and self._directory.is_recovering
            if is_hidden or self._streams.restart.awaits_switches:
                return
        known = self._imports.get(key)
        if known is None and stream and stream.root and stream.supply:
            known = self._imports[key] = _Import(stream.root)
        end = self._choose(key, known) if self._is_needed(key, stream) else None
        if end and stream and self._may_enter_elsewhere(stream, end):
            wants.publish(key, {})
            if stream.root:
                self._streams.sources.end(stream, "it changes to another border")
            return
        if end and (stream is None or stream.root != end or not stream.supply):
            stream = self._streams.sources.bring_in(key, end)
            self._compare_rates(key, end)
        if end is None or stream is None:
            self._give_up(key, stream)
            return
        if known is None or known.end != end:
            refused_at = known.refused_at if known else set()
            known = self._imports[key] = _Import(end, known.rates if known else (), refused_at)
        border, rates = self._border(end), self._rates(stream, known)
        wants.publish(key, {border.domain: Want(border.far, rates)} if rates else {})
        self._streams.roles.supply(stream, self._supply(stream, known))

    def _is_needed(self, key: StreamKey, stream: Stream | None) -> bool:
        directory = self._directory
        if key not in directory.offers.heard or (stream and stream.root and not stream.supply):
            return False
        is_inherited = stream is not None and bool(stream.receivers.stale)
        is_joined = self._context.audience.is_joined(key.group)
        return is_joined or is_inherited or key in directory.wants.heard

    def _may_enter_elsewhere(self, stream: Stream, end: End) -> bool:
        """Those rules have to go first, or viewers would get the stream by both ports."""
        roots = {stream.root, *(plan.root for plan in stream.current_plans())} - {end}
        return any(map(self._context.ports.if_up, roots))

    def _give_up(self, key: StreamKey, stream: Stream | None) -> None:
        self._directory.wants.publish(key, {})
        self._imports.pop(key, None)
        if stream and stream.root and stream.supply:
            if key not in self._directory.offers.heard:
                cause = "no other domain offers it"
            else:
                is_needed = self._is_needed(key, stream)
                cause = "no border leads to it" if is_needed else "nobody here wants it"
            self._streams.sources.end(stream, cause)

    def _choose(self, key: StreamKey, known: _Import | None) -> End | None:
        """A stream that arrives stays where it is, even if a better way appears."""
        borders, origins = self._borders, self._directory.offers.heard[key]
        best = [end for end in borders.towards(origins) if self._may_enter(key, end)]
        if known and self._may_enter(key, known.end):
            grant = self._grant(key, known.end)
            is_in_the_way = borders.is_avoided(known.end) and not all(map(borders.is_avoided, best))
            if grant and grant.rate and not is_in_the_way:
                known.refused_at.clear()
                return known.end
            if self._is_refused(known):
                known.refused_at.add(known.end)
            untried = [end for end in best if end not in known.refused_at]
            if known.end in (untried or best):
                return known.end
            best = untried or best
        return max(best, key=self._room, default=None) if len(best) != 1 else best[0]

    def _may_enter(self, key: StreamKey, end: End) -> bool:
        port, senders = self._context.ports.if_up(end), self._streams.sources.senders
        if port is None or port.border is None:
            return False
        if why := senders.objection(key, port):
            template = "takes no {stream} from domain {domain}: {why}"
            text = Text(template, stream=key, domain=port.border.domain, why=why)
            self._context.notices.post(end[0], (end, "import"), text)
        return why is None

    def _room(self, end: End, replacing: str | None = None) -> float:
        """What our wants leave of a border's bandwidth, without those of one programme."""
        context = self._context
        room = context.topology.bandwidth[end] * (1 - context.config.headroom)
        for key, known in self._imports.items():
            stream = context.streams.all.get(key)
            if known.end == end and stream and stream.supply and stream.is_sending:
                is_replaced = replacing is not None and stream.programme == replacing
                room -= 0 if is_replaced else max(stream.supply.rate, _top_rate(stream.wanted))
        return room

    def _rates(self, stream: Stream, known: _Import) -> tuple[int | None, ...]:
        """What to want. A refused want stands, so that the neighbour can say when it has room.

        That room would have to hold a rendition beside the one that it is to replace. So when the
        border gains room for it alone, it counts as on air again, and viewers try it.
        """
        now, rates = self._clock.now, () if stream.is_standby else _wanted_rates(stream)
        if stream.programme and not stream.is_sending:
            had_room = known.had_room
            known.had_room = self._room(known.end, stream.programme) >= stream.rate
            if known.had_room and not had_room:
                known.rates, known.refused_at = (), set()
        if rates:
            known.rates, known.stands_until = rates, -math.inf
        elif not stream.is_sending:
            known.stands_until = now + _STANDING_SECONDS
        return rates or (known.rates if now < known.stands_until else ())

    def _supply(self, stream: Stream, known: _Import) -> Supply:
        key, domain, now = stream.key, self._border(known.end).domain, self._clock.now
        want = self._directory.wants.ours.get(key, {}).get(domain)
        grant = self._grant(key, known.end) if want else None
        is_answer = bool(grant and want and grant.want.rates[:1] == want.rates[:1])
        if grant and is_answer and grant.state == "refused" and not grant.rate:
            known.refused_since = min(known.refused_since, now)
            if not self._is_refused(known):
                self._timers.set(key, known.refused_since + _REFUSAL_SECONDS)
                is_answer = False
        else:
            known.refused_since = math.inf
        refusal: Refusal | None = Refusal(UNANSWERED, self._awaiting(domain))
        if grant is None:
            return Supply(domain, 0, refusal)
        rate = grant.rate
        if grant.state == "active":  # The neighbour may declare another rate for all of it.
            rate = grant.want.rates[0] or stream.rate or self._context.audience.default_rate
        if is_answer and grant.refusal:
            cause = UNANSWERED if grant.state == "pending" else grant.refusal[0]
            refusal = Refusal(cause, f"in domain {domain}, {grant.refusal[1]}")
        elif is_answer and grant.state == "active":
            refusal = None
        fault = grant.fault and (grant.fault[0], f"in domain {domain}, {grant.fault[1]}")
        return Supply(domain, rate, refusal, fault, tuple(each.domain for each in grant.path))

    def _awaiting(self, domain: str) -> str:
        if not self._directory.is_connected:
            return f"domain {domain} cannot be asked for it while etcd is away"
        if self._directory.is_lost(domain):
            return f"domain {domain} has no controller that could send it"
        return asked_of(domain)

    def _grant(self, key: StreamKey, end: End) -> Grant | None:
        """The answer about one cable, unless the way that it names has been cut since."""
        border = self._border(end)
        grant = self._directory.grants.heard.get(key, {}).get(border.domain)
        is_valid = grant and grant.want.end == border.far and self._borders.is_intact(grant.path)
        return grant if is_valid else None

    def _is_refused(self, known: _Import) -> bool:
        return self._clock.now >= known.refused_since + _REFUSAL_SECONDS

    def _border(self, end: End) -> Border:
        border = self._context.ports[end].border
        assert border
        return border

    def _compare_rates(self, key: StreamKey, end: End) -> None:
        channel = self._context.audience.channels.carried_by(key.group)
        for domain, offer in self._directory.offers.heard[key].items():
            if offer.rate not in (None, channel and channel.full_rate):
                template = (
                    "takes {stream}, which domain {domain} declares at {rate}: do so here too"
                )
                text = Text(template, stream=key, domain=domain, rate=format_rate(offer.rate or 0))
                self._context.notices.post(end[0], (end, "other rate"), text)


def _top_rate(plan: Plan) -> int:
    return plan.nodes[plan.root[0]].total.rate if plan.root else 0


def _wanted_rates(stream: Stream) -> tuple[int | None, ...]:
    """The highest that its tree takes in. While that is not sent, the lower ones too."""
    plan = stream.wanted
    if not (plan.root and stream.supply and (top := _top_rate(plan))):
        return ()
    is_whole = top == stream.rate or not plan.nodes[plan.root[0]].total.metered
    lower: set[int] = set()
    if stream.supply.rate < top:
        grants = (each for end in plan.ports() for each in plan.grants_at(end).items())
        lower = {grant.rate for demand, grant in grants if demand.metered and grant.rate < top}
    return None if is_whole else top, *sorted(lower - {0}, reverse=True)
