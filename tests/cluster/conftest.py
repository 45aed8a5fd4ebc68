import threading

import pytest

from mininet_scripts.system import wait_until
from qos_multicast_app.cluster import Election
from qos_multicast_app.config import ClusterSettings
from tests.cluster.etcd import Etcd


@pytest.fixture(scope="package")
def _members(tmp_path_factory):
    etcd = Etcd(tmp_path_factory.mktemp("etcd"), 3)
    yield etcd
    etcd.kill()


@pytest.fixture
def etcd(_members):
    """Three running members that hold no key."""
    _members.start()
    assert _members.post(_members.urls[0], "kv/deleterange", key="AA==", range_end="AA==")
    return _members


class Candidate:
    """An election in a thread, which notes each generation won and each deposal."""

    def __init__(self, urls, name, lease):
        self.history, self.crashes = [], []
        url = f"http://{name}.test"
        settings = ClusterSettings(etcd=urls, name=name, advertise=url, lease=lease)
        self.election = Election(settings, self.elected, self.deposed, on_crash=self.crashes.append)
        self.thread = threading.Thread(target=self.election.run)
        self.thread.start()

    def elected(self, generation, store):
        self.store, self.loaded = store, store.load()
        self.history.append(generation)

    def deposed(self):
        self.history.append("deposed")

    @property
    def leads(self):
        return self.history[-1:] not in ([], ["deposed"])


def elected(candidate):
    wait_until(lambda: candidate.history, "an election")
    return candidate


@pytest.fixture
def stand(etcd):
    candidates = []

    # The long lease keeps a stalled machine from causing an election.
    def stand(name, urls=etcd.urls, lease=4):
        candidates.append(Candidate(urls, name, lease))
        return candidates[-1]

    yield stand
    for candidate in candidates:
        candidate.election.stop()
    for candidate in candidates:
        candidate.thread.join()
