"""The stored events are bounded, in size and in the pace of writing."""

from contextlib import closing
from unittest.mock import patch

import pytest

from qos_multicast_app.api import Events
from qos_multicast_app.runtime.history.event_rows import EventRows
from qos_multicast_app.storage import SqliteStore


@pytest.fixture
def store(tmp_path):
    with closing(SqliteStore(tmp_path / "state.db")) as opened:
        yield opened


class Controller:
    def __init__(self, store, capacity=4096):
        self.store, self.events = store, Events(capacity)

    def lead(self):
        self.rows = EventRows(self.store, self.events)
        assert self.rows.load(self.store.history(EventRows.PREFIX)) == []
        return self

    def tell(self, kind, *texts, is_last=False):
        for text in texts:
            self.events.publish(kind, text=str(text))
        for each in self.rows.due(is_last):
            self.rows.save(each)

    def texts(self, *kinds):
        return [event["text"] for event in self.events.after(0, kinds)]


def test_events_return_as_they_were(store):
    first = Controller(store).lead()
    first.events.publish("link", text="Köln", up=False, dpid=2**64 - 1, record={"rate": 1.5})
    first.tell("tree", "a", "b")
    second = Controller(store).lead()
    assert list(second.events.after(0)) == list(first.events.after(0))
    assert not second.events.has_gap(0)


@pytest.mark.parametrize("at_once", [1, 25])
def test_a_rush_of_one_kind_pushes_out_only_its_own(store, at_once):
    first = Controller(store, capacity=10).lead()
    first.tell("link", "cut")
    for start in range(0, 50, at_once):
        first.tell("receiver", *range(start, start + at_once))
    assert sum(text.count('"text"') for _, text in store.history()) == 11
    second = Controller(store, capacity=10).lead()
    assert second.texts() == ["cut", *map(str, range(40, 50))]
    assert second.events.has_gap(0, ["receiver"]) and not second.events.has_gap(0, ["link"])


def test_long_events_are_bounded_by_their_bytes_and_written_at_a_pace(store):
    first, texts = Controller(store).lead(), [str(number) * 300_000 for number in range(6)]
    for text in texts[:5]:
        first.tell("change", text)
    first.tell("link", "cut")
    assert Controller(store).lead().texts() == [*texts[1:4], "cut"]
    first.tell("change", texts[5], is_last=True)
    assert Controller(store).lead().texts("change") == texts[3:]


def test_a_write_that_fails_after_it_was_applied_doubles_nothing(store):
    first, write = Controller(store).lead(), store.write_history

    def time_out(changes):
        write(changes)
        raise OSError

    with patch.object(store, "write_history", time_out), pytest.raises(OSError):
        first.tell("link", "a")
    first.tell("link", "b")
    assert sum(text.count('"text"') for _, text in store.history()) == 2


def test_leaders_that_take_turns_leave_one_history_in_the_order_of_time(store):
    first, second = Controller(store).lead(), Controller(store)
    first.tell("role", "a")
    second.events.publish("role", text="b")
    first.tell("role", "c")
    second.lead().tell("role", "d")
    first.lead().tell("role", "e")
    assert first.texts() == Controller(store).lead().texts() == list("abcde")
    assert sum(text.count('"text"') for _, text in store.history()) == 5
