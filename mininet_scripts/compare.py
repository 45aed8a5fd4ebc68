"""Streams to the same receivers under several algorithms, and measures each tree on the wire."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mininet_scripts.controller import Controller
from mininet_scripts.lab import Lab
from mininet_scripts.plan import Host, Plan
from mininet_scripts.system import LabError, wait_until
from mininet_scripts.traffic import Measurement, Receiver, measure

_QUIET_SECONDS = 1  # longer than a search of `auto`, and than a new meter takes to spend its burst


@dataclass(frozen=True)
class Trial:
    """One algorithm's tree. Traffic is in bit/s, and a cost in link cost × bit/s."""

    algorithm: str
    planned_cost: float
    measured_cost: float
    traffic: float
    receivers: dict[Host, Measurement]


def _members(plan: Plan) -> dict[Host, float]:
    """The first host sends; the others join if they ask for a rate."""
    return {host: host.rate for host in list(plan.hosts.values())[1:] if host.rate}


def config_for(plan: Plan, algorithms: Sequence[str]) -> dict[str, Any]:
    """A channel for each algorithm, so that none starts from another's tree."""
    if not (members := _members(plan)):
        raise LabError("the topology needs a `source`, and `receivers` with their rates")
    channels = [
        {"group": f"239.1.1.{number}", "rate": max(members.values()), "algorithm": algorithm}
        for number, algorithm in enumerate(algorithms, start=1)
    ]
    return {"channels": channels, "move_threshold": 0}


def run_trial(lab: Lab, controller: Controller, channel: dict[str, Any], seconds: float) -> Trial:
    algorithm, group = channel["algorithm"], channel["group"]
    receivers = _start_stream(lab, controller, channel)
    tree = _settled_tree(controller, group)
    if tree["algorithm"] != algorithm:
        causes = re.findall(f"{re.escape(group)}.* falls back on .*", controller.log)
        raise LabError(f"{algorithm} cannot build this tree: {' '.join(causes[-1:])}")

    start, before = time.monotonic(), _bytes_on_cables(lab)
    results = measure(list(receivers.values()), seconds)
    elapsed, after = time.monotonic() - start, _bytes_on_cables(lab)
    if _shape(_tree(controller, group)) != _shape(tree):
        raise LabError(f"the tree of {algorithm} changed while it was measured")
    lab.end_traffic()

    rates = [8 * (late - early) / elapsed for early, late in zip(before, after, strict=True)]
    costs = [1 if cable.cost is None else cable.cost for cable in lab.plan.cables]
    return Trial(
        algorithm,
        planned_cost=tree["cost"],
        measured_cost=sum(cost * rate for cost, rate in zip(costs, rates, strict=True)),
        traffic=sum(rates),
        receivers=dict(zip(receivers, results, strict=True)),
    )


def _start_stream(
    lab: Lab, controller: Controller, channel: dict[str, Any]
) -> dict[Host, Receiver]:
    """The source starts last, so that the solver's first answer is for all receivers."""
    group, source = channel["group"], next(iter(lab.hosts))
    receivers = {host: lab.join(host.name, group) for host in _members(lab.plan)}
    for host in receivers:
        controller.wait_for_receiver(group, host.name, "pending")
    wait_until(
        lambda: not any(link["reserved"] for link in controller.get("topology")["links"]),
        "the last stream to free its links",
    )
    solved = controller.trees_solved()
    lab.send(source, group, rate=channel["rate"])

    def decided() -> bool:
        tree = _tree(controller, group)
        for receiver in tree["receivers"]:
            if receiver["state"] in ("refused", "degraded"):
                raise LabError("{host} is {state}: {reason}".format(**receiver))
        needs_no_link = tree["source"] and all(
            host.dpid == lab.hosts[source].dpid for host in receivers
        )
        return needs_no_link or controller.trees_solved() > solved

    wait_until(decided, f"a tree from {channel['algorithm']}", timeout=180)  # it may compile first
    for receiver in receivers.values():
        receiver.wait_for_packets()
    return receivers


def _settled_tree(controller: Controller, group: str) -> dict[str, Any]:
    def unchanged() -> dict[str, Any] | None:
        earlier = _shape(_tree(controller, group))
        time.sleep(_QUIET_SECONDS)
        tree = _tree(controller, group)
        return tree if _shape(tree) == earlier else None

    return wait_until(unchanged, f"the tree of {group} to stop changing")


def _tree(controller: Controller, group: str) -> dict[str, Any]:
    return dict(controller.get(f"trees/{group}")["trees"][0])


def _shape(tree: dict[str, Any]) -> set[tuple[int, int, float]]:
    return {(branch["src"], branch["dst"], branch["rate"]) for branch in tree["branches"]}


def _bytes_on_cables(lab: Lab) -> list[int]:
    sent = lab.sent_bytes_by_interface()
    return [sum(sent[name] for name in cable.interfaces) for cable in lab.plan.cables]
