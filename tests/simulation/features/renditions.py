"""Channels that are sent at several rates, of which each port gets one."""

from collections import defaultdict

from ..feature import Feature, event
from ..hosts import host_address
from ..traffic import UDP_PORT, addresses_of
from .admission import could_have
from .sources import add_stream, has_twins

_LADDERS = ((8, 3, 1), (8, 3, 1), (8, 4, 2), (8, 3), (4, 1))  # Mb/s.
_STEP_UP_SECONDS = 30  # Within which a viewer takes room that has returned.
_OFF_AIR_SECONDS = 2.5  # To notice silence without a policer, and to change over.
_SEARCH_SECONDS = 3  # Between the judge's searches for such room.
_SWING_SECONDS = 15  # Longer than a gain has to last, so a swing would have shown.
_AFTERMATH_SECONDS = 5  # For which a fault or a reload may still be displacing viewers.


def _draw_ladder(draw, address):
    """The highest rendition may be sent to the very group that viewers join."""
    rates, number = draw.choice(_LADDERS), address[-1]
    groups = [f"ff0e::9:{number}{n}" if ":" in address else f"239.9.{number}.{n}" for n in range(3)]
    groups[0] = address if draw.maybe(0.3) else groups[0]
    return {group: {"rate": rate} for group, rate in zip(groups, rates, strict=False)}


def _draw_rendition(draw):
    channels = draw.script.settings["channels"].values()
    return draw.choice([group for each in channels for group in each.get("renditions", ())])


def _draw_address(draw):
    channels = draw.script.settings["channels"]
    return draw.choice([group for group, each in channels.items() if "renditions" in each])


def _draw_new_rates(draw):
    groups = draw.script.settings["channels"][address := _draw_address(draw)]["renditions"]
    rates = draw.choice([each for each in _LADDERS if len(each) == len(groups)])
    return [address, dict(zip(groups, rates, strict=True)), draw.maybe(0.3)]


class Renditions(Feature):
    """`Admission` judges a viewer's rate and state, and `Sources` the header that it gets."""

    share = 0.3

    @staticmethod
    def draw(draw, script):
        channels = script.settings["channels"]
        for address in draw.sample(sorted(channels), draw.one(1, 1, 2)):
            channel, ladder = channels[address], _draw_ladder(draw, address)
            channel["renditions"] = ladder
            if draw.maybe(0.4):
                channel["udp_port"] = UDP_PORT
                for number, rendition in enumerate(ladder.values()):
                    rendition["udp_port"] = UDP_PORT + 2 * number
            _draw_encoders(draw, script, address, ladder)
            for name in (name for name in draw.hosts() if draw.maybe(0.15)):
                rule = {"host": host_address(name, address), "group": address, "min_rate": 3}
                script.settings.setdefault("receivers", {})[f"least of {name} in {address}"] = rule

    def build(self):
        self._routes = {}
        self._shelved = {}  # By channel: the renditions that a reload has taken from it.
        self._playing = {}  # By port, VLAN and channel: the last rendition that it has had.
        self._darkened = set()  # Those that have lost it with cause, and have had none since.
        self._last_change = 0.0
        self._low_since, self._stranded_since, self._next_search = {}, {}, 0.0
        self._conditions = {}  # By the same key: what may take a rendition away, and since when.

    @event(lambda draw: [_draw_rendition(draw)], weight=2)
    def stop_or_start_rendition(self, group):
        """It stays off air until the same event comes again, and so perhaps to the end."""
        streams = [s for s in self.world.streams.values() if s.group == group and not s.reporter]
        was_sent = any(each.is_sending for each in streams)
        for stream in streams:
            stream.is_sending = not was_sent
            self.world.suffer(1, "no source", stream)

    @event(_draw_new_rates)
    def change_ladder(self, address, rates, by_restart=False):
        ladder = {group: {"rate": rate} for group, rate in rates.items()}
        if address not in self._shelved:
            self._set_ladder(address, ladder, by_restart)

    @event(lambda draw: [_draw_address(draw), draw.maybe(0.3)])
    def switch_renditions(self, address, by_restart=False):
        """Off, or on again. The encoders go on, so meanwhile their own groups are undeclared."""
        if has_twins(self.world):
            return
        if (ladder := self._shelved.pop(address, None)) is None:
            self._shelved[address] = self.world.settings["channels"][address]["renditions"]
        self._set_ladder(address, ladder, by_restart)

    def controller_started(self):
        self._stranded_since = {}  # It has to find the silence out from the start.

    def step_taken(self):
        self._note_conditions()

    def rules_changed(self):
        world, settings = self.world, self.world.settings
        streams = (s for s in world.streams.values() if s.channel(settings).get("renditions"))
        routes = {stream: world.route(stream) for stream in streams}
        if routes == self._routes:
            return
        self._routes = routes
        pictures = self._pictures()
        self._darkened.update(filter(self._has_cause, self._playing.keys() - pictures.keys()))
        for key, streams in pictures.items():
            groups = {stream.group for stream in streams}
            self.expect(len(groups) == 1, "no port gets two renditions", key, *streams)
            old, new = self._playing.get(key), groups.pop()
            self._playing[key] = new
            if old not in (None, new):
                self._last_change = world.time
                is_due = not streams[0].is_rtp or key in self._darkened or self._has_cause(key)
                promise = "an RTP viewer changes only if it would be dark"
                self.expect(is_due, promise, key, old, streams[0])
            self._darkened.discard(key)

    def watch(self, shown):
        world = self.world
        self._note_conditions()
        self._check_that_stopped_renditions_are_left(shown)
        if not world.is_calm or world.is_recovering:
            self._low_since = {}
        elif world.time >= self._next_search:
            self._next_search = world.time + _SEARCH_SECONDS
            low = dict(self._too_low(shown, self._viewers(shown)))
            self._low_since = {key: self._low_since.get(key, world.time) for key in low}
            for key, since in self._low_since.items():
                is_recent = world.time - since <= _STEP_UP_SECONDS
                self.expect(is_recent, "a viewer steps up once room has lasted", key, low[key])

    def at_rest(self, shown):
        world, pictures = self.world, self._pictures()
        ports = self._viewers(shown)
        for key, viewers in ports.items():
            served = {s for s, r in viewers if r.granted_rate and not shown.hears_source(s, r)}
            got = set(pictures.get(key, ()))
            promise = "a viewer gets the rendition shown, as the group that it joined"
            self.expect(got == served, promise, key, *got, viewers)
            is_named = all(r.rendition == s.group for s, r in viewers if r.granted_rate)
            self.expect(is_named, promise, key, viewers)
        for key, group in self._too_low(shown, ports):
            self.expect(
                False, "a viewer has the highest rendition that fits", key, group, ports[key]
            )
        could_swing = any(each.reason for viewers in ports.values() for _, each in viewers)
        is_steady = not could_swing or world.time - self._last_change >= _SWING_SECONDS
        self.expect(is_steady, "viewers do not swing", self._last_change)

    def wind_down(self):
        self._conditions.clear()

    def _set_ladder(self, address, ladder, by_restart):
        self.world.reload({"channels": {address: {"renditions": ladder}}}, by_restart=by_restart)

    def _pictures(self):
        """By port, VLAN and channel, the renditions' streams that arrive under its address."""
        found = defaultdict(list)
        for stream in self._routes:
            address = self.world.settings.address(stream.group)
            arrivals = self.world.route(stream).arrivals
            # A port with viewers on two VLANs gets two copies of the same rendition.
            for end in {each.end for each in arrivals if addresses_of(each.frame)[1] == address}:
                found[end, stream.vlan, address].append(stream)
        return found

    def _viewers(self, shown):
        """By the same key, each stream and receiver that a choice of rendition is shown for."""
        found = defaultdict(list)
        for stream, tree in shown.channels.items():
            receivers = tree.receivers if tree.role == "forwarded" else ()
            for each in (each for each in receivers if shown.is_tuned(stream, each)):
                found[(each.dpid, each.port), stream.vlan, tree.group].append((stream, each))
        return found

    def _check_that_stopped_renditions_are_left(self, shown):
        world = self.world
        stranded = {
            key: viewers
            for key, viewers in self._viewers(shown).items()
            if any(
                not stream.is_sending and world.route(stream).at(key[0]) for stream, _ in viewers
            )
        }
        is_able = world.obeys(*world.network.switches) and not world.doubts
        is_able = is_able and not world.controller.is_recovering
        others = dict(self._too_low(shown, stranded)) if is_able else {}
        waits = [(key, stranded[key][0][0].group) for key in others]  # The next may stop too.
        self._stranded_since = {each: self._stranded_since.get(each, world.time) for each in waits}
        for (key, _), since in self._stranded_since.items():
            is_recent = world.time - since <= _OFF_AIR_SECONDS
            self.expect(is_recent, "a stopped rendition's viewers get another", key, others[key])

    def _too_low(self, shown, ports):
        """Each port with a rendition that would plainly serve its viewers better than now."""
        settings = self.world.settings
        for key, viewers in ports.items():
            address, able, leaving = key[2], [], defaultdict(list)
            for stream, each in viewers:
                host = shown.host(each)
                allowed = settings.renditions_for(host, address, each.rate)
                leaving[stream].append(each)
                if allowed and settings.may_receive(host, address):
                    able.append((stream, each, allowed))
            worst = min((each.granted_rate * s.is_sending for s, each, _ in able), default=0)
            is_fixed = worst and any(stream.is_rtp for stream, _ in viewers)
            for group, rate in settings.ladder(address).items() if able and not is_fixed else ():
                is_better = rate > worst and all(group in allowed for *_, allowed in able)
                if is_better and self._fits(shown, group, able, leaving):
                    yield key, group
                    break

    def _fits(self, shown, group, viewers, leaving):
        """Whether a rendition could reach all these viewers, whichever source of it they got."""
        world, vlan = self.world, viewers[0][0].vlan
        forwarded = (each for each, tree in shown.channels.items() if tree.role == "forwarded")
        own = [each for each in forwarded if (each.vlan, each.group) == (vlan, group)]
        rate = world.settings.full_rate(group)
        return bool(own) and all(
            stream.is_sending
            and world.wants(shown.host(each), stream)
            and could_have(world, shown, stream, each, rate, is_displaced=False, leaving=leaving)
            for stream in own
            for _, each, _ in viewers
        )

    def _note_conditions(self):
        world = self.world
        if not self._playing:
            return
        links = [world.is_up(end) for end in world.links]
        sources = [(stream.end, stream.is_sending) for stream in self._routes]
        shared = (world.settings, list(world.drains.values()), links, sources)
        for key in self._playing:
            now = (shared, [world.wishes(host, key[2]) for host in world.hosts.at(key[0])])
            if not world.is_calm or self._conditions.get(key, [None])[0] != now:
                self._conditions[key] = (now, world.time)

    def _has_cause(self, key):
        """Neither others' joins and leaves nor a restart leave a viewer dark."""
        world = self.world
        since = self._conditions.get(key, [None, world.time])[1]
        return not world.is_calm or world.time - since <= _AFTERMATH_SECONDS


def _draw_encoders(draw, script, address, ladder):
    """Each source of a channel sends all of its renditions, mostly from one port."""
    is_rtp = draw.maybe(0.25)
    for stream in [each for each in script.streams.values() if each["group"] == address]:
        first, *others = (
            stream | {"group": group, "udp_port": own.get("udp_port", UDP_PORT), "is_rtp": is_rtp}
            for group, own in ladder.items()
        )
        stream.update(first)
        for each in others:
            add_stream(draw, script, **each | ({"at": draw.host()} if draw.maybe(0.15) else {}))
