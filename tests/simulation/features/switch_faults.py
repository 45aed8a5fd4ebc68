"""Switches that reject rules, stall, go away or are wiped."""

import struct
from functools import partial

from tests.fakeswitch import Refusal
from tests.fakeswitch.codec import Type

from ..feature import Feature, event

_REFUSALS = {
    "flows": (Type.FLOW_MOD, Refusal.TABLE_FULL),
    "groups": (Type.GROUP_MOD, Refusal.OUT_OF_GROUPS),
    "meters": (Type.METER_MOD, Refusal.OUT_OF_METERS),
}
_SHARE_LOST = 0.6  # Of probes or replies, while a connection loses them.
_HANG_UP_SECONDS = 10  # After which the controller gives up on an answer, and on the connection.
_READ_SECONDS = 1  # To read a switch, and put it right.
_REST_SECONDS = 4  # Between brief absences, which would otherwise add up to a lost switch.
_LLDP = b"\x88\xcc"


class SwitchFaults(Feature):
    def build(self):
        for dpid, switch in self.world.network.switches.items():
            switch.reject = partial(self._refusal, dpid)

    @event(lambda d: [d.switch(), d.choice(list(_REFUSALS)), d.one(0.1, 1, 8)], harmless=True)
    def reject(self, dpid, kind, seconds):
        self.world.suffer(seconds, "rejects", dpid)
        self.world.suffer(seconds, _REFUSALS[kind], dpid)

    @event(lambda d: [d.switch(), d.one("away", "stalled"), d.one(0.1, 0.3, 1, 1.5)], harmless=True)
    def blink(self, dpid, kind, seconds):
        if not self.world.faults["resting", dpid]:
            self.world.suffer(seconds + _REST_SECONDS, "resting", dpid)
            (self.stall if kind == "stalled" else self.go_away)(dpid, seconds)

    @event(lambda draw: [draw.switch(), draw.one(3, 12)])
    def stall(self, dpid, seconds):
        self.world.suffer(seconds, "stalled", dpid)

    @event(lambda draw: [draw.one(draw.switch(), draw.switch(), "all"), draw.one(3, 10, 20)])
    def go_away(self, which, seconds):
        for dpid in self.world.network.switches if which == "all" else [which]:
            self.world.suffer(seconds, "away", dpid)
            self.world.disconnect(dpid)

    @event(lambda draw: [draw.switch(), draw.maybe()])
    def wipe(self, dpid, reconnects):
        """It is put right when it reconnects, or at its next audit."""
        world = self.world
        if reconnects:
            world.disconnect(dpid)
        world.network.switches[dpid].wipe()
        world.tracer.switch_changed(dpid)
        seconds = _READ_SECONDS + (0 if reconnects else world.settings["audit_interval"])
        world.doubts.add([dpid], seconds, lambda: world.obeys(dpid))
        world.suffer(seconds, "wiped", dpid)
        world.notify("network_changed")

    @event(lambda draw: [draw.switch(), draw.one(1, 10)])
    def lose_probes(self, dpid, seconds):
        self.world.suffer(seconds, "probes", dpid)

    @event(lambda draw: [draw.switch(), draw.one(0.2, 3)])
    def lose_replies(self, dpid, seconds):
        self.world.suffer(seconds, "replies", dpid)

    def switch_connected(self, dpid, channel):
        world, send = self.world, channel.send

        def lossy(kind, xid, body=b""):
            is_probe = kind == Type.PACKET_IN and _LLDP in body[38:56]
            is_reply = kind in (Type.BARRIER_REPLY, Type.MULTIPART_REPLY)
            lost = "probes" if is_probe else "replies" if is_reply else None
            if not world.faults.get((lost, dpid)) or world.chance.random() >= _SHARE_LOST:
                send(kind, xid, body)
            elif is_reply:
                world.suffer(_HANG_UP_SECONDS, "unanswered", dpid)

        channel.send = lossy

    def _refusal(self, dpid, kind, body):
        """Removals are spared: no switch refuses one for lack of room."""
        for refused in _REFUSALS.values() if self.world.faults["rejects", dpid] else ():
            command = body[17] - 1 if kind == Type.FLOW_MOD else struct.unpack_from("!H", body)[0]
            if kind == refused[0] and self.world.faults[refused, dpid] and command < 2:
                return refused[1]
        return None
