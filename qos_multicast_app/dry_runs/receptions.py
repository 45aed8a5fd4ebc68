"""What each receiver of a channel is getting, in a form that can be compared over time."""

from typing import NamedTuple

from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.topology import End, Hop
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.control.streams.status import Status


class Feed(NamedTuple):
    """One stream that a host expects at a port, under the group that it has joined.

    `source` is None where any rendition or source of the channel would do.
    """

    vlan: int
    group: str
    host: str
    end: End
    source: str | None


class Reception(NamedTuple):
    """How a feed fares, from which stream it comes, and by which path if it gets anything."""

    status: Status
    stream: Stream
    path: list[Hop]

    def is_worse_than(self, before: Reception) -> bool:
        """Rates alone do not tell: an undeclared stream's is a guess until it is limited."""
        if not self.status.rate or self.status.state != "degraded":
            return not self.status.rate
        return before.status.state == "active" or self.status.rate < before.status.rate


Receptions = dict[Feed, Reception]


def address_of(state: Inspection, group: str) -> str:
    """The group that viewers join to get what is sent to this one."""
    channel = state.audience.channels.programme_of(group)
    return channel.group if channel else group


def streams_at(state: Inspection, address: str) -> list[Stream]:
    """All streams to a group and its renditions, but for side traffic."""
    renditions = (each.group for each in state.audience.channels.renditions(address))
    groups = dict.fromkeys([address, *renditions])
    return [each for group in groups for each in state.streams.of_group(group) if not each.is_side]


def receptions(state: Inspection, address: str) -> Receptions:
    """The feeds of a group and its renditions, the refused ones too."""
    found: Receptions = {}
    for stream in streams_at(state, address):
        if stream.is_standby or not stream.root:
            continue
        key, status_at = stream.key, state.statuses(stream)
        source = None if stream.channel and stream.channel.failover else key.source
        for end, cohorts in stream.receivers.by_port.items():
            for demand, cohort in cohorts.items():
                status = status_at(end, demand)
                path = stream.confirmed.path(end[0]) if status.rate else []
                reception = Reception(status, stream, path)
                group, sender = (address, None) if demand.tuning else (key.group, source)
                for host in cohort.hosts:
                    found[Feed(key.vlan, group, host, end, sender)] = reception
    return found
