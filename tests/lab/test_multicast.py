"""Joins by the hosts' kernels become rate-limited trees, under the stock ryu-manager."""

import re
import shutil
import time
from statistics import median

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from mininet_scripts.traffic import measure
from tests import own_algorithms
from tests.lab.checks import assert_silent, assert_undisturbed, join_all, link_rates
from tests.lab.rates import assert_rates

ALGORITHMS = {"restart-pd": "239.1.0.1", "beta-convex": "239.1.0.2"}
LAYERS = {"dscp": ("239.1.0.3", (10, 12, 14)), "udp_port": ("239.1.0.4", (5001, 5002, 5003))}
LAYER_RATES = (1e6, 2e6, 5e6)
HOSTS = [
    Host("h1", 1),
    Host("h2", 4, rate=8e6),
    Host("h3", 5, rate=3e6),
    Host("h4", 6, rate=1e6),
    Host("h5", 6),
    Host("h6", 1),
    Host("h7", 4, max_delay=12),
    Host("h8", 5, hub="desk"),
    Host("h9", 5, hub="desk"),
]


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    lab = start_shared_lab("teaching", HOSTS)
    plain = [
        {"group": group, "rate": "8M", "algorithm": name} for name, group in ALGORITHMS.items()
    ]
    layered = [
        {
            "group": group,
            "layers": [{key: mark, "rate": r} for mark, r in zip(marks, LAYER_RATES, strict=True)],
        }
        for key, (group, marks) in LAYERS.items()
    ]
    links = lab.plan.controller_config()["links"]
    for link in links:
        del link["delay"]  # the controller has to measure them
    lab.start_controller({"channels": plain + layered, "links": links})
    return lab


@pytest.fixture
def controller(lab):
    yield lab.controllers[0]
    lab.end_traffic()


def count_groups_and_meters(lab):
    return sum(
        len(re.findall("group_id=|meter=", lab.ofctl(dump, dpid)))
        for dpid in lab.plan.switches
        for dump in ("dump-groups", "dump-meters")
    )


@pytest.mark.kernel
def test_a_leave_frees_every_rule(lab, controller):
    group = "239.1.0.1"
    at_rest = count_groups_and_meters(lab)
    lab.send("h1", group, rate="8M")
    receivers = join_all(lab, group, ["h2", "h3", "h4"])
    assert count_groups_and_meters(lab) > at_rest
    for receiver in receivers:
        receiver.leave()
    wait_until(lambda: count_groups_and_meters(lab) == at_rest, "groups and meters to be freed")
    assert not any(group in lab.ofctl("dump-flows", dpid) for dpid in range(2, 7))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.kernel
def test_each_receiver_and_branch_gets_its_own_rate(lab, controller, algorithm):
    group = ALGORITHMS[algorithm]
    lab.send("h1", group, rate="8M")
    receivers = join_all(lab, group, ["h2", "h3", "h4"])
    assert_rates(receivers, [8e6, 3e6, 1e6])
    slow_branch, non_member, unused_path = link_rates(lab, [(4, 6), (6, "h5"), (1, 3)], 2)
    assert slow_branch < 1.15e6
    assert max(non_member, unused_path) < 30e3
    assert controller.get(f"trees/{group}")["trees"][0]["algorithm"] == algorithm


def test_a_users_function_that_fails_costs_no_packet(lab, controller):
    causes = {
        "raises": "raised NodeNotFound",
        "hangs": "gave no answer in 5 s",
        "exits": "ended its process with status 3",
        "invents": "the link from 1 to 99 is not in the graph",
    }
    groups = {f"239.1.3.{number}": name for number, name in enumerate(causes, start=1)}
    module, usual = lab.folder / "mine.py", controller.config["channels"]
    shutil.copy(own_algorithms.__file__, module)

    def configure(algorithm_for):
        own = [{"group": g, "rate": "1M", "algorithm": algorithm_for(n)} for g, n in groups.items()]
        controller.reload(channels=usual + own)

    def trees_are_by(algorithm_for):
        trees = {tree["group"]: tree for tree in controller.get("trees")["trees"]}
        return all(trees[g]["algorithm"] == algorithm_for(name) for g, name in groups.items())

    def faults():
        found = controller.get("problems")["problems"]
        return {groups[p["group"]]: p["reason"] for p in found if p["group"] in groups}

    configure(lambda _: "mine:steiner")
    wait_until(lambda: len(controller.get("channels")["channels"]) > len(usual), "the reload")
    for group in groups:
        lab.send("h1", group, rate="400k")
    receivers = [each for group in groups for each in join_all(lab, group, ["h2", "h3"])]
    wait_until(lambda: "a line for debugging" in controller.log, "the function to run", 120)
    for receiver in receivers:
        receiver.reset()

    configure("mine:{}".format)
    receivers += [each for group in groups for each in join_all(lab, group, ["h5"])]
    wait_until(lambda: len(faults()) == len(causes), "a problem for each function", 60)
    assert all(causes[name] in reason for name, reason in faults().items())
    wait_until(lambda: trees_are_by(lambda _: "auto"), "auto to stand in")

    with module.open("a") as file:
        file.write(f"{' = '.join(causes)} = paths\n")
    controller.reload()
    wait_until(lambda: not faults() and trees_are_by("mine:{}".format), "the mended functions", 60)
    time.sleep(1)  # for the last tree to move
    assert_undisturbed(receivers)
    assert_rates(receivers, [400e3] * len(receivers))
    assert "internal_errors_total 0.0" in controller.get("/metrics")
    controller.reload(channels=usual)


@pytest.mark.parametrize("key", LAYERS)
@pytest.mark.kernel
def test_layered_receivers_get_exactly_their_layers(lab, controller, key):
    group, marks = LAYERS[key]
    field = key.removeprefix("udp_")
    for mark, rate in zip(marks, LAYER_RATES, strict=True):
        lab.send("h1", group, rate=rate, **{field: mark})
    receivers = join_all(lab, group, ["h4", "h3", "h2"], ports=LAYERS["udp_port"][1])
    results = assert_rates(receivers, [1e6, 3e6, 8e6])
    for layers, result in enumerate(results, start=1):
        assert {getattr(packet, field) for packet in result.arrivals} == set(marks[:layers])
        assert result.lost == 0


@pytest.mark.parametrize("version", [2, 3])
def test_a_leave_silences_the_branch(lab, controller, version):
    group = f"239.1.1.{version}"
    receiver = lab.join("h5", group, version=version)  # before the source starts
    lab.send("h1", group, rate="500k")
    receiver.wait_for_packets(20)
    receiver.leave()
    wait_until(lambda: group not in lab.ofctl("dump-flows", 6), "the branch to go", 10)
    assert_silent(lab, [(6, "h5"), (4, 6), (1, 2)])


def test_a_source_specific_join_gets_that_source_only(lab, controller):
    group = "232.1.1.1"
    lab.send("h1", group, rate="500k")
    lab.send("h6", group, rate="500k")
    (anything,) = join_all(lab, group, ["h2"])
    (choosy,) = join_all(lab, group, ["h5"], sources=[lab.hosts["h6"].ip])
    both, one = assert_rates([anything, choosy], [1e6, 500e3])
    assert len({packet.source for packet in both.arrivals}) == 2
    assert {packet.source for packet in one.arrivals} == {lab.hosts["h6"].ip}
    # The host's kernel would hide an unwanted source, so count on the wire.
    assert link_rates(lab, [(6, "h5")])[0] < 700e3


def test_a_host_keeps_its_stream_when_its_neighbour_on_the_port_leaves(lab, controller):
    group = "239.1.2.1"
    lab.send("h1", group, rate="500k")
    leaving, staying, beside_source = join_all(lab, group, ["h8", "h9", "h6"])
    leaving.leave()
    for result in measure([staying, beside_source], 3):
        assert (result.lost, result.duplicates) == (0, 0)
    staying.wait_for_packets(5)


def test_a_delay_bound_moves_a_receiver_to_the_dear_fast_path(lab, controller):
    def measured_within_3_ms():
        links = controller.get("topology")["links"]
        delays = [link["delay_ms"] for link in links if {link["src"], link["dst"]} == {1, 2}]
        return delays == pytest.approx([20, 20], abs=3)

    wait_until(measured_within_3_ms, "the 20 ms link to be measured")
    group = "239.1.3.1"
    lab.send("h1", group, rate="500k")
    (unbounded,) = join_all(lab, group, ["h2"])
    assert measure([unbounded], 0.5)[0].delay_ms > 20
    (bounded,) = join_all(lab, group, ["h7"])
    assert measure([bounded], 0.5)[0].delay_ms < 12
    assert link_rates(lab, [(1, 3)], 0.5)[0] > 300e3


def test_a_join_over_rest_does_the_same(lab, controller):
    group, host = "239.1.4.1", lab.hosts["h5"]
    lab.send("h1", group, rate="500k")
    path = f"groups/{group}/receivers/{host.ip}"
    assert controller.request("PUT", path, {"dpid": host.dpid, "port": host.port})[0] < 300
    controller.wait_for_receiver(group, "h5")
    assert link_rates(lab, [(6, "h5")])[0] > 300e3
    assert controller.request("DELETE", path)[0] < 300
    wait_until(lambda: link_rates(lab, [(6, "h5")], 0.3)[0] < 100e3, "the branch to fall silent")


def test_a_stream_without_receivers_stops_at_its_first_switch(lab, controller):
    group = "239.1.5.1"
    lab.send("h1", group, pps=300)

    def counted(pattern):
        flows = lab.ofctl("dump-flows", 1).splitlines()
        return sum(int(re.search(r"n_packets=(\d+)", flow)[1]) for flow in flows if pattern in flow)

    wait_until(lambda: counted(group) > 300, "a rule of the switch to take the stream")
    taken, sent_up = counted(group), counted("CONTROLLER")
    assert_silent(lab, [(1, 2), (1, 3), (1, "h6")])
    wait_until(lambda: counted(group) > taken + 300, "more of the stream")
    assert counted("CONTROLLER") - sent_up < 100


def test_link_local_groups_reach_every_host_once(lab, controller):
    receivers = [lab.join(host.name, "224.0.0.251") for host in HOSTS[1:]]
    sent = lab.send("h1", "224.0.0.251", pps=40, count=20, size=200).wait()
    wait_until(lambda: all(each.result().packets >= sent for each in receivers), "every packet")
    time.sleep(0.2)  # a copy that went round the loop would arrive by now
    assert [each.result().packets for each in receivers] == [sent] * len(receivers)


def test_all_hosts_ping_each_other_across_the_loop(lab, controller):
    for one in HOSTS:
        for other in lab.hosts.values():
            assert "DUP" not in lab.run(f"ping -c 1 -w 10 {other.ip}", host=one.name)


def test_iperf_sends_and_receives(lab, controller):
    group = "239.1.6.1"
    lab.spawn(f"iperf -s -u -B {group} -i 1 -y C", host="h5", log="iperf")
    lab.spawn(f"iperf -c {group} -u -b 500000 -T 8 -t 30", host="h1", log="sender-iperf")

    def reported_rates():
        rows = [line.split(",") for line in lab.log("iperf").splitlines()]
        return [float(row[8]) for row in rows if row[9:]]

    wait_until(lambda: len(reported_rates()) >= 5, "five of iperf's reports")
    assert median(reported_rates()) == pytest.approx(500e3, rel=0.07)
