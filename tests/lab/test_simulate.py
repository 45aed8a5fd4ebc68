"""`simulate` tells the truth: one workload with a cut, replayed in it and on Open vSwitch."""

from statistics import median

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from qos_multicast_app import load_topology, simulate
from qos_multicast_app.simulator.inputs import Setting
from qos_multicast_app.simulator.simulation import Simulation
from qos_multicast_app.simulator.solver import RepeatableSolver
from qos_multicast_app.simulator.workload import Kind
from tests.lab.checks import link_rates
from tests.lab.rates import assert_rates

URGENT, PLAIN, LAYERED = (f"239.4.0.{n}" for n in (1, 2, 3))
SENT = {
    URGENT: [{"rate": "2M"}],
    PLAIN: [{"rate": "1500k"}],
    LAYERED: [{"dscp": 10, "rate": "500k"}, {"dscp": 12, "rate": "1M"}],
}
CONFIG = {
    "channels": [
        {"group": URGENT, "rate": "2M", "priority": 5},
        {"group": PLAIN, "rate": "1500k"},
        {"group": LAYERED, "layers": SENT[LAYERED], "priority": 1},
    ],
    "igmp": {"fast_leave": True},
}
RING = "a,b,bandwidth,cost\n1,2,3200k,10\n2,3,3200k,11\n3,4,3200k,13\n4,1,3200k,17\n"

WORKLOAD = f"""time,event,group,node,rate,host,peer
0,send,{URGENT},1,,studio
0,send,{PLAIN},1,,studio
0,send,{LAYERED},1,,studio
1,join,{URGENT},3,,ann
2,join,{PLAIN},2,,bob
3,join,{LAYERED},4,,cy
4,join,{URGENT},2,1M,di
10,fail,,1,,,2
11,join,{PLAIN},4,,ed
20,leave,{PLAIN},4,,ed
21,repair,,1,,,2
30,leave,{URGENT},3,,ann
"""
MEASURED_AFTER = {4, 11, 21, 30}
PROBES = 50e3  # Bits a second that a link may carry beside the streams.


def test_the_same_viewers_are_served_and_each_link_carries_the_same(start_lab, tmp_path):
    (network := tmp_path / "ring.csv").write_text(RING)
    (workload := tmp_path / "day.csv").write_text(WORKLOAD)
    scenario = Setting.of(network, CONFIG).scenario(workload, 0)
    simulation = Simulation(scenario, "auto", RepeatableSolver({}))
    steps = list(scenario.steps())
    hosts = {e.host: Host(e.host, int(e.node), rate=e.rate) for e, *_ in steps if e.host}
    lab = start_lab(load_topology(network), hosts.values())
    controller = lab.start_controller(CONFIG)
    sockets, watching, served, seen = {}, {}, set(), []

    def play(event):
        if event.kind is Kind.SEND:
            for layer in SENT[event.group]:
                lab.send(event.host, event.group, **layer)
            controller.wait_for_streams([event.group])
        elif event.kind is Kind.JOIN:
            sockets[event.host] = watching[event.host] = lab.join(event.host, event.group)
        elif event.kind is Kind.LEAVE:
            watching.pop(event.host).leave()
        else:
            lab.set_link(int(event.node), int(event.peer), up=event.kind is Kind.REPAIR)

    def is_booked_alike():
        booked = {(k["src"], k["dst"]): k["reserved"] for k in controller.get("topology")["links"]}
        return loads == {link: booked.get(link, 0) for link in loads}

    for step, following in zip(steps, [*steps[1:], None], strict=True):
        simulation.play(step)
        simulation.run_until(following.event.time if following else step.event.time + 10)
        carried = simulation.switches.trees.loads
        loads = {(end[0], far[0]): carried[end] for end, far in scenario.cabling.far.items()}
        play(step.event)
        wait_until(is_booked_alike, f"the bookings {loads} after {step.event}")
        if step.event.time in MEASURED_AFTER:
            rates = {v.host: v.reception.status.rate for v in simulation.viewers.all()}
            for host in filter(rates.get, watching):
                watching[host].wait_for_packets(20)
            results = assert_rates([watching[host] for host in rates], [*rates.values()])
            served.update(host for host, got in zip(rates, results, strict=True) if got.packets)
            readings = zip(*(link_rates(lab, loads, 0.5) for _ in range(5)), strict=True)
            measured = dict(zip(loads, map(median, readings), strict=True))
            assert measured == pytest.approx(loads, rel=0.07, abs=PROBES)
            seen.append(rates)

    (row,) = simulate(network, workload, config=CONFIG).summary
    assert (row["joins"], row["served"]) == (len(sockets), len(served)) == (5, 4)
    # The cut took one viewer's stream and another's upper layer, and the repair gave them back.
    assert [(each["bob"], each["cy"]) for each in seen[:3]] == [
        (1.5e6, 1.5e6),
        (0, 0.5e6),
        (1.5e6, 1.5e6),
    ]
