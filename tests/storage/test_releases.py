"""The state files that released controllers wrote open whole."""

import shutil
from contextlib import closing

import pytest

from qos_multicast_app.storage import SqliteStore
from tests.lab.releases import RELEASES
from tests.storage.records import assert_holds_the_records_of


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_state_file_opens_whole(release, tmp_path):
    file = shutil.copy(release / "records.sqlite", tmp_path)
    with closing(SqliteStore(file)) as store:
        assert_holds_the_records_of(release, store)
