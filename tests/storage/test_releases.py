"""The state files that released controllers wrote open whole."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from qos_multicast_app.config import Policy, ReceiverRule
from qos_multicast_app.storage import SqliteStore
from qos_multicast_app.storage.store import FORMAT
from tests.lab.releases import RELEASES
from tests.storage.records import assert_holds_the_records_of


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_state_file_opens_whole(release, tmp_path):
    file = shutil.copy(release / "records.sqlite", tmp_path)
    with closing(SqliteStore(file)) as store:
        assert_holds_the_records_of(release, store)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_write_raises_a_released_file_to_this_format_and_loses_nothing(release, tmp_path):
    file = shutil.copy(release / "records.sqlite", tmp_path)
    rule, policy = ReceiverRule(host="10.0.5.0/24", allow=False), Policy(undeclared="drop")
    with closing(SqliteStore(file)) as store:
        before = store.load()
        for record in (rule, Policy(undeclared="forward"), policy):
            store.put(record)
    with closing(SqliteStore(file)) as store, closing(sqlite3.connect(file)) as raw:
        after = store.load()
        assert set(after.rules) == {*before.rules, rule}
        assert after == before._replace(rules=after.rules, policies=(policy,))
        assert raw.execute("PRAGMA user_version").fetchone() == (FORMAT,)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_history_leaves_a_released_file_in_its_format(release, tmp_path):
    file = shutil.copy(release / "records.sqlite", tmp_path)
    with closing(SqliteStore(file)) as store, closing(sqlite3.connect(file)) as raw:
        before = raw.execute("PRAGMA user_version").fetchone()
        assert store.history() == []
        store.write_history({"network/switch/1": "{}"})
        assert store.history() == [("network/switch/1", "{}")]
        assert raw.execute("PRAGMA user_version").fetchone() == before < (FORMAT,)
        assert_holds_the_records_of(release, store)
