"""No link is overbooked: not in the bookings, and not by what the rules let through."""

from collections import Counter

from ..feature import Feature, event
from ..rates import added_up, branch_rates, carried
from .lesser_switches import limits_rates, unlimited_ends
from .topology import draw_bandwidth

_GIVING_WAY_SECONDS = 3  # For streams to leave a link that has shrunk, or that a detour has filled.


def _draw_bandwidths(draw):
    links = {c: {"bandwidth": draw_bandwidth(draw)} for c in draw.script.cables if draw.maybe()}
    return [{"links": links, "headroom": draw.one(0, 0, 0.25)}, draw.maybe(0.3)]


class Capacity(Feature):
    """Only a fault or a reload may overfill a link. No message may, and the excess soon ends."""

    @staticmethod
    def draw(draw, script):
        script.settings["headroom"] = draw.one(0, 0, 0.25)

    def build(self):
        self._routes, self._loads, self._totals = {}, {}, Counter()
        self._capacities = {}  # By cable, the most that messages under way may reckon with.
        self._full_since = {}

    @event(_draw_bandwidths)
    def resize(self, settings, by_restart=False):
        self.world.reload(settings, by_restart=by_restart)

    def step_taken(self):
        self._follow_routes()  # A reload changes what sources send, before any message.
        for cable in self.world.script.cables:
            capacity = self.world.settings.capacity(cable)
            self._capacities[cable] = max(capacity, self._capacities.get(cable, 0))

    def network_changed(self):
        self._follow_routes()

    def rules_changed(self):
        for end in self._follow_routes():
            is_kept = self._totals[end] <= self._capacities[end[1]]
            self.expect(is_kept, "no message overfills a link", end, self._users(end))

    def watch(self, shown):
        world = self.world
        self._follow_routes()
        if world.in_contact(*world.network.switches):
            self._capacities = {c: world.settings.capacity(c) for c in world.script.cables}
        booked = added_up(world, {each: branch_rates(t) for each, t in shown.channels.items()})
        for end in booked.keys() & shown.links.keys():
            booked[end] += shown.links[end].backup_reserved
        loads = booked | self._totals
        full = [e for e in world.links if loads[e] > world.settings.capacity(e[1])]
        self._full_since = {
            e: self._full_since.get(e, world.time) for e in full if self._can_act(e)
        }
        for end, since in self._full_since.items():
            is_recent = world.time - since <= _GIVING_WAY_SECONDS
            self.expect(is_recent, "an overbooking soon ends", end, booked[end], self._users(end))

    def at_rest(self, shown):
        world = self.world
        branches = {stream: branch_rates(tree) for stream, tree in shown.trees.items()}
        totals = added_up(world, branches)
        channels = added_up(world, {stream: branches[stream] for stream in shown.channels})
        for end, link in shown.links.items():
            rounding = sum(end in each for each in branches.values())
            is_sum = abs(link.reserved - totals[end]) <= rounding
            self.expect(is_sum, "a link's booking is the sum of its branches", repr(link))
            declared = link.backup_reserved + channels[end]
            capacity = link.bandwidth * (1 - world.settings["headroom"])
            self.expect(declared <= capacity, "no link is overbooked", repr(link))
        for stream, booked in branches.items():
            rates = carried(world, stream)
            ends = {end for end in rates if end in shown.links}
            self.expect(ends == booked.keys(), "packets follow the branches", stream, ends, booked)
            for end in ends if stream in shown.channels else ():
                is_exact = rates[end] == booked[end]
                is_kept = is_exact if limits_rates(world, end[0]) else rates[end] >= booked[end]
                self.expect(is_kept, "a branch carries its rate", stream, end, rates[end], booked)

    def _follow_routes(self):
        """Bring the loads up to date, and return the ends where one has risen."""
        world, is_changed = self.world, False
        for stream in [each for each in self._loads if not each.channel(world.settings)]:
            del self._routes[stream], self._loads[stream]
            is_changed = True
        for stream in (s for s in world.streams.values() if s.channel(world.settings)):
            routes = (world.routes(stream), self._is_side(stream), stream.booking(world.settings))
            if self._routes.get(stream) != routes:
                is_idle = routes[1] or self._awaits_room(stream)
                rates = () if is_idle else carried(world, stream, as_sent=True).items()
                unlimited = unlimited_ends(world, stream)
                new = {e: n for e, n in rates if e in world.links and e not in unlimited}
                self._routes[stream], self._loads[stream], is_changed = routes, new, True
        if not is_changed:
            return []
        old, self._totals = self._totals, added_up(world, self._loads)
        return list(self._totals - old)

    def _awaits_room(self, stream):
        """Once failover is off, a standby adds to the load by the message that opens its gate."""
        world = self.world
        return world.route(stream).gate and not stream.channel(world.settings).get("failover")

    def _is_side(self, stream):
        """A stopped encoder may be side traffic. Then it has a share, like an undeclared group."""
        is_side = self.world.controller.has_side_rules(stream.key, stream.end)
        return self._routes.get(stream, (None, False))[1] if is_side is None else is_side

    def _can_act(self, end):
        """Whether the switches obey by which the streams on a link come."""
        world = self.world
        dpids = {end[0], world.links[end][0]}
        for stream in (stream for stream, loads in self._loads.items() if end in loads):
            dpids.update(visit.switch.dpid for visit, _ in world.route(stream).visits)
        return world.obeys(*dpids) and not world.doubts.touch(dpids) and not world.is_recovering

    def _users(self, end):
        return {stream.name: loads[end] for stream, loads in self._loads.items() if end in loads}
