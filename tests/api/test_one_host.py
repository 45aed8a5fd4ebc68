"""`?host=` over the real state, whose views pick the receiver without building the audience."""

from functools import partial

import pytest

from qos_multicast_app.runtime.views import tree_views
from tests.model.rig import Rig

NEWS, SPORT, SILENT = "239.1.1.1", "239.1.1.2", "239.1.1.3"


@pytest.fixture(scope="module")
def state():
    rig = Rig({})
    for group, names in {NEWS: (21, 31), SPORT: (31,), SILENT: (21, 41)}.items():
        for name in names:
            rig.join(name, group)
    for group in (NEWS, SPORT):
        rig.stream(11, group)
    rig.exchange()
    return rig.driver.state


@pytest.mark.parametrize(
    ("path", "host", "groups"),
    [
        ("trees", "10.0.2.1", [NEWS, SILENT]),
        ("trees", "10.0.3.1", [NEWS, SPORT]),
        ("trees", "10.0.4.2", []),
        (f"trees/{NEWS}", "10.0.2.1", [NEWS]),
        (f"trees/{SPORT}", "10.0.2.1", []),
        (f"trees/{SILENT}", "10.0.4.1", [SILENT]),
    ],
)
def test_a_host_is_shown_as_in_the_full_answer(client, service, state, path, host, groups):
    service.trees = partial(tree_views.trees, state)
    full = {tree["group"]: tree for tree in client.get(f"/api/v1/{path}").json["trees"]}
    for tree in full.values():
        tree["receivers"] = [each for each in tree["receivers"] if each["host"] == host]
    assert client.get(f"/api/v1/{path}?host={host}").json["trees"] == [full[g] for g in groups]


def test_a_host_that_is_no_address_is_refused(client):
    response = client.get("/api/v1/trees?host=h1")
    assert (response.status_code, "host" in response.json["error"]) == (422, True)
