"""A real controller's history, through its exits and on a disk that fills up."""

import subprocess
from contextlib import suppress

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.checks import failures
from tests.lab.conftest import require_lab

GROUP = "239.3.0.1"


@pytest.fixture
def disk(tmp_path):
    require_lab()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", tmp_path], check=True)
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


def fill(disk):
    with suppress(OSError):
        (disk / "filler").write_bytes(bytes(2**20))


def test_a_full_disk_costs_history_and_no_stream(disk, start_lab):
    lab = start_lab([(1, 2), (2, 3), (1, 3)], [Host("h1", 1), Host("h2", 2), Host("h3", 3)])
    settings = {"state": str(disk / "state.db"), "channels": [{"group": GROUP, "rate": "4M"}]}
    controller = lab.start_controller(settings)
    lab.send("h1", GROUP, pps=200, size=200)
    viewer = lab.join("h2", GROUP)
    viewer.wait_for_packets()
    viewer.reset()
    lab.set_link(2, 3, up=False)
    wait_until(lambda: failures(controller), "the cut")
    (cut,) = failures(controller)
    controller.process.terminate()
    controller.process.wait(30)

    fill(disk)
    controller.start()
    wait_until(lambda: failures(controller) == [cut, "the store"], "both problems")
    assert f"{cut} is down" in controller.get("events?kind=link&after=0&follow=false")
    lab.join("h3", GROUP).wait_for_packets()
    assert controller.request("DELETE", "links/2/3")[0] == 204

    (disk / "filler").unlink()
    wait_until(lambda: not failures(controller), "the store to recover")
    controller.kill()
    controller.start()
    told = "events?kind=change&after=0&follow=false"
    wait_until(lambda: f"{cut} is dismissed" in controller.get(told), "the events")
    assert failures(controller) == []
    viewer.wait_for_packets(50)
    assert (viewer.result().lost, "Traceback" in controller.log) == (0, False)
