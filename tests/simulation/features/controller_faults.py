"""The controller is paused, restarted or left without its solver, or meets an internal error."""

from ..feature import Feature, event
from ..insides.crashes import Crash

_LURKING_SECONDS = 4  # For which an error waits for its function to be called.
_SWEEP_SECONDS = 1.5  # For the sweep to find what an error has lost, and for that to be mended.


class ControllerFaults(Feature):
    @staticmethod
    def draw(draw, script):
        if draw.maybe(0.35):
            script.scenery["precomputes_repairs"] = True

    def controller_started(self):
        if self.scenery.get("precomputes_repairs"):
            self.world.controller.precompute_all_repairs()

    @event(lambda _: [], harmless=True)
    def restart(self):
        self.world.restart()

    @event(lambda d: [d.sample(d.script.switches, d.one(1, 1, 4)), d.one(1, 3, 8)], harmless=True)
    def restart_before_switches(self, late, seconds):
        """Some switches take their time to find the new controller."""
        for dpid in (dpid for dpid in late if not self.world.faults["resting", dpid]):
            self.world.suffer(seconds, "away", dpid)
            self.world.suffer(2 * seconds, "resting", dpid)
        self.world.restart()

    @event(lambda draw: [draw.one(3, 60, 400)], harmless=True)
    def pause(self, seconds):
        self.world.pause(seconds)

    @event(lambda draw: [draw.one("late", "dead"), draw.one(0.5, 3, 15)], harmless=True)
    def hinder_solver(self, how, seconds):
        self.world.suffer(seconds, f"{how} solver")


class InternalErrors(Feature):
    """An exception strikes an arbitrary function, and costs one step."""

    share = 0.5

    def build(self):
        self._crash = None

    @event(lambda draw: [draw.randint(1, 300)], weight=2)
    def crash(self, target):
        world = self.world
        self._crash = crash = Crash(target, self._struck)
        world.controller.guard = crash.lurking
        world.suffer(_LURKING_SECONDS, "crash")
        world.later(_LURKING_SECONDS, crash.give_up)

    def controller_started(self):
        if self._crash:
            self.world.controller.guard = self._crash.lurking

    def _struck(self, place):
        self.world.note("an error strikes", place)
        self.world.doubts.prolong(_SWEEP_SECONDS)
