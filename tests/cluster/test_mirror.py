"""The domains' directory, through a real etcd."""

import time
from contextlib import closing

import pytest

from mininet_scripts.system import wait_until
from qos_multicast_app.cluster.lease import LeaderLease
from qos_multicast_app.cluster.mirror import Mirror
from qos_multicast_app.config import Channel, ClusterSettings
from qos_multicast_app.storage.etcd import EtcdStore
from qos_multicast_app.storage.etcd_client import EtcdClient, name_of


class Leader:
    def __init__(self, etcd, domain):
        self.settings = ClusterSettings(etcd=etcd.urls, name=domain, lease=4)
        self.lease, self.crashes = LeaderLease(self.settings, domain=domain), []
        self.generation = self.lease.contend().generation
        self.mirror = Mirror(
            self.settings, domain, self.generation, hear=self.hear, on_crash=self.crashes.append
        )
        self.records, self.is_connected = dict(self.mirror.load()), True

    def hear(self, entries, is_connected):
        merged = self.records | entries
        self.records = {key: text for key, text in merged.items() if text is not None}
        self.is_connected = is_connected

    def wait_for(self, key, text):
        wait_until(lambda: self.records.get(key) == text, f"{key} to be {text}")


@pytest.fixture
def lead(etcd):
    leaders = []

    def lead(domain, starts=True):
        leaders.append(Leader(etcd, domain))
        if starts:
            leaders[-1].mirror.start()
        return leaders[-1]

    yield lead
    for leader in leaders:
        leader.mirror.stop()
        leader.lease.close()
        assert not leader.crashes


def test_a_domain_hears_what_is_for_it_or_for_everyone(lead):
    a, b, c = map(lead, "abc")
    a.mirror.publish({f"b/a/want/{number}": "1" for number in range(250)} | {"*/a/offer": "2"})
    for other in (b, c):
        other.wait_for("*/a/offer", "2")
    b.wait_for("b/a/want/249", "1")
    assert c.records.keys() == {"*/a/leader", "*/b/leader", "*/c/leader", "*/a/offer"}
    a.mirror.publish({"b/a/want/0": None})
    b.wait_for("b/a/want/0", None)


def test_records_outlive_their_leader_and_a_deposed_one_changes_none(lead):
    old, other = lead("a"), lead("b")
    old.mirror.publish({"b/a/want": "old"})
    other.wait_for("b/a/want", "old")
    old.lease.release()
    other.wait_for("*/a/leader", None)
    new = lead("a")
    assert new.records["b/a/want"] == "old"
    old.mirror.publish({"b/a/want": None})
    time.sleep(0.5)
    new.mirror.publish({"b/a/grant": "new"})
    other.wait_for("b/a/grant", "new")
    assert other.records["b/a/want"] == "old"


def test_a_domain_that_has_missed_compacted_history_reads_all_again(etcd, lead):
    a, other = lead("a"), lead("c")
    a.mirror.publish({"*/a/gone": "1"})
    other.wait_for("*/a/gone", "1")
    late = lead("b", starts=False)
    for entries in ({"*/a/gone": None}, {"*/a/new": "1"}, {"*/a/new": "2"}):
        a.mirror.publish(entries)
        other.wait_for(*entries.popitem())
    with closing(EtcdClient(a.settings.etcd, 2)) as client:
        client.call("kv/compaction", revision=client.revision(), physical=True)
    late.mirror.start()
    late.wait_for("*/a/new", "2")
    assert "*/a/gone" not in late.records


def test_news_goes_round_a_stalled_member_and_waits_for_a_lost_etcd(etcd, lead):
    a, b = lead("a"), lead("b")
    etcd.pause(0)
    a.mirror.publish({"b/a/want": "1"})
    b.wait_for("b/a/want", "1")
    etcd.kill()
    wait_until(lambda: not b.is_connected, "the loss to be noticed")
    a.mirror.publish({"b/a/want": "2"})
    etcd.start()
    b.wait_for("b/a/want", "2")
    assert b.is_connected


def test_each_domain_has_its_own_store_and_a_cluster_without_one_keeps_its_keys(etcd, lead):
    leaders = {domain: lead(domain) for domain in "ab"}
    settings = leaders["a"].settings
    with closing(LeaderLease(settings)) as lease:
        generations = {None: lease.contend().generation}
        generations |= {domain: each.generation for domain, each in leaders.items()}
        for number, (domain, generation) in enumerate(generations.items(), start=1):
            with closing(EtcdStore(settings, generation, domain=domain)) as store:
                store.put(channel := Channel(group=f"239.1.1.{number}", rate="1M"))
                assert list(store.load().channels) == [channel]
        with closing(EtcdClient(settings.etcd, 2)) as client:
            rows = client.call("kv/range", key="AA==", range_end="AA==")["kvs"]
    tops = {name_of(row).partition("/")[0] for row in rows}
    assert tops == {"leader", "fence", "format", "records", "domains", "directory"}
