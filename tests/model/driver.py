"""Carries bytes between the controller and fake switches, as the Ryu app does for real ones."""

import re
from collections import Counter, defaultdict

from qos_multicast_app.config import Config
from qos_multicast_app.config.names import Names
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.optimiser.questions import Question
from qos_multicast_app.openflow.sessions import Sessions
from qos_multicast_app.openflow.wire.framing import split
from qos_multicast_app.runtime.views import tree_views
from qos_multicast_app.runtime.worker import Solver


class Injected(Exception):
    """An internal error that a test has caused on purpose."""


_NAMES = Names(Config(switches=[{"dpid": dpid, "name": "x"} for dpid in range(1, 100)]))


def _nameable(text):
    """Every switch that the engine speaks of can be given its name, and no part is missing."""
    assert text and not re.search(r"\bNone\b", text), text
    assert not re.search(r"(switch|link) [1-9]\d?\b", _NAMES.put_into(text)), text
    return text


class Notes:
    def __init__(self):
        self.lines, self.warnings, self.crashes, self.join_times = [], [], [], []
        self.bad_packets, self.refusals, self.switch_errors = Counter(), Counter(), Counter()
        self.events = defaultdict(list)  # The fields of each, by kind.
        self.decisions = []  # The whole events, in their order.

    def decided(self, kind, text, **fields):
        self.lines.append(_nameable(text))
        self.events[kind].append(fields)
        self.decisions.append({"kind": kind, "text": text, **fields})

    def warn(self, text):
        self.warnings.append(_nameable(text))

    def crashed(self, error):
        self.crashes.append(error)

    def joined(self, seconds):
        self.join_times.append(seconds)

    def refused(self, cause):
        self.refusals[cause] += 1

    def bad_packet(self, cause):
        self.bad_packets[cause] += 1

    def switch_error(self, kind):
        self.switch_errors[kind] += 1


class Driver:
    """The controller carries on after an internal error, but a test does not, unless it made it."""

    def __init__(self, config, hang_up, now, generation=None):
        config, self.notes, self.clock = Config.model_validate(config), Notes(), Clock(now)
        self.sessions = Sessions(config, self.clock, self.notes, hang_up, generation)
        self.engine = Engine(config, self.clock, self.sessions, self.notes)
        self.state = self.engine.state
        self.channels = {}
        self._solver = Solver()

    def connect(self, dpid, channel):
        self.channels[dpid] = channel
        self.sessions.connect(dpid, first_xid=0)

    def disconnect(self, dpid):
        if channel := self.channels.pop(dpid, None):
            channel.close()
            self.sessions.disconnect(dpid)

    def reconfigure(self, config):
        self.engine.reconfigure(Config.model_validate(config))

    def tick(self, now):
        self.clock.advance(now)
        self.engine.tick()
        if job := self.engine.next_job():
            self.answer(job)

    def answer(self, job):
        """Without a time limit, so that a run does not depend on the machine's speed."""
        question = job.question
        if isinstance(question, Question):
            question = question._replace(time_limit=None)
        self.engine.finish_job(job, self._solver.answer(question))

    def deliver(self, dpid, data):
        for message in split(data)[0]:
            self.take(dpid, message)

    def take(self, dpid, message):
        self.sessions.receive(dpid, message)

    def work(self):
        self.engine.work()
        for _ in range(1000):
            if not self.engine.has_work:
                return
            self.engine.work()
        raise AssertionError("the controller never comes to rest")

    def receive(self):
        for dpid, channel in list(self.channels.items()):
            self.deliver(dpid, channel.read())
        self.work()
        for dpid, data in self.sessions.take_bytes().items():
            self.channels[dpid].write(data)
        for count, error in enumerate(self.notes.crashes):
            # An injected error may swallow a confirmation, which the deadline then notices.
            is_aftermath = count and "waits for nothing" in str(error)
            if not isinstance(error, Injected) and not is_aftermath:
                raise error

    def stream(self, group):
        (stream,) = self.state.streams.of_group(group)
        return stream

    def tree(self, group):
        return next(tree_views.trees(self.state, group))

    def receivers(self, group):
        trees = tree_views.trees(self.state, group)
        return {r.host: (r.state, r.reason) for tree in trees for r in tree.receivers}

    def reservations(self):
        return {
            (link.src, link.dst): link.reserved for link in tree_views.topology(self.state).links
        }
