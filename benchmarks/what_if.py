"""Time `what-if` on 200 switches with 300 channels: python -m benchmarks.what_if [--file]

It asks the real controller, whose simulated switches speak OpenFlow over loopback. A host joins and
leaves all the while, which shows whether joins are delayed. With --file it replays a workload.
"""

import argparse
import json
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from urllib.request import ProxyHandler, build_opener

import networkx as nx

from benchmarks.scale import repeat, serve_until_active
from benchmarks.simulated_network import LOOPBACK, Controller, Simulation, running_controller
from qos_multicast_app import RandomWorkload, what_if
from qos_multicast_app.generators import waxman
from qos_multicast_app.trees.solver import warm_up
from qos_multicast_app.units import parse_rate

SWITCHES, CHANNELS = 200, 300
JOINS_A_SECOND = 5
IDLE_SECONDS = 20  # For which joins are timed without a what-if.


def ladder(number: int) -> dict[str, object]:
    place, rates = "{}.{}".format(*divmod(number, 256)), enumerate(["8M", "3M", "1M"], start=2)
    renditions = [{"group": f"239.{step}.{place}", "rate": rate} for step, rate in rates]
    return {"group": f"239.1.{place}", "renditions": renditions}


def time_file(viewers: int, bandwidth: float, *, has_renditions: bool) -> None:
    graph = waxman(SWITCHES, seed=1)
    nx.set_edge_attributes(graph, bandwidth, "capacity")
    workload = RandomWorkload(duration=1, viewers=viewers, channels=CHANNELS)
    warm_up()
    starts = []  # Of the replay and of the failures.

    def note(done: int, total: int) -> None:
        starts.extend([] if done else [sum(os.times()[:4])])

    config = {"channels": list(map(ladder, range(CHANNELS))) if has_renditions else []}
    report = what_if(graph, workload, config=config, jobs=1, progress=note)
    replay, failing = starts[1] - starts[0], sum(os.times()[:4]) - starts[1]
    print(f"{len(report['failures'])} failures with {report['watching']:,} viewers")
    print(f"CPU time: {replay:.0f} s for the replay, and {failing:.0f} s for the failures")


def time_joins(simulation: Simulation, is_over: Callable[[], bool]) -> str:
    """From a report to the first change of a rule."""
    seconds = []
    while not is_over():
        began, member = time.monotonic(), simulation.join_any()
        simulation.serve_until(lambda began=began: simulation.last_change > began)
        seconds.append(simulation.last_change - began)
        repeat(simulation, lambda: None, 2, rate=JOINS_A_SECOND)
        simulation.leave(*member)
    return f"median {1000 * median(seconds):.1f} ms, longest {1000 * max(seconds):.0f} ms"


def copies_seconds(controller: Controller) -> float:
    """The CPU time of the controller's children that have ended."""
    fields = Path(f"/proc/{controller.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def time_live(viewers: int) -> None:
    simulation = Simulation(SWITCHES, CHANNELS)
    with running_controller(simulation) as controller, ThreadPoolExecutor() as pool:
        port = json.loads(controller.log.with_name("config.json").read_text())["api"]["port"]

        def ask(path: str, body: bytes | None = None) -> bytes:
            url = f"http://{LOOPBACK}:{port}/api/v1/{path}"
            return build_opener(ProxyHandler({})).open(url, body).read()

        simulation.settle()
        simulation.start_streams()
        simulation.settle()
        repeat(simulation, simulation.join_any, viewers, rate=500)
        serve_until_active(simulation, controller, viewers)
        simulation.settle()
        until = time.monotonic() + IDLE_SECONDS
        print(f"joins without it: {time_joins(simulation, lambda: time.monotonic() > until)}")

        answers = []
        for path, body in (("what-if", None), ("drains/switches/1/dry-run", b"{}")):
            began, before = time.monotonic(), copies_seconds(controller)
            asking = pool.submit(ask, path, body)
            joins = time_joins(simulation, asking.done)
            seconds, cpu = time.monotonic() - began, copies_seconds(controller) - before
            print(f"{path}: {seconds:.1f} s, and {cpu:.1f} s of CPU time; joins: {joins}")
            answers.append(json.loads(asking.result()))
        report, forecast = answers
        print(f"{len(report['failures'])} failures with {report['watching']:,} viewers")
        print(f"the drain would move {len(forecast['moved'])} of them")
        print(f"links lost meanwhile: {controller.count_in_log(' is down')}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file", action="store_true")
    parser.add_argument("--viewers", type=int, default=2000)
    parser.add_argument("--bandwidth", type=parse_rate, default=1e9, help="with --file")
    parser.add_argument("--renditions", action="store_true", help="with --file, three a channel")
    options = parser.parse_args()
    if options.file:
        time_file(options.viewers, options.bandwidth, has_renditions=options.renditions)
    else:
        time_live(options.viewers)


if __name__ == "__main__":
    main()
