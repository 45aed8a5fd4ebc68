import json
from datetime import datetime
from unittest.mock import Mock, patch

import networkx as nx
import pytest
from typer.testing import CliRunner

from qos_multicast_app import __version__
from qos_multicast_app.api import models
from qos_multicast_app.api.errors import NotFoundError, UnavailableError
from qos_multicast_app.api.feed import MOST_READERS
from qos_multicast_app.cli import app
from qos_multicast_app.config import Config, Subscription
from tests.api.samples import as_stored

RECEIVER = "/api/v1/groups/239.1.1.1/receivers/10.0.0.2"


def test_join_reads_units_and_needs_no_body(client, service):
    assert client.put(RECEIVER, json={"rate": "3M", "max_delay": "20ms"}).status_code == 200
    service.subscribe.assert_called_with(
        as_stored(Subscription(group="239.1.1.1", host="10.0.0.2", rate=3e6, max_delay=20))
    )
    assert client.put(RECEIVER).status_code == 200
    assert client.delete(RECEIVER).status_code == 204


@pytest.mark.parametrize(
    ("preference", "is_minimal"),
    [
        ("return=minimal", True),
        ("wait=5, Return=Minimal; x=1", True),
        ("return=representation", False),
        ("return=minimalist", False),
    ],
)
def test_a_join_builds_no_tree_if_a_minimal_answer_is_preferred(
    client, service, preference, is_minimal
):
    service.trees = Mock(wraps=service.trees)
    response = client.put(RECEIVER, headers={"Prefer": preference})
    service.subscribe.assert_called_once()
    assert service.trees.called != is_minimal
    if is_minimal:
        assert (response.status_code, response.data) == (204, b"")
        assert response.headers["Preference-Applied"] == "return=minimal"
    else:
        assert [tree["group"] for tree in response.json["trees"]] == ["239.1.1.1"]


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ('{"rate": "fast"}', 422, "rate"),
        ('{"rate": 0}', 422, "rate"),
        ('{"rate": []}', 422, "rate"),
        ('{"rat": 1}', 422, "rat"),
        ("{", 422, "JSON"),
        ('{"\\ud800": 1}', 422, "string"),
        ('{"rate": NaN}', 422, "rate"),
        pytest.param(" " * 70_000, 413, "limit", id="large"),
    ],
)
def test_bad_body_changes_nothing(client, service, body, status, cause):
    response = client.put(RECEIVER, data=body)
    assert response.status_code == status
    assert cause in response.json["error"]
    service.subscribe.assert_not_called()


def test_group_must_be_multicast(client):
    assert "not a multicast" in client.get("/api/v1/trees/10.0.0.1").json["error"]


@pytest.mark.parametrize("headers", [{"Host": "other.test"}, {"Origin": "http://other.test"}])
def test_foreign_headers_are_refused(client, headers):
    assert client.get("/api/v1/trees", headers=headers).status_code == 403


def test_token_guards_all_but_health(client, service):
    service.config = Config(api={"token": "right"})
    assert client.get("/api/v1/health").status_code == 200
    for token, status in (("wrong", 401), ("right", 200)):
        headers = {"Authorization": f"Bearer {token}"}
        assert client.get("/metrics", headers=headers).status_code == status


@pytest.mark.parametrize("old", [None, "old"])
def test_a_changed_token_ends_the_event_streams_that_it_would_not_admit(client, service, old):
    service.config = Config(api={"token": old})
    with client.get("/api/v1/events", headers={"Authorization": "Bearer old"}) as response:
        parts = response.iter_encoded()
        next(parts)
        service.config = Config(api={"token": old}, headroom=0.1)
        service.events.publish("link", text="before")
        assert b"before" in next(parts)
        service.config = Config(api={"token": "new"})
        service.events.publish("link", text="after")
        assert list(parts) == []


def test_writes_are_refused_without_store_or_leadership(client, service):
    service.subscribe.side_effect = UnavailableError("etcd is away")
    assert "etcd is away" in client.put(RECEIVER).json["error"]
    service.health.return_value = models.Health(role="standby", leader="b", ready=False)
    assert "the leader is b" in client.delete(RECEIVER).json["error"]
    assert client.get("/api/v1/ready").status_code == 503
    service.unsubscribe.assert_not_called()


@pytest.mark.parametrize("path", ["/", "/static/page.js", "/vis-network.js"])
def test_page_files_need_no_token(client, service, path):
    service.config = Config(api={"token": "right"})
    with client.get(path) as response:
        assert response.status_code == 200


def test_channels_and_link_overrides(client, service):
    assert client.put("/api/v1/channels/239.1.1.1", json={"rate": "8M"}).json["rate"] == 8e6
    assert service.put_channels.call_args.args[0][0].group == "239.1.1.1"
    assert "needs a rate" in client.put("/api/v1/channels/239.1.1.1").json["error"]
    service.delete_channel.side_effect = NotFoundError("no such channel")
    assert client.delete("/api/v1/channels/239.1.1.2").status_code == 404
    client.put("/api/v1/link-overrides/1/2", json={"a_port": 3, "delay": "5ms"})
    client.delete("/api/v1/link-overrides/2/1?b_port=3")
    assert service.put_link.call_args.args[0].key == service.delete_link.call_args.args[0].key


def test_without_a_token_only_this_machine_is_served(client):
    assert client.get("/api/v1/trees", environ_base={"REMOTE_ADDR": "192.0.2.1"}).status_code == 403


def test_a_misspelt_query_changes_nothing(client, service):
    assert client.put(f"{RECEIVER}?dry_run=true").status_code == 422
    assert client.delete("/api/v1/link-overrides/1/2?aport=3").status_code == 422
    assert not service.subscribe.called and not service.delete_link.called


def test_dry_run_and_rules(client, service):
    (verdict,) = client.post(f"{RECEIVER}/dry-run", json={"rate": "3M"}).json["verdicts"]
    assert (verdict["path"], service.dry_run.call_args.args[0].rate) == ([1, 3], 3e6)
    service.subscribe.assert_not_called()
    assert client.get("/api/v1/trees/239.1.1.1/rules").json["switches"][0]["meters"] == ["b"]


@pytest.mark.parametrize(
    ("query", "receivers", "next_offset"),
    [
        ("", {"0": 2, "1": 1, "2": 0}, None),
        ("offset=1&limit=1", {"1": 1}, 2),
        ("offset=1&limit=2", {"1": 1, "2": 0}, None),
        ("state=refused", {"0": 1}, None),
        ("host=10.0.0.2&limit=1", {"0": 1}, 1),
        ("host=10.0.0.2&state=refused", {}, None),
        ("delivery=lossy", {"1": 1}, None),
        ("delivery=lossy&state=refused", {}, None),
        ("vlan=5", {"1": 1}, None),
        ("source=10.0.0.9", {"2": 0}, None),
    ],
)
def test_paging_and_filters(client, query, receivers, next_offset):
    page = client.get(f"/api/v1/trees?{query}").json
    assert {tree["group"][-1]: len(tree["receivers"]) for tree in page["trees"]} == receivers
    assert page["next_offset"] == next_offset


def test_streams_are_filtered_by_state_and_delivery(client):
    (stream,) = client.get("/api/v1/streams?state=refused").json["streams"]
    counts = {"pending": 0, "active": 1, "degraded": 0, "refused": 1, "skipped": 0}
    assert stream["receivers"] == counts
    (stream,) = client.get("/api/v1/streams?delivery=lossy").json["streams"]
    assert stream["group"] == "239.1.1.1"


def test_topology_of_one_switch(client):
    found = client.get("/api/v1/topology?dpid=3").json
    assert ([switch["dpid"] for switch in found["switches"]], len(found["links"])) == ([3], 1)
    assert client.get("/api/v1/topology?dpid=9").json["links"] == []


def test_trees_as_graphml_and_dot(client):
    graph = nx.parse_graphml(client.get("/api/v1/trees?format=graphml").text)
    assert nx.is_branching(graph)
    assert nx.shortest_path(graph, "t0:source", "t0:r0")[1:3] == ["t0:s1", "t0:s3"]
    assert (graph.edges["t1:s1", "t1:s3"]["rate"], graph.degree["t0:r1"]) == (3e6, 0)
    dot = client.get("/api/v1/trees/239.1.1.0?format=dot").text
    assert '"t0:s1" -> "t0:s3" [label="3 Mb/s"' in dot
    assert r'[label="<b>\"\\", shape=box]' in dot


def test_metrics(client, service):
    service.metrics.observe_join(0.02)
    service.metrics.observe_solve(0.5)
    service.metrics.count_refusal("delay")
    service.metrics.count_bad_packet("checksum")
    service.metrics.count_switch_error("table_full")
    lines = client.get("/metrics").text.replace("qos_multicast_", "").splitlines()
    assert set(lines) >= {
        'join_seconds_bucket{le="0.025"} 1.0',
        "solve_seconds_sum 0.5",
        'refusals_total{reason="delay"} 1.0',
        'bad_packets_total{reason="checksum"} 1.0',
        'switch_errors_total{kind="table_full"} 1.0',
        'link_reserved_bits_per_second{dst="3",src="1",src_port="2"} 5.0',
        'meter_drops_total{group="239.1.1.0",source="10.0.0.1",vlan=""} 7.0',
        'receivers{state="active"} 2.0',
        'deliveries{delivery="lossy"} 1.0',
        "leader 1.0",
        f'build_info{{version="{__version__}"}} 1.0',
    }


def kept_events(client, query, **headers):
    with client.get(f"/api/v1/events?follow=false&{query}", headers=headers) as response:
        lines = response.text.splitlines()
    return [json.loads(line[6:]) for line in lines if line.startswith("data: ")]


def test_events_resume_filter_and_admit_a_gap(client, service):
    ids = [start := service.events.last_id]
    for number in range(6):
        service.events.publish("link" if number else "tree", number=number)
        ids.append(service.events.last_id)
    assert kept_events(client, "") == []
    resumed = kept_events(client, "", **{"Last-Event-ID": ids[2]})
    assert [event["number"] for event in resumed] == [2, 3, 4, 5]

    def numbers(query):
        return [event.get("number", event["kind"]) for event in kept_events(client, query)]

    assert numbers(f"after={ids[1]}&kind=link") == ["gap", 2, 3, 4, 5]
    assert numbers("after=0&kind=tree,switch") == [0]  # Other kinds have not pushed it out.
    assert numbers("last=2") == [4, 5]
    assert numbers(f"after={start - 1}&kind=tree") == ["gap", 0]  # It followed an earlier process.


def test_events_between_two_times(client, service):
    for minute in (40, 41, 42):
        with patch("time.time", return_value=20 * 3600 + 60 * minute):
            service.events.publish("link", minute=minute)
    for query in (
        "since=74460&until=74519",
        "since=1970-01-01T21:41+01:00&until=1970-01-01T20:41:59Z",
    ):
        assert [event["minute"] for event in kept_events(client, query)] == [41]
    assert "Unix seconds" in client.get("/api/v1/events?since=noon").json["error"]


def test_a_date_stands_for_its_whole_day(client, service, url):
    for day, hour, minute in ((30, 23, 59), (31, 0, 0), (31, 23, 59)):
        with patch("time.time", return_value=datetime(2020, 1, day, hour, minute).timestamp()):
            service.events.publish("link", text=f"{day} at {hour}")
    service.events.publish("link", text="today")
    found = kept_events(client, "since=2020-01-31&until=2020-01-31")
    assert [event["text"] for event in found] == ["31 at 0", "31 at 23"]
    said = CliRunner().invoke(app, f"events --since 2020-01-31 --until 2020-01-31 --url {url}")
    assert [line.split("  ")[-1] for line in said.output.splitlines()] == ["31 at 0", "31 at 23"]
    assert "a date" in client.get("/api/v1/events?until=2020-02-30").json["error"]


def test_event_readers_are_limited_and_give_their_place_back(client):
    readers = [client.get("/api/v1/events") for _ in range(MOST_READERS)]
    assert client.get("/api/v1/events").status_code == 503
    for reader in readers:
        reader.close()
    assert kept_events(client, "after=0") == []


@pytest.mark.parametrize("name", ["trees", "streams"])
def test_a_filter_filters_and_a_misspelt_one_is_named(client, name):
    def ask(query):
        response = client.get(f"/api/v1/{name}?{query}")
        return [each["group"][-1] for each in response.json[name]], response.headers.get("Warning")

    assert ask("group=239.1.1.1") == (["1"], None)
    assert ask("host=10.0.0.3") == (["0"], None)
    groups, warning = ask("grup=239.1.1.1&é%0A=1")
    assert groups == ["0", "1", "2"]
    assert (
        warning.startswith('299 - "ignored in the query: grup, %C3%A9%0A; ') and "group" in warning
    )


@pytest.mark.parametrize("path", ["channels", "channels/239.1.1.1", "link-overrides", "problems"])
def test_a_standby_does_not_pass_off_an_empty_list_as_the_truth(client, service, path):
    service.health.return_value = models.Health(role="standby", leader="b", ready=False)
    response = client.get(f"/api/v1/{path}")
    assert (response.status_code, "the leader is b" in response.json["error"]) == (503, True)
    assert "the leader is b" in client.get("/api/v1/trees").headers["Warning"]
