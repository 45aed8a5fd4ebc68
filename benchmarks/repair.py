"""What a cut link costs a receiver, at 1,000 packets a second. Needs root.

    python -m benchmarks.repair [--cuts 20]

The peer is a bare fast-failover group with no controller: the time that the switch itself needs.
"""

import argparse
import time
from statistics import median

from mininet_scripts.lab import Lab
from mininet_scripts.plan import Host
from mininet_scripts.traffic import Measurement

GROUP = "239.1.1.1"
RING = [(1, 2), (2, 3), (3, 4), (1, 4, {"cost": 6})]
HOSTS = [Host("h1", 1), Host("h2", 4)]


def install_bare_failover(lab: Lab) -> None:
    """Ports are numbered in the order of RING. Switch 2 turns back if its link to 3 is down."""
    buckets = "bucket=watch_port:2,output:2,bucket=watch_port:1,actions=in_port"
    lab.ofctl("add-group", 2, f"group_id=1,type=ff,{buckets}")
    flows = [(1, 3, "1"), (2, 1, "group:1"), (3, 1, "2"), (4, 1, "3"), (1, 1, "2"), (4, 2, "3")]
    for dpid, in_port, action in flows:
        lab.ofctl("add-flow", dpid, f"udp,in_port={in_port},actions={action}")


def cut_once(mode: str) -> Measurement:
    """Each cut has a network of its own, since a link that flaps is damped."""
    with Lab(RING, HOSTS) as lab:
        if mode.startswith("silent"):
            lab.enable_bfd()
        if mode == "bare group":
            install_bare_failover(lab)
        else:
            channel = {"group": GROUP, "rate": "4M", "protect": "unprotected" not in mode}
            lab.start_controller({"channels": [channel]})
        lab.send("h1", GROUP, pps=1000, size=400)
        receiver = lab.join("h2", GROUP)
        receiver.wait_for_packets(2000)
        if mode == "protected, controller stopped":
            lab.controllers[0].pause()
        receiver.reset()
        time.sleep(0.1)
        if mode.startswith("silent"):
            lab.silence_link(2, 3)
        else:
            lab.set_link(2, 3, up=False)
        receiver.wait_for_packets(500)
        return receiver.result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=20, help="for each kind")
    modes = (
        "bare group",
        "protected",
        "protected, controller stopped",
        "unprotected",
        "silent with BFD, unprotected",
    )
    rounds = [[cut_once(mode) for mode in modes] for _ in range(parser.parse_args().cuts)]
    for mode, results in zip(modes, zip(*rounds, strict=True), strict=True):
        lost, gaps = [r.lost for r in results], [1000 * r.longest_gap for r in results]
        print(
            f"{mode}: lost median {median(lost):g}, worst {max(lost)}; "
            f"gap median {median(gaps):.0f} ms, worst {max(gaps):.0f} ms; "
            f"duplicates {sum(r.duplicates for r in results)}"
        )


if __name__ == "__main__":
    main()
