"""No request can have code loaded, neither at once nor through the store."""

from importlib.metadata import EntryPoint

import pytest

from qos_multicast_app.config import Channel
from qos_multicast_app.storage import SqliteStore
from qos_multicast_app.trees import names

GROUP, OWN = "239.1.2.1", "tests.own_algorithms:paths"


def put(metro, algorithm):
    return metro.client.put(f"/api/v1/channels/{GROUP}", json={"rate": 1e6, "algorithm": algorithm})


def name_in_file(metro, algorithm):
    metro.service.reconfigure(metro.service.file_config.model_copy(update={"algorithm": algorithm}))


def in_force(metro):
    return metro.driver.state.channel(GROUP).algorithm


@pytest.mark.parametrize("name", ["tests.own_algorithms:steiner", "nowhere:tree", "fastest", ""])
def test_a_request_cannot_name_anything_new(metro, name):
    name_in_file(metro, OWN)
    answer = put(metro, name)
    assert answer.status_code == 422 and "restart-pd" in answer.json["error"]
    metro.store.put.assert_not_called()


def test_a_stored_name_counts_only_while_the_file_has_it(metro):
    name_in_file(metro, OWN)
    assert put(metro, OWN).status_code == 200 and in_force(metro) == OWN
    for _ in range(2):
        name_in_file(metro, "auto")
        assert in_force(metro) is None
    (warning,) = metro.journal.events.after(0, ["warning"])
    assert f"{OWN} is neither installed nor named" in warning["text"]
    name_in_file(metro, OWN)
    assert in_force(metro) == OWN


def test_a_store_opens_after_its_plug_in_is_gone(metro, tmp_path, monkeypatch):
    store = SqliteStore(tmp_path / "state.db")
    with monkeypatch.context() as installed:
        plug_in = EntryPoint("plugged", OWN, names.ENTRY_POINTS)
        installed.setattr(names, "plug_ins", lambda: {"plugged": plug_in})
        metro.service.lead(None, store)
        assert put(metro, "plugged").status_code == 200 and in_force(metro) == "plugged"
    store.put(Channel(group="239.1.2.2", rate=1, algorithm=OWN))
    metro.service.lead(None, store)
    assert [channel.algorithm for channel in store.load().channels] == ["plugged", OWN]
    assert metro.service.config.algorithms == {"auto"}
