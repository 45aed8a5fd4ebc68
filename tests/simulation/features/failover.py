"""Channels that forward one source at a time."""

import math
from collections import defaultdict
from contextlib import suppress

from ..feature import Feature, event
from ..settings import Settings
from ..traffic import source_address
from ..world import TICK
from .sources import add_stream, has_twins

_CARRIER_SECONDS = 0.1  # Within which a backup takes over from a source whose port is down,
_SILENCE_SECONDS = 1.2  # from one that has fallen silent,
_UNMETERED_SECONDS = 2.0  # and from one that no policer counts, as flows' counters lag.
_PACING_SECONDS = 0.7  # Of sending, from which a policer is known to count without such a lag.
_CATCHING_UP_SECONDS = 1.5  # To read a switch that is back, and to put its gates right.


def _own_streams(script):
    settings = Settings(script.cables, script.settings)
    streams = script.streams.items()
    streams = [(n, each) for n, each in streams if "reporter" not in each]
    return [n for n, each in streams if settings.channel(each["group"]).get("failover")]


def _draw_source(draw):
    return draw.choice(_own_streams(draw.script))


def _draw_order(draw, address):
    return [source_address(sender, address) for sender in draw.one([1, 2], [1, 2], [2, 1])]


def _address(script):
    (address,) = (g for g, each in script.settings["channels"].items() if "failover" in each)
    return address


def _draw_new_order(draw):
    return [address := _address(draw.script), _draw_order(draw, address), draw.maybe(0.3)]


class Failover(Feature):
    """Routes lead on past a gate, so the other features judge a standby's tree and booking too."""

    share = 0.3

    @staticmethod
    def draw(draw, script):
        address = draw.channel()
        channel = script.settings["channels"][address]
        channel.update(
            failover=True, **{"sources": _draw_order(draw, address)} if draw.maybe(0.7) else {}
        )
        own = [script.streams[name] for name in _own_streams(script)]
        main = [each for each in own if each.get("vlan") == own[0].get("vlan")]
        if all("sender" not in each for each in main):
            taken = {(each["at"] // 10, each["at"] % 10 > 1) for each in main}
            at = draw.choice([n for n in draw.hosts() if (n // 10, n % 10 > 1) not in taken])
            backup = {"at": at, "sender": draw.one(1, 2, 2)}
            for each in main:
                add_stream(draw, script, **each | backup)
        for _ in range(draw.randint(1, 3)):
            name = draw.viewer()[0]
            script.steps.append(
                ["set_filter", name, address, "include", [1]]
                if draw.maybe()
                else ["join", name, address]
            )

    def build(self):
        self._heeded_since = dict.fromkeys(self.world.network.switches, 0.0)
        self._dark = {}  # By VLAN and group: when a backup is due, and the policers that are new.
        self._policed_since = {}
        self._chosen = {}  # By VLAN and group: the operator's choice. None if it may have failed.
        self._conditions = None

    @event(lambda draw: [_draw_source(draw), draw.one(1, 3, 12, None)], weight=3)
    def fail_encoder(self, name, seconds):
        """All that a device sends of a channel stops, for a while or for good."""
        world, one = self.world, self.world.streams[name]
        for stream in (s for own in self._rivals().values() for s in own if s.is_sending):
            if (stream.end, stream.source) == (one.end, one.source):
                stream.is_sending = False
                world.suffer(seconds or 1, "no source", stream)
                if seconds:
                    world.later(seconds, lambda stream=stream: setattr(stream, "is_sending", True))

    @event(lambda draw: [_draw_source(draw), draw.one(0.1, 1, 5)], weight=2)
    def unplug_encoder(self, name, seconds):
        self.world.unplug(self.world.streams[name].end, seconds)

    @event(_draw_new_order)
    def reorder_sources(self, address, sources, by_restart=False):
        self.world.reload({"channels": {address: {"sources": sources}}}, by_restart=by_restart)

    @event(lambda draw: [_address(draw.script), draw.maybe(0.3)])
    def switch_failover(self, address, by_restart=False):
        world = self.world
        is_on = world.settings["channels"][address]["failover"]
        has_moved = world.doubts.touch(world.streams.values())  # Then it would be its own twin.
        if not has_twins(world) and not has_moved:
            world.reload({"channels": {address: {"failover": not is_on}}}, by_restart=by_restart)
            self._heeded_since = dict.fromkeys(self._heeded_since, world.time)
            self._chosen.clear()
            world.notify("network_changed")

    @event(lambda draw: [_draw_source(draw)])
    def choose_source(self, name):
        world, one = self.world, self.world.streams[name]
        address = world.settings.address(one.group)
        with suppress(ValueError):  # It is not fit to take over.
            world.controller.choose_source(address, one.source, one.end)
            for key, streams in self._rivals().items():
                for stream in (s for s in streams if (s.source, s.end) == (one.source, one.end)):
                    self._chosen[key] = stream
            world.exchange()  # A choice outlasts a restart only once its switch has recorded it.

    def controller_started(self):
        self._policed_since = {}

    def step_taken(self):
        self._note_conditions()
        self._check_takeovers()

    def network_changed(self):
        self._note_conditions()

    def rules_changed(self):
        world = self.world
        for streams in self._rivals().values():
            by_port = defaultdict(dict)
            for stream in (each for each in streams if each.is_sending):
                for each in world.route(stream).arrivals:
                    by_port[each.end][stream] = {dpid for dpid, _ in (*each.way, each.end)}
            for end, ways in by_port.items():
                is_kept = len(ways) == 1 or any(map(self._is_beyond_control, ways.values()))
                self.expect(is_kept, "no port gets two sources", end, *ways)

    def watch(self, shown):
        self._note_conditions()
        self.rules_changed()
        self._check_takeovers()

    def at_rest(self, shown):
        world = self.world
        for key, streams in self._rivals().items():
            if not (live := [each for each in streams if each in shown.trees]):
                continue
            passing = [each for each in live if not world.route(each).gate]
            forwarded = [each for each in live if shown.trees[each].role == "forwarded"]
            is_one = len(passing) == 1 and passing == forwarded
            self.expect(is_one, "just the source that is shown is forwarded", *passing, *forwarded)
            present = passing[0]
            for other in self._preferred(key, live, present):
                lacks = [_shortfall(shown, each) for each in (other, present)]
                promise = "the preferred source is forwarded, unless it serves fewer"
                self.expect(lacks[0] > lacks[1], promise, other, present, lacks)
            if not _is_connected(shown, present):
                others = [each for each in live if _is_connected(shown, each)]
                better = [s for s in others if not _shortfall(shown, s)[0]]
                self.expect(not better, "a source that is cut off is replaced", present, *better)

    def _rivals(self):
        """By VLAN and group, the allowed sources that fail over."""
        settings, found = self.world.settings, defaultdict(list)
        for stream in self.world.streams.values():
            if stream.channel(settings).get("failover") and settings.may_send(stream):
                found[stream.booking(settings)].append(stream)
        return found

    def _preferred(self, key, live, present):
        if key in self._chosen:
            return [each for each in live if each is self._chosen[key] and each is not present]
        order = present.channel(self.world.settings).get("sources", ())
        return [s for s in live if order and order.index(s.source) < order.index(present.source)]

    def _note_conditions(self):
        world = self.world
        for dpid in self._heeded_since:
            if not world.obeys(dpid) or world.doubts.touch([dpid]):
                self._heeded_since[dpid] = world.time
        links = [world.is_up(end) for end in world.links]
        conditions = (world.settings, list(world.drains.values()), links)
        if not world.is_calm or conditions != self._conditions:
            self._chosen, self._conditions = dict.fromkeys(self._chosen), conditions

    def _is_beyond_control(self, dpids):
        """Whether none of the switches on a source's way could have been told to stop it."""
        self._note_conditions()
        since = self.world.time - _CATCHING_UP_SECONDS
        return all(self._heeded_since[dpid] >= since for dpid in dpids)

    def _check_takeovers(self):
        """A group is dark while a standby could reach a viewer, and no open source is sending."""
        world, dark = self.world, {}
        for key, streams in self._rivals().items():
            routes = {each: world.route(each) for each in streams if world.is_up(each.end)}
            passing = [
                s
                for s, route in routes.items()
                if not route.gate and (route.deliveries or s.is_sending)
            ]
            waiting = [s for s, r in routes.items() if s.is_sending and r.gate and r.deliveries]
            is_able = not any(self._is_beyond_control([each.end[0]]) for each in streams)
            is_able = (
                is_able and not world.controller.is_recovering and not world.faults["crash", None]
            )
            if waiting and is_able and not any(each.is_sending for each in passing):
                dark[key] = due, _ = self._deadline(key, routes, passing)
                self.expect(world.time <= due, "a backup takes over in time", *passing, *waiting)
        self._dark = dark
        self._policed_since = {
            each: self._policed_since.get(each, world.time)
            for streams in self._rivals().values()
            for each in streams
            if _policer(world, each) and world.in_contact(each.end[0])
            if each.is_sending or (each.booking(world.settings) in dark and self._is_paced(each))
        }

    def _deadline(self, key, routes, passing):
        """A counter whose pace is not known may lag, so its silence counts from when it is new."""
        now = self.world.time + TICK
        unpaced = {(s, _policer(self.world, s)) for s in passing if not self._is_paced(s)}
        if key in self._dark:
            due, known = self._dark[key]
            return (now + _UNMETERED_SECONDS if unpaced - known else due), known | unpaced
        if all(route.gate for route in routes.values()):
            return now + _CARRIER_SECONDS, unpaced
        return now + (_SILENCE_SECONDS if passing and not unpaced else _UNMETERED_SECONDS), unpaced

    def _is_paced(self, stream):
        return self.world.time - self._policed_since.get(stream, math.inf) >= _PACING_SECONDS


def _policer(world, stream):
    """The first meter that a source's packets meet, if any."""
    route = world.route(stream)
    flow = None if route.gate else route.first_flow
    return flow and flow.instructions.meter


def _viewers(shown, stream):
    return [each for each in shown.trees[stream].receivers if not shown.host(each).is_router]


def _shortfall(shown, stream):
    """How many viewers a tree leaves dark, and how many without some of its layers.

    A router that a drain keeps dark counts as a viewer.
    """
    states = [(each.state, shown.is_tuned(stream, each)) for each in _viewers(shown, stream)]
    routers = (each for each in shown.trees[stream].receivers if shown.host(each).is_router)
    drained = sum(not each.granted_rate and "is drained" in str(each.reason) for each in routers)
    refused = sum(state == "refused" for state, _ in states)
    return drained + refused, states.count(("degraded", False))


def _is_connected(shown, stream):
    return not any("no path leads" in str(each.reason) for each in _viewers(shown, stream))
