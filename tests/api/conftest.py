from unittest.mock import Mock

import pytest

from qos_multicast_app.api import Events, Metrics, models
from qos_multicast_app.config import Config
from tests.api.application import application_for, serving
from tests.api.browser import open_page
from tests.api.metro import Metro
from tests.api.samples import receiver, summary, tree
from tests.api.village import Village


@pytest.fixture
def service():
    """Stands in for the controller; tests/lab checks the real one."""
    config = Config(switches=[{"dpid": 1, "name": '<b>"\\\x00'}])
    service = Mock(config=config, events=Events(capacity=4), metrics=Metrics())
    service.health.return_value = models.Health(role="leader", ready=True)
    ends = {"src": 1, "src_port": 2, "dst": 3, "dst_port": 4}
    link = models.Link(**ends, bandwidth=9, reserved=5, delay_ms=1, cost=1)
    switches = [models.Switch(dpid=1, name='<b>"\\\x00'), models.Switch(dpid=3)]
    service.topology.return_value = models.Topology(switches=switches, links=[link], hosts=[])
    service.switches = lambda: models.Switches(**dict(service.topology()))
    service.links = lambda: models.Links(**dict(service.topology()))
    service.problems.return_value = service.causes.return_value = []
    service.drains.return_value = []
    service.alternatives.return_value = service.lineup.return_value = []
    refused = receiver("10.0.0.3", state="refused", granted_rate=0, reason="no room")
    lossy = receiver("10.0.0.2", delivery="lossy", delivery_reason="4% are lost")
    service.all_trees = [
        tree("239.1.1.0", [receiver("10.0.0.2"), refused], meter_drops=7, measured_rate=1e6),
        tree("239.1.1.1", [lossy], vlan=5),
        tree("239.1.1.2", [], source="10.0.0.9"),
    ]

    def trees(group, host=None):
        for each in service.all_trees:
            kept = [r for r in each.receivers if host in (None, r.host)]
            if group in (None, each.group) and (kept or not host):
                yield each.model_copy(update={"receivers": kept})

    service.trees = trees
    service.streams = lambda group=None, host=None: map(summary, trees(group, host))
    verdict = {"admitted": True, "state": "active", "granted_rate": 3e6, "path": [1, 3]}
    service.dry_run.return_value = [models.Verdict(source="10.0.0.1", **verdict)]
    service.rules.return_value = [models.SwitchRules(dpid=1, flows=["a"], groups=[], meters=["b"])]
    return service


@pytest.fixture
def client(service):
    return application_for(service).test_client()


@pytest.fixture
def url(service):
    with serving(service) as address:
        yield address


@pytest.fixture(scope="module")
def _browser():
    with open_page("about:blank") as page:
        yield page


@pytest.fixture
def page(_browser):
    """A blank page, in a browser that a file's tests share."""
    yield _browser
    _browser.driver.get("about:blank")
    assert not _browser.script_errors()


@pytest.fixture
def metro():
    network = Metro()
    with serving(network.service) as network.url:
        yield network


@pytest.fixture
def village():
    network = Village()
    with serving(network.service) as network.url:
        yield network
