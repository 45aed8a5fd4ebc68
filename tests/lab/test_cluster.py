"""Two controllers on a three-member etcd, under a stream of numbered packets."""

import itertools
import re
import signal

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.cluster.etcd import Etcd
from tests.lab.checks import failures, leader_and_standby, link_rates

GROUP = "239.3.0.1"
HOSTS = [Host("h1", 1), Host("h2", 2), Host("h3", 3)]
_numbers = itertools.count(1)


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    lab = start_shared_lab([(1, 2), (2, 3), (1, 3)], HOSTS)
    lab.etcd = Etcd(lab.folder, 3, lab)
    lab.etcd.start()
    for name in "ab":
        cluster = {"etcd": lab.etcd.urls, "name": name, "advertise": f"http://{name}.test"}
        settings = {"cluster": cluster, "channels": [{"group": GROUP, "rate": "4M"}]}
        lab.start_controller(settings, wait=name == "a")
    lab.send("h1", GROUP, pps=500, size=200)
    lab.receiver = lab.join("h2", GROUP)
    lab.receiver.wait_for_packets()
    return lab


@pytest.fixture
def pair(lab):
    """The leader and the standby. The receiver must notice nothing of the test."""
    leader, standby = leader_and_standby(lab)
    leader.wait_for_receiver(GROUP, "h2")
    lab.receiver.reset()
    yield leader, standby
    lab.receiver.wait_for_packets(100)
    seen = lab.receiver.result()
    assert (seen.lost, seen.duplicates) == (0, 0), seen


def store_channel(controller):
    path = f"channels/239.3.1.{next(_numbers)}"
    return path, *controller.request("PUT", path, {"rate": "1M"})


def rules(lab):
    dumps = [lab.ofctl("dump-flows", dpid, "--no-stats") for dpid in lab.plan.switches]
    dumps += [
        lab.ofctl(f"dump-{kind}", dpid)
        for dpid in lab.plan.switches
        for kind in ("groups", "meters")
    ]
    return [sorted(re.sub(r"xid=\w+", "", dump).splitlines()) for dump in dumps]


def settled_rules(lab):
    def unchanged():
        first = rules(lab)
        lab.receiver.wait_for_packets(250)
        return rules(lab) == first and first

    return wait_until(unchanged, "the rules to settle")


def serve_new_join(lab):
    newcomer = lab.join("h3", GROUP)
    newcomer.wait_for_packets()
    newcomer.leave()
    wait_until(lambda: link_rates(lab, [(3, "h3")], 0.2)[0] < 100e3, "the leave")


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=lambda each: each.name)
def test_a_standby_takes_over_from_a_leader_that_ends(lab, pair, ending):
    """How long that takes is measured by benchmarks/takeover.py."""
    leader, standby = pair
    _, status, answer = store_channel(standby)
    assert (status, leader.config["cluster"]["advertise"] in answer["error"]) == (503, True)
    stored = [store_channel(leader) for _ in range(5)]
    assert leader.request("PUT", "groups/239.3.0.2/receivers/10.0.0.2")[0] == 200
    leader.process.send_signal(ending)
    assert leader.process.wait(30) == -ending
    serve_new_join(lab)
    for path, status, channel in stored:
        assert (status, standby.get(path)) == (200, channel)
    assert standby.request("DELETE", "groups/239.3.0.2/receivers/10.0.0.2")[0] == 204
    leader.start()


def test_a_standby_takes_over_the_history(lab, pair):
    leader, standby = pair
    lab.set_link(2, 3, up=False)
    (cut,) = wait_until(lambda: failures(leader), "the cut")
    assert standby.request("DELETE", "links/2/3")[0] == 503
    leader.process.terminate()
    leader.process.wait(30)
    told = "events?kind=link&after=0&follow=false"
    wait_until(lambda: f"{cut} is down" in standby.get(told), "the events")
    assert failures(standby) == [cut]
    lab.set_link(2, 3, up=True)
    standby.wait_for_links()
    assert failures(standby) == []
    leader.start()


def test_only_the_leader_answers_what_if_and_it_stays_the_leader(lab, pair):
    leader, standby = pair
    wait_until(lambda: leader.request("GET", "what-if")[0] != 503, "the hosts to be asked")
    before = settled_rules(lab)
    refused = [each["part"] for each in leader.get("what-if")["failures"] if each["refused"]]
    status, answer = standby.request("GET", "what-if")
    assert (sorted(refused), status) == ([[1], [2]], 503) and "standby" in answer["error"]
    assert store_channel(leader)[1] == 200
    assert (leader_and_standby(lab), rules(lab)) == (pair, before)


def test_a_leader_that_wakes_from_a_pause_changes_no_switch(lab, pair):
    sleeper, heir = pair
    sleeper.pause()
    wait_until(lambda: heir.get("health")["ready"], "the takeover")
    heir.wait_for_receiver(GROUP, "h2")
    # With etcd away the sleeper cannot learn that it was deposed: only the switches stop it.
    lab.etcd.kill()
    before = settled_rules(lab)
    sleeper.resume()
    sleeper.reload(unicast=False)
    wait_until(lambda: "switch_errors_total{" in sleeper.get("/metrics"), "a switch to reject it")
    assert (sleeper.get("health")["role"], settled_rules(lab)) == ("leader", before)

    sleeper.reload(unicast=True)
    lab.etcd.start()
    leader, standby = leader_and_standby(lab)
    assert (store_channel(leader)[1], store_channel(standby)[1]) == (200, 503)


def test_losing_one_etcd_member_and_then_all(lab, pair):
    leader, _ = pair
    lab.etcd.kill(lab.etcd.leading_member())
    kept, status, _ = store_channel(leader)
    assert status == 200
    lab.receiver.wait_for_packets(1500)  # longer than a lease
    assert leader_and_standby(lab) == pair

    lab.etcd.kill()
    refused, status, answer = store_channel(leader)
    assert (status, "etcd" in answer["error"]) == (503, True)
    lab.receiver.wait_for_packets(1500)
    serve_new_join(lab)
    assert leader_and_standby(lab) == pair

    lab.etcd.start()
    leader, _ = leader_and_standby(lab)
    assert store_channel(leader)[1] == 200
    assert [leader.request("GET", path)[0] for path in (kept, refused)] == [200, 404]
