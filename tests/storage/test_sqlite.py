import sqlite3
from contextlib import ExitStack, closing

import pytest

from qos_multicast_app.storage import SqliteStore, StateError, Stored
from tests.storage.records import (
    ALL,
    CHANNEL,
    JOIN,
    assert_keeps_history_apart,
    assert_keeps_records_by_key,
    fill,
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "state.db"


@pytest.fixture
def open_store(file):
    with ExitStack() as stack:
        yield lambda path=file: stack.enter_context(closing(SqliteStore(path)))


def sql(statement):
    def change(file):
        with closing(sqlite3.connect(file)) as connection:
            connection.executescript(statement)

    return change


def test_records_are_kept_by_key(open_store):
    assert_keeps_records_by_key(open_store)


def test_history_is_kept_apart(open_store):
    assert_keeps_history_apart(open_store)


def test_only_the_first_of_two_controllers_has_the_history(open_store):
    first, second, third = open_store(), open_store(), open_store()
    first.claim_history()
    second.claim_history()
    first.write_history({"a": "1"})
    first.close()
    with pytest.raises(OSError, match="another controller uses .*give each its own `state`"):
        second.history()
    fill(second)
    third.claim_history()
    assert (third.history(), third.load()) == ([("a", "1")], second.load())


def test_the_first_write_creates_the_file(open_store, tmp_path):
    store = open_store(tmp_path / "new" / "state.db")
    assert (store.load(), list(tmp_path.iterdir())) == (Stored(), [])
    store.put(JOIN)
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["state.db"]


def test_an_empty_file_is_an_empty_state(open_store, file):
    file.touch()
    assert_keeps_records_by_key(open_store)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file: file.write_text("my notes\n" * 100), "corrupt"),
        (lambda file: file.write_text("x"), "not a state file"),
        (lambda file: file.write_bytes(file.read_bytes()[:5000]), "corrupt"),
        (lambda file: file.write_bytes(file.read_bytes()[:4096] + bytes(4096)), "corrupt"),
        (sql("PRAGMA user_version = 99"), "format 99, which is newer"),
        (sql("PRAGMA application_id = 0"), "not a state file"),
        (sql("UPDATE records SET value = '{'"), "record channel/239.1.1.1"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(open_store, file, spoil, cause):
    fill(open_store())
    spoil(file)
    before = file.read_bytes()
    with pytest.raises(StateError, match=cause) as refusal:
        open_store().load()
    assert str(file) in str(refusal.value)
    assert file.read_bytes() == before


def test_a_file_that_appears_later_is_not_overwritten(open_store, file):
    store = open_store()
    file.write_text("my notes\n" * 100)
    with pytest.raises(OSError, match="corrupt"):
        store.put(JOIN)
    assert file.read_text() == "my notes\n" * 100


def test_a_failed_write_changes_nothing_and_the_next_works(open_store, file):
    store = open_store()
    fill(store)
    with closing(sqlite3.connect(file)) as backup:
        backup.execute("BEGIN")
        backup.execute("SELECT * FROM records").fetchall()
        with pytest.raises(OSError, match="cannot write .*locked"):
            store.delete(JOIN)
    store.put(CHANNEL)
    assert open_store().load() == ALL
