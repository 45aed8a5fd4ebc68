"""Answers that are made in pieces equal those made at once."""

import pytest
import requests
from prometheus_client.parser import text_string_to_metric_families

from qos_multicast_app.api import models
from tests.api.samples import receiver, tree


def links(count):
    usual = {"src_port": 2, "dst_port": 4, "bandwidth": 9, "delay_ms": 1, "cost": 1}
    return [models.Link(src=n, dst=n + 1, reserved=n, **usual) for n in range(count)]


@pytest.mark.parametrize(("receivers", "branches"), [(100, 1), (101, 1), (1, 101), (1500, 300)])
def test_large_trees_arrive_whole(url, service, receivers, branches):
    audience = [receiver(f"10.0.{n // 256}.{n % 256}", reason='"é\\') for n in range(receivers)]
    hops = [models.Branch(src=n, dst=n + 1, rate=3e6) for n in range(branches)]
    service.all_trees = [tree(f"239.1.1.{n}", audience, branches=hops) for n in range(2)]
    response = requests.get(f"{url}/api/v1/trees", timeout=30)
    assert response.json() == models.Trees(trees=service.all_trees).model_dump(mode="json")
    assert int(response.headers["Content-Length"]) == len(response.content)


@pytest.mark.parametrize("hosts", [0, 150])
def test_a_topology_arrives_whole_even_if_all_its_lists_are_long(client, service, hosts):
    service.topology.return_value = topology = models.Topology(
        switches=[models.Switch(dpid=n, name="Zürich") for n in range(150)],
        links=links(600),
        hosts=[models.Host(host=f"10.0.0.{n}", dpid=1, port=n) for n in range(hosts)],
    )
    assert client.get("/api/v1/topology").json == topology.model_dump(mode="json")


@pytest.mark.parametrize("count", [0, 200, 201, 450])
def test_each_of_many_samples_stands_once_under_one_heading(client, service, count):
    service.topology.return_value = models.Topology(switches=[], links=links(count), hosts=[])
    service.all_trees = [
        tree(f"239.1.{n // 256}.{n % 256}", [], meter_drops=n) for n in range(count)
    ]
    text = client.get("/metrics").text
    headings = [line for line in text.splitlines() if line.startswith("#")]
    assert len(headings) == len(set(headings))
    families = {family.name: family.samples for family in text_string_to_metric_families(text)}
    for name in ("link_reserved_bits_per_second", "meter_drops"):
        assert [sample.value for sample in families[f"qos_multicast_{name}"]] == list(range(count))
