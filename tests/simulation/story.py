"""One seed's run: things happen and go wrong, then all is calm, and the controller is judged."""

import random

from qos_multicast_app.config import Drain
from tests.fakeswitch import Refusal
from tests.fakeswitch.codec import Type

from . import scenery
from .crashes import Crash, clear_caches
from .judge import Judge
from .world import World

# After the last fault: a back-off, or the damping of a link, and then a round of queries.
HEALING_SECONDS = 45
_REFUSALS = {
    Type.FLOW_MOD: Refusal.TABLE_FULL,
    Type.GROUP_MOD: Refusal.OUT_OF_GROUPS,
    Type.METER_MOD: Refusal.OUT_OF_METERS,
}


class Story:
    """A gentle story has room for all and no fault that must cost a packet, so none may."""

    def __init__(self, seed):
        clear_caches()
        self.chance = chance = random.Random(seed)
        self.gentle = chance.random() < 0.25
        self.roomy = self.gentle or chance.random() < 0.2
        self.links = scenery.random_links(chance)
        config = scenery.random_config(chance, self.links, self.roomy)
        self.is_maintained = seed % 5 == 0  # With a redundant pair, and with drains.
        self.world = World(
            chance,
            config,
            self.links,
            self.is_maintained,
            has_router=seed % 7 in (1, 5),
            plans_ahead=seed % 3 == 0,
        )
        self.judge = Judge(self.world)

    def tell(self):
        world, chance = self.world, self.chance
        idle_rules = world.rules()
        for group in scenery.GROUPS:
            world.stream(self._host(), group)
        for _ in range(chance.randint(4, 14)):
            world.join(self._host(), self._group())
        self.converse()
        world.run(2)
        if self.gentle:
            self.judge.guard_receivers()
        # Each story draws on its own few kinds, so that rare combinations come up.
        kinds = [*self._harmless(), *([] if self.gentle else self._harmful())]
        kinds = [self.join_or_leave, *chance.sample(kinds, chance.randint(2, len(kinds)))]
        kinds += [self.drain] * 2 * self.is_maintained
        for _ in range(chance.randint(5, 30)):
            kind = chance.choice(kinds)
            world.note(kind.__name__, kind())
            world.apply_faults()
            world.exchange(chance.choice([0, 3, 10, 30, 1000]))
            for _ in range(chance.choice([0, 0, 1, 1, 3, 8])):
                world.run(chance.choice([0.1, 0.5]))
                self.judge.observe()
        while not world.is_calm:
            world.run(0.5)
            self.judge.observe()
        world.note("calm", world.crash and world.crash.place)
        world.crash = None
        world.run(HEALING_SECONDS)
        self.judge.check_at_rest()
        self._wind_down()
        assert world.rules() == idle_rules
        self.judge.check_nothing_is_left()
        return world.log

    def _harmless(self):
        return [
            self.subscribe, self.unsubscribe, self.reject, self.blink, self.stall_briefly,
            self.slow_hosts, self.late_solver, self.dead_solver, self.restart, self.pause,
            self.reprice, self.converse, self.speed_up,
        ]  # fmt: skip

    def _harmful(self):
        return [
            self.cut, self.cut, self.silence, self.stall, self.go_away, self.wipe, self.unplug,
            self.lose_igmp, self.lose_probes, self.lose_replies, self.reload, self.replace,
            self.move_source, self.stop_source, self.crash, self.crash,
        ]  # fmt: skip

    def join_or_leave(self):
        name, group = self._host(), self._group()
        self.judge.excuse(name, group)
        is_member = group in self.world.hosts[name].groups
        (self.world.leave if is_member else self.world.join)(name, group)
        return name, group, "leaves" if is_member else "joins"

    def subscribe(self):
        name, group = self._host(), self._group()
        wishes = {"rate": self.chance.choice(scenery.RATES)}
        wishes["max_delay"] = self.chance.choice([None, None, 6, 12])
        self.judge.excuse(name, group)
        self.world.subscribe(name, group, **wishes)
        return name, group, wishes

    def unsubscribe(self):
        if not self.world.subscriptions:
            return None
        name, group = self.chance.choice(sorted(self.world.subscriptions))
        self.judge.excuse(name, group)
        self.world.unsubscribe(name, group)
        return name, group

    def converse(self):
        names = [self._host(), self._host()]
        self.world.converse(*(self.world.hosts[name] for name in names))
        return names

    def speed_up(self):
        self.world.undeclared_rate = self.chance.choice([0, 2e6, 6e6, 30e6])
        return self.world.undeclared_rate

    def drain(self):
        """Only a drain without force may last, since it lets all be served who can be."""
        world, force = self.world, not self.gentle and self.chance.random() < 0.4
        (a, b), dpid = self.chance.choice(self.links), self._switch()
        drain = self.chance.choice([Drain(a=a, b=b, force=force), Drain(dpid=dpid, force=force)])
        world.drain([*world.drains[-1:], drain])
        if force:
            seconds = self._suffer("unplugged", None, 1, 8)[1]
            world.later(seconds, lambda: world.drain([d for d in world.drains if d != drain]))
        return str(drain), force

    def reject(self):
        kind = self.chance.choice(list(_REFUSALS))
        return self._suffer("rejects", (self._switch(), kind, _REFUSALS[kind]), 0.1, 1, 8)

    def blink(self):
        return self._alone("away", 0.1, 1)

    def stall_briefly(self):
        return self._alone("stalled", 0.3, 1.5)

    def stall(self):
        return self._suffer("stalled", self._switch(), 3, 12)

    def go_away(self):
        everyone = self.chance.random() < 0.3
        seconds = self.chance.choice([3, 10, 25])
        switches = self.world.network.switches if everyone else [self._switch()]
        return [self._suffer("away", dpid, seconds) for dpid in switches]

    def wipe(self):
        dpid = self._switch()
        if reconnects := self.chance.random() < 0.5:
            self.world.disconnect(dpid)
        self.world.network.switches[dpid].wipe()
        self.judge.forget_who_watched()
        self.world.suffer(self.world.config["audit_interval"] + 12, "unnoticed")
        return dpid, reconnects

    def cut(self):
        link, network = self.chance.choice(self.links), self.world.network
        end = self.world.links[link]
        network.set_link(end, up=not network.switches[end[0]].is_up(end[1]))
        return link

    def unplug(self):
        end = self.world.hosts[self._host()].end
        self.world.network.set_link(end, up=False)
        seconds = self._suffer("unplugged", end, 0.1, 3)[1]
        self.world.later(seconds, lambda: self.world.network.set_link(end, up=True))
        self.judge.forget_who_watched()
        return end, seconds

    def silence(self):
        return self._suffer("silent", self.chance.choice(self.links), 1, 8)

    def lose_igmp(self):
        kind, end = self.chance.choice(["queries", "reports"]), self.world.hosts[self._host()].end
        return kind, self._suffer(kind, end, 2, 20)

    def lose_probes(self):
        return self._suffer("probes", self._switch(), 1, 10)

    def lose_replies(self):
        return self._suffer("replies", self._switch(), 0.2, 3)

    def slow_hosts(self):
        return self._suffer("slow hosts", None, 15)

    def late_solver(self):
        return self._suffer("late solver", None, 0.5, 3, 20)

    def dead_solver(self):
        return self._suffer("dead solver", None, 0.5, 5)

    def pause(self):
        self.world.pause(seconds := self.chance.choice([3, 60, 400]))
        return seconds

    def restart(self):
        self.world.restart()
        self.judge.forget_who_watched()

    def reprice(self):
        links = [link | {"cost": self.chance.randint(1, 4)} for link in self.world.config["links"]]
        self.world.config = self.world.config | {"links": links}
        self.world.driver.reconfigure(self.world.config)

    def reload(self):
        old = self.world.config
        self.world.config = new = scenery.revised(self.chance, old, self.links, self.roomy)
        self.world.driver.reconfigure(new)
        if (old["channels"], old["receivers"]) != (new["channels"], new["receivers"]):
            self.judge.forget_who_watched()
        return {section: new[section] for section in new if new[section] != old[section]}

    def replace(self):
        changes = self.reload()
        self.restart()
        return changes

    def move_source(self):
        """The source's address turns up at another port, while the old one stays up."""
        group, name = self._group(), self._host()
        if group in self.world.sources:
            self.world.move_source(group, self.world.hosts[name].end)
            self.judge.forget_who_watched()
            self.world.suffer(15, "unnoticed")
        return group, name

    def stop_source(self):
        group = self._group()
        if source := self.world.sources.pop(group, None):
            seconds = self._suffer("no source", group, 3, 12, 14)[1]
            self.world.later(seconds, lambda: self.world.sources.update({group: source}))
        return group

    def crash(self):
        self.world.crash = Crash(self.chance.randint(1, 200))
        self.world.suffer(4, "unnoticed")
        return self.chance.choice([self.join_or_leave, self.cut, self.restart, self.reprice])()

    def _alone(self, kind, *durations):
        """Absences that follow each other would add up to a switch being lost."""
        dpid = self._switch()
        if self.world.faults["resting", dpid]:
            return None
        self.world.suffer(4, "resting", dpid)
        return self._suffer(kind, dpid, *durations)

    def _suffer(self, kind, where, *durations):
        self.world.suffer(seconds := self.chance.choice(durations), kind, where)
        return where, seconds

    def _wind_down(self):
        world = self.world
        for name, group in list(world.subscriptions):
            world.unsubscribe(name, group)
        for name, host in world.hosts.items():
            for group in sorted(host.groups):
                world.leave(name, group)
        self.judge.excuse_all()
        world.router_hold = 0
        world.run(4 if world.router else 2)
        self.judge.check_nothing_is_sent()
        world.sources.clear()
        for unicast in (False, True):  # Which ends every route.
            world.driver.reconfigure(world.config | {"unicast": unicast})
        world.run(world.config["source_timeout"] + 5)

    def _host(self):
        return self.chance.choice(sorted(self.world.hosts))

    def _switch(self):
        return self.chance.choice(sorted(self.world.network.switches))

    def _group(self):
        return self.chance.choice(scenery.GROUPS)
