"""Follows frames through the fake switches, and remembers each way until a change concerns it.

What one switch does with one frame is a `_Visit`, which notes the look-ups, groups and meters that
decided it. A message that changes none of those leaves it standing. So the promises can be checked
after every message, at the cost of tracing only what that message touched.
"""

import math
import struct
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.fakeswitch import codec
from tests.fakeswitch.codec import Reserved, Type
from tests.fakeswitch.pipeline import Copy, run_tables

from .insides import is_gate, is_labelled

_MATCH_IN_FLOW_MOD, _TABLE_IN_FLOW_MOD = 48, 24
_NUMBER_IN_GROUP_OR_METER_MOD = 12
_MOST_COPIES = 2000  # A storm that rewrites its frames would otherwise never repeat itself.


class Output(NamedTuple):
    """A copy that leaves by `end`. `way` lists the ends by which it left earlier switches."""

    end: tuple
    frame: bytes
    limit: float  # The lowest meter rate that it has passed, in bits a second.
    way: tuple


@dataclass(eq=False)
class Route:
    """All that becomes of one frame. A route is replaced, never changed.

    It leads on past a closed `gate`, so that a standby's tree is judged like any other.
    """

    deliveries: list = field(default_factory=list)  # Outputs by host ports.
    crossings: list = field(default_factory=list)  # Outputs onto links.
    misfits: list = field(default_factory=list)  # Host ports that send it in a wrong form.
    visits: list = field(default_factory=list)  # Each with the `Output` that led to it, if any.
    looped: bool = False
    reaches_controller: bool = False

    def at(self, end):
        return next((each for each in self.arrivals if each.end == end), None)

    @property
    def gate(self):
        return self.visits[0][0].gate if self.visits else None

    @property
    def arrivals(self):
        """The deliveries that happen with the gate as it is."""
        return () if self.gate else self.deliveries

    @property
    def first_flow(self):
        return self.visits[0][0].flows[0] if self.visits and self.visits[0][0].flows else None


class _Visit:
    """What one switch does with a frame that comes in by one port."""

    def __init__(self, switch, port, frame):
        self.switch, self.port, self.is_current = switch, port, True
        self.flows, self.outputs, self.reaches_controller = [], [], False
        self._lookups, self.gate, tables = [], None, switch.tables
        look_up = tables.lookup

        def noting(table, fields):
            self._lookups.append((table, fields))
            if (flow := look_up(table, fields)) and is_gate(flow):
                self.gate, flow = flow, look_up(table, fields, without=is_gate)
            if flow:
                self.flows.append(flow)
            return flow

        tables.lookup = noting
        try:
            for (_, out, _), copy in run_tables(switch, Copy(frame, port), count=False):
                if out == Reserved.CONTROLLER:
                    self.reaches_controller = True
                else:
                    self.outputs.append(((switch.dpid, out), copy.frame, copy.rate_limit))
        finally:
            del tables.lookup
        self.meters = {flow.instructions.meter for flow in self.flows}
        actions = (action for flow in self.flows for action in flow.instructions.actions)
        self.groups = [action[1] for action in actions if action[0] == "group"]
        for number in self.groups:
            self.groups += tables.groups[number].chained if number in tables.groups else ()

    def could_match(self, table, match):
        return any(
            table in (own, codec.ALL_TABLES)
            and all(fields.get(name, ~value) & mask == value for name, (value, mask) in match)
            for own, fields in self._lookups
        )


class Tracer:
    """`links` maps each end of a link to the other. Tell it of every change to the network."""

    def __init__(self, network, links, edge):
        self._network, self._links, self._edge = network, links, edge
        self._visits = {dpid: {} for dpid in network.switches}
        self._routes = {}

    def route(self, end, frame):
        """What becomes of a frame that a host sends in by `end`."""
        if (route := self._routes.get((end, frame))) is None:
            route = self._routes[end, frame] = self._follow(end, self._edge.sent(end, frame))
        return route

    def switch_changed(self, dpid):
        self._forget(dpid, lambda _: True)
        self.cables_changed()

    def cables_changed(self):
        self._routes.clear()

    def rules_changed(self, dpid, message):
        """Take a message that a switch has handled. Return whether any route may have changed."""
        if "confuses masks" in self._network.switches[dpid].tables.habits:
            return self._forget(dpid, lambda _: True)  # A flow may replace one of another match.
        if message[1] == Type.FLOW_MOD:
            table = message[_TABLE_IN_FLOW_MOD]
            match = codec.decode_match(message, _MATCH_IN_FLOW_MOD)[0].items()
            return self._forget(dpid, lambda visit: visit.could_match(table, match))
        (number,) = struct.unpack_from("!I", message, _NUMBER_IN_GROUP_OR_METER_MOD)
        is_all, is_group = number >= codec.ALL_GROUPS, message[1] == Type.GROUP_MOD
        return self._forget(
            dpid, lambda v: is_all or number in (v.groups if is_group else v.meters)
        )

    def _forget(self, dpid, is_concerned):
        visits = self._visits[dpid]
        concerned = [key for key, visit in visits.items() if is_concerned(visit)]
        for key in concerned:
            visits.pop(key).is_current = False
        if concerned:
            self._routes = {
                key: route
                for key, route in self._routes.items()
                if all(visit.is_current for visit, _ in route.visits)
            }
        return bool(concerned)

    def _follow(self, start, frame):
        route, network = Route(), self._network
        queue = deque([(start, frame, None, ())])
        while queue:
            (dpid, port), frame, cause, history = queue.popleft()
            if not network.switches[dpid].is_up(port):
                continue
            if (dpid, port, frame) in history or len(route.crossings) > _MOST_COPIES:
                route.looped = True
                continue
            history += ((dpid, port, frame),)
            visit = self._visit(dpid, port, frame)
            route.visits.append((visit, cause))
            route.reaches_controller |= visit.reaches_controller and not route.gate
            limit, way = (cause.limit, (*cause.way, cause.end)) if cause else (math.inf, ())
            for end, sent, own_limit in visit.outputs:
                output = Output(end, sent, min(limit, own_limit), way)
                is_link = end in self._links or (end in network.bridges and is_labelled(sent))
                if is_link:
                    route.crossings.append(output)
                elif heard := self._edge.heard(end, sent):
                    route.deliveries.append(output._replace(frame=heard))
                else:
                    route.misfits.append(end)
                queue.extend((far, sent, output, history) for far in self._beyond(end, sent))
        return route

    def _beyond(self, end, frame):
        network = self._network
        if end in network.silent:
            return ()
        if end in network.bridges:
            return network.bridges[end].reached(end, frame)
        return (network.cables[end],) if end in network.cables else ()

    def _visit(self, dpid, port, frame):
        visits = self._visits[dpid]
        if (visit := visits.get((port, frame))) is None:
            visit = visits[port, frame] = _Visit(self._network.switches[dpid], port, frame)
        return visit
