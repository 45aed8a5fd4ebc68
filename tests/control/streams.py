"""Streams that share a network, on switches that confirm each plan at once."""

from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.planner import Planner
from qos_multicast_app.control.planning.plans import Refusal
from qos_multicast_app.control.planning.room import AvailableRoom
from qos_multicast_app.control.planning.stream import Fault, Recheck, State, Stream
from qos_multicast_app.control.sharing.readings import SourcesPolled
from tests.model.recomputation import check_plan

from .contexts import context_with
from .networks import PLAIN, PROTECTED, SOURCE, Network, host, plan_of

REJECTED = Refusal("switch", "it rejected a rule")


class Streams:
    def __init__(self, links, figures=None):
        self.network = network = Network(links, figures)
        self.context = context = context_with(topology=network)
        self.all, self.ledger = context.streams.all, context.ledger
        self.planner = Planner(context)
        self.preemption = self.planner.preemption

    def add(self, routes=None, detours=(), priority=0, channel=None, is_declared=True):
        """A stream that runs as `plan_of` describes, whether or not there is room."""
        key = StreamKey(0, "10.0.0.1", f"239.1.1.{len(self.all) + 1}")
        channel = channel or (PROTECTED if detours else PLAIN)
        channel = channel.model_copy(update={"priority": priority}) if is_declared else None
        stream = self.context.streams.add(Stream(key, State.STABLE, channel, root=SOURCE))
        for route, demand in (routes or {}).items():
            self.join(stream, host(route[-1]), demand)
        self._confirm(stream, plan_of(self.network, routes or {}, channel, detours))
        return stream

    def join(self, stream, end, demand):
        stream.receivers.update(str(end), {end: demand}, 0)

    def leave(self, stream, end):
        stream.receivers.update(str(end), {}, 0)

    def measure(self, stream, rate):
        """Have an undeclared stream's source found to send so much."""
        shares = self.context.shares
        shares.make_room()
        shares.sources_polled(SourcesPolled(SOURCE[0], [stream.key], {stream.key: rate}))
        self.context.clock.now += 1
        shares.tick(is_recovering=False, is_repairing=False)

    def blame(self, stream, dpid, intact=True):
        stream.faults[dpid] = Fault(REJECTED, intact)

    def available(self, stream):
        return AvailableRoom(self.context, self.preemption, stream)

    def decide(self, stream, recheck=Recheck.NONE):
        stream.recheck = recheck
        decision = self.planner.decide(stream)
        if decision.claims is not None:
            self.ledger.claim(stream.key, decision.claims)
        if stream.root:
            check_plan(decision.plan, self.network)
        self._confirm(stream, decision.plan)
        return decision

    def review(self, stream):
        return self.decide(stream, Recheck.TREE)

    def _confirm(self, stream, plan):
        stream.confirmed, stream.unconfirmed, stream.proposal = plan, [], None
        stream.receivers.changed, stream.recheck = {}, Recheck.NONE
        self.ledger.book_whole(stream.key, [plan])
