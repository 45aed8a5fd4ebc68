"""A fault in the controller is a 500 that is logged and counted; a client's mistake never is."""

from unittest.mock import Mock

import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.runtime.journal import Journal
from qos_multicast_app.runtime.loop import Loop
from tests.api.metro import FILM, NEWS, SPORT, Metro

JOIN = f"/api/v1/groups/{NEWS}/receivers/10.0.2.1"


def counted(journal):
    return journal.metrics.registry.get_sample_value("qos_multicast_internal_errors_total")


@pytest.mark.parametrize("kind", [KeyError, IndexError, ValueError, OSError, TypeError])
def test_a_bug_is_not_blamed_on_the_client(kind, monkeypatch, caplog):
    metro, bug = Metro(), Mock(side_effect=kind("a planted fault"))
    monkeypatch.setattr(metro.driver.engine, "subscribe", bug)
    monkeypatch.setattr(metro.driver.engine.state, "try_join", bug)
    monkeypatch.setattr(metro.driver.engine.state, "warnings", bug)
    client = metro.client
    for answer in (
        client.put(JOIN),
        client.post(f"{JOIN}/dry-run"),
        client.get("/api/v1/switches"),
    ):
        assert answer.status_code == 500
        assert answer.json == {"error": "internal error; the controller's log has the cause"}
    assert [record.exc_info[0] for record in caplog.records if record.exc_info] == [kind] * 3
    monkeypatch.undo()
    assert "\nqos_multicast_internal_errors_total 3.0\n" in client.get("/metrics").text
    assert client.put(JOIN).status_code == 200


def test_deliberate_refusals_keep_their_status_and_are_not_counted():
    metro = Metro()
    metro.client.put("/api/v1/channels/239.3.0.1", json={"rate": "1M", "apart_from": SPORT})
    metro.store.put.side_effect = OSError("the disk is full")
    for request, body, status, cause in [
        (f"DELETE groups/{NEWS}/receivers/10.0.2.9", None, 404, "has not been joined"),
        ("DELETE channels/239.9.9.9", None, 404, "is stored"),
        ("DELETE channels/239.0.0.0/8", None, 404, "is stored"),
        ("DELETE policy", None, 404, "is stored"),
        ("DELETE drains/links/1/2", None, 404, "is not drained"),
        ("PUT drains/switches/77", None, 404, "no switch 77"),
        ("POST drains/links/1/3/dry-run", None, 404, "no link joins"),
        (f"DELETE channels/{NEWS}", None, 422, "configuration file"),
        ("DELETE link-overrides/1/4", None, 422, "configuration file"),
        ("DELETE receiver-rules?port=3", None, 422, "port needs the dpid"),
        ("DELETE receiver-rules?host=10.0.0.1&group=ff3e::1", None, 422, "all IPv4 or all IPv6"),
        ("PUT receiver-rules", {"host": "10.0.0.1", "group": NEWS, "static": True}, 422, "static"),
        (f"PUT channels/{FILM}", {"rate": "1M", "apart_from": SPORT}, 422, "paired with both"),
        (f"PUT groups/{NEWS}/receivers/10.0.2.9", {"dpid": 77}, 422, "no switch 77"),
        (f"PUT groups/{NEWS}/receivers/10.0.2.9", {"dpid": 1, "port": 77}, 422, "no port 77"),
        ("PUT policy", {"undeclared": "drop"}, 503, "could not be stored: the disk is full"),
    ]:
        method, path = request.split()
        answer = metro.client.open(f"/api/v1/{path}", method=method, json=body)
        assert (answer.status_code, cause in answer.json["error"]) == (status, True), answer.json
    assert counted(metro.journal) == 0


def test_an_error_amid_an_event_stream_is_reported(client, service):
    service.events.after = Mock(side_effect=(error := KeyError("a planted fault")))
    with pytest.raises(KeyError), client.get("/api/v1/events?follow=false") as answer:
        answer.get_data()
    service.crashed.assert_called_once_with(error)


def test_floods_hide_no_error_from_the_log_or_the_count(caplog, monkeypatch):
    monkeypatch.setattr("qos_multicast_app.runtime.journal.time", Mock(monotonic=lambda: 7.0))
    journal = Journal()
    for _ in range(100):
        journal.warn("a host misbehaves")
    for _ in range(100):
        journal.crashed(KeyError("a planted fault"))
    assert [record.levelname for record in caplog.records] == ["WARNING"] * 20 + ["ERROR"] * 20
    assert counted(journal) == 100


def test_a_switch_whose_session_cannot_begin_is_made_to_connect_again(monkeypatch):
    journal, wire = Journal(), Mock(dpid=1)
    loop = Loop(Config(), journal)
    loop.lead(Config(), None)
    for step in ("connect", "disconnect"):
        monkeypatch.setattr(
            f"qos_multicast_app.runtime.loop.Sessions.{step}", Mock(side_effect=KeyError)
        )
    loop.connected(wire)
    wire.close.assert_called_once()
    loop.disconnected(wire)
    assert counted(journal) == 2
