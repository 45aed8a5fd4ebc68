"""A protected channel survives the cut of any tree link, with or without its controller."""

import time
from dataclasses import replace

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.checks import branches, join_all
from tests.lab.rates import assert_rates

GROUP = "239.4.0.1"
# A ring, so that a detour has to go back the way that it came, and a spur with no way round.
LINKS = [(1, 2), (2, 3), (3, 4), (1, 4, {"cost": 6}), (4, 5)]
TREE = [(1, 2), (2, 3), (3, 4)]
HOSTS = [Host("h1", 1), Host("h2", 2), Host("h3", 4), Host("h4", 5, rate=1e6)]


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    lab = start_shared_lab(LINKS, HOSTS)
    lab.start_controller({"channels": [{"group": GROUP, "rate": "4M", "protect": True}]})
    lab.send("h1", GROUP, pps=1000, size=400)
    *lab.receivers, lab.slow_receiver = join_all(lab, GROUP, ["h2", "h3", "h4"])
    return lab


def protection(controller):
    (tree,) = controller.get(f"trees/{GROUP}")["trees"]
    return {
        (b["src"], b["dst"]): b["unprotected_reason"] or b["protected"] for b in tree["branches"]
    }


def wait_until_protected(lab):
    wanted = dict.fromkeys(TREE, True) | {(4, 5): "no way round"}
    wait_until(lambda: protection(lab.controllers[0]) == wanted, "the protected tree", 90)
    time.sleep(0.4)  # The last version's rules are still leaving.


@pytest.mark.parametrize("stopped", [False, True])
@pytest.mark.parametrize(
    "link", [TREE[0], pytest.param(TREE[1], marks=pytest.mark.kernel), TREE[2]]
)
def test_a_cut_doubles_no_packet_and_loses_none_once_the_switch_has_noticed(lab, link, stopped):
    """How many are lost until it notices is measured by benchmarks/repair.py."""
    controller = lab.controllers[0]
    wait_until_protected(lab)
    for receiver in lab.receivers:
        receiver.reset()
        receiver.wait_for_packets(20)
    if stopped:
        controller.pause()
    try:
        lab.set_link(*link, up=False)
        cut = time.time()
        for receiver in lab.receivers:
            receiver.wait_for_packets(200)
        if stopped:
            assert_rates([lab.slow_receiver], [1e6])
    finally:
        controller.resume()
    wait_until(lambda: link not in branches(controller, GROUP), "the tree to leave the link")
    lab.set_link(*link, up=True)
    wait_until_protected(lab)
    for receiver in lab.receivers:
        receiver.wait_for_packets(20)
        result = receiver.result()
        since = replace(result, arrivals=[each for each in result.arrivals if each.sent > cut])
        assert (result.duplicates, since.lost) == (0, 0), result


def test_backups_that_are_never_needed_together_share_their_room(lab):
    wait_until_protected(lab)
    links = lab.controllers[0].get("topology")["links"]
    booked = {(link["src"], link["dst"]): link["backup_reserved"] for link in links}
    assert booked[1, 4] == 4e6
