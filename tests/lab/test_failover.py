"""A backup takes over from a main encoder that fails, and no viewer ever gets both.

How long that takes is measured by benchmarks/failover.py.
"""

from itertools import groupby

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until

LINKS = [(1, 3), (2, 3)]
HOSTS = [Host("h1", 1), Host("h2", 2), Host("h3", 3), Host("h4", 3), Host("h5", 2)]
MAIN, BACKUP = "10.0.0.1", "10.0.0.2"
TWIN = "h5"  # It has the main's address.
CHANNEL = {"group": "239.6.0.0/24", "rate": "2M", "sources": [MAIN, BACKUP], "failover": True}
STREAM = {"pps": 200, "size": 600}


@pytest.fixture(scope="module")
def shared_lab(start_shared_lab):
    lab = start_shared_lab(LINKS, HOSTS)
    lab.run("ip address flush dev h5-eth0", TWIN)
    lab.run(f"ip address add {MAIN}/8 dev h5-eth0", TWIN)
    lab.run("ip route replace default dev h5-eth0", TWIN)
    narrow = [{"dpid": 3, "ports": {3: "3M", 4: "3M"}}]  # Room for one booking.
    lab.start_controller({"channels": [CHANNEL], "switches": narrow})
    return lab


@pytest.fixture
def lab(shared_lab):
    yield shared_lab
    shared_lab.end_traffic()


def start(lab, group, backup):
    """The main's sender, a viewer of any source, and one of the main's address alone."""
    main, controller = lab.send("h1", group, **STREAM), lab.controllers[0]
    viewers = [lab.join("h3", group), lab.join("h4", group, sources=[MAIN])]
    for viewer in viewers:
        viewer.wait_for_packets()
    lab.send(backup, group, **STREAM)

    def is_standing_by():
        return "standby" in [each["role"] for each in controller.get(f"trees/{group}")["trees"]]

    wait_until(is_standing_by, "the backup to stand by")
    wait_for_turns(viewers, 1)
    return main, viewers


def turns(viewer):
    """The sender and address of each run of packets, in the order in which they arrived."""
    return [key for key, _ in groupby((p.sender, p.source) for p in viewer.result().arrivals)]


def wait_for_turns(viewers, count):
    """Each viewer's addresses in turn. Two encoders at once would make hundreds of turns."""
    wait_until(lambda: all(len(turns(each)) >= count for each in viewers), "the takeover")
    for viewer in viewers:
        viewer.wait_for_packets(200)
        assert len(turns(viewer)) == count and not viewer.result().duplicates
    return [[address for _, address in turns(viewer)] for viewer in viewers]


@pytest.mark.parametrize(
    ("group", "backup", "fault"),
    [
        pytest.param("239.6.0.1", "h2", "silence", marks=pytest.mark.kernel),
        ("239.6.0.2", "h2", "carrier"),
        ("239.6.0.3", TWIN, "silence"),
        ("239.6.0.4", TWIN, "carrier"),
    ],
)
def test_the_backup_takes_over_and_the_returning_main_stays_out(lab, group, backup, fault):
    main, viewers = start(lab, group, backup)
    expected = [[MAIN, MAIN if backup == TWIN else BACKUP], [MAIN, MAIN]]
    if fault == "carrier":
        lab.run("ip link set s1-eth2 down")
    else:
        main.end()
    try:
        assert wait_for_turns(viewers, 2) == expected
    finally:
        lab.run("ip link set s1-eth2 up")
    if fault == "silence":
        lab.send("h1", group, **STREAM)
    assert wait_for_turns(viewers, 2) == expected


def test_planned_changes_and_a_restart_never_show_both(lab):
    controller, group = lab.controllers[0], "239.6.0.5"
    _, viewers = start(lab, group, "h2")
    for count, order in enumerate(([BACKUP, MAIN], [MAIN, BACKUP], [BACKUP, MAIN]), 2):
        controller.reload(channels=[CHANNEL | {"sources": order}])
        assert wait_for_turns(viewers, count)[0][-1] == order[0]
    for viewer in viewers:
        viewer.reset()
    controller.kill()
    controller.start()
    controller.wait_for_receiver(group, "h3")
    assert wait_for_turns(viewers, 1) == [[BACKUP], [MAIN]]
    assert [viewer.result().lost for viewer in viewers] == [0, 0]
    controller.reload(channels=[CHANNEL])
