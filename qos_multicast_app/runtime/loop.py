"""Drives the engine from the event loop, with real time and real connections."""

import math
import secrets
import threading
import time
from collections.abc import Callable, Mapping

from qos_multicast_app.config import Config
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.openflow.sessions import Sessions

from .journal import Journal
from .wires import Wire, Wires

_TICK_SECONDS = 0.05  # Between runs of the engine's timers, and so the most that one is late.
_QUIET_SECONDS = 0.002  # Messages that follow a write more closely share the next one.


class Loop:
    """The owner of the engine and of the switches' connections.

    All threads are green, so the engine is never entered by two at once. `publish` takes the
    records that the engine has for other domains.
    """

    def __init__(self, config: Config, journal: Journal) -> None:
        self.publish: Callable[[Mapping[str, str | None]], None] = lambda entries: None
        self._journal = journal
        self._clock = Clock(time.monotonic())
        self._wires = Wires(self._clock, self._serve, self._show_clone)
        self._backlogged: set[int] = set()
        self._work = threading.Event()
        self._written_at = 0.0
        self._wakes_at = math.inf  # For the engine's waits that are shorter than a tick.
        self.stand_by(config)

    def lead(self, config: Config, generation: int | None) -> None:
        """Take over the switches with a new engine, which starts from the rules that they hold."""
        self._replace_engine(config, generation, leading=True)
        for wire in list(self._wires.in_force.values()):
            self._serve(wire)

    def stand_by(self, config: Config) -> None:
        """Forget all that the engine knows, and leave the connected switches alone."""
        self._replace_engine(config, None, leading=False)

    def connected(self, wire: Wire) -> None:
        """Take a switch's new connection, in place of any that it had."""
        self.touch()
        self._wires.connected(wire)

    def disconnected(self, wire: Wire) -> None:
        """Forget a connection that has ended, unless a newer one has replaced it."""
        self.touch()
        if self._wires.ended(wire):
            self._guarded(lambda: self._sessions.disconnect(wire.dpid))

    def received(self, wire: Wire, messages: list[bytes]) -> list[bytes]:
        """Take a switch's messages, and return those that may concern other apps."""
        if not self._wires.heard(wire) or not self.leading:
            return messages
        self._clock.advance(time.monotonic())
        others = [each for each in messages if not self._sessions.receive(wire.dpid, each)]
        # On a quiet controller a join is served at once. On a busy one, many share a flush.
        if not self._work.is_set():
            is_quiet = self._clock.real - self._written_at > _QUIET_SECONDS
            (self.flush if is_quiet else self._work.set)()
        return others

    def touch(self) -> Engine:
        """Return the engine, set to the present, and have what is done to it acted on soon."""
        self._clock.advance(time.monotonic())
        self._work.set()
        return self.engine

    def flush(self) -> None:
        """Have the engine act on what has changed, and send the result to the switches."""
        self._guarded(self.engine.work)
        self._guarded(self._write)
        if entries := self.engine.take_published():
            self.publish(entries)
        expected, self._wakes_at = self._wakes_at, self._clock.real + self.engine.rest
        if self.engine.has_work or self._wakes_at < expected - _QUIET_SECONDS:
            self._work.set()

    def run(self) -> None:
        """Tick and flush for ever.

        Events that arrive while a flush runs are all handled before the next one.
        """
        next_tick = 0.0
        while True:
            if self._work.is_set():
                time.sleep(0)
            else:
                self._work.wait(max(0.0, min(next_tick, self._wakes_at) - time.monotonic()))
            self._work.clear()
            self._clock.advance(time.monotonic())
            if self._clock.real >= next_tick:
                next_tick = self._clock.real + _TICK_SECONDS
                self._guarded(self.engine.tick)
                self._guarded(self._wires.tick)
            self.flush()

    def _write(self) -> None:
        output = dict.fromkeys(self._backlogged, b"") | self._sessions.take_bytes()
        if output:
            self._clock.advance(time.monotonic())
            self._clock.note_write()
        wires = self._wires.in_force
        self._backlogged = {
            dpid for dpid, data in output.items() if dpid in wires and not wires[dpid].write(data)
        }
        if output:
            self._written_at = time.monotonic()

    def _serve(self, wire: Wire) -> None:
        if self.leading:
            try:
                # Other apps number their requests from a random start too.
                self._sessions.connect(wire.dpid, secrets.randbits(32))
            except Exception as error:
                self._journal.crashed(error)
                wire.close()  # The switch then connects again, and gets a new session.

    def _show_clone(self, holder: Wire, clone: Wire) -> None:
        self.engine.show_clone(holder.dpid, own_address=holder.address, other_address=clone.address)

    def _guarded(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:
            self._journal.crashed(error)

    def _replace_engine(self, config: Config, generation: int | None, leading: bool) -> None:
        self._sessions = Sessions(
            config, self._clock, self._journal, self._hang_up, generation, write=self._write
        )
        self.engine = Engine(config, self._clock, self._sessions, self._journal)
        self.leading = leading
        self.touch()

    def _hang_up(self, dpid: int) -> None:
        if wire := self._wires.in_force.get(dpid):
            self._wires.ended(wire)
            wire.close()
