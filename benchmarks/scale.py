"""Join rate and memory of the controller on simulated switches.

Run from the top of the checkout: python -m benchmarks.scale [--switches 50 500] [--churn 600]
"""

import argparse
import json
import time
from collections.abc import Callable

from benchmarks.simulated_network import Controller, Host, Simulation, running_controller

STREAMS_PER_SWITCH = 2
MEMBERS_PER_STREAM = 20
CHURN_SAMPLES = 10
LOST_PROBES = 2


def repeat(simulation: Simulation, action: Callable[[], None], times: int, rate: float) -> None:
    """Do `action` at `rate` a second while the switches keep working."""
    start = time.monotonic()
    for index in range(times):
        while time.monotonic() < start + index / rate:
            simulation.serve(min(0.01, 1 / rate))
        action()
        if index % 16 == 0:
            simulation.serve(0)


def serve_until_active(simulation: Simulation, controller: Controller, receivers: int) -> None:
    while controller.count_in_log(" is active in ") < receivers:
        repeat(simulation, lambda: None, 2, rate=5)


def measure_restart(simulation: Simulation, receivers: int) -> dict[str, object]:
    """Start a second controller on the rules that the killed one left."""
    simulation.lose_probes(LOST_PROBES)
    before, start = simulation.modifications(), time.monotonic()
    with running_controller(simulation) as controller:
        serve_until_active(simulation, controller, receivers)
        seconds = time.monotonic() - start
        simulation.settle(quiet=20)
        return {
            "restart_seconds": round(seconds, 1),
            "restart_rule_changes": simulation.modifications() - before,
            "restart_tree_moves": controller.count_in_log(" moves: "),
            "restart_wrong_deliveries": simulation.count_wrong_deliveries(),
            "restart_peak_megabytes": round(controller.megabytes("VmHWM")),
        }


def measure_notice(simulation: Simulation, controller: Controller) -> float:
    """Seconds until darkness shows that hits a single stream."""
    simulation.darken_one_link()
    start = time.monotonic()
    while not controller.count_in_log(" is dark: its packets"):
        repeat(simulation, lambda: None, 2, rate=2)
    return round(time.monotonic() - start, 1)


def measure_churn(
    simulation: Simulation,
    controller: Controller,
    members: list[tuple[Host, str]],
    seconds: float,
    rate: float,
) -> list[int]:
    """Replace one member after another; return the controller's megabytes along the way."""

    def replace_member() -> None:
        index = simulation.random.randrange(len(members))
        simulation.leave(*members[index])
        members[index] = simulation.join_any()

    samples = []
    for _ in range(CHURN_SAMPLES):
        repeat(simulation, replace_member, int(seconds * rate / CHURN_SAMPLES), rate)
        samples.append(round(controller.megabytes()))
    return samples


def measure(switches: int, options: argparse.Namespace) -> dict[str, object]:
    streams = switches * STREAMS_PER_SWITCH
    joins = streams * MEMBERS_PER_STREAM
    simulation = Simulation(switches, streams)
    members: list[tuple[Host, str]] = []
    with running_controller(simulation) as controller:
        simulation.settle()
        simulation.start_streams()
        simulation.settle()
        start, cpu_before = time.monotonic(), controller.cpu_seconds()
        changes_before = simulation.modifications()
        repeat(simulation, lambda: members.append(simulation.join_any()), joins, options.offered)
        serve_until_active(simulation, controller, joins)
        seconds, cpu = time.monotonic() - start, controller.cpu_seconds() - cpu_before
        figures: dict[str, object] = {
            "switches": switches,
            "streams": streams,
            "memberships": joins,
            "joins_per_second": round(joins / seconds),
            "rule_changes_per_join": round(
                (simulation.modifications() - changes_before) / joins, 1
            ),
            "cpu_ms_per_join": round(1000 * cpu / joins, 2),
        }
        if options.churn:
            figures["churn_megabytes"] = measure_churn(
                simulation, controller, members, options.churn, options.churn_rate
            )
        simulation.settle()
        figures |= {
            "wrong_deliveries": simulation.count_wrong_deliveries(),
            "links_lost": controller.count_in_log(" is down"),
            "internal_errors": controller.count_in_log("Traceback"),
            "switch_errors": sum(len(s.refusals) for s in simulation.network.switches.values()),
            "peak_megabytes": round(controller.megabytes("VmHWM")),
            "solver_peak_megabytes": round(controller.solver().megabytes("VmHWM")),
        }
        if options.notice:
            figures["false_alarms"] = controller.count_in_log(" are lost ")
            return figures | {"notice_seconds": measure_notice(simulation, controller)}
    return figures | measure_restart(simulation, joins)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--switches", type=int, nargs="+", default=[50, 500])
    parser.add_argument("--offered", type=float, default=1500, help="joins sent each second")
    parser.add_argument("--churn", type=float, default=0, help="seconds of churn after the joins")
    parser.add_argument("--churn-rate", type=float, default=20, help="replacements each second")
    parser.add_argument("--notice", action="store_true", help="time darkness, and not a restart")
    options = parser.parse_args()
    for switches in options.switches:
        print(json.dumps(measure(switches, options)), flush=True)


if __name__ == "__main__":
    main()
