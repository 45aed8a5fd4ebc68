"""Plays a drain through on copies, to say what it would do to each receiver."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from ..membership.audience import Audience
from ..network.topology import Topology
from ..packets import StreamKey
from .ledger import Ledger
from .pairs import Pairs
from .planner import Planner
from .preemption import Preemption
from .stream import Recheck, Stream

_MOST_TURNS = 3  # A stream is planned again once others have made room for it.


def plan_on_copies(
    topology: Topology,
    ledger: Ledger,
    audience: Audience,
    streams: Mapping[StreamKey, Stream],
    concerned: Iterable[StreamKey],
) -> Iterator[Stream]:
    """Yield a copy of each stream as it is planned on `topology`; the last copy of each counts."""
    ledger = ledger.scratch_copy()
    copies = {key: _at_rest(stream) for key, stream in streams.items()}
    preemption = Preemption(ledger, copies)

    def of_group(group: str) -> list[Stream]:
        return [each for key, each in copies.items() if key.group == group]

    pairs = Pairs(topology, ledger, audience, of_group)
    planner, turns = Planner(topology, ledger, preemption, audience, pairs), Counter[StreamKey]()
    due = sorted({copies[key]: None for key in concerned}, key=lambda stream: -stream.priority)
    for stream in due:
        turns[stream.key] += 1
        if stream.root is None or turns[stream.key] > _MOST_TURNS:
            continue
        decision = planner.decide(stream)
        stream.confirmed = plan = decision.plan
        ledger.book_whole(stream.key, [plan] if plan.channel else [])
        ledger.claim(stream.key, decision.claims or {})
        due += (other for end in decision.claims or () for other in preemption.giving_way(end))
        due += [stream] if plan.short else []
        yield stream


def _at_rest(stream: Stream) -> Stream:
    return replace(
        stream, confirmed=stream.wanted, unconfirmed=[], pending=None, retired=[], proposal=None,
        recheck=Recheck.TREE,
    )  # fmt: skip
