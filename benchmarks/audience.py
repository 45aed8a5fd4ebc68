"""The controller's CPU for one receiver who comes to a channel alone, by the size of its audience.

    python -m benchmarks.audience [--sizes 50 5000 20000] [--switches 500]

Every host has a port of its own. The REST join asks for no tree in its answer, and stores nothing.
"""

import argparse
import time
from collections.abc import Callable
from statistics import mean, median

from benchmarks.in_process import InProcess
from benchmarks.simulated_network import Simulation

SAMPLES = 300


def milliseconds(controller: InProcess, action: Callable[[], object]) -> float:
    action()
    before = controller.cpu
    controller.exchange()
    return 1000 * (controller.cpu - before)


def sample(controller: InProcess) -> dict[str, float]:
    simulation = controller.simulation
    host, group = simulation.pick_newcomer()
    path = f"/api/v1/groups/{group}/receivers/{host.address}"

    def over_rest() -> None:
        start = time.process_time()
        assert controller.client.put(path, headers={"Prefer": "return=minimal"}).status_code == 204
        requests.append(1000 * (time.process_time() - start))

    requests: list[float] = []
    figures = {
        "join": milliseconds(controller, lambda: simulation.join(host, group)),
        "leave": milliseconds(controller, lambda: simulation.leave(host, group)),
        "REST join": milliseconds(controller, over_rest) + requests[0],
    }
    milliseconds(controller, lambda: controller.client.delete(path))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 5000, 20000])
    parser.add_argument("--switches", type=int, default=500)
    options = parser.parse_args()
    controllers = {}
    for size in options.sizes:
        hosts_per_switch = max(options.sizes) * 6 // 5 // options.switches
        simulation = Simulation(options.switches, 1, hosts_per_switch)
        controllers[size] = InProcess(simulation, igmp={"fast_leave": True})
        for _ in range(size):
            simulation.join_any()
        controllers[size].exchange()
        assert simulation.count_wrong_deliveries() == 0
    # In turns, so that a busy machine slows all sizes alike.
    rounds = [{size: sample(each) for size, each in controllers.items()} for _ in range(SAMPLES)]
    for kind in rounds[0][options.sizes[0]]:
        times = {size: [each[size][kind] for each in rounds] for size in options.sizes}
        for size, found in times.items():
            ratio = mean(found) / mean(times[options.sizes[0]])
            figures = f"mean {mean(found):.2f} ms, median {median(found):.2f} ms"
            print(f"{kind}, {size} receivers: {figures}; {ratio:.2f} times the smallest's mean")


if __name__ == "__main__":
    main()
