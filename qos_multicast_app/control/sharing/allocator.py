"""The allocator: divides one link direction or host port among all that is not a channel.

It is arithmetic without state. `residual` takes the channels, the spare room and flooding off an
end's bandwidth, and `allocate` divides the rest among the undeclared streams. Unicast gets what
they leave. Rates are bits a second, and bursts are bits.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from ..packets import StreamKey
from ..planning.plans import POLICER_MARGIN
from .readings import Share

JITTER_MARGIN = 1.25  # Times a measured rate that is set aside for it, since rates waver.
LEAST_RATE = 1000.0  # A meter cannot be set lower.
CHATTER_RATE = 64_000  # Discovery protocols stay below this, and no video does.
_LEAST_FLOOD_RATE = 32_000  # ARP must pass even a link that is booked to the full.

_LEAST_BURST = 560_000  # The largest batch of segmentation offload, with its headers.
_STRICT_BURST_SECONDS = 0.01  # Beside a channel, a burst must fit the port's buffer.
_LOOSE_BURST_SECONDS = 0.05  # Elsewhere it only has to suit TCP.

# The share of the bandwidth that stays spare. It carries probes and broadcasts, and lets the queue
# drain, in about a second, the burst that a meter lets through whenever it is set.
_LEAST_SPARE = 0.02  # On a fast link.
_MOST_SPARE = 0.04  # On a slow one, where one burst is a larger share.

# The shares of the residual that streams may have to leave to unicast. The steps are few, so that
# meters are seldom set.
_UNICAST_STEPS = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_UNICAST_GROWTH = 2  # Times its rate that unicast is left, so that TCP can find more room.

# Where slack does not overlap, streams and unicast compete for it.
_SLACK_BESIDE_BUSY_UNICAST = 0.1  # The streams' share of it, since unicast can use the rest.
_SLACK_BESIDE_IDLE_UNICAST = 0.9  # The rest lets unicast begin.
_MOST_SPEED_UP = 10  # Times a stream's rate, so that chatter takes little from idle unicast.

# A new limit leaves some of the stream's slack unused, so that later joins need set no meter.
_STRICT_SLACK_USED = 0.7  # A share of the slack; one more channel takes much of it.
_LOOSE_SLACK_USED = 0.9  # Here all streams have the same slack, and one more takes little.
_LOOSE_SLACK_KEPT = 0.8  # A limit that includes less than this is raised.


NO_LIMIT = Share(math.inf, math.inf)


class Others(NamedTuple):
    """The streams on an end that keep their parts while more are added."""

    taken: float = 0.0
    streams: int = 0
    guesses: int = 0  # Those among them whose rate has not been measured.


_NOBODY = Others()


class Residual(NamedTuple):
    """The residual bandwidth of an end: what its channels leave to other traffic.

    An end with a channel, or with heavy unicast, `is_strict`: the limits of unicast and streams add
    up to `shared` at most. Elsewhere the slack of measured streams overlaps, so that whoever speeds
    up first can use all the free room. A new stream's never does: it may well be a flood, and a
    queue that has filled would cost the next channel its first packets.
    """

    flooding: float  # The limit for broadcasts.
    shared: float  # For unicast and undeclared streams together.
    for_streams: float  # The most of that which the streams may take.
    unicast: float | None  # What it is measured to send, or None if no route leaves by the end.
    burst: float
    is_strict: bool


class Load(NamedTuple):
    """What an undeclared stream brings to an end."""

    rate: float  # What its source sends.
    ceiling: float = math.inf  # The rate of its receivers' own meters, if all beyond have one.
    bottleneck: float = math.inf  # The room at a tighter end. What is dropped for that takes none.
    is_guess: bool = False  # The rate has not been measured yet.

    @property
    def need(self) -> float:
        """The room that it takes on the end."""
        return min(self.rate * JITTER_MARGIN, self.ceiling, self.bottleneck)


class Allocation(NamedTuple):
    """One undeclared stream's part of an end.

    Its limit is set to `ideal`, and left alone while it lies between `least` and `most`. All three
    are infinite if the end has no need to limit the stream.
    """

    load: Load
    room: float  # What the streams that rank before it have left.
    counted: float  # What it takes from those that rank after it.
    least: float
    ideal: float
    most: float

    @property
    def booked(self) -> float:
        """What the stream sends from the end."""
        return min(self.load.rate, self.load.need, self.room)


@lru_cache(maxsize=1024)  # Most ends are alike, and a join asks for each port on its way.
def residual(
    bandwidth: float, booked: float, *, is_link: bool, flooding: float, unicast: float | None
) -> Residual:
    """Work out the residual of an end where channels have `booked` so much.

    Flooding always has half of the spare room. If its rate `flooding` is higher than that, it also
    gets up to half of the residual. A host port without a channel limits nothing.
    """
    seconds = _STRICT_BURST_SECONDS if booked else _LOOSE_BURST_SECONDS
    burst = max(seconds * bandwidth, _LEAST_BURST)
    if bandwidth == math.inf or not (booked or is_link):
        return Residual(math.inf, math.inf, math.inf, unicast, burst, is_strict=False)
    unbooked = bandwidth - booked * POLICER_MARGIN
    spare = min(max(_LEAST_BURST, _LEAST_SPARE * bandwidth), _MOST_SPARE * bandwidth, unbooked)
    flood_base = max(spare / 2, _LEAST_FLOOD_RATE)
    flood_extra = min(max(flooding - flood_base, 0), (unbooked - spare) / 2)
    for_streams = shared = unbooked - spare - flood_extra
    is_strict = booked > 0
    if unicast is not None:
        enough = [step for step in _UNICAST_STEPS if step * shared >= _UNICAST_GROWTH * unicast]
        for_streams *= 1 - min(enough, default=_UNICAST_STEPS[-1])
        is_strict = is_strict or not enough
    return Residual(flood_base + flood_extra, shared, for_streams, unicast, burst, is_strict)


def allocate(
    end: Residual, loads: Mapping[StreamKey, Load], others: Others = _NOBODY
) -> dict[StreamKey, Allocation]:
    """Divide what `others` leave of a residual among `loads`.

    Chatter is served first, and then the rest in the order given. What remains is *slack*, by which
    a stream can speed up before that has been measured.
    """
    left, rooms = max(end.for_streams - others.taken, 0), {}
    for key in sorted(loads, key=lambda key: loads[key].rate > CHATTER_RATE):
        rooms[key] = left
        left -= min(_counted(end, loads[key]), left)
    streams = others.streams + len(loads)
    guesses = others.guesses + sum(load.is_guess for load in loads.values())
    return {
        key: _allocation(end, load, room=rooms[key], slack=left, streams=streams, guesses=guesses)
        for key, load in loads.items()
    }


def _counted(end: Residual, load: Load) -> float:
    """Unless the end is strict, a mere guess above chatter takes nothing from other streams."""
    return 0 if load.is_guess and load.rate > CHATTER_RATE and not end.is_strict else load.need


def _allocation(
    end: Residual, load: Load, *, room: float, slack: float, streams: int, guesses: int
) -> Allocation:
    counted = _counted(end, load)
    given = min(counted, room)
    if end.is_strict:
        slack = _beside_unicast(end, _part(slack, streams), load.rate)
        ideal = given + slack * _STRICT_SLACK_USED
        least = max(given, ideal / 2)
    else:
        if load.is_guess:
            pool, slack = slack, _beside_unicast(end, _part(slack, guesses), load.rate)
            more = min(load.need - counted, pool / guesses)  # Its guess, if all can have theirs.
            given, slack = given + more, max(slack - more, 0)
        ideal = given + slack * (_LOOSE_SLACK_USED if streams > 1 else 1)
        least = given + slack * _LOOSE_SLACK_KEPT
    most = max(given + slack, LEAST_RATE)
    if load.ceiling <= most:
        return Allocation(load, room, counted, math.inf, math.inf, math.inf)
    return Allocation(load, room, counted, least, max(ideal, LEAST_RATE), most)


def _part(slack: float, streams: int) -> float:
    """Divided by a power of two, so that one more stream seldom changes the others' limits."""
    return slack / (1 << (streams - 1).bit_length())


def _beside_unicast(end: Residual, slack: float, rate: float) -> float:
    """What a stream keeps of slack that does not overlap."""
    if end.unicast is None:
        return slack
    is_idle = _UNICAST_GROWTH * end.unicast <= _UNICAST_STEPS[0] * end.shared
    more = min(slack * _SLACK_BESIDE_IDLE_UNICAST, rate * _MOST_SPEED_UP) if is_idle else 0
    return max(slack * _SLACK_BESIDE_BUSY_UNICAST, more)
