"""Drives the engine in virtual time.

A running controller spends most of its idle time on probes, polls and sweeps, which find what the
switches have not reported. These switches report everything, so time jumps from one event to the
next. In between, the engine is woken only for the timers that plan: soon after an event and then
less and less often, until every wait that the event could have started is over.

The switches and the solver take no virtual time. Waits that the engine makes on purpose do, such as
for the packets of an old tree, or before a viewer steps up to a higher rendition.
"""

import math
from collections.abc import Callable

from qos_multicast_app.config import Subscription
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.dry_runs.weak_spots import Part

from .dataplane import SimulatedSwitches
from .scenario import Member, Scenario, Step
from .solver import RepeatableSolver
from .viewers import Viewers
from .workload import Kind

LONGEST_WAIT = 45.0
"""Seconds after a change by which the engine's own waits are over. The longest is 30 s."""

_SHORTEST_PAUSE = 0.05  # Seconds between two ticks, as in the controller.
_MOVING_PAUSE = 0.1  # The longest while trees are moving,
_WAITING_PAUSE = 1.0  # and while anything may yet get better.
_SWEEP_PAUSE = 10.0  # Seconds between the sweeps that are made in that case.
_JOBS_A_STREAM = 4  # At one moment. Any more wait for the next tick.
_MOST_TURNS = 100_000  # Of `work` at one moment, beyond which the engine is taken to be stuck.


class _VirtualClock(Clock):
    """A clock that may jump, since nothing goes unheard in the time that it skips."""

    def advance(self, real: float) -> None:
        self.now = self.real = real


class _Observer:
    """The engine's `Observer`. It passes on whom each decision concerns."""

    def __init__(self, reconsider: Callable[[str, str | None], None]) -> None:
        self._reconsider = reconsider

    def decided(self, kind: str, text: str, **fields: object) -> None:
        if group := fields.get("rendition") or fields.get("group"):
            self._reconsider(str(group), str(fields["host"]) if "host" in fields else None)

    def crashed(self, error: Exception) -> None:
        """The controller would recover, but figures from such a run could not be trusted."""
        raise error

    def warn(self, text: str) -> None: ...
    def joined(self, seconds: float) -> None: ...
    def refused(self, cause: str) -> None: ...
    def bad_packet(self, cause: str) -> None: ...
    def switch_error(self, kind: str) -> None: ...


class Simulation:
    """The engine on simulated switches. `now` counts seconds from the scenario's start.

    `before_moving_on` is called with the time that is about to come, when all at `now` is done.
    """

    def __init__(self, scenario: Scenario, algorithm: str, solver: RepeatableSolver) -> None:
        self.before_moving_on: Callable[[float], None] = lambda time: None
        self.switches = SimulatedSwitches(scenario.cabling)
        self._scenario, self._solver, self._clock = scenario, solver, _VirtualClock(0.0)
        observer = _Observer(lambda group, host: self.viewers.reconsider(group, host))
        config = scenario.config.model_copy(update={"algorithm": algorithm})
        self._engine = Engine(config, self._clock, self.switches, observer)
        self.state = self._engine.state
        self.viewers = Viewers(self.state)
        self._viewer_ports: dict[Member, End] = {}
        self._sender_ports: dict[Member, End] = {}
        self._free_ports: dict[int, list[End]] = {dpid: [] for dpid in scenario.cabling.nodes}
        self._starting: dict[Member, float] = {}  # Senders, with the time until which they repeat.
        self._awaited_links: set[End] = set()  # Repaired, but not yet taken into use.
        self._changed_at = self._swept_at = 0.0
        self._rule_changes = 0
        self._work()

    @property
    def now(self) -> float:
        """The virtual time."""
        return self._clock.now

    @property
    def engine(self) -> Engine:
        """The engine, for a dry run to take over when the simulation has ended."""
        return self._engine

    def play(self, step: Step) -> None:
        """Let the time of a step come, and take it."""
        event, member, part = step
        self.run_until(event.time - self._scenario.start)
        if member is None:
            self.set_failed([part], failed=event.kind is Kind.FAIL)
            return
        if event.kind is Kind.JOIN:
            self._join(member, step)
        elif event.kind is Kind.LEAVE:
            self._engine.unsubscribe(member.group, member.address)
            self.viewers.leave(member, self.now)
            self._free_ports[member.dpid].append(self._viewer_ports.pop(member))
        elif event.kind is Kind.SEND:
            self._start_sending(member)
        else:
            self._stop_sending(member)
        self._changed_at = self.now
        self._work()

    def set_failed(self, parts: list[Part], *, failed: bool) -> None:
        """Fail some parts at the same moment, or repair them."""
        ends = [end for part in parts for end in self.switches.set_failed(part, failed=failed)]
        links = (end for end in (*self._awaited_links, *ends) if end in self._scenario.cabling.far)
        self._awaited_links = set(filter(self.switches.is_up, links))
        for member in self._sender_ports:
            if not failed and (member.dpid,) in parts:
                self._starting[member] = self.now + _WAITING_PAUSE
        for stream in self.state.streams:
            if stream.root in ends or any(map(stream.confirmed.load, ends)):
                self.viewers.reconsider(stream.key.group)
        self._changed_at = self.now
        self._send_first_packets()
        self._work()

    def run_until(self, time: float) -> None:
        """Let time pass. The solver's turn comes when all events of a moment have been taken."""
        while self.now < time:
            self._solve()
            wakes_at = self._next_tick()
            self.before_moving_on(min(wakes_at, time))
            self._clock.advance(min(wakes_at, time))
            if not self._may_get_better():
                self._swept_at = self.now
            self._tick()

    def _join(self, member: Member, step: Step) -> None:
        end = self._viewer_ports[member] = self._plug_in(member.dpid)
        self.viewers.join(member, end, step.event.host)
        # The scenario has checked these values, and doing so again would cost more than the join.
        subscription = Subscription.model_construct(
            group=member.group,
            host=member.address,
            dpid=end[0],
            port=end[1],
            rate=step.event.rate,
            min_rate=step.event.min_rate,
            max_delay=step.event.max_delay,
        )
        self._engine.subscribe(subscription)

    def _start_sending(self, member: Member) -> None:
        end = self._sender_ports[member] = self._plug_in(member.dpid)
        self.switches.send(end, member.address, member.group)
        self._starting[member] = self.now + _WAITING_PAUSE
        self.viewers.senders[member.group] += 1
        self.viewers.reconsider(member.group)

    def _stop_sending(self, member: Member) -> None:
        end = self._sender_ports.pop(member)
        self.switches.plug(end, plugged=False)
        self._free_ports[member.dpid].append(end)
        self._starting.pop(member, None)
        self.viewers.senders[member.group] -= 1
        self.viewers.reconsider(member.group)

    def _plug_in(self, dpid: int) -> End:
        """Each member has a port of its own. Ports are used again, which bounds their number."""
        free = self._free_ports[dpid]
        end = free.pop() if free else self.switches.add_port(dpid)
        self.switches.plug(end, plugged=True)
        return end

    def _send_first_packets(self) -> None:
        """A source's first packet may come while its last stream is still being removed."""
        for member, until in list(self._starting.items()):
            end = self._sender_ports[member]
            if all(stream.root != end for stream in self.state.streams.of_group(member.group)):
                self.switches.send(end, member.address, member.group)
            if self.now >= until:
                del self._starting[member]

    def _may_get_better(self) -> bool:
        viewers, channels = self.viewers, self.state.audience.channels
        if viewers.dark or viewers.degraded or self._awaited_links or channels.has_alternatives:
            return True
        return self.state.ledger.has_backups

    def _next_tick(self) -> float:
        quiet, longest = self.now - self._changed_at, math.inf
        if self.switches.trees.has_old_versions or self._starting:
            longest = _MOVING_PAUSE
        elif quiet < LONGEST_WAIT and self._may_get_better():
            longest = _WAITING_PAUSE
        elif quiet >= _WAITING_PAUSE:
            quiet = math.inf
        pause = min(max(2 * quiet, _SHORTEST_PAUSE), longest, self._engine.rest)
        return max(self.now + pause, math.nextafter(self.now, math.inf))

    def _tick(self) -> None:
        self._send_first_packets()
        if self._awaited_links:
            self._engine.tick()  # A link that has failed often is found only by later probes.
        else:
            self._engine.tick_plans()
        if self.now - self._swept_at >= _SWEEP_PAUSE:
            self._swept_at = self.now
            self._engine.sweep()
        self._work()

    def _solve(self) -> None:
        for _ in range(_JOBS_A_STREAM * len(self.state.streams.all)):
            job = self._engine.next_job()  # Those that make room come first.
            if job is None:
                return
            self._engine.finish_job(job, self._solver.answer(job.question))
            if self._engine.has_work:  # Most trees stay as they are.
                self._work()

    def _work(self) -> None:
        engine, trees = self._engine, self.switches.trees
        for _ in range(_MOST_TURNS):
            engine.work()
            if not engine.has_work:
                break
        else:
            raise RuntimeError(f"the engine does not come to rest at {self.now:g} s")
        if trees.rule_changes != self._rule_changes:
            self._rule_changes, self._changed_at = trees.rule_changes, self.now
        if self._awaited_links:
            self._awaited_links.difference_update(self.state.topology.links)
        while trees.changed_streams:
            self.viewers.stream_changed(*trees.changed_streams.popitem())
        self.viewers.update(self.now)
