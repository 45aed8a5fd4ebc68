"""A switch, and its side of the conversation with each controller."""

import random
import struct
from collections import Counter, deque
from dataclasses import dataclass
from enum import IntEnum

from . import codec, statistics
from .codec import ANY, HEADER, Refusal, Refused, Reserved, Type, require
from .habits import checked
from .pipeline import Copy, run_actions
from .tables import Tables

Role = IntEnum("Role", "NO_CHANGE EQUAL MASTER SLAVE", start=0)
_SEND_FLOW_REMOVED = 1
_REFRESH_SECONDS, _EARLY_REFRESHES = 0.5, 0.1
_MODIFICATIONS = (Type.FLOW_MOD, Type.GROUP_MOD, Type.METER_MOD)
_FOR_MASTERS = {*_MODIFICATIONS, Type.PACKET_OUT}


@dataclass
class Port:
    speed: float
    up: bool = True
    packets: int = 0
    octets: int = 0
    received: int = 0
    received_octets: int = 0


class Switch:
    """Set `reject` to a function of (message type, body) that returns a Refusal or None.

    It refuses what it `lacks`, and its features say so only if it `admits` that. If it `listens`
    for its controllers, it sends them no packets until they ask. `habits.py` lists its `habits`.

    One that is `out_of_step` is Open vSwitch on a machine of its own: it refreshes its flows'
    counters twice a second at its own phase, and now and then out of turn.
    """

    def __init__(
        self, dpid, *, tables=254, meters=200_000, lacks=(), admits=True, listens=False, habits=(),
        out_of_step=False,
    ):  # fmt: skip
        self.dpid = dpid
        self.tables = Tables(tables, meters, lacks, checked(habits))
        self.admits, self.listens = admits, listens
        self.ports = {}
        self.channels = []
        self.now = 0.0
        self.generation = None
        self.refresh_seconds = {"flows": 0, "meters": 0}  # How seldom it updates their counters.
        self.refreshed = {}  # What it then reports: by counter, the period and the counts.
        self.out_of_step, self.chance = out_of_step, random.Random(dpid)
        self._next_refresh = self.chance.uniform(0, _REFRESH_SECONDS)
        self.reject = lambda kind, body: None
        self.transmit = lambda outputs: None  # The network takes packet-outs from here.
        self.refusals = []
        self.received = Counter()

    def connect(self):
        self.channels.append(Channel(self))
        return self.channels[-1]

    def wipe(self):
        old = self.tables
        self.tables = Tables(old.table_count, old.max_meters, old.lacks, old.habits)

    def advance(self, now):
        self.now = now
        self.tables.expire(now)
        self.announce_removals()
        if self.out_of_step and now >= self._next_refresh:
            for flow in self.tables.flows.values():
                flow.refreshed = (flow.packets, flow.octets)
            is_early = self.chance.random() < _EARLY_REFRESHES
            pause = _REFRESH_SECONDS * (self.chance.random() if is_early else 1)
            self._next_refresh = max(self._next_refresh + pause, now)

    def is_up(self, number):
        return number in self.ports and self.ports[number].up

    def add_port(self, speed, number=None):
        number = number or len(self.ports) + 1
        self.ports[number] = Port(speed)
        self._announce_port(number, reason=0)
        return number

    def set_port(self, number, *, up):
        if self.ports[number].up != up:
            self.ports[number].up = up
            self._announce_port(number, reason=2)

    def packet_in(self, copy, max_length):
        flow, length = copy.flow, len(copy.frame)
        is_miss = flow is not None and flow.priority == 0 and not flow.match
        table, cookie = (flow.table, flow.cookie) if flow else (0, 2**64 - 1)
        match = {"in_port": (copy.in_port, ANY)}
        if copy.metadata:
            match["metadata"] = (copy.metadata, codec.full_mask("metadata"))
        body = struct.pack("!IHBBQ", ANY, length, not is_miss, table, cookie)
        body += codec.encode_match(match) + bytes(2) + copy.frame[:max_length]
        self._announce(Type.PACKET_IN, body)

    def announce_removals(self):
        for flow, reason in self.tables.removed:
            if flow.flags & _SEND_FLOW_REMOVED:
                age = int(self.now - flow.added)
                body = struct.pack("!QHBBI4x", flow.cookie, flow.priority, reason, flow.table, age)
                body += struct.pack(
                    "!HHQQ", flow.idle_timeout, flow.hard_timeout, flow.packets, flow.octets
                )
                self._announce(Type.FLOW_REMOVED, body + codec.encode_match(flow.match))
        self.tables.removed.clear()

    def _announce_port(self, number, reason):
        may_be_live = reason != 2 or "misreports restored ports" not in self.tables.habits
        body = struct.pack("!B7x", reason) + statistics.describe_port(self, number, may_be_live)
        self._announce(Type.PORT_STATUS, body)

    def _announce(self, kind, body):
        for channel in self.channels:
            if kind == Type.PACKET_IN and not channel.wants_packets:
                continue
            if channel.greeted and (channel.role != Role.SLAVE or kind == Type.PORT_STATUS):
                channel.send(kind, 0, body)


class Channel:
    """One controller's connection: `write` to it, let it `step`, and `read` its answers."""

    def __init__(self, switch):
        self.switch = switch
        self.role = Role.EQUAL
        self.greeted = False
        self.waiting = deque()
        self.on_answer = lambda: None
        self._partial = b""
        self._answers = [codec.message(Type.HELLO, 0)]
        self._config = struct.pack("!HH", 0, 0 if switch.listens else 128)

    @property
    def wants_packets(self):
        return any(self._config[2:])

    def close(self):
        self.switch.channels.remove(self)
        self.waiting.clear()

    def write(self, data):
        data, offset = self._partial + bytes(data), 0
        while offset + HEADER.size <= len(data):
            length = HEADER.unpack_from(data, offset)[2]
            assert length >= HEADER.size, "the stream has lost its framing"
            if offset + length > len(data):
                break
            self.waiting.append(data[offset : offset + length])
            offset += length
        self._partial = data[offset:]

    def read(self):
        answers, self._answers = self._answers, []
        return b"".join(answers)

    def exchange(self, data):
        """Handle all of `data` at once and return the answers."""
        self.write(data)
        while self.waiting:
            self.step()
        return self.read()

    def step(self):
        """Handle the oldest waiting message."""
        request = self.waiting.popleft()
        try:
            self._handle(request)
        except Refused as error:
            self._refuse(request, error.refusal)
        except struct.error:
            self._refuse(request, Refusal.BAD_LENGTH)
        self.switch.announce_removals()

    def send(self, kind, xid, body=b""):
        self._answers.append(codec.message(kind, xid, body))
        self.on_answer()

    def _refuse(self, request, refusal):
        self.switch.refusals.append(refusal)
        body = struct.pack("!HH", *refusal.value)
        self.send(Type.ERROR, HEADER.unpack_from(request)[3], body + request[:64])

    def _handle(self, request):
        version, kind, _, xid = HEADER.unpack_from(request)
        body, switch = request[HEADER.size :], self.switch
        switch.received[kind] += 1
        require(version == codec.VERSION or kind == Type.HELLO, Refusal.BAD_VERSION)
        if kind in _FOR_MASTERS:
            require(self.role != Role.SLAVE, Refusal.IS_SLAVE)
        match kind:
            case Type.BARRIER_REQUEST:
                self.send(Type.BARRIER_REPLY, xid)
            case _ if kind in _MODIFICATIONS:
                self._modify(kind, body)
            case Type.PACKET_OUT:
                self._packet_out(body)
            case Type.HELLO | Type.ECHO_REPLY:
                self.greeted = True
            case Type.ECHO_REQUEST:
                self.send(Type.ECHO_REPLY, xid, body)
            case Type.FEATURES_REQUEST:
                self.greeted = True
                features = struct.pack("!Q4xB3xI4x", switch.dpid, switch.tables.table_count, 0x4F)
                self.send(Type.FEATURES_REPLY, xid, features)
            case Type.SET_CONFIG:
                self._config = body
            case Type.GET_CONFIG_REQUEST:
                self.send(Type.GET_CONFIG_REPLY, xid, self._config)
            case Type.MULTIPART_REQUEST:
                for part in statistics.reply_bodies(switch, body):
                    self.send(Type.MULTIPART_REPLY, xid, part)
            case Type.ROLE_REQUEST:
                self._change_role(xid, *struct.unpack("!I4xQ", body))
            case _:
                raise Refused(Refusal.BAD_TYPE)

    def _modify(self, kind, body):
        tables = self.switch.tables
        if refusal := self.switch.reject(kind, body):
            raise Refused(refusal)
        if kind == Type.FLOW_MOD:
            tables.modify_flows(body, self.switch.now)
        elif kind == Type.GROUP_MOD:
            tables.modify_group(body)
        else:
            tables.modify_meter(body)

    def _change_role(self, xid, role, generation):
        switch = self.switch
        if role in (Role.MASTER, Role.SLAVE):
            is_new = switch.generation is None or (generation - switch.generation) % 2**64 < 2**63
            require(is_new, Refusal.STALE_ROLE)
            switch.generation = generation
        for other in switch.channels:
            if role == other.role == Role.MASTER:
                other.role = Role.SLAVE
        self.role = role or self.role
        known = 2**64 - 1 if switch.generation is None else switch.generation
        self.send(Type.ROLE_REPLY, xid, struct.pack("!I4xQ", self.role, known))

    def _packet_out(self, body):
        buffer, in_port, length = struct.unpack_from("!IIH", body)
        require(buffer == ANY, Refusal.BUFFER_UNKNOWN)
        require(in_port < Reserved.IN_PORT or in_port >= Reserved.CONTROLLER, Refusal.BAD_OUT_PORT)
        actions = codec.decode_actions(body[16 : 16 + length])
        copy = Copy(body[16 + length :], in_port)
        self.switch.transmit(list(run_actions(self.switch, actions, copy, count=True)))
