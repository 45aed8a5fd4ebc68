"""The table of tuners, which stands between the audience and the streams.

A viewer of an ordinary channel is a receiver of every stream to its group. A viewer of a channel
with renditions is a receiver only of the one that its port is tuned to, and asks to have it
rewritten to the channel's address. `control/renditions/` does the tuning.
"""

from collections.abc import Iterable, Iterator
from functools import partial

from qos_multicast_app.config import Channel

from ..base.context import Context
from ..membership.demands import Demand, HostDemands
from ..network.topology import End
from .stream import State, Stream
from .tuner import Programme, Tuner, Wish


class Tuners:
    """Every tuner, and through them what each host demands of each stream."""

    def __init__(self, context: Context) -> None:
        self.programmes: dict[tuple[int, str], Programme] = {}  # By VLAN and group.
        self.revision = 0  # Rises whenever a viewer or a rendition comes or goes.
        self._context, self._audience = context, context.audience
        self._by_viewer: dict[str, dict[str, list[Tuner]]] = {}  # By group and host.
        self._changes: dict[tuple[str, str], None] = {}

    def programme_of(self, stream: Stream) -> Programme | None:
        """The programme of which a stream is one of the alternatives, if that has viewers."""
        return self.programmes.get((stream.key.vlan, stream.programme or stream.key.group))

    def at(self, stream: Stream, end: End) -> Tuner | None:
        """The tuner at a port for which a stream is one of the alternatives."""
        programme = self.programme_of(stream)
        return programme.tuners.get(end) if programme else None

    def of(self, group: str, host: str) -> list[Tuner]:
        """The tuners at which a host watches a channel: one, unless it has just moved."""
        return self._by_viewer.get(group, {}).get(host, [])

    def viewers(self) -> Iterator[tuple[str, str]]:
        """Each (group, host) that has a tuner, or may have to get one."""
        wanted = (group for group in self._audience.groups() if self._tuned_channel(group))
        for group in sorted({*wanted, *self._by_viewer}):
            hosts = dict.fromkeys([*self._audience.hosts(group), *self._by_viewer.get(group, ())])
            yield from ((group, host) for host in hosts)

    def demands_of(self, stream: Stream, host: str) -> HostDemands:
        """What a host wants of a stream: as a member of its group, and as a viewer."""
        vlan, source, group, *_ = stream.key
        if stream.is_withdrawn:
            return {}
        if host in stream.beyond:
            return self._demands_beyond(stream, host)
        demands = self._audience.demands_of(vlan, group, source, host)
        if cap := stream.rate_cap:
            return {end: each._replace(rate=min(each.rate, cap)) for end, each in demands.items()}
        if not stream.channel or not (stream.programme or stream.channel.failover):
            return demands
        address = stream.programme or group
        if address == group:  # Members go by their tuners, and a router there would be a second.
            is_tuned = self.at
            demands = {
                end: each
                for end, each in demands.items()
                if end is None or (each.yields and not is_tuned(stream, end))
            }
        for tuner in self.of(address, host):
            is_on = tuner.rendition == group and tuner.programme.vlan == vlan
            is_on = is_on and (stream.channel.failover or tuner.is_tuned_to(stream))
            wish = tuner.viewers.get(host)  # An internal error may have interrupted its update.
            if is_on and wish and (own := tuner.demand_of(wish, stream)):
                demands[tuner.end] = _together(own, demands.get(tuner.end))
        return demands

    def update(self, group: str, host: str) -> list[Tuner]:
        """Bring a host's wishes into line with the audience. Return the tuners that change."""
        channel, known = self._tuned_channel(group), self.of(group, host)
        if not channel and not known:
            return []
        wishes = {
            self._tuner(vlan, channel, end): Wish(*asked)
            for vlan in (sorted(self._audience.vlans(group, host)) if channel else ())
            for end, asked in self._audience.wishes_of(vlan, group, host).items()
            if channel
        }
        changed = [t for t in {*known, *wishes} if t.viewers.get(host) != wishes.get(t)]
        changed.sort(key=lambda tuner: (tuner.programme.vlan, tuner.end))
        hosts = self._by_viewer.setdefault(group, {})
        hosts[host] = list(dict.fromkeys([*known, *wishes]))
        for tuner in changed:
            self._set_wish(tuner, host, wishes.get(tuner))
        hosts[host] = list(wishes)
        if not wishes:
            del hosts[host]
        if not hosts:
            del self._by_viewer[group]
        return changed

    def survey(self, programme: Programme) -> bool:
        """Bring a programme into line with its channel and its streams. True if it differed."""
        channel = self._tuned_channel(programme.channel.group) or programme.channel
        streams, on_air = {}, []
        for rendition in self._audience.channels.renditions(channel.group):
            own = [
                each
                for each in self._context.streams.of_group(rendition.group)
                if each.key.vlan == programme.vlan and each.root and each.channel
                if each.state is not State.RECOVERING
            ]
            if own:
                stream = own[0] if len(own) == 1 else min(own, key=partial(_rank, programme))
                streams[rendition.group] = stream
                on_air += [stream] if any(each.is_sending for each in own) else []
        is_same = programme.channel == channel and _groups(on_air) == _groups(programme.on_air)
        is_same = is_same and (channel.failover or streams == programme.streams)
        programme.channel, programme.streams, programme.on_air = channel, streams, on_air
        for tuner in () if is_same else programme.tuners.values():
            if not channel.renditions:
                self.tune(tuner, channel.group)
            self._note(tuner)
        self.revision += not is_same
        return not is_same

    def tune(self, tuner: Tuner, rendition: str | None) -> None:
        """Make a port's viewers receivers of one rendition, or of none."""
        self._note(tuner)
        tuner.rendition, tuner.is_refused = rendition, False
        self._note(tuner)

    def take_changes(self) -> Iterable[tuple[str, str]]:
        """Each (group, host) whose demands may have changed through a tuner."""
        changes, self._changes = self._changes, {}
        return changes

    def _demands_beyond(self, stream: Stream, host: str) -> HostDemands:
        """Another domain chooses among the streams itself, and gets each as it is sent."""
        (end, rate), audience = stream.beyond[host], self._audience
        forbidden = audience.forbids(host, end, stream.key.vlan, stream.key.group)
        asked = rate or stream.rate or audience.default_rate
        return {end: Demand(asked, metered=bool(rate or stream.rate), forbidden=forbidden)}

    def _tuned_channel(self, group: str) -> Channel | None:
        channels = self._audience.channels
        channel = channels.get(group) if channels.has_alternatives else None
        if channel is None or not (channel.renditions or channel.failover):
            return None
        if channel.renditions or not channels.programme_of(group):
            return (
                channel if channel.group == group else channel.model_copy(update={"group": group})
            )
        return None

    def _tuner(self, vlan: int, channel: Channel, end: End) -> Tuner:
        if (programme := self.programmes.get((vlan, channel.group))) is None:
            programme = self.programmes[vlan, channel.group] = Programme(vlan, channel)
            self.survey(programme)
        if end not in programme.tuners:
            programme.tuners[end] = Tuner(
                programme, end, None if channel.renditions else channel.group
            )
        return programme.tuners[end]

    def _set_wish(self, tuner: Tuner, host: str, wish: Wish | None) -> None:
        programme, kinds = tuner.programme, set(tuner.wishes)
        self._note(tuner, [host])
        if old := tuner.viewers.pop(host, None):
            tuner.wishes[old] -= 1
            tuner.wishes = +tuner.wishes
        if wish:
            tuner.viewers[host] = wish
            tuner.wishes[wish] += 1
        self.revision += 1
        if not tuner.viewers:
            tuner.rendition = None
            del programme.tuners[tuner.end]
            programme.parked.discard(tuner)
            if not programme.tuners:
                del self.programmes[programme.vlan, programme.channel.group]
        if kinds != tuner.wishes.keys():
            self._note(tuner)

    def _note(self, tuner: Tuner, hosts: Iterable[str] | None = None) -> None:
        group, vlan = tuner.programme.channel.group, tuner.programme.vlan
        if router := self._audience.routers.on(vlan, ":" in group).get(tuner.end):
            self._changes[group, router] = None
        for host in (tuner.viewers if hosts is None else hosts) if tuner.rendition else ():
            self._changes[tuner.rendition or group, host] = None


def _rank(programme: Programme, stream: Stream) -> tuple[bool, ...]:
    """Of a rendition's sources viewers get one, even without failover, and keep it if they can."""
    wishes = (wish for tuner in programme.tuners.values() for wish in tuner.wishes)
    is_wanted = programme.channel.failover or any(w.wants(stream.key.source) for w in wishes)
    copies = (each for demand in stream.receivers.stale.values() for each in demand.rewrites)
    was_playing = any((c.group or stream.key.group) == programme.channel.group for c in copies)
    is_playing = stream is programme.streams.get(stream.key.group)
    return stream.is_standby, not stream.is_sending, not was_playing, not is_wanted, not is_playing


def _groups(streams: Iterable[Stream]) -> list[str]:
    return [stream.key.group for stream in streams]


def _together(as_viewer: Demand, as_member: Demand | None) -> Demand:
    """A host may have joined a rendition's own group too, and then gets both copies."""
    if as_member is None or as_member.forbidden or as_member.yields or as_viewer.forbidden:
        return as_viewer
    return as_viewer._replace(rewrites=as_viewer.rewrites | as_member.rewrites)
