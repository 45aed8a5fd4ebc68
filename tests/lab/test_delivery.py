"""Loss that no rule of ours causes is seen in the counters, named, and gone round."""

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.checks import assert_undisturbed, join_all, wait_for_branches

GROUP = "239.9.0.1"
LINKS = [(1, 2), (2, 3), (1, 4, {"weight": 3}), (4, 3)]
CONFIG = {
    "channels": [{"group": GROUP, "rate": "4M"}],
    "receivers": [{"host": "10.0.0.3", "rate": "3M"}],
}


def wait_for_delivery(controller, host, delivery):
    def found():
        receivers = controller.get(f"trees/{GROUP}?host={host}")["trees"][0]["receivers"]
        return receivers[0]["delivery"] == delivery and receivers[0]

    return wait_until(found, f"{host} to be {delivery}", timeout=60)


def test_a_link_that_has_become_too_slow_is_named_and_left(start_lab):
    lab = start_lab(LINKS, [Host("h1", 1), Host("h2", 2), Host("h3", 3)])
    controller = lab.start_controller(CONFIG)
    lab.send("h1", GROUP, rate="4M")
    near, far = join_all(lab, GROUP, ["h2", "h3"])
    wait_for_delivery(controller, "10.0.0.3", "ok")

    shaper = "root handle 9: tbf rate 2500kbit burst 4000 limit 8000"
    lab.run(f"tc qdisc replace dev {lab.cable(2, 3).interfaces[0]} {shaper}")
    shown = wait_for_delivery(controller, "10.0.0.3", "lossy")
    assert shown["state"] == "active"
    assert "between switch 2 and switch 3" in shown["delivery_reason"]

    wait_for_branches(controller, GROUP, {(1, 2), (1, 4), (4, 3)})
    wait_for_delivery(controller, "10.0.0.3", "ok")
    far.reset()
    far.wait_for_packets(600)
    assert far.result().packets / (far.result().packets + far.result().lost) > 0.7
    assert_undisturbed([near])


def test_a_link_with_too_low_an_mtu_is_suspected_of_it(start_lab):
    lab = start_lab([(1, 2)], [Host("h1", 1), Host("h2", 2)])
    controller = lab.start_controller(CONFIG)
    lab.run(f"ip link set dev {lab.cable(1, 2).interfaces[1]} mtu 1300")
    lab.send("h1", GROUP, rate="2M", size=1400)
    lab.join("h2", GROUP)
    controller.wait_for_receiver(GROUP, "h2", "active")
    reason = wait_for_delivery(controller, "10.0.0.2", "dark")["delivery_reason"]
    assert reason.endswith("of about 1,400 bytes, so the link's MTU may be the cause")
