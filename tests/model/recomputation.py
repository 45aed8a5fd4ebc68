"""Joins and leaves edit a plan, its bookings and its rules. Here all are made from nothing."""

import math
from collections import Counter, defaultdict

from qos_multicast_app.control.packets import AS_SENT
from qos_multicast_app.control.planning.stream import State
from qos_multicast_app.openflow.rules.layout import Layout
from qos_multicast_app.openflow.rules.pipeline import is_ingress, version_of


def needs_of(plan, topology):
    """For each end that sends: the rate, whether all below it are metered, and the time left."""
    needs = {}
    for end in plan.ports():
        for demand, grant in plan.grants_at(end).items():
            is_direct = end == plan.root and demand.rewrites == AS_SENT
            at, left = end if grant.rate and not is_direct else None, demand.max_delay
            while at:
                rate, metered, deadline = needs.get(at, (0, True, math.inf))
                needs[at] = (max(rate, grant.rate), metered and demand.metered, min(deadline, left))
                hop = plan.nodes[at[0]].parent
                at, left = (hop.out, left - topology.links[hop.out].delay) if hop else (None, 0)
    return needs


def check_plan(plan, topology):
    needs = needs_of(plan, topology)
    found = {(d, p): need[:3] for d, node in plan.nodes.items() for p, need in node.needs.items()}
    assert found == needs
    assert [*sorted(dpid for dpid, _ in plan.descend())] == sorted(plan.nodes)
    assert plan.nodes.keys() == {plan.root[0], *(dpid for dpid, _ in needs)}
    for node in (node for node in plan.nodes.values() if node.needs):
        rates, metered, deadlines, *_ = zip(*node.needs.values(), strict=True)
        assert node.total[:3] == (max(rates), all(metered), min(deadlines))
    refused = (e for e in plan.ports() if any(g.refusal for g in plan.grants_at(e).values()))
    assert plan.unmet == {dpid for dpid, _ in refused}
    assert plan.unprotected == {dpid for dpid, node in plan.nodes.items() if node.unprotected}


def check_against_recomputation(rig):
    """For a controller at rest."""
    engine, sessions = rig.driver.engine, rig.driver.sessions
    topology, ledger, loads = engine.state.topology, engine.state.ledger, defaultdict(Counter)
    for key, stream in engine.state.streams.all.items():
        plan = stream.confirmed
        assert stream.state is State.STABLE
        assert {end: set(plan.grants_at(end)) for end in plan.ports()} == {
            end: set(demands) for end, demands in stream.receivers.by_port.items()
        }
        check_plan(plan, topology)
        if plan.channel:  # Of the sources that fail over, the one that sends most counts.
            booker = (key.vlan, key.group) if plan.channel.failover else key
            loads[booker] |= Counter({end: plan.load(end) for end in plan.ends()})
        installed = {
            dpid: {place: each.rule for place, each in switch.tables.installed[key].items()}
            for dpid, switch in sessions._switches.items()
            if key in switch.tables.installed
        }
        labelled = (place for own in installed.values() for place in own if not is_ingress(place))
        layout = Layout(key, next((version_of(place.eth_dst) for place in labelled), 0))
        layout.update(plan, plan.nodes, topology.switches.get)
        edges = {dpid: switch.tables.edge for dpid, switch in sessions._switches.items()}
        assert installed == {d: edges[d].as_installed(own) for d, own in layout.rules.items()}
    booked = sum(loads.values(), Counter())
    assert {end: ledger.reserved(end) for end in ledger.ends() if ledger.reserved(end)} == booked
