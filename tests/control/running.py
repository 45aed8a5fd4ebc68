"""The engine above its switches: a dataplane that confirms each change and each mark at once."""

import math
from unittest.mock import Mock

from qos_multicast_app.config import Config, Subscription
from qos_multicast_app.control.network.ports import PortDescription, Role
from qos_multicast_app.control.optimiser.optimiser import Optimiser
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.renditions import Chooser
from qos_multicast_app.control.streams.changes import Confirmed
from qos_multicast_app.control.streams.ingress import SourceMarked
from qos_multicast_app.control.streams.reconciler import Streams
from tests.fakeswitch import udp_frame

from .contexts import recorded_context
from .networks import GROUP, SOURCE, TRIANGLE, M, Network

STEP = 1 / 8


def _ignore(*_):
    """Cheaper than a mock, for calls that no test looks at."""


class Running:
    """Streams, renditions and the optimiser's queues on a `Network`."""

    def __init__(self, channels, links=TRIANGLE, figures=None, **settings):
        self.network = Network(links, figures)
        self.context = context = recorded_context(
            Config(channels=channels, **settings), self.network
        )
        self.clock, self.notes, self.dataplane = context.clock, context.observer, context.dataplane
        self.streams = Streams(context, discovery=Mock(), host_search=Mock())
        self.chooser, self.optimiser = (
            Chooser(context, self.streams),
            Optimiser(context, self.streams),
        )
        self._confirmations, self._marks, self.answers_marks = [], [], True
        trees, self.dataplane.is_reading = self.dataplane.trees, False
        trees.install = lambda key, change: self._confirmations.append(
            Confirmed(key, change.ticket)
        )
        trees.lagging, trees.is_settled, trees.prepare = lambda _: (), lambda *_: True, _ignore
        self.dataplane.mark_source = lambda *mark: self._marks.append(SourceMarked(*mark))
        self.dataplane.changing_switches, trees.lingers_at = lambda _: (), lambda _: False
        self.dataplane.readings.share = lambda *_: math.inf
        context.ports.followers.append(self.streams.port_changed)
        for end, speed in list(self.network.bandwidth.items()):
            context.ports.update(end, PortDescription(bytes(6), speed, True))
            if end not in self.network.links:
                context.ports.set_role(context.ports[end], Role.HOSTS)
        self.work()

    def send(self, group=GROUP, source="10.0.0.1", end=SOURCE, size=1400):
        """Have a packet meet no rule, and return the stream that then enters at its port."""
        frame = udp_frame(bytes(6), source, group, payload=bytes(size))
        self.streams.packet_heard(StreamKey(0, source, group), self.context.ports[end], frame)
        self.work()
        own = self.context.streams.of_group(group)
        return next((s for s in own if (s.root, s.key.source) == (end, source)), None)

    def join(self, end, group=GROUP, **wishes):
        address = f"10.1.{end[0]}.{end[1]}"
        place = {"dpid": end[0], "port": end[1]}
        self.context.audience.subscribe(Subscription(group=group, host=address, **place, **wishes))
        return self.work()

    def plug(self, end, up):
        self.context.ports.update(end, PortDescription(bytes(6), 100 * M, up))
        return self.work()

    def work(self):
        is_busy = True
        while is_busy:
            while self._confirmations:
                self.streams.answered(self._confirmations.pop(0))
            while self._marks and self.answers_marks:
                self.streams.roles.marked(self._marks.pop(0))
            if changes := self.network.take_changes():
                self.streams.topology_changed(changes, self.optimiser.take_repairs(changes))
            joins = self.context.audience.take_changes()
            self.chooser.audience_changed(joins)
            self.chooser.work()
            self.streams.audience_changed(joins)
            settled = self.streams.work()
            self.optimiser.follow(settled)
            self.chooser.follow(settled)
            self.chooser.work()
            has_answers = self._confirmations or (self._marks and self.answers_marks)
            is_busy = has_answers or self.streams.has_work or self.chooser.has_work
        if self.notes.crashes:
            raise self.notes.crashes[0]
        return self

    def run(self, seconds, step=STEP):
        for _ in range(round(seconds / step)):
            self.clock.now += step
            for part in (self.chooser, self.streams, self.optimiser):
                part.tick()
            self.work()
        return self

    def told(self, kind):
        """The texts of one kind of event since the last call."""
        events, self.notes.decisions = self.notes.decisions, []
        return [each["text"] for each in events if each["kind"] == kind]
