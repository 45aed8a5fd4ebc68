"""Channels by prefix, rules for receivers, and the policy for undeclared groups."""

import pytest

from qos_multicast_app.config import Config, Policy, ReceiverRule
from tests.api.samples import as_stored

API = "/api/v1"


def test_a_channel_can_be_a_prefix(client, service):
    body = {"rate": "8M", "burst": "500ms", "sources": ["10.0.9.0/24"], "group": "239.1.0.0/16"}
    answer = client.put(f"{API}/channels/239.1.0.0/16", json=body).json
    assert (answer["burst"], answer["sources"]) == (0.5, ["10.0.9.0/24"])
    service.config = Config(channels=service.put_channels.call_args.args[0])
    for path in ("239.1.0.0/16", "239.1.0.0%2F16", "239.1.7.7"):
        assert client.get(f"{API}/channels/{path}").json == answer
    assert client.get(f"{API}/channels/239.1.0.0/17").status_code == 404
    assert client.delete(f"{API}/channels/239.1.0.0/16").status_code == 204
    service.delete_channel.assert_called_with("239.1.0.0/16")


@pytest.mark.parametrize("prefix", ["239.1.1.1/16", "239.1.0.0/33", "224.0.0.0/3"])
def test_a_wrong_prefix_is_refused(client, service, prefix):
    assert client.put(f"{API}/channels/{prefix}", json={"rate": "1M"}).status_code == 422
    service.put_channels.assert_not_called()


def test_the_body_may_spell_the_group_of_the_path_differently_but_name_no_other(client):
    def put(group):
        return client.put(f"{API}/channels/FF3E::8000:1", json={"group": group, "rate": "1M"})

    assert put("FF3E:0::8000:1").status_code == 200
    assert "differs" in put("ff3e::8000:2").json["error"]


def test_rules_and_the_policy(client, service):
    rule = {"host": "10.0.5.0/24", "allow": False}
    assert client.put(f"{API}/receiver-rules", json=rule).status_code == 200
    service.put_rule.assert_called_with(as_stored(ReceiverRule(**rule)))
    assert client.delete(f"{API}/receiver-rules?hots=10.0.5.0/24").status_code == 422
    assert client.delete(f"{API}/receiver-rules?host=10.0.5.0/24").status_code == 204
    assert service.delete_rule.call_args.args[0].key == ReceiverRule(**rule).key
    assert client.get(f"{API}/policy").json == {"undeclared": "forward"}
    assert client.put(f"{API}/policy", json={"undeclared": "flood"}).status_code == 422
    client.put(f"{API}/policy", json={"undeclared": "drop"})
    service.put_policy.assert_called_once_with(as_stored(Policy(undeclared="drop")))
