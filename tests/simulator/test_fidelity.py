"""The simulation's short cuts change no outcome."""

import random
from collections import Counter

from qos_multicast_app import RandomWorkload
from qos_multicast_app.simulator.inputs import Setting
from qos_multicast_app.simulator.scenario import Scenario
from qos_multicast_app.simulator.simulation import Simulation
from qos_multicast_app.simulator.solver import RepeatableSolver
from qos_multicast_app.simulator.workload import Event, Kind, Workload
from tests.model.rig import Rig, booked_rate

from .networks import LADDER, LAYERS, A, B, C, M, network

# No two sets of links cost the same, so no tie can be broken differently.
COSTS = {(1, 2): 32, (2, 3): 33, (3, 4): 34, (4, 5): 36, (1, 5): 40, (2, 4): 48}
SOURCES = {A: 1, B: 1, C: 3}
RATES = {A: 8, B: 5, C: 4}
PAUSE = 2  # Seconds between events.


def story(seed, length):
    """Joins and leaves, with a cut in the middle third."""
    draw, joined = random.Random(seed), set()
    node, peer = draw.choice(list(COSTS))
    yield from (Event(0, Kind.SEND, g, n, host=f"10.0.{n}.1") for g, n in SOURCES.items())
    for number in range(1, length):
        time, viewer = number * PAUSE, (draw.choice(list(SOURCES)), draw.randint(1, 5))
        if number in (length // 3, 2 * length // 3):
            kind = Kind.FAIL if number == length // 3 else Kind.REPAIR
            yield Event(time, kind, node=node, peer=peer)
        else:
            joined ^= {viewer}
            kind = Kind.JOIN if viewer in joined else Kind.LEAVE
            yield Event(time, kind, *viewer, host=f"10.0.{viewer[1]}.2")


def play_on(rig, event):
    if event.kind is Kind.SEND:
        rig.stream(10 * event.node + 1, event.group)
    elif event.peer:
        rig.network.set_link(rig.links[event.node, event.peer], up=event.kind is Kind.REPAIR)
    else:
        (rig.join if event.kind is Kind.JOIN else rig.leave)(10 * event.node + 2, event.group)


def on_the_wire(rig):
    """The Mb/s that each viewer gets, and the bits a second from each switch to another."""
    served, loads = {}, Counter()
    for group in SOURCES:
        served |= {(group, name // 10): rate for name, (rate,) in rig.received(group).items()}
        for copy in rig.trace(group).crossings:
            loads[copy.dpid, rig.network.cables[copy[:2]][0]] += booked_rate(copy)
    return served, loads


def simulated(simulation, cabling):
    rates = {
        (v.member.group, v.member.dpid): v.reception.status.rate for v in simulation.viewers.all()
    }
    loads = simulation.switches.trees.loads.items()
    return (
        {viewer: rate / M for viewer, rate in rates.items() if rate},
        +Counter({(end[0], cabling.far[end][0]): rate for end, rate in loads}),
    )


def test_it_agrees_with_igmp_and_openflow_on_fake_switches():
    config = {
        "channels": [{"group": g, "rate": n * M, "priority": n % 2} for g, n in RATES.items()],
        "receivers": [{"host": "10.0.5.2", "rate": "2M"}],
        "links": [{"a": a, "b": b, "cost": cost} for (a, b), cost in COSTS.items()],
        "igmp": {"fast_leave": True},
    }
    graph = network(*((*link, 10, cost, 0) for link, cost in COSTS.items()))
    graph.add_nodes_from((node, {"dpid": node}) for node in list(graph))
    setting, rig = Setting.of(graph, config), Rig(config, list(COSTS), link_speed=10 * M)
    scenario = Scenario(setting.cabling, setting.config, Workload(list(story(seed=4, length=24))))
    simulation, most_dark = Simulation(scenario, "auto", RepeatableSolver({})), 0
    for step in scenario.steps():
        simulation.play(step)
        play_on(rig, step.event)
        if step.event.time:
            simulation.run_until(step.event.time + PAUSE)
            rig.run(PAUSE)
            assert simulated(simulation, setting.cabling) == on_the_wire(rig), step.event
            most_dark = max(most_dark, simulation.viewers.dark)
    assert most_dark and simulation.switches.trees.tree_changes


def test_running_totals_equal_a_recomputation():
    channels = [
        {"group": A, "renditions": LADDER, "failover": True},
        {"group": B, "layers": LAYERS, "priority": 1},
        {"group": C, "rate": "4M", "protect": True},
        {"group": "239.1.1.4", "rate": "5M", "failover": True},
    ]
    graph = network(*((*link, 12, cost, cost % 5) for link, cost in COSTS.items()))
    shape = RandomWorkload(
        duration=150, viewers=10, holding=60, dwell=40, failures=6, repair=15, max_delays=[5, None]
    )
    scenario = Setting.of(graph, {"channels": channels}).scenario(shape, seed=1)
    simulation = Simulation(scenario, "auto", RepeatableSolver({}))
    viewers, trees, state = simulation.viewers, simulation.switches.trees, simulation.state

    def check(_):
        for viewer in viewers.all():
            kept, fresh = viewer.reception, viewers.reception(viewer)
            assert (kept.status.rate, kept.delay) == (fresh.status.rate, fresh.delay)
            assert kept.status.state == fresh.status.state or not kept.status.rate
        assert viewers.rate == sum(each.reception.status.rate for each in viewers.all())
        plans = [each.confirmed for each in state.streams if not trees.is_held_back(each.key)]
        for end in scenario.cabling.far:
            assert trees.loads[end] == sum(plan.load(end) for plan in plans) <= 12 * M

    simulation.before_moving_on = check
    for step in scenario.steps():
        simulation.play(step)
    assert viewers.outcomes["degraded"] and viewers.outcomes["interrupted"] and trees.tree_changes
