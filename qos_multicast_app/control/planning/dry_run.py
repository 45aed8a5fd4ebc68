"""Plans streams on copies of the tables, to say what a change to the network would do to them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace

from ..base.context import Context
from ..network.topology import Topology
from ..packets import StreamKey
from .planner import Planner
from .registry import Registry
from .stream import Recheck, Stream

_MOST_TURNS = 3  # Plans for one stream, which is planned again once others have made room for it.


def scratch(context: Context, topology: Topology) -> Context:
    """A context for an imagined network, with copies of the streams, bookings and tuners."""
    context = copy(context)
    context.topology, context.ledger = topology, context.ledger.scratch_copy()
    context.streams = Registry(map(_at_rest, context.streams))
    context.tuners = context.tuners.scratch_copy(context)
    return context


def dry_run(context: Context, concerned: Iterable[StreamKey]) -> Iterator[Stream]:
    """Plan streams in a scratch context, and yield each whenever it has been planned."""
    ledger, planner, turns = context.ledger, Planner(context), Counter[StreamKey]()
    copies = dict.fromkeys(context.streams.all[key] for key in concerned)
    due = sorted(copies, key=lambda stream: -stream.priority)
    for stream in due:
        turns[stream.key] += 1
        if stream.root is None or turns[stream.key] > _MOST_TURNS:
            continue
        decision = planner.decide(stream)
        stream.confirmed = plan = decision.plan
        ledger.book_whole(stream.key, [plan])
        ledger.claim(stream.key, decision.claims or {})
        for end in decision.claims or ():
            due += planner.preemption.giving_way(end)
        due += [stream] if plan.unmet else []
        yield stream


def _at_rest(stream: Stream) -> Stream:
    return replace(
        stream, confirmed=stream.wanted, unconfirmed=[], pending=None, retired=[], proposal=None,
        recheck=Recheck.TREE,
    )  # fmt: skip
