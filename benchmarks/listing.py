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

PATHS = (
    "trees", "trees?format=dot", "trees?format=graphml", "trees?state=refused", "trees/{group}",
    "trees/{group}/rules", "streams", "topology", "channels", "health", "openapi.json", "/metrics",
)  # fmt: skip


def measure(switches: int, streams: int, memberships: int) -> None:
    simulation = Simulation(switches, streams, max(4, memberships // streams * 6 // 5 // switches))
    controller = InProcess(simulation)
    for _ in range(memberships):
        simulation.join_any()
    controller.exchange()
    marks: list[float] = []

    def pause(_: float) -> None:
        marks.append(time.process_time())

    print(f"{streams} streams:")
    for path in PATHS:
        url = path.format(group=next(iter(simulation.sources)))
        marks[:] = [time.process_time()]
        with patch.object(
            listing, "time", SimpleNamespace(monotonic=time.process_time, sleep=pause)
        ):
            response = controller.client.get(url if url[0] == "/" else f"/api/v1/{url}")
            size = sum(map(len, response.iter_encoded()))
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
