"""Sorts the branches of a stream on one switch into stages. Meters go only where the rate falls."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache

from qos_multicast_app.config import Channel, Layer
from qos_multicast_app.control.membership.demands import layer_totals
from qos_multicast_app.control.network.topology import Abilities
from qos_multicast_app.control.planning.plans import POLICER_MARGIN, Need, Node

from .values import Branch, Buckets, Limit, Stage

_DEFAULT_BURST_SECONDS = 2.0  # The usual buffer of a video encoder.
_BRANCH_BURST_SECONDS = 0.1  # Absorbs jitter, but lets little more through than was booked.
# Two batches of segmentation offload, each of which a kernel's meter takes whole or not at all.
_LEAST_BURST_KILOBITS = 1050
_UNLAYERED_PART = 0.25  # Of a branch's rate. RTCP takes 5%, and the usual FEC matrices up to 20%.
_MOST_KILOBITS = 2**32 - 1  # What a meter's fields hold.
_BUCKETS_A_GROUP = 1000  # A group message holds at most 64 KiB.
_REWRITING_BUCKETS_A_GROUP = 400  # Each takes up to 136 bytes.

Cascade = tuple[Stage, ...]


def layer_cascades(
    channel: Channel, needs: Mapping[int, Need], branches: Buckets, policed: bool
) -> Iterator[tuple[Layer, Cascade]]:
    """One stage for each layer that some port takes, and none for any other."""
    for layer, total in zip(channel.layers, layer_totals(channel), strict=True):
        taking = [each for port in branches if needs[port].rate >= total for each in branches[port]]
        yield (
            layer,
            tuple(_stages(_policer(layer.rate, channel.burst) if policed else None, taking)),
        )


def unlayered_cascade(node: Node, branches: Buckets, able: Abilities) -> Cascade:
    """For what belongs to no layer, such as RTCP and FEC. Its meters are its own."""
    needs = {port: Need(_unlayered_rate(node.needs[port])) for port in branches}
    arriving = math.ceil(_unlayered_rate(node.total) / 1000) if node.parent else math.inf
    return plain_cascade(None, needs, branches, arriving, able)[0]


def plain_cascade(
    channel: Channel | None,
    needs: Mapping[int, Need],
    branches: Buckets,
    arriving: float,
    able: Abilities,
) -> tuple[Cascade, dict[int, float]]:
    """Return the stages, and the kilobits a second that may leave for each next switch."""
    full_rate, burst = (channel.full_rate, channel.burst) if channel else (math.inf, None)
    by_rate: dict[float, list[int]] = {}
    for port in branches:
        need = needs[port]
        by_rate.setdefault(need.rate if need.metered and able.meters else math.inf, []).append(port)
    tiers: list[tuple[Limit | None, list[int]]] = []
    for rate in sorted(by_rate, reverse=True):
        limit = _limit_for(rate, full_rate, burst)
        # Without tables for all, the lowest rates get the last table's; the next switch limits.
        if tiers and (limit == tiers[-1][0] or len(tiers) == able.tables):
            tiers[-1] = (tiers[-1][0], sorted(tiers[-1][1] + by_rate[rate]))
        else:
            tiers.append((limit, by_rate[rate]))
    stages: list[Stage] = []
    leaving = {}
    for limit, ports in tiers:
        lowers = limit is not None and limit.kilobits_a_second < arriving
        stages += _stages(limit if lowers else None, [b for port in ports for b in branches[port]])
        arriving = limit.kilobits_a_second if limit and lowers else arriving
        leaving.update(dict.fromkeys(ports, arriving))
    return tuple(stages), leaving


def _unlayered_rate(need: Need) -> int:
    return math.ceil(need.rate * _UNLAYERED_PART)


def _stages(limit: Limit | None, branches: list[Branch]) -> Iterator[Stage]:
    size = _BUCKETS_A_GROUP
    if len(branches) > _REWRITING_BUCKETS_A_GROUP and any(each.output.edits for each in branches):
        size = _REWRITING_BUCKETS_A_GROUP
    for start in range(0, len(branches), size):
        yield Stage(None if start else limit, tuple(branches[start : start + size]))


@lru_cache(maxsize=1024)
def _limit_for(rate: float, full_rate: float, burst: float | None) -> Limit | None:
    if rate == math.inf:
        return None
    return _policer(rate, burst) if rate >= full_rate else _limit(rate, _BRANCH_BURST_SECONDS)


def _limit(rate: float, burst_seconds: float) -> Limit:
    kilobits = math.ceil(rate / 1000)
    burst = max(math.ceil(kilobits * burst_seconds), _LEAST_BURST_KILOBITS)
    return Limit(min(kilobits, _MOST_KILOBITS), min(burst, _MOST_KILOBITS))


def _policer(rate: float, burst: float | None) -> Limit:
    return _limit(rate * POLICER_MARGIN, burst or _DEFAULT_BURST_SECONDS)
