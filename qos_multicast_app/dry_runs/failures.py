"""What-if: every link and every switch fails in turn, each in a dry run of its own."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.topology import End

from .dry_run import DryRun, Outcome
from .forks import Report, run_forked
from .receptions import Feed, Receptions
from .weak_spots import Part, WeakSpots, link_of

Row = dict[str, Any]

_FULLEST = 3  # Links that are named.
_LOAD_DECIMALS = 4  # A link whose load rounds to nothing is not named.


def try_failures(
    engine: Engine,
    risks: Iterable[Iterable[Part]],
    *,
    jobs: int | None,
    counting: Callable[[int], Report],
) -> Row:
    """What each failure would do, the worst first. The engine is used up.

    Each of `risks` lists links that fail together. `counting` is given the number of failures, and
    returns the function that hears of each one that has been tried.
    """
    run = DryRun(engine)
    topology, weak_spots = run.state.topology, WeakSpots(run)
    links = sorted({link_of(link.hop) for link in topology.links.values()})
    singles = [*links, *((dpid,) for dpid in sorted(topology.switches))]
    shared: dict[frozenset[Part], list[Part]] = {}
    for risk in map(list, risks):
        shared.setdefault(frozenset(risk), list(dict.fromkeys(risk)))
    failures = [[part] for part in singles] + [risk for risk in shared.values() if len(risk) > 1]
    tasks = [partial(_failure, run, weak_spots, parts) for parts in failures]
    outcomes = run_forked(tasks, counting(len(tasks)), jobs)
    rates = [rate for own in run.before.values() for rate in _rates(own).values()]
    return {
        "watching": sum(map(bool, rates)),
        "dark": rates.count(0),
        "fullest": _fullest(run.state),
        "failures": sorted(outcomes, key=_severity, reverse=True),
    }


def _failure(run: DryRun, weak_spots: WeakSpots, parts: Sequence[Part], report: Report) -> Row:
    run.fail(end for part in parts for end in _ends(run.state, part))
    receivers, rerouted = [], 0
    for address in run.after:
        outcomes = list(run.outcomes(address))
        harmed = {_receiver(each.feed): each for each in outcomes if each.is_loss}
        rerouted += len({_receiver(each.feed) for each in outcomes if each.has_moved} - {*harmed})
        if harmed:
            before, after = _rates(run.before[address]), _rates(run.after[address])
            receivers += [
                {
                    "group": receiver.group,
                    "vlan": receiver.vlan or None,
                    "node": receiver.end[0],
                    "host": receiver.host,
                    "former_rate": before[receiver],
                    "granted_rate": after[receiver],
                    "reason": _reason(run.state, outcome),
                }
                for receiver, outcome in harmed.items()
            ]
    refused = sum(not each["granted_rate"] for each in receivers)
    report(1)
    return {
        "part": list(parts[0]) if len(parts) == 1 else list(map(list, parts)),
        "refused": refused,
        "local": sum((each["node"],) in parts for each in receivers),
        "degraded": len(receivers) - refused,
        "rerouted": rerouted,
        "receivers": sorted(receivers, key=lambda each: bool(each["granted_rate"])),
        "fullest": _fullest(run.state),
        **weak_spots.of(parts),
    }


def _ends(state: Inspection, part: Part) -> list[End]:
    """The ports that lose their carrier. A switch that fails has none at any."""
    links = state.topology.outgoing.get(part[0], {}).values()
    ends = [end for link in links if part in (part[:1], link_of(link.hop)) for end in link.hop]
    own = state.ports.of(part[0]).values() if len(part) == 1 else ()
    return [*ends, *(port.end for port in own if port.is_up)]


def _receiver(feed: Feed) -> Feed:
    """One who gets a group from several senders counts once."""
    return feed._replace(source=None)


def _rates(receptions: Receptions) -> Counter[Feed]:
    rates = Counter[Feed]()
    for feed, reception in receptions.items():
        rates[_receiver(feed)] += reception.status.rate
    return rates


def _reason(state: Inspection, outcome: Outcome) -> str:
    if outcome.feed.end not in state.topology.bandwidth:
        return "its switch has failed"
    if outcome.new is None:
        return "its source is gone"
    refusal = outcome.new.status.refusal
    return state.names.put_into(refusal.reason if refusal else "it gets only a lower rendition")


def _fullest(state: Inspection) -> list[Row]:
    """The link directions on which streams take the highest shares of the bandwidth."""
    topology, ledger = state.topology, state.ledger
    rates = {end: ledger.reserved(end) for end in topology.links}
    for end in filter(rates.__contains__, ledger.undeclared_ends()):
        rates[end] += round(sum(state.undeclared_rates(end).values()))
    loads = [(-rate / topology.bandwidth[end], end) for end, rate in rates.items() if rate]
    return [
        {"from": end[0], "to": topology.links[end].hop.dst, "rate": rates[end], "load": load}
        for negative, end in heapq.nsmallest(_FULLEST, loads)
        if (load := round(-negative, _LOAD_DECIMALS))
    ]


def _severity(outcome: Row) -> tuple[float, ...]:
    weaknesses = len(outcome["unprotected"]) + len(outcome["pairs"])
    load = outcome["fullest"][0]["load"] if outcome["fullest"] else 0
    return outcome["refused"], outcome["degraded"], weaknesses, load, outcome["rerouted"]
