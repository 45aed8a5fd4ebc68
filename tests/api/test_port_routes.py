"""Entries of `ports` over REST, and what holds for each port."""

from qos_multicast_app.config import PortRule
from qos_multicast_app.storage.sqlite import SqliteStore
from tests.api.samples import as_stored
from tests.api.served import Served
from tests.model.campus import Campus, at

PORTS = "/api/v1/ports"


class ServedCampus(Served, Campus):
    def __init__(self, config):
        super().__init__(config)
        self.serve()


def test_a_stored_entry_wins_over_the_files_until_it_is_deleted():
    rig = ServedCampus({"ports": [at(11, vlan=100), at(21, vlan=100)]})
    entry = at(21, vlan=200, vlans="9-10", trusted=True, max_groups=3, bandwidth="20M")
    assert rig.client.put(PORTS, json=entry).status_code == 200
    rig.store.put.assert_called_once_with(as_stored(PortRule(**entry)))
    assert len(rig.get("ports")["ports"]) == 3
    shown = {(each["dpid"], each["port"]): each for each in rig.get("edge")["ports"]}
    assert shown.keys() == {host.end for host in rig.hosts.values()}
    assert shown[2, 1] == entry | {
        "name": "s2-eth1",
        "up": True,
        "vlans": [9, 10],
        "bandwidth": 2e7,
    }
    assert [shown[1, 2][key] for key in ("vlan", "vlans", "trusted")] == [0, None, False]
    assert 21 not in rig.flooded(11)
    assert rig.client.delete(f"{PORTS}?dpid=2&port=1").status_code == 204
    assert rig.flooded(11)[21] == [None]


def test_a_wrong_request_changes_nothing():
    rig = ServedCampus({"ports": [at(11, vlan=100)]})
    assert "either port or name" in rig.client.put(PORTS, json={"vlan": 5}).json["error"]
    assert "configuration file" in rig.client.delete(f"{PORTS}?dpid=1&port=1").json["error"]
    assert rig.client.delete(f"{PORTS}?name=eth*").status_code == 404
    assert rig.client.delete(f"{PORTS}?prot=1").status_code == 422
    rig.store.put.assert_not_called()


def test_entries_outlast_the_controller(tmp_path):
    entries = [PortRule(name="eth*", vlans="all", vlan=5), PortRule(dpid=1, port=2, vlan=0)]
    store = SqliteStore(tmp_path / "state.db")
    store.put(*entries)
    store.close()
    assert set(SqliteStore(tmp_path / "state.db").load().ports) == set(entries)
