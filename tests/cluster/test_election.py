import threading
from contextlib import closing

import pytest

from mininet_scripts.system import wait_until
from qos_multicast_app.cluster.lease import LeaderLease
from qos_multicast_app.config import ClusterSettings
from qos_multicast_app.storage import Stored
from qos_multicast_app.storage.etcd_client import EtcdClient, encode, key
from tests.cluster.conftest import elected
from tests.storage.records import (
    ALL,
    JOIN,
    assert_keeps_history_apart,
    assert_keeps_records_by_key,
    fill,
)


def leader_and_standby(stand, *urls):
    leader, standby = elected(stand("a", *urls)), stand("b", *urls)
    wait_until(lambda: standby.election.leader == "a", "the standby to know the leader")
    return leader, standby


def end_lease(etcd):
    (row,) = etcd.post(etcd.urls[0], "kv/range", key=key("leader"))["kvs"]
    assert etcd.post(etcd.urls[0], "lease/revoke", ID=row["lease"])


def test_records_are_kept_by_key(stand):
    leader = elected(stand("a"))
    assert_keeps_records_by_key(lambda: leader.store)


def test_history_is_kept_apart_and_only_by_the_leader(stand):
    first = elected(stand("a"))
    assert_keeps_history_apart(lambda: first.store)
    first.election.stop()
    second = elected(stand("b"))
    with pytest.raises(OSError, match="no longer the leader"):
        first.store.write_history({"z": None})
    assert list(second.store.history("z")) == [("z", "3")]


def test_the_standby_takes_over_the_state_and_the_old_store_is_fenced(stand):
    leader, standby = leader_and_standby(stand)
    assert (standby.history, standby.election.leader_url) == ([], "http://a.test")
    fill(leader.store)
    leader.election.stop()
    assert elected(standby).loaded == ALL
    assert standby.history[0] > leader.history[0]
    with pytest.raises(OSError, match="no longer the leader"):
        leader.store.delete(JOIN)
    assert standby.store.load() == ALL


def test_only_another_election_ends_a_generation(etcd):
    first, second = (
        LeaderLease(ClusterSettings(etcd=etcd.urls, name="twin", lease=20)) for _ in "ab"
    )
    with closing(first), closing(second):
        held = first.contend().generation
        assert not second.contend().ours
        end_lease(etcd)
        assert first.contend(held) == (held, "twin", None, True)
        end_lease(etcd)
        assert second.contend().ours
        second.release()
        assert first.contend(held).generation > held


def test_a_leader_that_learns_of_a_later_election_is_deposed(etcd, stand, monkeypatch):
    awake, contend = threading.Lock(), LeaderLease.contend

    def contend_when_awake(lease, held):
        with awake:
            return contend(lease, held)

    monkeypatch.setattr(LeaderLease, "contend", contend_when_awake)
    leader = elected(stand("a"))
    with closing(LeaderLease(ClusterSettings(etcd=etcd.urls, name="b", lease=20))) as rival:
        with awake:
            end_lease(etcd)
            assert contend(rival).ours
        wait_until(lambda: leader.history[1:] == ["deposed"], "the deposal")
        assert leader.election.leader == "b"


def test_a_request_delivered_late_undoes_nothing(etcd, stand, monkeypatch):
    store, sent, call = elected(stand("a")).store, [], EtcdClient.call

    def record(client, path, **body):
        sent.extend([body] if "compare" in body else [])
        return call(client, path, **body)

    monkeypatch.setattr(EtcdClient, "call", record)
    store.put(JOIN)
    store.delete(JOIN)
    assert etcd.post(etcd.urls[0], "kv/txn", **sent[0])
    assert store.load() == Stored()


def test_nobody_leads_on_a_newer_format(etcd, stand, caplog):
    assert etcd.post(etcd.urls[0], "kv/put", key=key("format"), value=encode("99"))
    assert elected(stand("a")).history == ["deposed"]
    assert "format 99, which is newer" in caplog.text


def test_a_member_that_hangs_changes_nothing(etcd, stand):
    hung = (etcd.leading_member() + 1) % 3
    leader, standby = leader_and_standby(stand, etcd.urls[hung:] + etcd.urls[:hung])
    etcd.pause(hung)
    fill(leader.store)
    assert (len(leader.history), standby.history, leader.store.load()) == (1, [], ALL)
    etcd.start()
