"""The network's edge: access ports and trunks, the multicast VLAN, and trusted ports."""

from ..feature import Feature, event
from .other_traffic import printer_at

_SPARE_VLAN = 55  # Nobody is on it.


def _host_ends(script):
    return [(dpid, port) for dpid in script.switches for port in (1, 2)]


def _end_of(name):
    return name // 10, min(name % 10, 2)


def _entry(end, **settings):
    return {f"{end[0]}:{end[1]}": {"dpid": end[0], "port": end[1], **settings}}


def _draw_vlans(draw, end):
    """A port carries the VLANs of its hosts, and mostly those of its streams too."""
    script, vlans = draw.script, draw.script.scenery["vlans"]
    own = {vlans[name] for name in draw.hosts() if _end_of(name) == end}
    for stream in script.streams.values():
        own |= {stream["vlan"]} if _end_of(stream["at"]) == end and draw.maybe(0.9) else set()
    if end[1] == 3:
        own = {script.scenery["router"]["vlan"]}
    native, listed = draw.choice(sorted(own)), sorted(own | {_SPARE_VLAN})
    forms = [{"vlan": None, "vlans": listed}, {"vlan": None, "vlans": None}]
    if 0 not in own:
        forms += [{"vlan": native, "vlans": listed}]
    # `Edge` sends a stream of VLAN 0 on one that the port must not carry.
    if 0 not in own and all(each["vlan"] for each in script.streams.values()):
        forms += [{"vlan": native, "vlans": "all"}]
    return draw.one(*forms, *[{"vlan": native, "vlans": None}] * 4 * (len(own) == 1))


def _draw_change(draw):
    end = draw.choice(_host_ends(draw.script))
    return [list(end), _draw_vlans(draw, end), draw.one(0.3, 2), draw.maybe(0.3)]


class VlanPorts(Feature):
    """Every frame leaves in its port's form. Other features judge that all still get theirs."""

    share = 0.4

    @staticmethod
    def draw(draw, script):
        scenery, ends = script.scenery, _host_ends(script)
        if "vlans" not in scenery:
            scenery["vlans"] = dict.fromkeys(draw.hosts(), 7)
            for each in (
                *script.streams.values(),
                *filter(None, map(scenery.get, ("router", "loop"))),
            ):
                each["vlan"] = 7
        ends += [(scenery["router"]["dpid"], 3)] if "router" in scenery else []
        ports = script.settings.setdefault("ports", {})
        for end in ends:
            for name, entry in _entry(end, **_draw_vlans(draw, end)).items():
                ports[name] = ports.get(name, {}) | entry
        if "bridged" not in scenery and draw.maybe():
            ports["links"] = {"name": "s?-eth1?", "vlan": _SPARE_VLAN}
        scenery["priority tags"] = [list(end) for end in ends if draw.maybe(0.15)]

    def build(self):
        self._changed = set()

    @event(_draw_change)
    def change_vlans(self, end, vlans, seconds, by_restart=False):
        """The port is down meanwhile, since its devices have to be set up anew too."""
        world, end = self.world, tuple(end)
        self._changed.add(end)
        world.unplug(end, seconds)
        world.reload({"ports": _entry(end, **vlans)}, by_restart=by_restart)
        world.tracer.cables_changed()
        world.doubts.add(
            [end], 1, lambda: world.obeys(end[0]) and not world.controller.is_recovering
        )

    def rules_changed(self, is_at_rest=False):
        world = self.world
        if not world.settings["ports"]:
            return
        routes = [world.route(stream) for stream in world.streams.values()]
        unsettled = set() if is_at_rest else self._changed
        for start, frame in (printer_at(world, dpid) for dpid in world.network.switches):
            if start not in unsettled:
                routes.append(route := world.tracer.route(start, frame))
                strays = {each.end for each in route.deliveries if each.frame != frame} - unsettled
                self.expect(not strays, "a broadcast keeps to its VLAN", start, strays)
        for route in routes:
            wrong = set(route.misfits) - unsettled
            self.expect(not wrong, "a port sends only its own VLANs, each in its form", wrong)

    def at_rest(self, shown):
        self.rules_changed(is_at_rest=True)


def _draw_multicast_vlan(draw):
    group = draw.channel()
    streams = draw.script.streams.values()
    groups = (group, *draw.script.settings["channels"][group].get("renditions", ()))
    return [group, next((each.get("vlan", 0) for each in streams if each["group"] in groups), None)]


def _draw_new_multicast_vlan(draw):
    group, vlan = _draw_multicast_vlan(draw)
    return [group, draw.one(vlan, None), draw.maybe(0.3)]


class VlanChannels(Feature):
    """Channels with a multicast VLAN. `Members` judges that viewers on all VLANs get them."""

    share = 0.4

    @staticmethod
    def draw(draw, script):
        for group, vlan in (_draw_multicast_vlan(draw) for _ in range(2)):
            script.settings["channels"][group]["vlan"] = vlan
            script.steps += [["join", draw.host(), group] for _ in range(3)]

    @event(_draw_new_multicast_vlan)
    def set_multicast_vlan(self, group, vlan, by_restart=False):
        self.world.reload({"channels": {group: {"vlan": vlan}}}, by_restart=by_restart)


def _draw_trust(draw):
    ends = [_end_of(draw.script.streams[draw.stream()]["at"]), _end_of(draw.host())]
    ends += [(draw.script.scenery["router"]["dpid"], 3)] if "router" in draw.script.scenery else []
    return [list(draw.choice(ends)), draw.maybe(0.4), draw.maybe(0.3)]


class TrustedPorts(Feature):
    """`ForbiddenSenders` and `Routers` judge that no other port feeds a channel or is a router."""

    share = 0.3

    @staticmethod
    def draw(draw, script):
        ports = script.settings.setdefault("ports", {})
        ports["all"] = {"name": "*", "trusted": True}
        for _ in range(draw.randint(1, 3)):
            ports |= _entry(_draw_trust(draw)[0], trusted=False)

    @event(_draw_trust)
    def trust(self, end, is_trusted, by_restart=False):
        self.world.reload({"ports": _entry(end, trusted=is_trusted)}, by_restart=by_restart)
