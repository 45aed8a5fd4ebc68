"""Each stored change keeps the address that it came from."""

from contextlib import closing
from itertools import chain

from qos_multicast_app.config import Channel, Config
from qos_multicast_app.storage import SqliteStore
from tests.api.metro import NEWS

OFFICE = "192.0.2.7"
CHANGES = {
    f"groups/{NEWS}/receivers/10.0.4.1": {},
    "channels/239.2.2.2": {"rate": "1M"},
    "link-overrides/3/10": {"cost": 3},
    "receiver-rules": {"host": "10.0.5.0/24", "allow": False},
    "policy": {"undeclared": "drop"},
    "drains/links/1/4": {},
    "ports": {"dpid": 2, "port": 2, "max_groups": 3},
}


def test_every_kind_of_record_keeps_its_true_address(metro, tmp_path):
    metro.service.reconfigure(Config(**metro.config, api={"token": "sesame"}))
    metro.client.environ_base |= {"REMOTE_ADDR": OFFICE, "HTTP_AUTHORIZATION": "Bearer sesame"}
    metro.service.lead(None, store := SqliteStore(tmp_path / "state.db"))
    seen = metro.journal.events.last_id
    with closing(store):
        for path, body in CHANGES.items():
            claim = body | {"stored_by": "192.0.2.99"}
            assert metro.client.put(f"/api/v1/{path}", json=claim).status_code == 200
        assert [each.stored_by for each in chain(*store.load())] == [OFFICE] * len(CHANGES)
        metro.service.lead(None, store)
        assert metro.get("channels/239.2.2.2")["stored_by"] == OFFICE
        assert metro.get("drains")["drains"][0]["stored_by"] == OFFICE
        assert "stored_by" not in metro.get(f"channels/{NEWS}")
        metro.client.delete("/api/v1/drains/links/1/4", environ_base={"REMOTE_ADDR": "192.0.2.8"})
    told = [each for each in metro.journal.events.after(seen) if "record" in each]
    assert [each["client"] for each in told] == [OFFICE] * len(CHANGES) + ["192.0.2.8"]
    assert told[-1]["text"].endswith("is back in use (from 192.0.2.8)")


def test_an_answer_can_be_pasted_into_the_file():
    config = Config(channels=[{"group": NEWS, "rate": "1M", "stored_by": OFFICE}])
    assert config.channels == (Channel(group=NEWS, rate="1M"),)
