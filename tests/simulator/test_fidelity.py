"""The simulation's short cuts change no outcome."""

import random
from collections import Counter

import networkx as nx
import pytest

from qos_multicast_app import RandomWorkload, simulate
from qos_multicast_app.generators import waxman
from qos_multicast_app.runtime.worker import Solver
from qos_multicast_app.simulator.inputs import Setting
from qos_multicast_app.simulator.scenario import Scenario
from qos_multicast_app.simulator.simulation import Simulation
from qos_multicast_app.simulator.solver import RepeatableSolver
from qos_multicast_app.simulator.workload import Event, Kind, Workload
from tests.model.driver import Driver
from tests.model.rig import Rig, booked_rate

from .networks import LADDER, LAYERS, A, B, C, M, network

# No two sets of links cost the same, so no tie can be broken differently.
COSTS = {(1, 2): 32, (2, 3): 33, (3, 4): 34, (4, 5): 36, (1, 5): 40, (2, 4): 48}
SOURCES = {A: 1, B: 1, C: 3}
RATES = {A: 8, B: 5, C: 4}
PAUSE = 2  # Seconds between events.


class _AsInTheLoop(Driver):
    def tick(self, now):
        """The controller's loop plans what a tick has made due before the solver gets a question.

        The usual driver answers first. A tree then moves to a repaired link before a refused viewer
        has tried it, and the viewer is served by another path.
        """
        self.clock.advance(now)
        self.engine.tick()
        self.work()
        if job := self.engine.next_job():
            self.answer(job)


class FakeSwitches(Rig):
    def _new_driver(self):
        return _AsInTheLoop(self.config, self.disconnect, self.now)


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


@pytest.mark.parametrize("seed", [2, 4, 14])
def test_it_agrees_with_igmp_and_openflow_on_fake_switches(seed):
    config = {
        "channels": [{"group": g, "rate": n * M, "priority": n % 2} for g, n in RATES.items()],
        "receivers": [{"host": "10.0.5.2", "rate": "2M"}],
        "links": [{"a": a, "b": b, "cost": cost} for (a, b), cost in COSTS.items()],
        "igmp": {"fast_leave": True},
    }
    graph = network(*((*link, 10, cost, 0) for link, cost in COSTS.items()))
    graph.add_nodes_from((node, {"dpid": node}) for node in list(graph))
    setting, rig = Setting.of(graph, config), FakeSwitches(config, list(COSTS), link_speed=10 * M)
    scenario = Scenario(setting.cabling, setting.config, Workload(list(story(seed, length=24))))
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


@pytest.mark.parametrize(("megabits", "max_delays"), [(1000, ()), (30, ()), (30, (40, None))])
def test_the_searches_that_a_bound_saves_would_have_moved_no_tree(
    monkeypatch, megabits, max_delays
):
    def run():
        searches.clear()
        results = simulate(graph, shape)
        return results.timeline, results.links, results.summary[0]["tree_changes"], len(searches)

    graph, searches, answer = waxman(20, seed=3), [], Solver.answer
    nx.set_edge_attributes(graph, megabits * M, "capacity")
    shape = RandomWorkload(
        duration=100, viewers=40, channels=6, failures=3, repair=10, max_delays=max_delays
    )
    monkeypatch.setattr(Solver, "answer", lambda *both: searches.append(both) or answer(*both))
    *quick, few = run()
    monkeypatch.setattr(Solver, "bound", lambda *_: 0.0)
    *thorough, many = run()
    assert quick == thorough and quick[-1] > 0 and few < many / 2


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
