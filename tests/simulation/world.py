"""The rig, with everything in it able to fail."""

import heapq
import struct
from collections import Counter
from contextlib import nullcontext
from itertools import count

from qos_multicast_app.control.packets import RecordType
from tests.fakeswitch import udp_frame
from tests.fakeswitch.codec import Type
from tests.fakeswitch.packet import header_fields
from tests.model.driver import Driver
from tests.model.frames import pim_hello
from tests.model.rig import TICK, Host, Rig

from .scenery import ROUTER, UNDECLARED

_LLDP = b"\x88\xcc"


class World(Rig):
    """Host N3 shares the port of host N2. Each fault lasts for as long as its count is above 0."""

    def __init__(self, chance, config, links, has_pair=False, has_router=False, plans_ahead=False):
        self._plans_ahead = plans_ahead
        self.chance, self.drains, self._has_pair = chance, [], has_pair
        self.faults = Counter()  # By (kind, where).
        self.crash = None
        self.log = []
        self.conversations = []
        self.undeclared_rate = 0
        self._agenda, self._order = [], count()
        self._job, self._paused = None, 0
        self.router, self.router_hold = None, 20
        super().__init__(config, links)
        for dpid, switch in self.network.switches.items():
            mac, end = bytes([2, 0, 0, 0, dpid, 3]), self.hosts[10 * dpid + 2].end
            self.hosts[10 * dpid + 3] = Host(f"10.0.{dpid}.3", mac, end)
            switch.reject = lambda kind, body, dpid=dpid: self._rejection(dpid, kind, body)
        if has_router:
            self.router = Host(ROUTER, bytes([2, 0, 0, 0, 9, 9]), self.network.add_port(2))
            self._say_hello()

    @property
    def time(self):
        """The clock of faults, which no pause cuts short."""
        return self.now - self._paused

    def pause(self, seconds):
        self.now += seconds
        self._paused += seconds

    def note(self, *words):
        self.log.append(" ".join(map(str, (f"{self.now:.1f}", *words))))

    def later(self, seconds, action):
        heapq.heappush(self._agenda, (self.time + seconds, next(self._order), action))

    def suffer(self, seconds, kind, where=None):
        self.faults[kind, where] += 1
        self.later(seconds, lambda: self.faults.subtract([(kind, where)]))

    def places(self, kind):
        return [where for (each, where), active in self.faults.items() if each == kind and active]

    @property
    def is_calm(self):
        return not +self.faults

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            while self._agenda and self._agenda[0][0] <= self.time:
                heapq.heappop(self._agenda)[2]()
            self.apply_faults()
            for dpid in self.network.switches:
                if dpid not in self.driver.channels and not self.faults["away", dpid]:
                    self.connect(dpid)
            self._solve()
            self._send_undeclared()
            super().run(TICK)

    def converse(self, one, other):
        for sender, receiver in ((one, other), (other, one), (one, other)):
            frame = udp_frame(sender.mac, sender.address, receiver.address, dst_mac=receiver.mac)
            self.conversations.append((sender.end, frame))
            self.network.send(sender.end, frame)
            self.exchange(100)

    def drain(self, drains):
        self.drains = drains
        self.driver.engine.set_drains(drains)

    def check_rules(self):
        super().check_rules()
        self.check_flooding([self._broadcaster()])

    def _broadcaster(self):
        """Each switch's first host in turn. A loop shows from anywhere that reaches it."""
        switches = sorted(self.network.switches)
        return 10 * switches[next(self._order) % len(switches)] + 1

    def apply_faults(self):
        self.stalled = set(self.places("stalled"))
        silent = [self.links[link] for link in self.places("silent")]
        self.network.silent = {*silent, *(self.network.cables[end] for end in silent)}
        for dpid in self.places("away"):
            self.disconnect(dpid)

    def connect(self, dpid):
        super().connect(dpid)
        channel = self.driver.channels[dpid]
        send = channel.send

        def lossy(kind, xid, body=b""):
            is_probe = kind == Type.PACKET_IN and _LLDP in body[38:56]
            is_reply = kind in (Type.BARRIER_REPLY, Type.MULTIPART_REPLY)
            lost = "probes" if is_probe else "replies" if is_reply else None
            if not (self.faults[lost, dpid] and self.chance.random() < 0.6):
                send(kind, xid, body)

        channel.send = lossy

    def answer_query(self, host):
        if self.faults["queries", host.end] and self.chance.random() < 0.7:
            return
        slowest = self.config["igmp"]["query_response_interval"] - 3 * TICK
        delay = self.chance.uniform(0, slowest) if self.faults["slow hosts", None] else 0
        self.later(delay, lambda: self._report(host, RecordType.IS_EXCLUDE, sorted(host.groups)))

    def _say_hello(self):
        router = self.router
        self.network.send(router.end, pim_hello(router.mac, router.address, self.router_hold))
        self.later(2, self._say_hello)

    def _report(self, host, kind, groups):
        if groups and not (self.faults["reports", host.end] and self.chance.random() < 0.7):
            super()._report(host, kind, groups)

    def _rejection(self, dpid, kind, body):
        """Removals are spared: no switch refuses one for lack of room."""
        for where, refused_kind, refusal in self.places("rejects"):
            command = body[17] - 1 if kind == Type.FLOW_MOD else struct.unpack_from("!H", body)[0]
            if (where, refused_kind) == (dpid, kind) and command < 2:
                return refusal
        return None

    def _send_undeclared(self):
        """One packet stands for a tick's worth."""
        if source := self.sources.get(UNDECLARED):
            fields = {**header_fields(self._packet(UNDECLARED)), "in_port": source.end[1]}
            if flow := self.network.switches[source.end[0]].tables.lookup(0, fields):
                flow.octets += round(self.undeclared_rate * TICK / 8)

    def _solve(self):
        """The solver takes a tick over each question, unless it is late or hangs."""
        with self._lurking():
            if self._job and not self.faults["late solver", None]:
                job, self._job = self._job, None
                if self.faults["dead solver", None]:
                    self.driver.engine.finish_job(job, None)
                else:
                    self.driver.answer(job)
            self._job = self._job or self.driver.engine.next_job()

    def _paired(self, config):
        first, second, *rest = config["channels"]
        channels = [first | {"apart_from": second["group"]}, second, *rest]
        return config | {"channels": channels} if self._has_pair else config

    def _lurking(self):
        return self.crash.lurking() if self.crash else nullcontext()

    def _new_driver(self):
        world, self._job = self, None

        class Fragile(Driver):
            def tick(self, now):
                self.clock.advance(now)
                with world._lurking():
                    self.engine.tick()

            def reconfigure(self, config):
                super().reconfigure(world._paired(config))

            def work(self):
                with world._lurking():
                    super().work()

            def take(self, dpid, message):
                with world._lurking():
                    super().take(dpid, message)

        driver = Fragile(self._paired(self.config), self.disconnect, self.now)
        driver.engine.set_drains(self.drains)
        if self._plans_ahead:
            driver.engine._optimiser.repairs.least_streams = 1
        for name in ("decided", "warn", "crashed"):
            record = getattr(driver.notes, name)

            def both(*words, record=record, **fields):
                self.note("  ", words[-1])
                record(*words, **fields)

            setattr(driver.notes, name, both)
        return driver
