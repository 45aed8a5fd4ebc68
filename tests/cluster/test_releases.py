"""A new leader finds all that released controllers kept in etcd."""

import json

import pytest

from qos_multicast_app.storage.etcd_client import encode
from tests.cluster.conftest import elected
from tests.lab.releases import RELEASES
from tests.storage.records import assert_holds_the_records_of


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_released_rows_open_whole(etcd, stand, release):
    for name, value in json.loads((release / "records.etcd.json").read_text()).items():
        assert etcd.post(etcd.urls[0], "kv/put", key=encode(name), value=encode(value))
    assert_holds_the_records_of(release, elected(stand("a")).store)
