"""How soon faults show on 50 real switches, and whether healthy ones raise alarms. Needs root.

    python -m benchmarks.delivery [--minutes 10]

First, sources that send key frames run under churn. Then one steady stream meets a loss of 2%,
darkness and a silent cut, each on another link of its tree.
"""

import argparse
import random
import socket
import threading
import time

import networkx as nx

from mininet_scripts.controller import Controller
from mininet_scripts.lab import Lab
from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from mininet_scripts.traffic import DEFAULT_PORT

SWITCHES, SOURCES, RECEIVERS = 50, 3, 12
STEADY, BURSTY = "239.3.0.100", [f"239.3.0.{number}" for number in range(1, SOURCES + 1)]
DOOMED_DSCP = 1
TRIES = 3


def send_key_frames(sender: socket.socket, group: str, stop: threading.Event) -> None:
    """About 1.2 Mb/s, of which half comes at once every one to two seconds."""
    chance = random.Random(group)
    while not stop.is_set():
        for count in (chance.randrange(50, 130), *[2] * chance.randrange(25, 50)):
            for _ in range(count):
                sender.sendto(bytes(1200), (group, DEFAULT_PORT))
            time.sleep(0.04)


def churn(lab: Lab, controller: Controller, minutes: float) -> None:
    chance, stop, members, verified = random.Random(1), threading.Event(), {}, 0
    for number, group in enumerate(BURSTY):
        with lab.inside(f"tx{number}"):
            sender = socket.socket(type=socket.SOCK_DGRAM)
        threading.Thread(target=send_key_frames, args=(sender, group, stop)).start()
    changes = round(60 * minutes)
    for _ in range(changes):
        member = (f"rx{chance.randrange(RECEIVERS)}", chance.choice(BURSTY))
        if member in members:
            members.pop(member).leave()
        else:
            members[member] = lab.join(*member)
            members[member].stop_recording()
        time.sleep(1)
        verified += sum(each["deliveries"]["ok"] for each in controller.get("streams")["streams"])
    alarms = [line for line in controller.log.splitlines() if " are lost " in line]
    cuts = controller.log.count(" is down")
    for receiver in members.values():
        receiver.leave()
    stop.set()
    print(f"{changes} joins and leaves, {verified / max(changes, 1):.1f} receivers ok on average:")
    print(f"  {len(alarms)} alarms and {cuts} links declared dead", *alarms, sep="\n  ", flush=True)


def faults(lab: Lab, controller: Controller) -> None:
    lab.send("tx0", STEADY, pps=392, size=200)
    lab.send("tx0", STEADY, pps=8, size=200, dscp=DOOMED_DSCP)
    receiver = lab.join("rx0", STEADY)

    def tree() -> dict:
        return next(each for each in controller.get("trees")["trees"] if each["group"] == STEADY)

    def wait_for(delivery: str) -> float:
        start = time.monotonic()
        wait_until(lambda: tree()["receivers"][0]["delivery"] == delivery, delivery, 60)
        return time.monotonic() - start

    receiver.wait_for_packets(400)
    for state, match in (("lossy", f",ip_dscp={DOOMED_DSCP}"), ("dark", "")):
        seconds = []
        for index in range(TRIES):
            wait_for("ok")
            time.sleep(random.uniform(2, 4))
            branch = tree()["branches"][index]
            rule = f"priority=65000,udp,nw_dst={STEADY}{match}"
            lab.ofctl("add-flow", branch["dst"], f"{rule},actions=drop")
            seconds.append(wait_for(state))
            lab.ofctl("del-flows", branch["dst"], "--strict", rule)
        print(
            f"{state} showed after", ", ".join(f"{each:.1f}" for each in seconds), "s", flush=True
        )
    gaps = []
    for index in range(TRIES):
        wait_for("ok")
        branch = tree()["branches"][index]
        receiver.reset()
        lab.silence_link(branch["src"], branch["dst"])
        receiver.wait_for_packets(800)
        gaps.append(receiver.result().longest_gap)
    print("a silent cut lasted", ", ".join(f"{each:.2f}" for each in gaps), "s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="of churn")
    graph = nx.connected_watts_strogatz_graph(SWITCHES, 4, 0.3, seed=1)
    graph = nx.relabel_nodes(graph, lambda node: node + 1)
    far = sorted(graph, key=nx.single_source_shortest_path_length(graph, 1).get, reverse=True)
    hosts = [Host(f"tx{number}", 1 + 17 * number) for number in range(SOURCES)]
    hosts += [
        Host(f"rx{n}", far[4 * n], rate=5e5 if n % 3 == 1 else None) for n in range(RECEIVERS)
    ]
    with Lab(graph, hosts) as lab:
        controller = lab.start_controller({"channels": [{"group": "239.3.0.0/24", "rate": "2M"}]})
        churn(lab, controller, parser.parse_args().minutes)
        faults(lab, controller)


if __name__ == "__main__":
    main()
