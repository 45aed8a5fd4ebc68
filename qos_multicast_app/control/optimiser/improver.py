"""Hands trees to the configured algorithm, one at a time, and proposes what comes back."""

import math
from typing import NamedTuple

from qos_multicast_app.config import Channel
from qos_multicast_app.text import Text

from ..base.context import Context
from ..network.paths import TOLERANCE_MS, search
from ..network.topology import End, Hop, Topology
from ..planning.plans import Plan
from ..planning.stream import Proposal, Stream
from ..streams.machine import Machine
from .questions import Answer, Arcs, Question

_GRAFTED = "graft"  # Shown as a tree's algorithm when only admission has shaped it.
_DEEP_SECONDS = 0.5  # For `auto`'s second, longer search. A join's question may wait behind it.
_MOST_SECONDS = 5.0  # For any other algorithm, some of which would run for hours.


class Figures(NamedTuple):
    """How good the tree for a set of grants could be."""

    lower_bound: float
    shortest_path_cost: float
    algorithm: str | None = None  # Set if the configured algorithm had no usable tree.


class _Graph(NamedTuple):
    """The links as the solver knows them. Delays waver, and matter only under a bound."""

    revision: int
    delay_revision: int
    hops: list[Hop]
    numbers: dict[End, int]
    arcs: Arcs


class TreeJob(NamedTuple):
    """A question about one stream's tree, with the revisions for which its answer holds."""

    stream: Stream
    revision: int
    graph: _Graph
    question: Question


class Improver:
    """The queues of streams whose trees may be made cheaper.

    Trees whose receivers changed come first. Idle time goes to the rest, and then to longer
    searches.
    """

    def __init__(self, context: Context, machine: Machine) -> None:
        self._context, self._machine, self._ledger = context, machine, context.ledger
        self._urgent: dict[Stream, None] = {}
        self._idle: dict[Stream, None] = {}
        self._deep: dict[Stream, None] = {}
        self._constrained: dict[Stream, None] = {}  # Last solved while some link lacked room.
        self._inherited: dict[Stream, None] = {}  # Not solved until their receivers have reported.
        self._releases_seen = 0
        self._figures: dict[Stream, Figures] = {}
        self._faults: dict[Stream, tuple[str, str]] = {}  # A user's function, and how it failed.
        self._failed: dict[Stream, int] = {}
        self._graph = _Graph(-1, -1, [], {}, [])
        self._surveyed = (-1, -1)  # The revisions for which all streams were queued.

    def algorithm(self, channel: Channel | None) -> str:
        """The name of the algorithm that is configured for a channel."""
        return (channel and channel.algorithm) or self._context.config.algorithm

    def figures(self, stream: Stream) -> Figures:
        """How cheap a stream's tree could be: the solver's word, or until then an estimate."""
        known = self._figures.get(stream, Figures(0, 0))
        if not known.shortest_path_cost and stream.root:
            estimate = _estimate(stream.confirmed, self._context.topology)
            known = self._figures[stream] = Figures(*estimate, known.algorithm)
        return known

    def fault(self, stream: Stream) -> str | None:
        """How a user's function failed on a stream, unless it has given a tree since."""
        name, cause = self._faults.get(stream, (None, None))
        is_needed = name == self.algorithm(stream.channel) and len(stream.confirmed.nodes) > 1
        return cause if is_needed else None

    def consider(self, stream: Stream, urgent: bool) -> None:
        """Queue a stream, ahead of idle work if its receivers' needs have changed."""
        self._figures.pop(stream, None)
        (self._urgent if urgent else self._idle)[stream] = None

    def survey(self) -> None:
        """Queue the streams that may have a cheaper tree now: all, if the links have changed."""
        topology, streams = self._context.topology, self._context.streams
        if self._releases_seen != self._ledger.releases():
            self._releases_seen = self._ledger.releases()
            self._idle.update(self._constrained)
            self._constrained.clear()
        for stream in [each for each in self._inherited if not each.receivers.stale]:
            self._idle[stream] = self._inherited.pop(stream)
        revisions = (topology.revision, topology.delay_revision)
        if revisions != self._surveyed and not self._urgent and not self._idle:
            is_new = topology.revision != self._surveyed[0]
            self._idle = dict.fromkeys(s for s in streams if is_new or s.confirmed.has_bounds)
            self._surveyed = revisions

    def forget(self, stream: Stream) -> None:
        """Drop a stream that has ended."""
        self._dequeue(stream)
        self._figures.pop(stream, None)
        self._faults.pop(stream, None)
        self._failed.pop(stream, None)

    def next_job(self) -> TreeJob | None:
        """The question for the first stream in the queues that has a tree to improve."""
        if not self._context.topology.links:
            return None  # The solver would take a question without arcs to be about the last ones.
        for queue in (self._urgent, self._idle, self._deep):
            while queue:
                stream = next(iter(queue))
                self._dequeue(stream)
                plan = stream.confirmed
                if stream.receivers.stale:
                    self._inherited[stream] = None
                elif plan.root and len(plan.nodes) > 1 and stream.root:
                    return self._job(stream, plan.root[0], deep=queue is self._deep)
        return None

    def finish(self, job: TreeJob, answer: Answer) -> None:
        """Propose the answer's tree to the state machine, if it is current and worth the move."""
        stream, question, topology = job.stream, job.question, self._context.topology
        self._faults.pop(stream, None)
        if answer.is_fault and answer.error and stream in self._context.streams:
            self._faults[stream] = question.algorithm, answer.error
        if stream.revision != job.revision or not stream.root:
            return  # Whatever raised the revision has queued the stream again.
        if job.graph.revision != topology.revision:
            self._idle[stream] = None
            return
        usable = _meets_bounds(question, answer)
        label = _GRAFTED if not usable else "auto" if answer.error else None
        if label and not self._figures.get(stream, Figures(0, 0)).algorithm:
            cause = answer.error or f"the tree of {question.algorithm} misses a bound"
            template = "{stream} falls back on {label}: {cause}"
            text = Text(template, stream=stream.key, label=label, cause=cause)
            fields = {"action": "fell_back", "algorithm": label, **stream.event_fields()}
            self._context.observer.decided("tree", text, **fields)
        self._figures[stream] = Figures(answer.lower_bound, answer.shortest_path_cost, label)
        if not usable:
            return
        # A named algorithm is there to be studied, so its tree is taken whatever it costs.
        is_auto, old = "auto" in (label, question.algorithm), stream.confirmed
        goal = self._goal(old) if is_auto and question.goal == math.inf else question.goal
        if not is_auto or answer.cost < goal:
            parents = {hop.into[0]: hop for hop in map(job.graph.hops.__getitem__, answer.arcs)}
            if any(node.parent != parents.get(dpid) for dpid, node in old.nodes.items()):
                self._machine.propose(stream, Proposal(job.revision, parents))
                return
        if is_auto and answer.lower_bound < goal and question.time_limit is None:
            self._deep[stream] = None

    def give_up(self, job: TreeJob) -> None:
        """Take a job on which the solver died or hung. As it may be why, it gets one more try."""
        if self._failed.get(job.stream) != job.revision and job.stream.root:
            self._failed[job.stream] = job.revision
            self._idle[job.stream] = None

    def _goal(self, plan: Plan) -> float:
        """The cost below which a tree of `auto` is worth a move."""
        return plan.cost(self._context.topology) * (1 - self._context.config.move_threshold)

    def _dequeue(self, stream: Stream) -> None:
        for queue in (self._urgent, self._idle, self._deep, self._constrained, self._inherited):
            queue.pop(stream, None)

    def _job(self, stream: Stream, root: int, deep: bool) -> TreeJob:
        plan, topology = stream.confirmed, self._context.topology
        graph = self._current_graph(with_delays=plan.has_bounds)
        receivers: dict[int, tuple[float, float]] = {}
        for dpid, node in plan.nodes.items():
            for rate, _, deadline, child, _ in node.needs.values():
                if child is None:
                    known = receivers.get(dpid)
                    receivers[dpid] = (
                        (max(rate, known[0]), min(deadline, known[1]))
                        if known
                        else (rate, deadline)
                    )
        highest, limits = plan.nodes[root].total.rate, {}
        for end in self._ledger.tight_ends(graph.numbers, highest):
            room = max(self._ledger.room(end, stream.key, stream.priority), plan.load(end))
            if room < highest:
                limits[graph.numbers[end]] = room
        for dpid in topology.absent:
            limits.update((graph.numbers[end], 0) for end in topology.incoming[dpid])
        if avoids := topology.avoided_by(stream.key):
            avoided = (hop.out for hop in graph.hops if avoids(hop))
            limits.update((graph.numbers[end], plan.load(end)) for end in avoided)
        shares = self._context.shares.undeclared
        if not plan.channel and (width := shares.width(stream.key)):
            narrow = (end for end in graph.numbers if shares.room(stream.key, end) < width)
            limits.update((graph.numbers[end], 0) for end in narrow)
        if limits:
            self._constrained[stream] = None
        algorithm = self.algorithm(stream.channel)
        question = Question(
            arcs=graph.arcs,
            limits=limits,
            source=root,
            receivers=receivers,
            algorithm=algorithm,
            start=[graph.numbers[hop.out] for hop in plan.hops() if hop.out in graph.numbers],
            time_limit=_DEEP_SECONDS if deep else None if algorithm == "auto" else _MOST_SECONDS,
            goal=self._goal(plan) if algorithm == "auto" else math.inf,
        )
        return TreeJob(stream, stream.revision, graph, question)

    def _current_graph(self, with_delays: bool) -> _Graph:
        topology = self._context.topology
        is_stale = with_delays and self._graph.delay_revision != topology.delay_revision
        if is_stale or self._graph.revision != topology.revision:
            # Sorted, so that the same network gives the same trees after a restart.
            links = [topology.links[end] for end in sorted(topology.links)]
            self._graph = _Graph(
                topology.revision,
                topology.delay_revision,
                [link.hop for link in links],
                {link.hop.out: number for number, link in enumerate(links)},
                [(link.hop.src, link.hop.dst, link.cost, link.delay) for link in links],
            )
        return self._graph


def _meets_bounds(question: Question, answer: Answer) -> bool:
    """Whether the tree, which the solver has checked, brings every receiver its stream in time."""
    if all(bound == math.inf for _, bound in question.receivers.values()):
        heads = {question.arcs[arc][1] for arc in answer.arcs}
        return question.receivers.keys() - heads <= {question.source}
    children: dict[int, list[tuple[int, float]]] = {}
    for tail, head, _, delay in (question.arcs[arc] for arc in answer.arcs):
        children.setdefault(tail, []).append((head, delay))
    reached = [(question.source, 0.0)]
    for dpid, delay in reached:
        reached += [(child, delay + more) for child, more in children.pop(dpid, ())]
    delays = dict(reached)
    return all(
        dpid in delays and delays[dpid] <= bound + TOLERANCE_MS
        for dpid, (_, bound) in question.receivers.items()
    )


def _estimate(plan: Plan, topology: Topology) -> tuple[float, float]:
    """Until the solver has answered: a lower bound, and the cost of the shortest paths.

    No tree costs less than the best path to its dearest receiver.
    """
    if not plan.root or len(plan.nodes) == 1:
        return 0, 0
    reached = search(topology, plan.root[0], lambda cost, link: cost + link.cost)
    loads: dict[End, int] = {}
    bound = 0.0
    for dpid, node in plan.nodes.items():
        rate = max((need.rate for need in node.needs.values() if need.child is None), default=0)
        if dpid in reached:
            bound = max(bound, rate * reached[dpid].distance)
            while (hop := reached[dpid].hop) and loads.get(hop.out, 0) < rate:
                loads[hop.out], dpid = rate, hop.src
    return bound, sum(topology.links[end].cost * rate for end, rate in loads.items())
