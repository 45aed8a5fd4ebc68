"""Who asks for which stream: by IGMP and MLD in all their forms, or over REST."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

from qos_multicast_app.config import Subscription

from ..edge import vlan_of
from ..feature import Feature, episode, event
from ..hosts import ALL, NOTHING, Filter
from ..settings import MEGABIT
from ..traffic import addresses_of, source_address

RATES = (1, 3, 8)  # Mb/s: what one, two and three layers add up to.
_USUAL_QUERY_INTERVAL = 125


def _draw_loss(draw):
    """With rare queries, IGMP itself takes minutes to make up for a lost report."""
    if "igmp" in draw.script.settings:
        return None
    return [draw.one("queries", "reports"), draw.host(), draw.one(2, 16)]


class Members(Feature):
    """Hosts join and leave, and otherwise only answer the queries on their own VLAN."""

    @staticmethod
    def draw(draw, script):
        script.steps += [["join", *draw.viewer()] for _ in range(draw.randint(6, 16))]

    def build(self):
        self._granted = defaultdict(set)  # By stream: each port, addresses and VLAN of a right.
        self._entitled = defaultdict(set)  # The same, with the tag on the cable for the VLAN.
        self._askers = {}  # Each host as it has ever been, since a stream may begin as it leaves.
        self._checked = {}

    @event()
    def join(self, name, group):
        self.world.hosts.set_filter(self.world.hosts[name], group, ALL)

    @event(lambda draw: draw.viewer(), harmless=True, weight=3)
    def join_or_leave(self, name, group):
        host = self.world.hosts[name]
        self.world.hosts.set_filter(host, group, NOTHING if group in host.filters else ALL)

    @event(lambda draw: [draw.randrange(100)], harmless=True)
    def leave(self, number):
        """End one of the memberships that there are."""
        hosts = self.world.hosts
        if members := [(host, group) for host in hosts.values() for group in host.filters]:
            hosts.set_filter(*members[number % len(members)], NOTHING)

    @event(lambda _: [10], harmless=True)
    def answer_slowly(self, seconds):
        self.world.suffer(seconds, "slow hosts")

    @event(_draw_loss)
    def lose_igmp(self, kind, name, seconds):
        self.world.suffer(seconds, kind, self.world.hosts[name].end)

    @event(lambda draw: draw.viewer(), harmless=True)
    def send_double_tagged_report(self, name, group):
        """It concerns another network, so it joins nothing."""
        self.world.hosts.send_double_tagged_report(self.world.hosts[name], group)

    @episode()
    def zap_at_a_wiped_switch(draw):
        """The switch has no rule by which the report could reach the controller."""
        name, group = draw.viewer()
        return [["wipe", name // 10, draw.maybe(0.2)], ["join_or_leave", name, group]]

    def step_taken(self):
        world = self.world
        # An access rule may name the switch of only one of a host's uplinks.
        for host in world.hosts.values():
            for end in host.ends:
                asker = replace(host, ends=[end], filters=dict(host.filters))
                self._askers[host, end, *host.filters.items()] = asker
        hosts = self._askers.values()
        for stream in filter(world.settings.may_send, world.streams.values()):
            for host in hosts:
                names = world.may_have(host, stream)
                if world.routes_for(host, stream) and world.settings.may_receive(
                    host, stream.group
                ):
                    names.append((stream.source, stream.group))
                self._granted[stream].update(product(host.ends, names, [host.vlan]))
        # Rules follow a port's new VLANs only in time, so each form that a VLAN has had counts.
        for stream, granted in self._granted.items():
            forms = ((end, name, world.edge.tag_on_cable(end, vlan)) for end, name, vlan in granted)
            self._entitled[stream].update(forms)

    def rules_changed(self):
        tag_on_cable = self.world.edge.tag_on_cable
        for stream in self.world.streams.values():
            if self._checked.get(stream) is not (route := self.world.route(stream)):
                self._checked[stream] = route
                copies = {
                    (o.end, addresses_of(o.frame), tag_on_cable(o.end, vlan_of(o.frame)))
                    for o in route.deliveries
                }
                strays = copies - self._entitled[stream]
                promise = "a port gets only what a host there has asked for and may have"
                self.expect(not strays, promise, stream, sorted(strays))

    def at_rest(self, shown):
        """A viewer is a receiver of just one of a channel's renditions, from one source."""
        world, listed = self.world, defaultdict(set)  # The viewers, by VLAN and channel.
        for stream, tree in shown.trees.items():
            for each in (each for each in tree.receivers if shown.is_tuned(stream, each)):
                listed[stream.vlan, tree.group].add(shown.host(each))
        hosts = [h for h in world.hosts.values() if not h.is_router and shown.can_serve(h)]
        for (stream, tree), host in product(shown.trees.items(), hosts):
            own = {shown.host(each): shown.joined(stream, each) for each in tree.receivers}
            groups = [group for _, group in world.wants(host, stream)]
            for group in groups:
                peers = self._peers(host, group)
                found = listed[stream.vlan, group] | own.keys()
                is_listed = host in found or (host in peers and found.intersection(peers))
                is_listed = is_listed or self._shuns_a_source(shown, host, group)
                self.expect(is_listed, "each member is a receiver", host.name, group, stream)
            if host in own and own[host] not in groups:
                is_member = self._peers(host, own[host]) or self._takes_a_stand_in(host, stream)
                self.expect(is_member, "each receiver is a member", host.name, stream)
        places = {(end, host.vlan) for host in world.hosts.values() for end in host.ends}
        for stream in world.streams.values():
            strays = {(o.end, vlan_of(o.frame)) for o in world.route(stream).deliveries} - places
            self.expect(not strays, "each copy is on the VLAN of a host there", stream, strays)

    def wind_down(self):
        hosts = self.world.hosts
        for host in hosts.values():
            host.reported_last.update(host.filters)  # So that each says that it leaves.
            for group in list(host.filters):
                hosts.set_filter(host, group, NOTHING)

    def _takes_a_stand_in(self, host, stream):
        """Whether it has joined the address under which a neighbour gets a backup's packets."""
        world = self.world
        neighbours = (each for each in world.hosts.at(host.end) if each.vlan == host.vlan)
        names = (name for each in neighbours for name in world.wants(each, stream))
        return any(world.has_joined(host, *name) for name in names)

    def _shuns_a_source(self, shown, host, address):
        """Whether the one source of a rendition that is forwarded may be none that it takes."""
        ladder, reaches = self.world.settings.ladder(address), self.world.settings.reaches
        streams = (s for s in shown.channels if s.group in ladder and reaches(s, host.vlan))
        return any(all(group != address for _, group in self.world.wants(host, s)) for s in streams)

    def _peers(self, host, group):
        """The members whose reports stand for a host, and the reverse, under version 2."""
        older = [each for each in self.world.hosts.at(host.end) if each.version == 2]
        older = [each for each in older if each.vlan == host.vlan]
        return [each for each in older if group in each.filters] if host in older else []


class OlderHosts(Feature):
    """Hosts of IGMPv2 and MLDv1. Two of them at one port suppress each other's reports."""

    share = 0.4

    @staticmethod
    def draw(draw, script):
        script.scenery["older"] = older = [name for name in draw.hosts() if draw.maybe(0.6)]
        for name in (name for name in older if name % 10 == 2 and name + 1 in older):
            group = draw.viewer()[1]
            script.steps += [["join", name, group], ["join", name + 1, group]] * draw.maybe()

    def build(self):
        for name in self.scenery.get("older", ()):
            self.world.hosts[name].version = 2


class RareQueries(Feature):
    """With the usual interval, no periodic query makes up for what the controller fails to ask."""

    share = 0.25

    @staticmethod
    def draw(draw, script):
        script.settings["igmp"] = {"query_interval": _USUAL_QUERY_INTERVAL}


def _draw_filter(draw):
    return [*draw.viewer(), draw.one("include", "exclude"), draw.one([1], [2], [2], [1, 2], [3])]


class SourceFilters(Feature):
    """`Members` judges them, since a host is a member of only the streams that it lets in."""

    share = 0.5

    @staticmethod
    def draw(draw, script):
        script.steps += [["set_filter", *_draw_filter(draw)] for _ in range(draw.randint(1, 4))]

    @event(_draw_filter, harmless=True, weight=2)
    def set_filter(self, name, group, mode, senders):
        sources = tuple(source_address(sender, group) for sender in senders)
        self.world.hosts.set_filter(
            self.world.hosts[name], group, Filter(mode == "exclude", sources)
        )


def _draw_subscription(draw):
    wishes = {"rate": draw.choice(RATES), "max_delay": draw.one(None, None, 6, 12)}
    return [*draw.viewer(), wishes | ({"sender": draw.one(1, 2)} if draw.maybe(0.2) else {})]


class Subscriptions(Feature):
    """Joins over REST, which a restart does not forget."""

    @event(_draw_subscription, harmless=True)
    def subscribe(self, name, group, wishes):
        world, host, sender = self.world, self.world.hosts[name], wishes.get("sender")
        world.subscriptions[name, group] = subscription = Subscription(
            group=group,
            host=host.address(group),
            source=sender and source_address(sender, group),
            rate=wishes["rate"] * MEGABIT,
            max_delay=wishes.get("max_delay"),
            dpid=host.end[0],
            port=host.end[1],
            vlan=host.vlan,
        )
        world.controller.subscribe(subscription)

    @event(lambda draw: [draw.randrange(100)], harmless=True)
    def unsubscribe(self, number):
        """End one of the subscriptions that there are."""
        if keys := list(subscriptions := self.world.subscriptions):
            self.world.controller.unsubscribe(subscriptions.pop(keys[number % len(keys)]))

    def wind_down(self):
        while self.world.subscriptions:
            self.unsubscribe(0)
