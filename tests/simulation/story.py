"""Plays a script: things happen and go wrong, then all heals, and at last everyone leaves."""

from .feature import Broken
from .features import FEATURES
from .features.truthfulness import Truthfulness
from .insides import count_rules
from .insides.crashes import clear_caches
from .shown import Shown
from .world import START_SECONDS, TICK, World

_HEALING_SECONDS = 45  # After the last fault: a back-off or a link's damping, and then queries.
_QUIET_SECONDS = 8  # Without a change of rules: longer than a round of audits or of queries.
_LEAVING_SECONDS, _FORGETTING_SECONDS = 4, 15
_TICKS_BETWEEN_LOOKS = 5


class Story:
    def __init__(self, script):
        clear_caches()
        self.script, self.world = script, World(script)
        self._features = [feature(self.world) for feature in FEATURES]
        self._events = {"wait": self.wait, "exchange": self.world.exchange}
        for feature in self._features:
            self._events.update({name: getattr(feature, name) for name in feature.events()})

    @property
    def looks(self):
        """How many looks have been judged, and how many excused."""
        return next(each for each in self._features if isinstance(each, Truthfulness)).looks

    def tell(self):
        """Raises Broken for a promise that is not kept, and the controller's internal errors."""
        world = self.world
        world.start(self._features)
        streams, world.streams = world.streams, {}
        self.wait(START_SECONDS)
        idle_rules, world.streams = count_rules(world), streams
        world.notify("step_taken")
        for name, *arguments in self.script.steps:
            if name not in ("wait", "exchange"):
                world.note(name, *arguments)
            self._events[name](*arguments)
            world.notify("step_taken")
        while not world.is_calm:
            self.wait(0.5)
        world.note("calm")
        self._come_to_rest()
        world.note("winding down")
        self._wind_down(idle_rules)

    def wait(self, seconds):
        ticks = round(seconds / TICK)
        for left in reversed(range(ticks)):
            self.world.tick()
            if left % _TICKS_BETWEEN_LOOKS == 0:
                self.world.notify("watch", Shown(self.world))

    def _come_to_rest(self):
        """A story ends early only if the rules stand still and every promise is kept."""
        world = self.world
        calm_since = next_try = world.time
        while True:
            self._pass_a_second()
            is_due = world.time >= calm_since + _HEALING_SECONDS + _QUIET_SECONDS
            is_quiet = world.time >= max(calm_since, world.last_rule_change) + _QUIET_SECONDS
            if is_due or (is_quiet and world.time >= next_try):
                try:
                    world.notify("at_rest", Shown(world))
                    _expect(is_quiet, "the rules stop changing", world.last_rule_change)
                    return
                except Broken:
                    if is_due:
                        raise
                    next_try = world.time + _QUIET_SECONDS

    def _wind_down(self, idle_rules):
        world = self.world

        def sent():
            routes = {str(stream): world.route(stream) for stream in world.streams.values()}
            return [name for name, route in routes.items() if route.crossings or route.deliveries]

        def is_empty():
            return count_rules(world) == idle_rules and world.controller.holds_nothing()

        world.notify("wind_down")
        self._wait_until(lambda: not sent(), _LEAVING_SECONDS)
        _expect(not sent(), "nothing is sent when all have left", sent())
        for stream in world.streams.values():
            stream.is_sending = False
        for unicast in (False, True):  # Which ends every route.
            world.reload({"unicast": unicast, "source_timeout": 2})
        self._wait_until(is_empty, _FORGETTING_SECONDS)
        _expect(is_empty(), "nothing is left when all have ended", count_rules(world), idle_rules)

    def _wait_until(self, is_done, most_seconds):
        for _ in range(most_seconds):
            if not is_done():
                self._pass_a_second()

    def _pass_a_second(self):
        for _ in range(round(1 / TICK)):
            self.world.tick()
        self.world.notify("watch", Shown(self.world))


def _expect(is_kept, promise, *details):
    if not is_kept:
        raise Broken(f"Story: {promise}", details)
