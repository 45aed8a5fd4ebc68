"""What-if on the running controller, by the route, the command and the page."""

import json
import os
import threading

import pytest
from typer.testing import CliRunner

from qos_multicast_app.api import models
from qos_multicast_app.cli import app
from qos_multicast_app.runtime import forecasts
from tests.api.browser import open_page
from tests.api.metro import NEWS

ROUTE = "/api/v1/what-if"


def test_the_route_lists_the_worst_first_and_changes_nothing(metro):
    def seen():
        events = metro.client.get("/api/v1/events?after=0&follow=false").text
        return metro.rule_changes(), metro.get("trees"), events

    before = seen()
    report = metro.get("what-if?risk=1:2,4:1&risk=1:4,1:2&receivers=1")
    assert (report["watching"], report["dark"], len(report["failures"])) == (3, 1, 11)
    refused = [(each["part"], each["refused"]) for each in report["failures"] if each["refused"]]
    assert [count for _, count in refused] == [3, 3, 2, 2, 2, 1]
    assert ([[1, 2], [1, 4]], 3) in refused and ([3, 10], 2) in refused
    assert max(len(each["receivers"]) for each in report["failures"]) == 1
    metro.exchange()
    assert seen() == before


def test_the_command_takes_and_prints_names(metro):
    said = metro.command("what-if --risk core:north,core:south --top 5")
    assert said[0] == "Now, 3 viewers get their stream and 1 do not. Fullest link: 90% east -> leaf"
    assert "link core:north + link core:south 3 0 0 -" in said
    assert said[-1] == "6 of 11 failures harm a viewer; --top and --json show more"
    (text,) = metro.command("what-if --json")
    (cut,) = (each for each in json.loads(text)["failures"] if each["part"] == [3, 10])
    assert cut["receivers"][0]["reason"] == "no path leads from switch core to switch leaf"


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ("risk=1:2,1:3", 404, "risk: no link joins switch 1 and switch 3"),
        ("risk=1:2,4", 422, "'1:2,4' is no list of links"),
        ("receivers=-1", 422, "receivers: "),
    ],
)
def test_a_wrong_query_is_named(metro, query, status, cause):
    response = metro.client.get(f"{ROUTE}?{query}")
    assert response.status_code == status and cause in response.json["error"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [("--at 5", "--at needs a topology file"), ("ring.csv", "a topology file needs --workload")],
)
def test_the_flags_for_a_file_go_together(line, cause):
    result = CliRunner().invoke(app, f"what-if {line}")
    assert result.exit_code == 2 and cause in result.output


def test_a_standby_names_the_leader(client, service):
    service.health.return_value = models.Health(role="standby", leader="b", ready=False)
    response = client.get(ROUTE)
    assert response.status_code == 503 and "standby; the leader is b" in response.json["error"]


def test_one_runs_at_a_time_and_holds_up_no_drain(metro, monkeypatch):
    ask_copy, answers = forecasts.ask_copy, []

    def ask_others():
        answers.append(metro.client.get(ROUTE).json["error"])
        answers.append(len(metro.client.post("/api/v1/drains/links/2/3/dry-run").json["moved"]))

    def interrupted(question):
        monkeypatch.undo()
        (other := threading.Thread(target=ask_others)).start()
        other.join()
        return ask_copy(question)

    monkeypatch.setattr(forecasts, "ask_copy", interrupted)
    assert metro.get("what-if")["failures"]
    assert answers == ["another what-if is running; ask again when it has ended", 2]


def test_a_copy_that_cannot_be_made_or_fails_costs_one_answer(metro, monkeypatch):
    def no_memory():
        raise OSError("Cannot allocate memory")

    monkeypatch.setattr(os, "fork", no_memory)
    response = metro.client.get(ROUTE)
    assert response.status_code == 503 and "Cannot allocate memory" in response.json["error"]
    monkeypatch.undo()
    monkeypatch.setattr(forecasts, "try_failures", lambda *_, **__: os._exit(9))
    assert metro.client.get(ROUTE).status_code == 500
    monkeypatch.undo()
    assert metro.get("what-if")["failures"]


def test_the_map_marks_the_single_points_of_failure(metro):
    red = ".get().filter((each) => each.color === '#dc2626').map((each) => each.id).sort()"
    with open_page(f"{metro.url}/#/what-if") as page:
        page.wait_for("h2", "Try every failure")
        page.submit("#try-failures")
        page.wait_for("#single-points", "3 single points of failure")
        page.wait_for("#legend", "single point of failure")
        assert page.map(f"[nodes{red}, edges{red}]") == [["1", "3"], ["10:3 3:5"]]
        assert "switch leaf\t2 (2 its own)" in page.text("#failures")

        page.click("link east – leaf")
        page.wait_for("#harmed", f"10.0.10.1\tleaf\tNews ({NEWS})\t6 Mb/s\t0")
        page.wait_for("#harmed", "no path leads from switch core to switch leaf")
        page.click("Problems")
        page.wait_for("#legend", "Load:")
