import json
from itertools import chain

from qos_multicast_app.config import Channel, LinkOverride, Subscription
from qos_multicast_app.storage import Stored

JOIN = Subscription(group="ff3e::1", host="fd00::2", rate="3M", max_delay="0.5ms", dpid=2**64 - 1)
CHANNEL = Channel(group="239.1.1.1", name="é'", layers=[{"dscp": 0, "rate": "1M"}], protect=True)
LINK = LinkOverride(a=2, b=1, a_port=7, cost=0, delay="5ms")
ALL = Stored((JOIN,), (CHANNEL,), (LINK,))


def fill(store):
    for record in (JOIN, CHANNEL, LINK):
        store.put(record)


def assert_keeps_records_by_key(open_store):
    """What every store must do; each call of `open_store` opens the same state anew."""
    assert open_store().load() == Stored()
    fill(open_store())
    assert open_store().load() == ALL
    slower = JOIN.model_copy(update={"rate": 5})
    store = open_store()
    store.put(slower)
    store.delete(LinkOverride(a=1, b=2, b_port=7))
    store.delete(Channel(group="239.9.9.9", rate=1))
    assert open_store().load() == Stored((slower,), (CHANNEL,), ())


def assert_keeps_history_apart(open_store):
    """History is read by prefix, may be large, and is no record."""
    assert list(open_store().history()) == []
    rows = {f"events/{number}": "é" + "x" * 200_000 for number in range(9)} | {"network/1": "{}"}
    open_store().write_history(rows)
    assert dict(open_store().history()) == rows and open_store().load() == Stored()
    open_store().write_history(dict.fromkeys(rows) | {"events/b": "2", "events/a": "1", "z": "3"})
    assert list(open_store().history("events/")) == [("events/a", "1"), ("events/b", "2")]


def assert_holds_the_records_of(release, store):
    """Each has the values that the release was given, and is still found by its key."""
    stored = store.load()
    for kind, written in json.loads((release / "records.json").read_text()).items():
        read = [
            each.model_dump(mode="json", exclude_defaults=True) for each in getattr(stored, kind)
        ]
        assert len(read) == len(written)
        assert [each for each in written if each not in read] == []
    for record in chain(*stored):
        store.delete(record)
    assert store.load() == Stored()
