"""Who may send a stream, and which of two ports with one source address has it.

A rule or a lack of trust forbids a sender outright. Between ports that both may send, a live source
keeps its stream, since a host that borrows its address must not take its receivers. But one that
has sent it earlier gets it back, since that host may have come while the source paused.
"""

from qos_multicast_app.config.channels import is_side_source, may_send
from qos_multicast_app.text import Text

from ..base.context import Context
from ..membership.audience import UNDECLARED
from ..network.ports import UNTRUSTED, Port
from ..network.topology import End, port_text
from ..packets import StreamKey

_REMEMBERED_SECONDS = 86_400.0  # For which a port that has stopped can get its stream back.


class Senders:
    """The rights of ports to send streams."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def objection(self, key: StreamKey, port: Port | None) -> str | None:
        """Why a stream may not enter at a port, or at any, in words."""
        channel = self._context.audience.channels.get(key.group)
        if port and not port.carries(key.vlan):
            return "the port does not carry its VLAN"
        if channel is None:
            return UNDECLARED if self._context.config.undeclared == "drop" else None
        if channel.vlan not in (None, key.vlan):
            where = f"on VLAN {channel.vlan}" if channel.vlan else "untagged"
            return Text("{group} is declared to be sent {where}", group=channel.group, where=where)
        if is_side_source(channel, key.source):
            return None
        if not may_send(channel, key.source):
            return Text("it is not among the sources of {group}", group=channel.group)
        return UNTRUSTED if port and not port.is_trusted else None

    def admits(self, key: StreamKey, port: Port) -> bool:
        """Whether a sender is allowed. If not, its first switch drops it for a while."""
        context = self._context
        if why := self.objection(key, port):
            self.refuse(key, port.end, why, cause="forbidden_source")
            context.drop_rules.add(port, key, context.config.source_timeout)
        return why is None

    def lift_bans(self) -> None:
        """Let the senders come again that a new configuration allows."""
        context = self._context
        for end, key in context.drop_rules.rules():
            if isinstance(key, StreamKey):
                port = context.ports[end] if end in context.ports else None
                if not self.objection(key, port) or (port and not port.carries(key.vlan)):
                    context.drop_rules.lift(end, key)

    def refuse(self, key: StreamKey, end: End, why: str, *, cause: str) -> None:
        """Count a stream's packet as dropped, and show why."""
        self._context.observer.bad_packet(cause)
        text = Text("drops {stream} at port {port}: {why}", stream=key, port=end[1], why=why)
        self._context.notices.post(end[0], (end, cause), text)

    def show_clash(self, key: StreamKey, end: End, holder: End) -> None:
        """Refuse a packet, since another port is sending from its address."""
        why = Text("{port} sends from the same address", port=port_text(holder))
        self.refuse(key, end, why, cause="source_elsewhere")

    def note_entry(self, key: StreamKey, end: End, *, since: float) -> None:
        """Remember that a stream has been entering at a port from some time until now."""
        context = self._context
        if end in context.ports:
            port, now = context.ports[end], context.clock.now
            first, last = port.fed.get(key, (since, since))
            since = first if since - last <= _REMEMBERED_SECONDS else since
            port.fed.pop(key, None)
            port.fed[key] = (since, now)
            if len(port.fed) > context.config.limits.groups_per_port:
                del port.fed[next(iter(port.fed))]

    def was_earlier(self, key: StreamKey, end: End, holder: End) -> bool:
        """Whether a port had a stream before the one that has it now."""
        ports, now = self._context.ports, self._context.clock.now
        if holder not in ports or key not in ports[end].fed or key not in ports[holder].fed:
            return False
        first, last = ports[end].fed[key]
        return first < ports[holder].fed[key][0] and now - last <= _REMEMBERED_SECONDS
