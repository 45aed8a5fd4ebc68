"""The controller's own forwarding: what no rule carries goes straight to host ports."""

from collections import deque
from collections.abc import Iterable

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import End
from ..packets import Frame, is_for_one_cable
from .flooding import Flooding
from .unicast import Pair

_ECHO_SECONDS = 2.0  # For how long a frame that was sent is recognised if it comes back.
_RECENT_FRAMES = 256  # Flooded ones that are kept for ports which are still listening,
_RECENT_SECONDS = 1.0  # and for how long.


class Bridge:
    """Floods and forwards single frames by packet-out."""

    def __init__(self, context: Context, flooding: Flooding) -> None:
        self._context, self._flooding = context, flooding
        self._recent: deque[tuple[float, End | None, bytes]] = deque(maxlen=_RECENT_FRAMES)
        self._origins: dict[int, End | None] = {}  # By the hash of each frame that was sent.
        self._expiry: Timers[int] = Timers()

    def is_echo(self, end: End, data: bytes) -> bool:
        """Whether a frame is one that we sent, come back over a link that is not known yet."""
        return self._origins.get(hash(data), end) != end

    def flood(self, data: bytes, origin: End | None = None) -> None:
        """Send a frame by every host port but the one that it came from."""
        self._remember(data, origin)
        self.note_flooded(data, origin)
        for dpid in self._context.topology.switches:
            ports = [port for port in self._flooding.ports(dpid).edge if (dpid, port) != origin]
            self._context.dataplane.emit(dpid, sorted(ports), data)

    def flood_for(self, origin: End, data: bytes) -> None:
        """Start a frame along the flooding tree, for a port that has no rule for that yet."""
        self._remember(data, origin)
        self.note_flooded(data, origin)
        dpid, number = origin
        outputs = self._flooding.ports(dpid).outputs
        self._context.dataplane.emit(dpid, sorted(outputs - {number}), data)

    def note_flooded(self, data: bytes, origin: End | None) -> None:
        """Keep a flooded frame for `catch_up`."""
        self._recent.append((self._context.clock.now, origin, data))

    def catch_up(self, dpid: int, opened: Iterable[int]) -> None:
        """Send ports what was flooded while they listened, so that no ARP has to be repeated."""
        earliest, ports = self._context.clock.now - _RECENT_SECONDS, self._context.ports.of(dpid)
        starts = {number: ports[number].up_since for number in sorted(opened) if number in ports}
        for when, origin, data in self._recent if starts else ():
            if when >= earliest:
                missed = [n for n, since in starts.items() if since <= when and (dpid, n) != origin]
                self._context.dataplane.emit(dpid, missed, data)

    def send(self, end: End, data: bytes, origin: End | None = None) -> None:
        """Send a frame by one port."""
        self._remember(data, origin)
        self._context.dataplane.emit(end[0], [end[1]], data)

    def forward(self, end: End, frame: Frame, data: bytes) -> None:
        """Deliver a host's frame, and give its two hosts a route if both are known."""
        context = self._context
        if not context.config.unicast or is_for_one_cable(data):
            return
        host = context.hosts.with_mac(frame.vlan, frame.dst_mac)
        pair = Pair(frame.vlan, frame.src_mac, frame.dst_mac)
        if host is None:
            self.flood(data, end)
        elif host.end != end and context.routes.connect(pair, end, host.end):
            self.send(host.end, data, end)

    def deliver_stray(self, frame: Frame, data: bytes) -> None:
        """Deliver a unicast packet that outran its route's rules."""
        context, macs = self._context, (frame.src_mac, frame.dst_mac)
        sender, receiver = (context.hosts.with_mac(frame.vlan, mac) for mac in macs)
        if sender and receiver and context.config.unicast and hash(data) not in self._origins:
            self.send(receiver.end, data, sender.end)

    def tick(self) -> None:
        """Forget the frames whose echoes can no longer come."""
        self._expiry.run_due(self._context.clock.now, lambda key: self._origins.pop(key, None))

    def _remember(self, data: bytes, origin: End | None) -> None:
        self._origins[hash(data)] = origin
        self._expiry.set(hash(data), self._context.clock.now + _ECHO_SECONDS)
