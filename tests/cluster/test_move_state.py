import json
from contextlib import closing

import pytest
from typer.testing import CliRunner

from mininet_scripts.system import wait_until
from qos_multicast_app.cli import app
from qos_multicast_app.config import Subscription
from qos_multicast_app.storage import SqliteStore
from qos_multicast_app.storage.store import as_rows
from tests.storage.records import JOIN, fill


@pytest.fixture
def move(etcd, tmp_path):
    config = tmp_path / "config.json"
    config.write_text(json.dumps({"cluster": {"etcd": etcd.urls, "name": "a", "lease": 10}}))
    return lambda line: CliRunner().invoke(app, f"move-state --config {config} {line}")


def test_there_and_back(move, stand, tmp_path):
    assert "nothing to move" in move("--to etcd").output
    many = [Subscription(group="239.1.1.1", host=f"10.0.{n // 250}.{n % 250}") for n in range(1100)]
    with closing(SqliteStore(tmp_path / "state.db")) as file:
        fill(file)
        file.write(as_rows(many))
        file.write_history({"network/switch/1": "{}"})
        original = file.load()
        counts = json.loads(move("--to etcd --json").output)
        assert {kind: n for kind, n in counts.items() if n} == {
            "subscriptions": 1101,
            "channels": 1,
            "links": 1,
        }

        leader = stand("b")
        wait_until(lambda: leader.history, "an election")
        assert leader.loaded == original
        assert "b leads; stop the controllers" in move("--to etcd").output

        assert dict(leader.store.history()) == {"network/switch/1": "{}"}
        leader.store.write_history({"network/switch/1": None, "network/switch/2": "{}"})
        leader.store.delete(JOIN)
        refusal = move("--to sqlite")
        assert (refusal.exit_code, "--replace" in refusal.output) == (1, True)
        assert file.load() == original
        assert move("--to sqlite --replace").exit_code == 0
        assert file.load() == leader.store.load() != original
        assert file.history() == [("network/switch/2", "{}")]


def test_a_cluster_must_be_configured():
    result = CliRunner().invoke(app, "move-state --to etcd", env={"QOS_MULTICAST_CONFIG": None})
    assert (result.exit_code, "`cluster` section" in result.output) == (1, True)
