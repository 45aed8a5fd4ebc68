"""One stream's rollout, over switches that take their rules only when a test lets them."""

import math
from types import SimpleNamespace

from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.streams.changes import Change, Confirmed
from qos_multicast_app.openflow.rollout import Rollout
from qos_multicast_app.openflow.rules.cascade import POLICER_MARGIN
from qos_multicast_app.openflow.rules.pipeline import version_of
from tests.control.networks import ABLE, GROUP, SOURCE, Network, plan_of

STREAM = StreamKey(0, "10.0.0.1", GROUP)


class Switch:
    """Stands for a switch and for its tables."""

    def __init__(self, dpid):
        self.tables, self.abilities, self.ready = self, ABLE, True
        self.connection = SimpleNamespace(progress_at=float(dpid))
        self.shares = SimpleNamespace(is_confirmed=True)
        self.rules, self.wanted, self.is_busy = {}, {}, False

    def prepare(self, stream, rules):
        return None

    def want(self, stream, rules, prepared):
        assert stream == STREAM
        self.is_busy |= rules != self.wanted
        self.wanted = rules
        return not self.is_busy

    def has_confirmed(self, stream):
        assert stream == STREAM
        return not self.is_busy


class Switches:
    def __init__(self, links):
        self.network = Network(links)
        self.all = {dpid: Switch(dpid) for dpid in self.network.switches}
        self.ticket = 0
        self.restart()

    def restart(self):
        self.events = []
        self.rollout = Rollout(STREAM, self.all, self.events.append, version=0)

    def plan(self, routes, **options):
        return plan_of(self.network, routes, **options)

    def install(self, plan, new_version=False, switches=None, spared=(), **more):
        self.ticket += 1
        self.events.clear()
        change = Change(self.ticket, plan, new_version, switches, spared, **more)
        self.rollout.install(change)

    def run(self, plan, **options):
        self.install(plan, **options)
        self.settle()
        assert self.is_confirmed

    @property
    def is_confirmed(self):
        return self.events == [Confirmed(STREAM, self.ticket)]

    def busy(self):
        return [dpid for dpid, switch in self.all.items() if switch.is_busy]

    def confirm(self, *dpids):
        for dpid in dpids:
            switch = self.all[dpid]
            assert switch.is_busy
            switch.rules, switch.is_busy = switch.wanted, False
            self.rollout.answered(dpid, None)

    def settle(self, but=()):
        while busy := [dpid for dpid in self.busy() if dpid not in but]:
            self.confirm(busy[0])

    def rules(self):
        return {dpid: switch.rules for dpid, switch in self.all.items() if switch.rules}

    def versions(self):
        labels = {version_of(place.eth_dst) for own in self.rules().values() for place in own}
        return labels - {None}

    def sent(self, source=SOURCE):
        """The bits a second that each end sends. No end sends a packet twice."""
        sent, arrivals = {}, [(source, None, math.inf)]
        for (dpid, in_port), mac, rate in arrivals:
            rules = self.all[dpid].rules.items()
            matching = (r for p, r in rules if (p.in_port, p.eth_dst) == (in_port, mac))
            for limit, branches in (stage for rule in matching for stage in rule.stages):
                rate = min(rate, _booked(limit)) if limit else rate
                for (port, label, _), _ in branches:
                    assert (dpid, port) not in sent
                    sent[dpid, port] = rate
                    if link := self.network.links.get((dpid, port)):
                        arrivals.append((link.hop.into, label, rate))
        return sent


def _booked(limit):
    rate = 1000 * limit.kilobits_a_second
    return round(rate / POLICER_MARGIN) if rate % 1_000_000 else rate


def loads(plan):
    return {end: plan.load(end) for end in plan.ends()}
