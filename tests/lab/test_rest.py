"""REST, the commands and the metrics against the real controller."""

import json
import re
import time

import networkx as nx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from qos_multicast_app.cli import app
from tests.lab.rates import GAUGE_TOLERANCE, assert_rates, median_reading

GROUP = "239.2.0.1"
RECEIVER = "10.0.0.2"
PLACE = "--dpid 5 --port 2"


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    lab = start_shared_lab("teaching", [Host("h1", 1), Host("h2", 5), Host("h3", 2)])
    lab.start_controller({"channels": [{"group": GROUP, "rate": "2M"}], "stats_interval": 1})
    lab.url = lab.expose(8090)
    return lab


@pytest.fixture
def controller(lab):
    controller = lab.controllers[0]
    lab.send("h1", GROUP, rate="2M")
    yield controller
    lab.end_traffic()
    controller.request("DELETE", f"groups/{GROUP}/receivers/{RECEIVER}")


def command(lab, line, status=0):
    result = CliRunner().invoke(app, f"{line} --json --url {lab.url}")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def metrics(controller):
    """Each metric's sum over its labels."""
    sums = {}
    for family in text_string_to_metric_families(controller.get("/metrics")):
        for sample in family.samples:
            name = sample.name.removeprefix("qos_multicast_")
            sums[name] = sums.get(name, 0) + sample.value
    return sums


def test_a_dry_run_foretells_the_join_and_changes_nothing(lab, controller):
    join = f"join {GROUP} {RECEIVER} --rate 1M --max-delay 10ms {PLACE}"

    def verdicts():
        return [each for each in command(lab, f"{join} --dry-run")["verdicts"] if each["source"]]

    (verdict,) = wait_until(verdicts, "the source to be known")
    assert (verdict["admitted"], verdict["path"], verdict["added_cost"]) == (
        True,
        [1, 3, 4, 5],
        11e6,
    )
    assert not any(link["reserved"] for link in command(lab, "links")["links"])
    (refusal,) = command(lab, f"{join} --max-delay 1ms --dry-run", status=4)["verdicts"]
    assert (refusal["admitted"], "3" in refusal["reason"]) == (False, True)

    command(lab, join)
    controller.wait_for_receiver(GROUP, "h2")
    (got,) = command(lab, f"explain {GROUP} {RECEIVER}")["receivers"]
    for key in ("path", "granted_rate", "delay_ms"):
        assert got[key] == verdict[key]
    assert command(lab, f"trees {GROUP}")["trees"][0]["cost"] == verdict["added_cost"]


def test_what_an_operator_sees_of_a_policed_receiver(lab, controller):
    command(lab, f"join {GROUP} {RECEIVER} --rate 1M {PLACE}")
    controller.wait_for_receiver(GROUP, "h2")
    receiver = lab.join("h2", GROUP)
    receiver.wait_for_packets(250)  # The meter's burst has then been used up.
    assert_rates([receiver], [1e6])

    def explained():
        return command(lab, f"explain {GROUP} {RECEIVER}")["receivers"][0]

    # The gauge averages over some readings, and the first ones hold the meter's burst.
    assert median_reading(lambda: explained()["measured_rate"], 6) == pytest.approx(
        1e6, rel=GAUGE_TOLERANCE
    )
    assert "asks for 1 Mb/s" in explained()["notes"][0]
    # The solver may have to compile its kernels first.
    wait_until(lambda: metrics(controller)["solve_seconds_count"], "a solved tree", 200)
    assert metrics(controller)["meter_drops_total"] > 0
    assert controller.request("PUT", "groups/239.2.0.2/receivers/10.0.0.1")[0] == 200
    status = command(lab, "status")
    assert (status["trees"], status["active"], status["pending"]) == (2, 1, 1)
    held = {each["dpid"]: each for each in command(lab, f"rules {GROUP}")["switches"]}
    assert set(held) == {1, 2, 4, 5}
    assert all(each["flows"] for each in held.values()) and held[1]["meters"]
    graph = nx.parse_graphml(controller.get(f"trees/{GROUP}?format=graphml"))
    assert (nx.is_arborescence(graph), len(graph)) == (True, 6)

    command(lab, f"join {GROUP} {RECEIVER} --max-delay 1ms {PLACE}", status=4)
    refused = controller.wait_for_receiver(GROUP, "h2", "refused")
    events = controller.get(f"events?after=0&follow=false&group={GROUP}")
    assert '"active"' in events and refused["reason"] in events
    sums = metrics(controller)
    assert min(sums["join_seconds_count"], sums["refusals_total"]) > 0


def test_a_cut_is_dated_and_every_line_of_the_log_has_a_time(lab, controller):
    before = time.time()
    lab.set_link(4, 6, up=False)
    (down, _) = wait_until(lambda: command(lab, "links")["down_links"], "the cut to show")
    assert before - 0.1 < down["since"] < time.time()
    assert command(lab, "events --kind link --last 1")["time"] == pytest.approx(
        down["since"], abs=1
    )
    lab.set_link(4, 6, up=True)
    controller.wait_for_links()
    lines = controller.log.splitlines()
    assert [line for line in lines if not re.match(r"[\d-]{10} [\d:,]{12} [A-Z]+ ", line)] == []


def test_acknowledged_changes_survive_a_kill(lab, controller):
    changes = {
        "channels/239.2.0.9": {"rate": "5M"},
        "channels/239.2.0.8": {"rate": "6M"},
        "link-overrides/4/6": {"cost": 7},
        f"groups/{GROUP}/receivers/{RECEIVER}": {"rate": "500k", "dpid": 5, "port": 2},
    }
    for path, body in changes.items():
        assert controller.request("PUT", path, body)[0] == 200
    assert controller.request("DELETE", "channels/239.2.0.8")[0] == 204
    controller.kill()
    controller.start()
    assert controller.wait_for_receiver(GROUP, "h2")["granted_rate"] == 5e5
    assert controller.get("channels/239.2.0.9")["rate"] == 5e6
    assert controller.request("GET", "channels/239.2.0.8")[0] == 404
    controller.wait_for_links()
    assert [link["cost"] for link in controller.get("topology?dpid=6")["links"]] == [7, 7]


def test_a_source_that_is_chosen_by_hand_is_the_one_that_arrives(lab, controller):
    group, main, backup = "239.2.0.7", "10.0.0.1", "10.0.0.3"
    channel = {"rate": "1M", "sources": [main, backup], "failover": True}
    controller.request("PUT", f"channels/{group}", channel)
    for host in ("h1", "h3"):
        lab.send(host, group, rate="500k")
    viewer = lab.join("h2", group)

    def sources():
        found = command(lab, f"channels {group}")["channels"][0]["sources"]
        return [
            (each["source"], each["state"], each["receivers"], each["chosen"]) for each in found
        ]

    def heard():
        viewer.wait_for_packets(10)
        viewer.reset()
        viewer.wait_for_packets(20)
        return {packet.source for packet in viewer.result().arrivals}

    usual = [(main, "forwarded", 1, False), (backup, "standby", 0, False)]
    wait_until(lambda: sources() == usual, "both sources")
    assert heard() == {main}
    command(lab, f"source {group} {backup}")
    assert heard() == {backup}
    controller.kill()
    controller.start()
    chosen = [(backup, "forwarded", 1, True), (main, "standby", 0, False)]
    wait_until(lambda: sources() == chosen, "the choice to be found again")
    assert heard() == {backup}
    controller.request("DELETE", f"channels/{group}")


def test_the_schema_is_true(lab, controller):
    # A schema cannot say which addresses are multicast, nor that numbers may come as text.
    unsaid = "positive_data_acceptance,negative_data_rejection"
    # What-if gives 503 until the controller knows all receivers.
    wait_until(lambda: controller.request("GET", "what-if")[0] == 200, "the start to end")
    said = lab.run(
        "env no_proxy=127.0.0.1 schemathesis run http://127.0.0.1:8090/api/v1/openapi.json "
        f"--max-examples 10 --generation-deterministic --exclude-checks {unsaid} "
        "--exclude-path /api/v1/events --suppress-health-check all"
    )
    assert "Stateful" in said
    assert "Traceback" not in controller.log
