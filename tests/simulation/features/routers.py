"""A multicast router, to which the network is one host."""

from itertools import product

from tests.model.frames import pim_hello

from ..feature import Feature
from ..hosts import Host
from ..insides import Query, RecordType, Report, build_query, parse_frame
from ..world import PORT_SPEED, START_SECONDS, TICK

_ROUTER, _PORT = 99, 3
_HELLO_SECONDS, _HOLD_SECONDS = 2, 20
_ANSWER_SECONDS = 1


class Routers(Feature):
    """It says hello in both families, on one VLAN."""

    share = 0.3

    @staticmethod
    def draw(draw, script):
        vlan = script.streams[draw.stream()].get("vlan", 0)
        script.scenery["router"] = {"dpid": draw.switch(), "vlan": vlan}
        script.settings["router_streams"] = draw.one("all", "all", "all", "declared", "none")

    def build(self):
        world, self._router, self._hold = self.world, None, _HOLD_SECONDS
        if place := self.scenery.get("router"):
            end = world.network.add_port(place["dpid"], PORT_SPEED, _PORT)
            self._router = Host(_ROUTER, [end], place.get("vlan", 0), is_router=True)
            world.hosts[_ROUTER] = self._router
            world.later(START_SECONDS, self._say_hello)

    def at_rest(self, shown):
        if not (router := self._router):
            return
        world = self.world
        for stream, tree in shown.trees.items():
            is_listed = any(shown.host(each) is router for each in tree.receivers)
            is_due = world.routes_for(router, stream)
            is_due = is_due and world.settings.may_receive(router, stream.group)
            self.expect(is_listed == is_due, "a router gets streams without joining", stream)
        told = self._answers_to_a_query()
        for stream in world.streams.values():
            is_local = stream.vlan != router.vlan or stream.reporter
            if not is_local and not self._is_ambiguous(shown, stream):
                record = told.get(stream.group)
                excludes = record and record.type is RecordType.IS_EXCLUDE
                is_told = record and (stream.source in record.sources) != excludes
                promise = "a router is told of just the streams that receivers want"
                self.expect(bool(is_told) in self._right_answers(stream), promise, stream, record)

    def wind_down(self):
        self._hold = 0

    def _right_answers(self, stream):
        """With failover, each allowed source that can be named is asked for, once any is joined."""
        world, channel = self.world, stream.channel(self.world.settings)
        names = {name for host in world.hosts.values() for name in world.may_have(host, stream)}
        if not world.settings.trusts(self._router.end):
            return [False]
        if not channel.get("failover"):
            return [bool(names)]
        is_named = "sources" in channel or stream.source in dict(names)
        if names and is_named and world.settings.may_send(stream):
            return [True]
        groups = (stream.group, world.settings.address(stream.group))
        wishes = (world.wishes(host, group) for host in world.hosts.values() for group in groups)
        return [False, any(map(any, wishes))]

    def _is_ambiguous(self, shown, stream):
        """A forbidden host's report may have stood for an allowed one's, or the reverse."""
        world = self.world
        groups = {stream.group, world.settings.address(stream.group)}
        for host, group in product(world.hosts.values(), groups):
            if group in host.filters and not shown.can_serve(host):
                return True
            older = [each for each in world.hosts.at(host.end) if each.version == 2]
            rights = {world.settings.may_receive(each, group) for each in older}
            if len(rights) > 1 and group in host.filters:
                return True
        return False

    def _answers_to_a_query(self):
        world, router, records = self.world, self._router, {}

        def hear(end, frame):
            parsed = parse_frame(frame)
            if end == router.end and isinstance(parsed.message, Report):
                self.expect(parsed.vlan == router.vlan, "reports stay on the router's VLAN")
                records.update({each.group: each for each in parsed.message.records})

        world.listeners.append(hear)
        for family in ("", "::"):
            query = Query(max_response=_ANSWER_SECONDS, interval=1)
            frame = build_query(query, router.mac, router.address(family), router.vlan)
            world.hosts.send(router, frame)
        for _ in range(round(_ANSWER_SECONDS / TICK)):
            world.tick()
        world.listeners.remove(hear)
        return records

    def _say_hello(self):
        router = self._router
        for family in ("", "::"):
            hello = pim_hello(router.mac, router.address(family), self._hold)
            self.world.hosts.send(router, router.tag(hello))
        self.world.later(_HELLO_SECONDS, self._say_hello)
