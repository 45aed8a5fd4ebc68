"""Switches, cables, hosts and the controller under one clock, with everything able to fail."""

import heapq
import random
from collections import Counter
from itertools import count

import networkx as nx

from tests.fakeswitch import Network
from tests.fakeswitch.codec import Type
from tests.fakeswitch.network import Bridge

from .doubts import Doubts
from .edge import Edge
from .hosts import NOTHING, Host, Hosts
from .insides import Controller, concerns_forbidden_sender
from .settings import MEGABIT, Settings
from .tracer import Tracer
from .traffic import Burst, Stream

TICK = 0.1
START_SECONDS = 3  # Before the first step, for the switches to connect and the links to be found.
PORT_SPEED = 1e9
_TICKS_BETWEEN_PACKET_INS = 5  # Of the packets that reach the controller, only some are sent.
_MOST_ROUNDS = 50_000
_RULE_CHANGES = (Type.FLOW_MOD, Type.GROUP_MOD, Type.METER_MOD)
_PROBE_TYPES = (b"\x88\xcc", b"\x90\x00")


class World:
    """Switch N has host N1 at port 1, and hosts N2 and N3 at port 2.

    A fault is a kind and a place, and lasts for as long as its count in `faults` is above 0.
    """

    def __init__(self, script):
        self.script, self.chance = script, random.Random(script.seed)
        self.settings = Settings(script.cables, script.settings)
        self.now = self.time = 0.0  # The controller's clock, and one that no pause moves.
        self.faults, self.doubts, self.log = Counter(), Doubts(), []
        self.features, self.controller = [], None
        self.network, self.links, self.hosts = Network(), {}, Hosts(self)
        self.edge = Edge(self)
        self.subscriptions, self.drains = {}, {}
        self.losses = {}  # By an end, and a stream or None for all: the share that its link loses.
        self.other_traffic = {}  # By (end, frame), its bits a second.
        self.listeners = []  # Each hears the (end, frame) that the controller sends to hosts.
        self.last_rule_change = 0.0
        self._agenda, self._order, self._ticks, self._bursts = [], count(), 0, {}
        self._unseen, self._last_arrival = set(), 0.0  # Of switches, at this controller.
        self._build()

    def start(self, features):
        self.features = features
        for feature in features:
            feature.build()
        self.restart()

    def note(self, *words):
        self.log.append(" ".join(map(str, (f"{self.now:.1f}", *words))))

    def later(self, seconds, action):
        heapq.heappush(self._agenda, (self.time + seconds, next(self._order), action))

    def suffer(self, seconds, kind, where=None):
        self.faults[kind, where] += 1
        self.later(seconds, lambda: self.faults.subtract([(kind, where)]))

    @property
    def is_calm(self):
        return not +self.faults

    def in_contact(self, *dpids):
        """Whether the controller's requests to these switches are being answered."""
        faults, channels = self.faults, self.controller.channels
        return all(
            dpid in channels and not faults["stalled", dpid] and not faults["unanswered", dpid]
            for dpid in dpids
        )

    def obeys(self, *dpids):
        """Whether these switches also take the rules that they are sent."""
        return self.in_contact(*dpids) and not any(self.faults["rejects", d] for d in dpids)

    def ends_of(self, cable):
        return [(dpid, cable) for dpid in self.script.cables[cable]]

    def is_up(self, *ends):
        return all(self.network.switches[dpid].is_up(port) for dpid, port in ends)

    def set_port(self, end, *, up):
        """Plug or unplug a cable, which both its switches notice unless a bridge is between."""
        if not self.faults["deleted", self.links.get(end)] and not self.faults["deleted", end]:
            self.network.set_link(end, up=up)
            self.port_changed(end)

    def port_changed(self, end):
        """The controller hears of a port that is down or deleted from the switches that see it."""
        ends = {end, self.links.get(end, end)}
        for dpid, _ in ends:
            self.tracer.switch_changed(dpid)
        if witnesses := [each[0] for each in ends if not self.is_up(each)]:
            self.doubts.add(ends, TICK, lambda: any(map(self.in_contact, witnesses)))
        self.notify("network_changed")

    def unplug(self, end, seconds):
        self.set_port(end, up=False)
        self.suffer(seconds, "unplugged", end)
        self.later(seconds, lambda: self.set_port(end, up=not self.faults["unplugged", end]))

    def graph(self):
        """The switches, and which of them a working link joins."""
        graph = nx.empty_graph(self.network.switches)
        graph.add_edges_from((a[0], b[0]) for a, b in self.links.items() if self.is_up(a, b))
        return graph

    def send(self, end, frame):
        self.network.send(end, self.edge.sent(end, frame))

    def send_for(self, seconds, end, frame, rate):
        self.other_traffic[end, frame] = rate
        self.suffer(seconds, "traffic", end)
        self.later(seconds, lambda: self.other_traffic.pop((end, frame), None))

    def routes_for(self, host, stream):
        """Whether a host is a router that gets a stream unasked, unless a rule forbids it."""
        which = self.settings.get("router_streams", "all")
        is_sent = which == "all" or (which == "declared" and self.settings.channel(stream.group))
        is_router = host.is_router and self.settings.trusts(host.end)
        return bool(is_router and host.vlan == stream.vlan and is_sent)

    def wants(self, host, stream):
        """Each source and group as which a host has asked for a stream, or for an alternative."""
        if not self.settings.reaches(stream, host.vlan):
            return []
        address, channel = self.settings.address(stream.group), stream.channel(self.settings)
        aliases = channel.get("sources") or self._named(host, address)
        sources = [stream.source, *(aliases if channel.get("failover") else ())]
        names = dict.fromkeys([*((each, address) for each in sources), stream.key[1:]])
        return [name for name in names if self.has_joined(host, *name)]

    def _named(self, host, group):
        wanted, subscription = self.wishes(host, group)
        subscribed = [subscription.source] if subscription and subscription.source else []
        return [*(wanted or NOTHING).sources, *subscribed]

    def may_have(self, host, stream):
        """Those of them that no rule forbids."""
        return [
            name for name in self.wants(host, stream) if self.settings.may_receive(host, name[1])
        ]

    def has_joined(self, host, source, group):
        """By a report or over REST."""
        subscription = self.subscriptions.get((host.name, group))
        is_subscribed = subscription and subscription.source in (None, source)
        return bool(is_subscribed or host.filters.get(group, NOTHING).admits(source))

    def wishes(self, host, group):
        """All that a host has said about a group."""
        return host.filters.get(group), self.subscriptions.get((host.name, group))

    def asked_rate(self, host, group):
        settings, subscription = self.settings, self.subscriptions.get((host.name, group))
        by_rule = (settings.rule_value("rate", host, group) or 0) * MEGABIT
        full_rate = max(settings.ladder(group).values(), default=0) or settings.full_rate(group)
        return subscription.rate if subscription else by_rule or full_rate

    def route(self, stream):
        """That of a stream's base layer, which every receiver gets."""
        return self.tracer.route(stream.end, stream.frame())

    def routes(self, stream):
        """The route of each layer, with the rate sent along it."""
        rates = stream.rates_by_dscp(self.settings).items()
        return {self.tracer.route(stream.end, stream.frame(dscp)): rate for dscp, rate in rates}

    def notify(self, hook, *arguments):
        for feature in self.features:
            getattr(feature, hook)(*arguments)

    def restart(self):
        """Kill the controller, messages under way included, and start a new one."""
        for channel in self.controller.channels.values() if self.controller else ():
            channel.close()
        config = self.settings.as_config()
        self.controller = Controller(config, self.disconnect, self.now, self._note_decision)
        self.controller.set_drains(list(self.drains.values()))
        for subscription in self.subscriptions.values():
            self.controller.subscribe(subscription)
        self._unseen = set(self.network.switches)
        self.doubts.renew()
        self.notify("controller_started")
        self._connect_switches()

    def pause(self, seconds):
        """Only the controller stands still: the switches go on counting packets."""
        self.now += seconds
        self._send_traffic(seconds)

    def reload(self, patch, *, by_restart=False):
        self.settings = self.settings.patched(patch)
        if by_restart:
            self.restart()
        else:
            self.controller.reconfigure(self.settings.as_config())

    @property
    def is_recovering(self):
        """Whether the controller may still be waiting to trace the rules that it has found."""
        return self.time < self._last_arrival + 2 * self.settings["restart_grace"]

    def disconnect(self, dpid):
        self.controller.disconnect(dpid)

    def tick(self):
        while self._agenda and self._agenda[0][0] <= self.time:
            heapq.heappop(self._agenda)[2]()
        self._connect_switches()
        is_late, is_dead = self.faults["late solver", None], self.faults["dead solver", None]
        self.controller.solve(is_late=is_late, is_dead=is_dead)
        self.now, self.time, self._ticks = self.now + TICK, self.time + TICK, self._ticks + 1
        for dpid, switch in self.network.switches.items():
            flows = len(switch.tables.flows)
            switch.advance(self.now)
            if len(switch.tables.flows) != flows:
                self.tracer.switch_changed(dpid)
        self._send_traffic()
        self.controller.tick(self.now)
        self.exchange()
        self.doubts.advance(TICK)

    def exchange(self, budget=float("inf")):
        """Let the switches take turns with their messages until `budget` or all are handled."""
        for _ in range(_MOST_ROUNDS):
            if budget <= 0:
                return
            self.controller.receive()
            channels = self.controller.channels.items()
            busy = [(d, c) for d, c in channels if c.waiting and not self.faults["stalled", d]]
            if not busy:
                return
            for dpid, channel in busy:
                budget -= self._step(dpid, channel)
        raise AssertionError("the messages never end")

    def _step(self, dpid, channel):
        """Handle messages up to the next that changes a rule, and return how many those were."""
        handled = 0
        while channel.waiting:
            message, handled = channel.waiting[0], handled + 1
            channel.step()
            if message[1] in _RULE_CHANGES:
                if not concerns_forbidden_sender(message):
                    self.last_rule_change = self.time
                if self.tracer.rules_changed(dpid, message):
                    self.notify("rules_changed")
                break
        return handled

    def _build(self):
        script, network = self.script, self.network
        for dpid in script.switches:
            network.add_switch(dpid, **script.scenery.get("switches", {}).get(dpid, {}))
            first, second = (network.add_port(dpid, PORT_SPEED) for _ in range(2))
            for number, end in enumerate([first, second, second], start=10 * dpid + 1):
                self.hosts[number] = Host(number, [end])
        for cable, dpids in script.cables.items():
            one, other = (network.add_port(dpid, PORT_SPEED, cable) for dpid in dpids)
            self.links.update({one: other, other: one})
            if (passes_lldp := script.scenery.get("bridged", {}).get(cable)) is None:
                network.cables.update({one: other, other: one})
            else:
                network.bridges[one] = network.bridges[other] = Bridge([one, other], passes_lldp)
        self.streams = {}
        for name, values in script.streams.items():
            values = dict(values)
            self.streams[name] = Stream(name, end=self.hosts[values.pop("at")].end, **values)
        self.tracer = Tracer(network, self.links, self.edge)
        self.listeners.append(self.hosts.hear)
        network.on_trace = self._pass_to_hosts

    def _connect_switches(self):
        for dpid, switch in self.network.switches.items():
            if dpid not in self.controller.channels and not self.faults["away", dpid]:
                self.controller.connect(dpid, channel := switch.connect())
                self._last_arrival = self.time if dpid in self._unseen else self._last_arrival
                self._unseen.discard(dpid)
                self.notify("switch_connected", dpid, channel)

    def _send_traffic(self, seconds=TICK):
        senders = [(*sent, rate, None) for sent, rate in self.other_traffic.items()]
        for stream in self.streams.values():
            rates = stream.rates_by_dscp(self.settings).items() if stream.is_sending else ()
            senders += ((stream.end, stream.frame(dscp), rate, stream) for dscp, rate in rates)
        earlier, self._bursts = self._bursts, {}
        for end, frame, rate, stream in senders:
            route, losses = self.tracer.route(end, frame), self.losses_of(stream)
            key = (route, rate, seconds, *losses.items())
            self._bursts[key] = earlier.get(key) or Burst(route, rate, seconds, losses)
            self._bursts[key].count(self.now)
            if route.reaches_controller and self._ticks % _TICKS_BETWEEN_PACKET_INS == 0:
                self.send(end, frame)

    def losses_of(self, stream):
        """By end, the share of a stream's packets that the link beyond it loses."""
        return {end: share for (end, only), share in self.losses.items() if only in (None, stream)}

    def _pass_to_hosts(self, trace):
        for dpid, port, frame, _ in trace.deliveries:
            if frame[12:14] not in _PROBE_TYPES and (heard := self.edge.heard((dpid, port), frame)):
                for listener in self.listeners if self.hosts.at((dpid, port)) else ():
                    listener((dpid, port), heard)

    def _note_decision(self, text):
        self.note("   ", text)
