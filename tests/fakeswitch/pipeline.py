"""One packet's way through one switch."""

from dataclasses import dataclass, replace

from .codec import ANY, Reserved
from .packet import edited, header_fields
from .tables import Flow, GroupType


@dataclass(frozen=True)
class Copy:
    """A frame on its way, with the lowest meter rate that it has passed, in bits a second."""

    frame: bytes
    in_port: int
    rate_limit: float = float("inf")
    metadata: int = 0
    flow: Flow | None = None


def run_tables(switch, copy, *, count):
    """Yield (output action, copy) for every copy that leaves. `count` moves the counters."""
    table = 0
    while table is not None:
        fields = {**header_fields(copy.frame), "in_port": copy.in_port, "metadata": copy.metadata}
        flow = switch.tables.lookup(table, fields)
        if flow is None:
            return
        instructions = flow.instructions
        meter = switch.tables.meters.get(instructions.meter)
        if count:
            flow.used = switch.now
            for counted in filter(None, (flow, meter)):
                counted.packets += 1
                counted.octets += len(copy.frame)
        limit = min(copy.rate_limit, meter.bits_per_second) if meter else copy.rate_limit
        copy = replace(copy, flow=flow, rate_limit=limit)
        copy = yield from run_actions(switch, instructions.actions, copy, count=count)
        value, mask = instructions.metadata
        if mask:
            copy = replace(copy, metadata=copy.metadata & ~mask | value & mask)
        table = instructions.goto


def run_actions(switch, actions, copy, *, count):
    """Yield like `run_tables`, and return the packet as the actions leave it."""
    for action in actions:
        if action[0] == "group":
            for bucket in _chosen_buckets(switch, action[1]):
                yield from run_actions(switch, _as_action_set(bucket.actions), copy, count=count)
        elif action[0] == "set_queue":
            continue
        elif action[0] != "output":
            copy = replace(copy, frame=edited(copy.frame, action))
        elif action[1] == Reserved.TABLE:
            yield from run_tables(switch, copy, count=count)
        elif action[1] == Reserved.CONTROLLER:
            yield action, copy
        else:
            for port in _output_ports(switch, action[1], copy.in_port):
                if switch.is_up(port):
                    yield ("output", port, 0), copy
    return copy


def _as_action_set(actions):
    """A bucket is a set: one action of a kind, in a fixed order, and a group overrides output."""
    order = ("pop_vlan", "push_vlan", "set_field", "group", "output")
    last = {action[:2] if action[0] == "set_field" else action[0]: action for action in actions}
    if "group" in last:
        last.pop("output", None)
    return sorted(last.values(), key=lambda action: order.index(action[0]))


def _output_ports(switch, port, in_port):
    if port == Reserved.IN_PORT:
        return [in_port]
    ports = switch.ports if port in (Reserved.FLOOD, Reserved.ALL) else [port]
    return [number for number in ports if number != in_port]


def _chosen_buckets(switch, number):
    group = switch.tables.groups.get(number)
    if group is None:
        return []
    if group.type != GroupType.FAST_FAILOVER:
        return group.buckets
    return [bucket for bucket in group.buckets if _is_live(switch, bucket)][:1]


def _is_live(switch, bucket):
    return switch.is_up(bucket.watch_port) or (
        bucket.watch_group != ANY and bool(_chosen_buckets(switch, bucket.watch_group))
    )
