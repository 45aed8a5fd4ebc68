"""Who may receive, and who may send. `Members` checks throughout that nobody else gets a packet."""

from ..feature import Feature, event
from ..hosts import host_address
from ..traffic import source_address


def _draw_rule(draw):
    name, group = draw.viewer()
    place = draw.one(
        {"host": host_address(name, group)},
        {"host": host_address(name, group), "group": group},
        {"dpid": name // 10, "port": 1},
        {"dpid": name // 10, "group": group},
        {"group": group},
    )
    return place | {"allow": draw.maybe(0.4 if "host" in place else 0.1)}


def _draw_senders(draw, group):
    return [source_address(sender, group) for sender in draw.one([1], [1], [2], [1, 2])]


def _draw_new_senders(draw):
    return [group := draw.channel(), draw.one(None, _draw_senders(draw, group)), draw.maybe(0.3)]


class AccessRules(Feature):
    share = 0.4

    @staticmethod
    def draw(draw, script):
        rules = script.settings.setdefault("receivers", {})
        rules.update({f"access {n}": _draw_rule(draw) for n in range(draw.randint(1, 4))})

    @event(lambda draw: [f"access {draw.randrange(4)}", _draw_rule(draw), draw.maybe(0.3)])
    def replace_rule(self, name, rule, by_restart=False):
        self.world.settings = self.world.settings.patched({"receivers": {name: None}})
        self.world.reload({"receivers": {name: rule}}, by_restart=by_restart)

    def at_rest(self, shown):
        for stream, tree in shown.trees.items():
            for each in tree.receivers:
                group = shown.joined(stream, each)
                is_allowed = self.world.settings.may_receive(shown.host(each), group)
                is_forbidden = each.state == "refused" and "forbids" in each.reason
                promise = "the most specific rule decides who is forbidden"
                self.expect(is_allowed != is_forbidden, promise, stream, repr(each))


class ForbiddenSenders(Feature):
    share = 0.3

    @staticmethod
    def draw(draw, script):
        for group, channel in script.settings["channels"].items():
            channel.update({"sources": _draw_senders(draw, group)} if draw.maybe(0.7) else {})
        script.settings["undeclared"] = draw.one("forward", "forward", "drop")

    @event(_draw_new_senders)
    def allow_senders(self, group, sources, by_restart=False):
        self.world.reload({"channels": {group: {"sources": sources}}}, by_restart=by_restart)

    def at_rest(self, shown):
        world = self.world
        for stream in (
            each for each in world.streams.values() if not world.settings.may_send(each)
        ):
            route = world.route(stream)
            is_dropped = not route.crossings and not route.deliveries and stream not in shown.trees
            self.expect(is_dropped, "a forbidden sender is dropped at its first switch", stream)
