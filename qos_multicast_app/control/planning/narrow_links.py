"""Keeps an undeclared stream off the links that are too narrow for its measured rate.

A squeezed stream moves if its whole tree can be made wider, into room that is free. No move, the
solver's included, makes a tree narrower, and a stream is never held back by those that rank after
it. So streams do not swing between paths.
"""

import math

from ..base.context import Context
from ..network.paths import Penalty, Room, search
from ..network.topology import Hop, Link
from .stream import Recheck, Stream

_LEAST_GAIN = 1.25  # Times its room that a stream must get by a move, unless it then has enough.
_LEAST_ROOM = 1000.0  # Bits a second. A meter lets this much through anyway.

# Penalties for a hop. Each outweighs any path's sum of those before it.
_NOT_THE_WIDEST = 1  # Only a delay bound keeps a stream off the widest path.
_NO_GAIN = 10**3
_NARROWER = 10**6
_AVOIDED = 10**9  # A drained or lossy link.


def steering(context: Context, stream: Stream, usable: Room) -> tuple[Penalty | None, bool]:
    """The penalty for an undeclared stream's hops, and whether it can move to a wider tree.

    There is none until its rate is known. It may use the ends where `usable` is above 0.
    """
    shares, key = context.shares.undeclared, stream.key
    present = shares.width(key)
    worthwhile = widest = 0.0
    if stream.recheck is Recheck.TREE and (need := shares.need_if_squeezed(key)):
        worthwhile = min(need, _LEAST_GAIN * max(present, _LEAST_ROOM))
        widest = min(need, _widest_tree(context, stream, usable, least=worthwhile))
    if not present and not widest:
        return None, False
    avoids = context.topology.avoided_by(key)

    def penalty(hop: Hop) -> float:
        room, total = shares.room(key, hop.out), _AVOIDED if avoids and avoids(hop) else 0
        if room < present:
            return total + _NARROWER
        if room < widest:
            return total + (_NO_GAIN if room < worthwhile else _NOT_THE_WIDEST)
        return total

    return penalty, widest > 0


def _widest_tree(context: Context, stream: Stream, usable: Room, *, least: float) -> float:
    """The most room that any tree has for all of a stream's ports, or 0 if under `least`."""
    shares, topology, plan = context.shares.undeclared, context.topology, stream.base
    ports = [end for end in plan.ends() if plan.nodes[end[0]].needs[end[1]].child is None]
    width = min((shares.room(stream.key, end) for end in ports), default=0)
    if width < least or plan.root is None:
        return 0
    avoids = topology.avoided_by(stream.key)

    def narrowest(distance: float, link: Link) -> float:
        end = link.hop.out
        if usable(end) <= 0 or (avoids and avoids(link.hop) and not plan.load(end)):
            return math.inf
        room = shares.room(stream.key, end)
        return max(distance, -room) if room >= least else math.inf

    reached = search(topology, plan.root[0], narrowest, initial=-width)
    return min(-reached[dpid].distance if dpid in reached else 0 for dpid, _ in ports)
