"""A new leader finds all that released controllers kept in etcd."""

import json

import pytest

from mininet_scripts.system import wait_until
from qos_multicast_app.storage.etcd_client import encode
from tests.lab.releases import RELEASES
from tests.storage.records import assert_holds_the_records_of


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_released_rows_open_whole(etcd, stand, release):
    for name, value in json.loads((release / "records.etcd.json").read_text()).items():
        assert etcd.post(etcd.urls[0], "kv/put", key=encode(name), value=encode(value))
    leader = stand("a")
    wait_until(lambda: leader.history, "an election")
    assert_holds_the_records_of(release, leader.store)
