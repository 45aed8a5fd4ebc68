"""The streams that are sent: their channels, families, senders and VLANs."""

from dataclasses import replace
from string import ascii_letters

from tests.model.frames import tagged

from ..edge import vlan_of
from ..feature import Feature, episode, event
from ..traffic import addresses_of
from ..world import TICK

_MOST_TWINS = 4
_MOVE_SECONDS = 1.0  # Of silence at the old port, after which the tree follows a source.
_PACKET_IN_SECONDS = 0.5  # Until the next packet that the simulation hands to the controller.


def add_stream(draw, script, group, **values):
    name = ascii_letters[len(script.streams)]
    script.streams[name] = {"group": group, "at": draw.host()} | values


def has_twins(world):
    """Then failover has to stay on, as the controller could take either port for the address."""
    return len({each.key for each in world.streams.values()}) < len(world.streams)


def draw_channel(draw):
    return {
        "rate": draw.one(4, 8, 8),
        "layered": draw.maybe(0.35),
        "protect": draw.maybe(0.4),
        "priority": draw.one(0, 0, 1, 5),
        "algorithm": draw.one("auto", "auto", "restart-pd", "shortest-path"),
    }


def _draw_new_channels(draw):
    groups = [group for group in draw.script.settings["channels"] if draw.maybe(0.7)]
    return [{group: draw_channel(draw) for group in groups}, draw.maybe(0.4)]


class Channels(Feature):
    @staticmethod
    def draw(draw, script):
        groups = [f"239.1.1.{number}" for number in range(1, draw.randint(2, 3) + 1)]
        script.settings["channels"] = {group: draw_channel(draw) for group in groups}
        for group in groups:
            add_stream(draw, script, group)

    @event(_draw_new_channels)
    def redeclare(self, channels, by_restart=False):
        self.world.reload({"channels": channels}, by_restart=by_restart)


class Ipv6(Feature):
    """Some groups are IPv6's, and so joined by MLD."""

    share = 0.5

    @staticmethod
    def draw(draw, script):
        channels, groups = script.settings["channels"], {}
        for stream in script.streams.values():
            old = stream["group"]
            if old not in groups:
                groups[old] = f"ff0e::{old.rpartition('.')[2]}" if draw.maybe(0.6) else old
            stream["group"] = groups[old]
        for channel in (each for each in channels.values() if "apart_from" in each):
            channel["apart_from"] = groups[channel["apart_from"]]
        script.settings["channels"] = {groups[old]: each for old, each in channels.items()}


class SecondSources(Feature):
    share = 0.5

    @staticmethod
    def draw(draw, script):
        add_stream(draw, script, script.streams[draw.stream()]["group"], sender=2)


class Vlans(Feature):
    """Each host is on one VLAN. The same source and group may be on two."""

    share = 0.5

    @staticmethod
    def draw(draw, script):
        usual, other = draw.one((0, 7), (7, 0), (7, 300))
        script.scenery["vlans"] = {n: draw.one(usual, usual, other) for n in draw.hosts()}
        for stream in script.streams.values():
            stream["vlan"] = usual
        twin = script.streams[draw.stream()]
        add_stream(draw, script, twin["group"], sender=twin.get("sender", 1), vlan=other)

    def build(self):
        for name, vlan in self.scenery.get("vlans", {}).items():
            self.world.hosts[name].vlan = vlan

    def at_rest(self, shown):
        world = self.world
        for stream in shown.trees:
            frame = stream.frame()
            stray = tagged(frame[:12] + frame[16:] if stream.vlan else frame, 99)
            route = world.tracer.route(stream.end, stray)
            self.expect(not route.deliveries, "nothing crosses VLANs", stream, route.deliveries)


def _draw_standby(draw):
    """Only where nothing can take the first source away is it clear which of the two counts."""
    return [draw.stream(), draw.host(), draw.one(3, 12)] if draw.is_gentle else None


class Sources(Feature):
    """Sources stop, move and have standbys. No stream ever loops, doubles or arrives altered."""

    def build(self):
        self._checked = {}

    @event(lambda draw: [draw.stream(), draw.one(3, 12, 14)])
    def stop_source(self, name, seconds):
        world, stream = self.world, self.world.streams[name]
        if stream.is_sending:
            stream.is_sending = False
            world.suffer(seconds, "no source", stream)
            world.later(seconds, lambda: setattr(stream, "is_sending", True))

    @event(lambda draw: [draw.stream(), draw.host()])
    def move_source(self, name, host):
        """The source turns up at another port, while the old one stays up."""
        world, stream = self.world, self.world.streams[name]
        moved = replace(stream, end=world.hosts[host].end)
        if world.settings.may_send(stream) and not world.settings.may_send(moved):
            return  # It would only have stopped, as far as the network is concerned.
        if stream.channel(world.settings).get("failover"):
            if self._start_twin(stream, world.hosts[host].end):
                stream.is_sending = False
                world.suffer(TICK, "no source", stream)
            return
        old, stream.end = stream.end, world.hosts[host].end
        new = stream.end

        def can_find_out():
            is_heard = stream.is_sending and world.is_up(new) and world.obeys(old[0], new[0])
            is_heard = is_heard and not world.doubts.touch([old[0], new[0]])  # Neither is wiped.
            return is_heard and not world.controller.is_recovering

        seconds = world.settings["stats_interval"] + _MOVE_SECONDS + _PACKET_IN_SECONDS
        world.doubts.add([stream], seconds, can_find_out)
        world.suffer(seconds, "no source", stream)
        world.notify("network_changed")

    @event(_draw_standby, harmless=True)
    def start_standby(self, name, host, seconds):
        """A second device sends with the same address, from another port."""
        world, stream = self.world, self.world.streams[name]
        if not world.settings.may_send(stream):
            return  # Its port may be at fault, and then the other device is no standby.
        frame = stream.frame()
        sent = (world.hosts[host].end, frame[:6] + bytes([2, 0, 0, 0, 98, host]) + frame[12:])
        if stream.channel(world.settings).get("failover"):
            if twin := self._start_twin(stream, sent[0]):
                world.suffer(seconds, "twin")
                world.later(seconds, lambda: setattr(twin, "is_sending", False))
        elif sent[0] != stream.end:
            world.send_for(seconds, *sent, rate=1e6)

    @episode(harmless=True)
    def restart_beside_a_standby(draw):
        """The new controller hears the standby before the switch of the true source is back."""
        if (standby := _draw_standby(draw)) is None:
            return []
        late = [draw.script.streams[standby[0]]["at"] // 10]
        return [["start_standby", *standby], ["restart_before_switches", late, draw.one(1, 3)]]

    def rules_changed(self):
        for stream in self.world.streams.values():
            route = self.world.route(stream)
            if self._checked.get(stream) is route:
                continue
            self._checked[stream] = route
            copies = [(o.end, addresses_of(o.frame), vlan_of(o.frame)) for o in route.deliveries]
            self.expect(not route.looped, "no stream loops", stream)
            self.expect(len(set(copies)) == len(copies), "no packet is doubled", stream, copies)
            altered = [each.end for each in route.deliveries if self._is_altered(stream, each)]
            self.expect(not altered, "packets arrive as they were sent", stream, altered)

    def at_rest(self, shown):
        settings = self.world.settings
        for stream in filter(settings.may_send, self.world.streams.values()):
            root = shown.trees[stream].root if stream in shown.trees else None
            is_kept = root == (stream.end[0] if stream.is_sending else None)
            self.expect(is_kept, "each source has its tree, and no other", stream)

    def _start_twin(self, stream, end):
        """With failover, an address at another port is one more source. None if it cannot be."""
        streams = self.world.streams
        ends = [each.end for each in streams.values() if each.key == stream.key]
        if end in ends or len(ends) == _MOST_TWINS:
            return None
        name = ascii_letters[len(streams)]
        streams[name] = replace(stream, name=name, end=end, is_sending=True)
        return streams[name]

    def _is_altered(self, stream, copy):
        """But for the addresses and VLAN, which `Members` judges, and a channel's UDP port."""
        source, group = addresses_of(copy.frame)
        channel = {} if stream.reporter else self.world.settings["channels"].get(group, {})
        port = channel.get("udp_port", stream.udp_port)
        return copy.frame != stream.frame_as(source, group, port, vlan=vlan_of(copy.frame))
