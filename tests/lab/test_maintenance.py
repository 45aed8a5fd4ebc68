"""Drains, redundant pairs and silent cuts, judged by the packets that arrive."""

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.checks import assert_undisturbed, branches, join_all, wait_for_branches
from tests.lab.many_streams import ManyStreams

MAIN, SPARE = "239.2.0.1", "239.2.0.2"
TRIANGLE = [(1, 2), (1, 3), (3, 2)]
# The cheapest path, 1-2-3-4, would leave none for the other copy.
TRAP = [(1, 2), (2, 3), (3, 4), *((a, b, {"cost": 3}) for a, b in ((1, 5), (5, 3), (2, 6), (6, 4)))]


def test_fifty_streams_and_unicast_are_drained_and_then_the_link_is_cut(start_lab):
    lab = start_lab(TRIANGLE, [Host("h1", 1), Host("h2", 2)])
    controller = lab.start_controller({"channels": [{"group": "239.5.0.0/16", "rate": "1M"}]})
    with ManyStreams(lab, "h1", "h2", 50, pps=20) as streams:
        lab.run("ping -c 1 10.0.0.2", "h1")
        ping = lab.spawn("ping -q -c 300 -i 0.005 10.0.0.2", "h1")
        status, forecast = controller.request("POST", "drains/links/1/2/dry-run")
        assert (status, len(forecast["moved"]), forecast["refused"]) == (200, 50, [])
        assert controller.request("PUT", "drains/links/2/1")[0] == 200
        wait_until(lambda: controller.get("drains")["drains"][0]["safe"], "the link to be free")
        lab.set_link(1, 2, up=False)
        assert b" 300 received" in ping.communicate()[0]
        assert streams.lost_and_doubled() == (0, 0)

    lab.set_link(1, 2, up=True)
    controller.kill()
    controller.start()
    assert [drain["a"] for drain in controller.get("drains")["drains"]] == [2]
    assert controller.request("DELETE", "drains/links/1/2")[0] == 204
    assert controller.request("DELETE", "drains/links/1/2")[0] == 404
    assert controller.request("PUT", "drains/switches/9")[1] == {
        "error": "no switch 9 has connected"
    }


def test_many_streams_on_a_cut_link_come_back_and_stay_whole(start_lab):
    """Half of them are declared."""
    lab = start_lab(TRIANGLE, [Host("h1", 1), Host("h2", 2)])
    lab.start_controller({"channels": [{"group": "239.5.0.0/27", "rate": "1M"}]})
    with ManyStreams(lab, "h1", "h2", 62, pps=20) as streams:
        wait_until(lambda: len(streams.arrivals()[61]) > 40, "two seconds of idle time")
        lab.set_link(1, 2, up=False)
        streams.wait_for_all()
        assert streams.lost_and_doubled()[1] == 0
        streams.arrivals().clear()
        wait_until(lambda: len(streams.arrivals()[61]) > 20, "one more second")
        assert streams.lost_and_doubled() == (0, 0)


@pytest.mark.parametrize("is_stopped", [True, False])
def test_whatever_fails_one_copy_of_a_pair_stays_whole(start_lab, is_stopped):
    lab = start_lab(TRAP, [Host("h1", 1), Host("h2", 4)])
    channels = [{"group": MAIN, "rate": "1M"}, {"group": SPARE, "rate": "1M", "apart_from": MAIN}]
    controller, copies = lab.start_controller({"channels": channels}), {}
    for group in (MAIN, SPARE):
        lab.send("h1", group, pps=500, size=200)
        (copies[group],) = join_all(lab, group, ["h2"])
    links = [[link[:2]] for link in TRAP]
    switches = [[link[:2] for link in TRAP if dpid in link[:2]] for dpid in (2, 3, 5, 6)]

    def are_apart():
        return not {*sum(branches(controller, MAIN), ())} & {
            *sum(branches(controller, SPARE), ())
        } - {1, 4}

    wait_until(are_apart, "the copies to part")
    if is_stopped:
        controller.pause()
    # A running controller damps a link that keeps failing, so it sees only one of each kind.
    for failing in [*links, *switches] if is_stopped else [links[3], switches[0]]:
        for receiver in copies.values():
            receiver.wait_for_packets(20)
        for receiver in copies.values():
            receiver.reset()
        for receiver in copies.values():
            receiver.wait_for_packets(5)
        for up in (False, True):
            for link in failing:
                lab.set_link(*link, up=up)
            wait_for_more(copies.values(), 40)
        for receiver in copies.values():
            receiver.wait_for_packets(20)
        assert min(receiver.result().lost for receiver in copies.values()) == 0, failing
        if not is_stopped:
            controller.wait_for_links()
            wait_until(are_apart, "the copies to part again")


def wait_for_more(receivers, count):
    """Until either has had so many more packets."""
    before = [each.result().packets for each in receivers]
    pairs = list(zip(receivers, before, strict=True))
    wait_until(lambda: any(r.result().packets >= n + count for r, n in pairs), "either copy")


@pytest.mark.parametrize("has_bfd", [True, False])
def test_a_silent_cut_is_noticed_without_the_ordinary_probes(start_lab, has_bfd):
    """Only BFD can tell of an idle link, and only the extra probes of a link without it."""
    lab = start_lab(TRIANGLE, [Host("h1", 1), Host("h2", 2)])
    config = {"channels": [{"group": MAIN, "rate": "1M"}], "discovery": {"timeout": 600}}
    if has_bfd:
        lab.enable_bfd(interval_ms=100)
    controller = lab.start_controller(config)
    if has_bfd:
        lab.silence_link(1, 2)
        controller.wait_for_links(2)
    lab.send("h1", MAIN, pps=500, size=200)
    (receiver,) = join_all(lab, MAIN, ["h2"])
    lab.silence_link(1, 2)
    wait_for_branches(controller, MAIN, {(1, 3), (3, 2)})
    receiver.wait_for_packets(10)
    receiver.reset()
    assert_undisturbed([receiver])
