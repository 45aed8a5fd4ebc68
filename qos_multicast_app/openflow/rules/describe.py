"""Installed rules in words, for people who compare them with a switch's own listing."""

from collections.abc import Mapping
from itertools import starmap

from qos_multicast_app.control.dataplane import RuleTexts
from qos_multicast_app.text import port_name
from qos_multicast_app.units import format_rate

from .selectors import VLAN_PRESENT, Selector, Value
from .values import POP_VLAN, PUSH_VLAN, Installed, Limit, Output


def describe(rules: Mapping[Selector, Installed], share_limit: Limit) -> RuleTexts:
    """One stream's flows, groups and meters on one switch, as text."""
    flows, groups, meters = description = RuleTexts([], [], [])
    for place, (rule, tag, meter_ids, group_ids, failovers, share) in rules.items():
        match = " ".join(starmap(_condition, sorted(place.fields().items())))
        head = f"table=0 priority={place.priority:d} {match}"
        if not rule.stages:
            flows.append(f"{head} -> drop")
        for table, (limit, branches) in enumerate(rule.stages):
            actions = [f"group {group_ids[table]}"]
            if rule.queue is not None:
                actions.insert(0, f"queue {rule.queue}")
            if place.vlan and not table:
                actions.insert(0, f"tag for VLAN {place.vlan}")
            meter = meter_ids[table]
            if share and not table:
                limit, meter = share_limit, share
            if limit:
                actions.insert(0, f"meter {meter}")
                rate, burst = format_rate(limit.kilobits_a_second * 1000), limit.burst_kilobits
                meters.append(f"meter {meter}: {rate}, burst {burst} kb")
            if table + 1 < len(rule.stages):
                actions.append(f"table {table + 1}")
            start = f"table={table} metadata={tag:#x}" if table else head
            flows.append(f"{start} -> {', '.join(actions)}")
            buckets = (
                f"group {dict(failovers)[each]}" if each.backup else _output(each.output)
                for each in branches
            )
            groups.append(f"group {group_ids[table]} all: {'; '.join(buckets)}")
        for branch, number in failovers:
            buckets = (_output(output) for output in branch if output)
            groups.append(f"group {number} fast-failover: {', else '.join(buckets)}")
    return description


def _condition(name: str, value: Value) -> str:
    if name == "eth_type":
        return f"{name}={value:#06x}"
    return f"{name}={port_name(value) if name == 'in_port' else value}"


def _output(output: Output) -> str:
    return " ".join(
        [f"port {port_name(output.port)} as {output.mac}", *starmap(_edit, output.edits)]
    )


def _edit(name: str, value: Value) -> str:
    if name in (PUSH_VLAN, POP_VLAN):
        return name
    return f"{name}={int(value) & ~VLAN_PRESENT if name == 'vlan_vid' else value}"
