"""The gap that a viewer sees at a change of rendition, at 1,000 packets a second. Needs root.

    python -m benchmarks.rendition_change [--rounds 40]

The gap lasts from the old rendition's last packet to the new one's first, by the kernel's time
stamps at the viewer's socket. An overlap is a packet of the old one after that first one.
"""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import NamedTuple

from mininet_scripts.lab import Lab
from mininet_scripts.plan import Host
from mininet_scripts.system import raise_priority, wait_until
from mininet_scripts.traffic import Receiver

GROUP, PORT = "239.1.1.1", 5000
HIGH, LOW = 400, 200  # Bytes in a frame of each rendition, by which the viewer tells them apart.
RENDITIONS = {
    HIGH: {"group": "239.9.1.1", "rate": "4M", "udp_port": 5002},
    LOW: {"group": "239.9.1.2", "rate": "2M", "udp_port": 5004},
}
WIDE, NARROW = 10e6, 3e6
LINKS = [(1, 2), (2, 3, {"capacity": WIDE}), (3, 4)]
HOSTS = [Host("h1", 1), Host("h2", 4), Host("h3", 4), Host("h4", 4, rate=2e6)]
_SETTLING_SECONDS = 0.2  # Watched before and after each change.
_ROUNDS_A_RETURN = 5  # Room must last 10 s before a viewer steps up, so few rounds wait for that.


class Change(NamedTuple):
    gap_ms: float
    overlapping: int
    lost: int  # Within either rendition's own packets.


def change(viewer: Receiver, size: int, cause: Callable[[], None]) -> Change:
    """Watch a viewer go to the rendition whose frames have that size."""
    viewer.reset()
    time.sleep(_SETTLING_SECONDS)
    cause()
    wait_until(lambda: viewer.result().only(size=size).packets, "the change")
    time.sleep(_SETTLING_SECONDS)
    result = viewer.result()
    first = [packet.size for packet in result.arrivals].index(size)
    assert first, "the viewer had no other rendition before"
    gap = result.arrivals[first].arrived - result.arrivals[first - 1].arrived
    overlapping = sum(packet.size != size for packet in result.arrivals[first:])
    return Change(1000 * gap, overlapping, result.lost)


def measure(lab: Lab, rounds: int) -> dict[str, list[Change]]:
    channel = {"group": GROUP, "udp_port": PORT, "renditions": list(RENDITIONS.values())}
    controller = lab.start_controller({"channels": [channel]})
    raise_priority(controller.process.pid)  # As the lab does for its switches and senders.
    for size, each in RENDITIONS.items():
        lab.send("h1", each["group"], port=each["udp_port"], pps=1000, size=size, seconds=3600)
    controller.wait_for_streams([each["group"] for each in RENDITIONS.values()])
    viewer = lab.join("h2", GROUP, [PORT])
    viewer.wait_for_packets(2000)

    def ask_for(size: int) -> None:
        path = f"groups/{GROUP}/receivers/{lab.hosts['h2'].ip}"
        controller.put(path, {"rate": RENDITIONS[size]["rate"]})

    narrow, widen = (partial(lab.set_bandwidth, 2, 3, rate) for rate in (NARROW, WIDE))
    changes = defaultdict(list)
    for number in range(rounds):
        changes["it asks for less"].append(change(viewer, LOW, partial(ask_for, LOW)))
        changes["it asks for more"].append(change(viewer, HIGH, partial(ask_for, HIGH)))
        changes["a link narrows"].append(change(viewer, LOW, narrow))
        if number % _ROUNDS_A_RETURN == 0:
            changes["room returns"].append(change(viewer, HIGH, widen))
        else:
            ask_for(LOW)
            widen()
            changes["it asks for more"].append(change(viewer, HIGH, partial(ask_for, HIGH)))

    # Now only a group changes, and a switch's cache of the old one could cause an overlap.
    for neighbour in (lab.join(host, GROUP, [PORT]) for host in ("h3", "h4")):
        neighbour.wait_for_packets(500)
        neighbour.stop_recording()
    for size in (LOW, HIGH) * rounds:
        changes["both are at its switch"].append(change(viewer, size, partial(ask_for, size)))
    return changes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=40, help="of six changes each")
    rounds = parser.parse_args().rounds
    with Lab(LINKS, HOSTS) as lab:
        for cause, changes in measure(lab, rounds).items():
            gaps = [each.gap_ms for each in changes]
            print(
                f"{cause}: {len(changes)} changes; gap median {median(gaps):.0f} ms, "
                f"worst {max(gaps):.0f} ms, {sum(gap >= 50 for gap in gaps)} of 50 ms or more; "
                f"overlaps {sum(each.overlapping > 0 for each in changes)}; "
                f"other packets lost {sum(each.lost for each in changes)}"
            )


if __name__ == "__main__":
    main()
