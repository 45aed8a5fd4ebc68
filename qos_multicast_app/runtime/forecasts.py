"""What-if and the drain's dry run on the running controller, each in a forked copy of it."""

import json
import os
import threading
import time
from collections.abc import Callable, Sequence

from qos_multicast_app.api.errors import NotFoundError, UnavailableError
from qos_multicast_app.config import Drain
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.dry_runs.failures import try_failures
from qos_multicast_app.dry_runs.weak_spots import Part, link_of

from .copies import ask_copy
from .loop import Loop
from .views import drain_views


class Forecasts:
    """Gives both as blocks of JSON, so that the event loop never has to read or write a long one.

    One copy of each kind runs at a time, which bounds the memory that they take.
    """

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._draining, self._failing = threading.Lock(), threading.Lock()

    def of_drain(self, drain: Drain) -> list[bytes]:
        """A `DrainForecast`. It waits for its turn, as each takes only a moment."""
        with self._draining:
            if not self._loop.leading:
                raise UnavailableError("this controller is a standby")
            engine = self._loop.touch()
            return ask_copy(lambda _: drain_views.forecast(engine, drain).model_dump_json())

    def of_failures(self, risks: Sequence[Sequence[Part]], receivers: int | None) -> list[bytes]:
        """A `WhatIf`, in which each failure lists at most so many `receivers`."""
        engine, now = self._loop.touch(), time.time()
        _check(engine.state, risks)
        jobs = max((os.process_cpu_count() or 1) - 1, 1)  # One core is left to the controller.

        def answer(show_life: Callable[[], None]) -> str:
            found = try_failures(engine, risks, jobs=jobs, counting=lambda _: lambda _: show_life())
            for failure in found["failures"]:
                failure["receivers"] = failure["receivers"][:receivers]
            return json.dumps({"time": now, **found}, separators=(",", ":"))

        if not self._failing.acquire(blocking=False):
            raise UnavailableError("another what-if is running; ask again when it has ended")
        try:
            return ask_copy(answer)
        finally:
            self._failing.release()


def _check(state: Inspection, risks: Sequence[Sequence[Part]]) -> None:
    """An answer about half of the network, or about a mistyped link, would look too good."""
    topology = state.topology
    if not state.knows_all_receivers:
        raise UnavailableError(
            "the controller is still recovering, and does not know all streams and receivers yet"
        )
    if not topology.switches:
        raise UnavailableError("no switch has connected yet")
    known = {*map(link_of, topology.outages), *(link_of(k.hop) for k in topology.links.values())}
    for a, b in (link for risk in risks for link in risk if link not in known):
        raise NotFoundError(f"risk: no link joins switch {a} and switch {b}")
