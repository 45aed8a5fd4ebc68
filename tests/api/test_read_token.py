"""The token that may only read."""

import re
from itertools import islice

import pytest

from qos_multicast_app.api import models
from qos_multicast_app.config import Config

TOKENS = {"token": "sesame", "read_token": "peephole"}
_EXAMPLES = {"group": "239.1.1.0", "host": "10.0.0.2", "length": "24"}


def bearing(token):
    return {"Authorization": f"Bearer {token}"}


def every_request(client):
    """Each method of each route of the API, with a path that it takes."""
    for rule in client.application.url_map.iter_rules():
        path = re.sub(r"<(?:\w+:)?(\w+)>", lambda name: _EXAMPLES.get(name[1], "1"), rule.rule)
        if path.startswith(("/api/", "/metrics")):
            yield from ((method, path) for method in rule.methods - {"HEAD", "OPTIONS"})


def test_a_reader_gets_what_the_operator_gets_and_changes_nothing(metro):
    metro.service.reconfigure(Config(**{**metro.config, "api": TOKENS}))
    metro.service.what_if = metro.service.try_drain = lambda _: [b"{}"]
    refused, before = set(), metro.service.events.last_id
    for method, path in every_request(metro.client):
        with metro.client.open(path, method=method, headers=bearing("peephole")) as answer:
            if method != "GET" and not path.endswith("/dry-run"):
                assert answer.status_code == 403, (method, path)
                assert answer.json["error"].endswith("only read; a change needs api.token")
                refused.add(method)
                continue
            with metro.client.open(path, method=method, headers=bearing("sesame")) as usual:
                assert answer.status_code == usual.status_code != 403, path
            if not path.endswith("/events"):
                assert not re.search("sesame|peephole", f"{answer.text}{answer.headers}"), path
    assert refused == {"PUT", "POST", "DELETE"}
    assert metro.service.events.last_id == before
    metro.store.put.assert_not_called()


def test_a_client_learns_whether_it_may_write(client, service):
    def may_write(token):
        return client.get("/api/v1/access", headers=bearing(token)).json.get("may_write")

    assert may_write("") is True
    service.config = Config(api=TOKENS)
    assert [may_write(each) for each in ("sesame", "peephole", "")] == [True, False, None]
    service.health.return_value = models.Health(role="standby", ready=False)
    assert may_write("sesame") is False


@pytest.mark.parametrize(("changed", "kept"), [("token", "read_token"), ("read_token", "token")])
def test_a_new_token_ends_only_the_streams_of_the_one_that_it_replaces(
    client, service, changed, kept
):
    service.config = Config(api=TOKENS)
    with (
        client.get("/api/v1/events", headers=bearing(TOKENS[changed])) as ending,
        client.get("/api/v1/events", headers=bearing(TOKENS[kept])) as lasting,
    ):
        service.config = Config(api=TOKENS | {changed: "new"})
        service.events.publish("link", text="after")
        assert b"after" not in b"".join(ending.iter_encoded())
        assert b"after" in b"".join(islice(lasting.iter_encoded(), 2))


def test_the_command_says_why_a_reader_cannot_write(metro, monkeypatch):
    metro.service.reconfigure(Config(**{**metro.config, "api": TOKENS}))
    monkeypatch.setenv("QOS_MULTICAST_TOKEN", "peephole")
    assert metro.command("links")
    assert metro.command("join News 10.0.4.1", status=1) == [
        "error: api.read_token may only read; a change needs api.token"
    ]
