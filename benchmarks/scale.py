"""Join rate, CPU time and memory of the controller on simulated switches.

Run from the top of the checkout. Without --viewers, there are many small streams and calm joins:

    python -m benchmarks.scale [--switches 50 500] [--churn 600]

With it, there are a few hundred channels and a large audience:

    python -m benchmarks.scale --viewers 40000 --storm 5000 [--igmp 2] [--against OTHER_CHECKOUT]
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks import prime_time
from benchmarks.simulated_network import (
    CHECKOUT,
    Controller,
    Host,
    Simulation,
    repeat,
    running_controller,
)
from benchmarks.simulated_viewers import Shape

STREAMS_PER_SWITCH = 2
MEMBERS_PER_STREAM = 20
CHURN_SAMPLES = 10
LOST_PROBES = 2


def serve_until_active(simulation: Simulation, controller: Controller, receivers: int) -> None:
    """A receiver can be logged as active twice, so the number of such lines is not enough."""
    while controller.count_in_log(" is active in ") < receivers or controller.active() < receivers:
        simulation.wait(0.2)


def measure_restart(simulation: Simulation, receivers: int, checkout: Path) -> dict[str, object]:
    """Start a second controller on the rules that the killed one left."""
    simulation.lose_probes(LOST_PROBES)
    before, start = simulation.modifications(), time.monotonic()
    with running_controller(simulation, checkout) as controller:
        serve_until_active(simulation, controller, receivers)
        seconds, cpu = time.monotonic() - start, controller.cpu_seconds()
        simulation.settle(quiet=20)
        return {
            "restart_seconds": round(seconds, 1),
            "restart_cpu_seconds": round(cpu, 1),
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
        simulation.wait(0.5)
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


def measure(switches: int, options: argparse.Namespace, checkout: Path) -> dict[str, object]:
    if options.viewers:
        given = vars(options) | {"switches": switches}
        return prime_time.measure(Shape(*map(given.get, Shape._fields)), options, checkout)
    streams = switches * STREAMS_PER_SWITCH
    joins = streams * MEMBERS_PER_STREAM
    simulation = Simulation(switches, streams)
    members: list[tuple[Host, str]] = []
    with running_controller(simulation, checkout) as controller:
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
        figures |= controller.verdict(simulation)
        if options.notice:
            figures["false_alarms"] = controller.count_in_log(" are lost ")
            return figures | {"notice_seconds": measure_notice(simulation, controller)}
    return figures | measure_restart(simulation, joins, checkout)


@contextmanager
def busy_processes(count: int) -> Iterator[None]:
    with ExitStack() as cleanup:
        for _ in range(count):
            process = cleanup.enter_context(subprocess.Popen([sys.executable, "-c", "while 1: 0"]))
            cleanup.callback(process.kill)
        yield


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--switches", type=int, nargs="+", help="default: 50 and 500, or with --viewers 50")
    add("--offered", type=float, default=1500, help="joins sent each second")
    add("--against", type=Path, help="another checkout, whose controller is measured as well")
    add("--busy", type=int, default=0, help="other processes that keep a core busy meanwhile")
    add = parser.add_argument_group("without --viewers").add_argument
    add("--churn", type=float, default=0, help="seconds of churn after the joins")
    add("--churn-rate", type=float, default=20, help="replacements each second")
    add("--notice", action="store_true", help="time darkness, and not a restart")
    add = parser.add_argument_group("an IPTV audience").add_argument
    add("--viewers", type=int, default=0)
    add("--channels", type=int, default=300)
    add("--ports", type=int, default=20, help="for viewers, on each switch")
    add("--popularity", type=float, default=1, help="Zipf's exponent; 0 makes channels alike")
    add("--igmp", type=int, choices=(2, 3), default=3)
    add("--refusals", type=int, default=0, help="more viewers, whom no link has room for")
    add("--query-interval", type=float, default=125, help="seconds")
    add("--idle", type=float, default=0, help="seconds in which nothing happens")
    add("--storm", type=int, default=0, help="viewers who change channel together")
    add("--storm-seconds", type=float, default=2)
    add("--rounds", type=float, default=0, help="query intervals with only a few changes")
    add("--writes", action="store_true", help="time REST writes, a reload and a new router")
    return parser.parse_args()


def main() -> None:
    options = parse_options()
    with busy_processes(options.busy):
        for switches in options.switches or ([50] if options.viewers else [50, 500]):
            print(json.dumps(measure(switches, options, CHECKOUT)), flush=True)
            if options.against:
                figures = measure(switches, options, options.against.resolve())
                print(json.dumps({"checkout": str(options.against)} | figures), flush=True)


if __name__ == "__main__":
    main()
