"""From the end of the leader to the first packet of a join made just after it. Needs root.

    python -m benchmarks.takeover [--takeovers 10]

Two controllers and three etcd members serve a triangle of switches, under a stream of 500 packets
a second. The floor is the time that etcd itself takes to end the leader lease.
"""

import argparse
import random
import signal
import time
from statistics import median
from typing import NamedTuple

from mininet_scripts.controller import Controller
from mininet_scripts.lab import Lab
from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from mininet_scripts.traffic import Measurement, Receiver
from qos_multicast_app.storage.etcd_client import key
from tests.cluster.etcd import Etcd
from tests.lab.checks import leader_and_standby, link_rates

GROUP = "239.1.1.1"
HOSTS = [Host("h1", 1), Host("h2", 2), Host("h3", 3)]
SETTLING_SECONDS = 8  # Outlasts the restart grace of the takeover before.


class Takeover(NamedTuple):
    lease_ended: float
    join_served: float
    watched: Measurement


def lease_of_leader(etcd: Etcd) -> str | None:
    answer = wait_until(lambda: etcd.post(etcd.urls[0], "kv/range", key=key("leader")), "etcd")
    return answer.get("kvs", [{}])[0].get("lease")


def settled_leader(lab: Lab) -> Controller:
    leader_and_standby(lab)
    time.sleep(SETTLING_SECONDS + random.random())  # Out of step with the lease's renewals.
    return leader_and_standby(lab)[0]


def take_over(lab: Lab, etcd: Etcd, watcher: Receiver, ending: signal.Signals) -> Takeover:
    leader = settled_leader(lab)
    lease = lease_of_leader(etcd)
    watcher.reset()
    start = time.time()
    leader.process.send_signal(ending)
    leader.process.wait()
    newcomer = lab.join("h3", GROUP)
    wait_until(lambda: lease_of_leader(etcd) != lease, "the lease to end")
    lease_ended = time.time() - start
    newcomer.wait_for_packets()
    join_served = newcomer.result().arrivals[0].arrived - start
    newcomer.leave()
    wait_until(lambda: link_rates(lab, [(3, "h3")], 0.2)[0] < 100e3, "the leave")
    leader.start()
    return Takeover(lease_ended, join_served, watcher.result())


def spread(seconds: list[float]) -> str:
    return f"median {median(seconds):.2f} s, {min(seconds):.2f} to {max(seconds):.2f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--takeovers", type=int, default=10, help="for each signal")
    takeovers = parser.parse_args().takeovers
    with Lab([(1, 2), (2, 3), (1, 3)], HOSTS) as lab:
        etcd = Etcd(lab.folder, 3, lab)
        etcd.start()
        for name in "ab":
            cluster = {"etcd": etcd.urls, "name": name}
            settings = {"cluster": cluster, "channels": [{"group": GROUP, "rate": "4M"}]}
            lab.start_controller(settings, wait=name == "a")
        lab.send("h1", GROUP, pps=500, size=200, seconds=24 * 3600)
        watcher = lab.join("h2", GROUP)
        watcher.wait_for_packets()
        for ending in (signal.SIGKILL, signal.SIGTERM):
            results = [take_over(lab, etcd, watcher, ending) for _ in range(takeovers)]
            lost = sum(each.watched.lost for each in results)
            doubled = sum(each.watched.duplicates for each in results)
            print(ending.name)
            print(f"  the lease ended: {spread([each.lease_ended for each in results])}")
            print(f"  the join was served: {spread([each.join_served for each in results])}")
            print(f"  another receiver lost {lost} packets, and got {doubled} twice")


if __name__ == "__main__":
    main()
