"""What `benchmarks.scale --viewers` measures: storms, rounds of queries, writes and idleness."""

import argparse
import json
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median, quantiles
from urllib.request import ProxyHandler, Request, build_opener

from benchmarks.simulated_network import NEWS, Controller, repeat, running_controller
from benchmarks.simulated_viewers import CHANNEL_RATE, Shape, Television, Viewer
from tests.model.frames import pim_hello

Figures = dict[str, object]

LOOK_SECONDS = 0.1  # Between looks at the log.
CHANGES_A_SECOND = 2  # During rounds of queries: enough for a p99, and little work beside them.
AFTERMATH_SECONDS = 4  # For which the event loop is watched after a write.
TIMED_REPORTS = 200


class Changes:
    """Channel changes, each timed from when it is due until the log calls the viewer active.

    A controller that keeps the simulated viewers too busy to report on time gains nothing by it.
    """

    def __init__(self, television: Television, controller: Controller) -> None:
        self.waits: list[float] = []
        self.dropped = 0  # Viewers who were taken to have left, and had not.
        self._television, self._log = television, controller.log
        self._read = controller.log.stat().st_size
        self._joining: dict[tuple[str, str], float] = {}
        self._leaving: set[tuple[str, str]] = set()

    def make(self, viewers: list[Viewer], rate: float) -> None:
        """Have each of these viewers change channel, at `rate` a second."""
        turns = zip(viewers, count(time.time(), 1 / rate), strict=False)
        repeat(self._television, lambda: self._zap(*next(turns)), len(viewers), rate)

    def finish(self) -> None:
        """Serve until every join and leave has been carried out."""
        self._television.serve_until(self._are_done)

    def figures(self) -> Figures:
        return {
            "wait_median_ms": round(1000 * median(self.waits)),
            "wait_p99_ms": round(1000 * quantiles(self.waits, n=100, method="inclusive")[-1]),
            "wait_worst_ms": round(1000 * max(self.waits)),
            "viewers_dropped": self.dropped,
        }

    def _zap(self, viewer: Viewer, due: float) -> None:
        if viewer.group:
            self._leaving.add((viewer.address, viewer.group))
        self._television.zap(viewer)
        self._joining[viewer.address, viewer.group] = min(due, time.time())

    def _are_done(self) -> bool:
        self._television.wait(LOOK_SECONDS)
        with self._log.open("rb") as log:
            log.seek(self._read)
            lines = b"".join(log.read().rpartition(b"\n")[:2])
        self._read += len(lines)
        for stamp, host, news, group in NEWS.findall(lines.decode()):
            if news == "left":
                self.dropped += (host, group) not in self._leaving
                self._leaving.discard((host, group))
            elif news == "is active in" and (sent := self._joining.pop((host, group), None)):
                self.waits.append(datetime.fromisoformat(stamp).timestamp() - sent)
        return not (self._joining or self._leaving)


@contextmanager
def timed(television: Television, controller: Controller) -> Iterator[Figures]:
    """Figures that gain the block's wall time, the controller's CPU time and the reports sent."""
    figures: Figures = {}
    start, before = time.monotonic(), controller.cpu_seconds()
    television.reports.clear()
    yield figures
    seconds, cpu = time.monotonic() - start, controller.cpu_seconds() - before
    figures |= {
        "seconds": round(seconds, 2),
        "cpu_seconds": round(cpu, 2),
        "core_percent": round(100 * cpu / seconds, 1),
        "reports": dict(television.reports),
    }


def measure_changes(
    television: Television, controller: Controller, viewers: list[Viewer], rate: float
) -> Figures:
    changes, start = Changes(television, controller), time.monotonic()
    with timed(television, controller) as figures:
        changes.make(viewers, rate)
        figures["sent_in_seconds"] = round(time.monotonic() - start, 2)
        changes.finish()
    return figures | changes.figures()


def measure_idleness(television: Television, controller: Controller, seconds: float) -> Figures:
    """Nobody changes channel, and no query is heard."""
    television.hears_queries = False
    television.serve_until(lambda: not television.owes_answers)
    with timed(television, controller) as figures:
        television.wait(seconds)
    television.hears_queries = True
    return figures


def measure_reports(television: Television, controller: Controller) -> Figures:
    """The cost of a report that changes nothing, when many arrive together."""
    with timed(television, controller) as figures:
        before = controller.cpu_seconds()
        for viewer in television.random.choices(television.viewers, k=TIMED_REPORTS):
            television.answer(viewer, "general answers")
        television.serve(0)
        for _ in range(3):  # The answer to an echo request may overtake the engine's turn.
            television.ping()
        cpu = controller.cpu_seconds() - before
    return figures | {"cpu_ms_per_report": round(1000 * cpu / TIMED_REPORTS, 3)}


def longest_hold(television: Television, controller: Controller, act: Callable[[], object]) -> int:
    """The most milliseconds of CPU that the controller spends before it answers an echo request."""
    longest, end = 0.0, time.monotonic() + AFTERMATH_SECONDS
    with ThreadPoolExecutor() as pool:
        before = controller.cpu_seconds()
        action = pool.submit(act)
        while not action.done() or time.monotonic() < end:
            television.ping()
            longest = max(longest, controller.cpu_seconds() - before)
            television.serve(0.001)
            before = controller.cpu_seconds()
        action.result()
    return round(1000 * longest)


def measure_writes(television: Television, controller: Controller) -> Figures:
    """For how long each kind of change keeps the event loop from the switches."""

    def put(path: str, **body: object) -> None:
        headers = {"Content-Type": "application/json"}
        request = Request(controller.url + path, json.dumps(body).encode(), headers, method="PUT")
        build_opener(ProxyHandler({})).open(request).close()

    def reload() -> None:
        rules = {"receivers": [{"host": "10.254.0.2", "allow": False}]}
        controller.config.write_text(json.dumps(json.loads(controller.config.read_text()) | rules))
        os.kill(controller.pid, signal.SIGHUP)

    def say_hello() -> None:
        router = television.router
        television.network.send(router.end, pim_hello(router.mac, str(router.address)))

    most_watched, middling = television.groups[0], television.groups[len(television.groups) // 2]
    writes: dict[str, Callable[[], object]] = {
        "nothing": lambda: None,
        "rule_for_one": partial(put, "/receiver-rules", host="10.254.0.1", allow=False),
        "rule_for_all": partial(put, "/receiver-rules", host="10.0.0.0/9", allow=True),
        "new_channel": partial(put, "/channels/239.2.0.1", rate=CHANNEL_RATE),
        "middling_rate": partial(put, f"/channels/{middling}", rate=2 * CHANNEL_RATE),
        "most_watched_rate": partial(put, f"/channels/{most_watched}", rate=2 * CHANNEL_RATE),
        "policy": partial(put, "/policy", undeclared="drop"),
        "reload": reload,
    }
    holds = {name: longest_hold(television, controller, act) for name, act in writes.items()}
    say_hello()
    holds["new_router"] = longest_hold(television, controller, lambda: None)
    return {"longest_hold_ms": holds}


def measure(shape: Shape, options: argparse.Namespace, checkout: Path) -> Figures:
    """Let an audience join, and then make each measurement that `options` asks for."""
    television, figures = Television(shape), Figures(shape._asdict())
    viewers, sample = television.viewers, television.random.sample

    def note(name: str, found: Figures) -> None:
        """Show figures as they come, since a whole run takes minutes."""
        figures[name] = found
        print(f"{name}: {json.dumps(found)}", file=sys.stderr, flush=True)

    with running_controller(television, checkout) as controller:
        changes = partial(measure_changes, television, controller)
        television.settle(quiet=2)
        television.start_streams()
        television.settle()
        for viewer in television.refused:
            television.zap(viewer)
        note("joins", changes(viewers, options.offered))
        television.settle()
        note("report", measure_reports(television, controller))
        if options.idle:
            note("idle", measure_idleness(television, controller, options.idle))
        if options.storm:
            rate = options.storm / options.storm_seconds
            note("storm", changes(sample(viewers, options.storm), rate))
        if options.rounds:
            times = round(options.rounds * shape.query_interval * CHANGES_A_SECOND)
            note("rounds", changes(sample(viewers, times), CHANGES_A_SECOND))
        if options.writes:
            note("writes", measure_writes(television, controller))
        television.settle()
        return figures | controller.verdict(television)
