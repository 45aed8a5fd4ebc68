"""The longest that each GET keeps the event loop from other work, in CPU time.

    python -m benchmarks.listing [--switches 500] [--memberships 20000]

The memberships are spread over many streams first, and then all belong to one.
"""

import argparse
import time
from itertools import pairwise
from types import SimpleNamespace
from unittest.mock import patch

from benchmarks.in_process import InProcess
from benchmarks.scale import MEMBERS_PER_STREAM
from benchmarks.simulated_network import Simulation
from qos_multicast_app.api import listing
from qos_multicast_app.runtime.journal import Journal

PATHS = (
    "trees", "trees?format=dot", "trees?format=graphml", "trees?state=refused", "trees/{group}",
    "trees/{group}/rules", "streams", "topology", "channels", "health", "openapi.json", "/metrics",
    "problems", "switches", "links", "links/{link}", "hosts", "hosts/{host}", "topology?dpid=1",
    "drains", "lineup", "playlist.m3u",
    "streams?host={host}", "events?follow=false&after=0", "events?follow=false&last=15&dpid=1",
)  # fmt: skip


def populated(simulation: Simulation, memberships: int) -> InProcess:
    """All has a name, one host in twenty asks for too short a delay, and the events are kept."""
    usual, journal = simulation.configuration(), Journal()
    for rule in usual["receivers"][::20]:
        rule["max_delay"] = 1
    with patch("benchmarks.in_process.Journal", return_value=journal):
        controller = InProcess(
            simulation,
            switches=[{"dpid": dpid, "name": f"s{dpid}"} for dpid in simulation.network.switches],
            channels=[each | {"name": f"c{n}"} for n, each in enumerate(usual["channels"])],
            receivers=usual["receivers"],
            link_defaults={"delay": 1},
        )
    controller.driver.notes.decided = journal.decided
    for _ in range(memberships):
        simulation.join_any()
    controller.exchange()
    return controller


def measure(switches: int, streams: int, memberships: int) -> None:
    simulation = Simulation(switches, streams, max(4, memberships // streams * 6 // 5 // switches))
    controller = populated(simulation, memberships)
    ledger = controller.driver.state.ledger
    fullest = max(simulation.network.cables, key=lambda end: len(ledger.users(end)))
    controller.client.put(f"/api/v1/drains/switches/{fullest[0]}")
    subjects = {
        "group": next(iter(simulation.sources)),
        "link": f"{fullest[0]}/{simulation.network.cables[fullest][0]}",
        "host": max(simulation.hosts, key=lambda host: len(host.groups)).address,
    }
    marks: list[float] = []

    def pause(_: float) -> None:
        marks.append(time.process_time())

    print(f"{streams} streams:")
    for path in PATHS:
        url = path.format(**subjects)
        listing._Turn.ends = 0  # It may have been set by another clock.
        marks[:] = [time.process_time()]
        with patch.object(
            listing, "time", SimpleNamespace(monotonic=time.process_time, sleep=pause)
        ):
            response = controller.client.get(url if url[0] == "/" else f"/api/v1/{url}")
            size = sum(map(len, response.iter_encoded()))
        response.close()
        pause(0)
        assert response.status_code == 200
        longest = 1000 * max(later - earlier for earlier, later in pairwise(marks))
        total = f"{size / 1e6:.1f} MB in {marks[-1] - marks[0]:.2f} s"
        print(f"  {path}: {total}, longest hold {longest:.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--switches", type=int, default=500)
    parser.add_argument("--memberships", type=int, default=20000)
    options = parser.parse_args()
    for streams in (options.memberships // MEMBERS_PER_STREAM, 1):
        measure(options.switches, streams, options.memberships)


if __name__ == "__main__":
    main()
