"""What a feature adds to the simulation: scenery, events and promises."""

from collections.abc import Callable
from typing import NamedTuple


class Broken(AssertionError):
    """A promise of the docs that the controller has not kept."""

    def __init__(self, promise, details):
        super().__init__(f"{promise}: {'; '.join(map(str, details))}")
        self.promise = promise


class Event(NamedTuple):
    """Something that a plot may draw. `draw` takes a `Draw`, and returns steps."""

    draw: Callable
    is_harmless: bool
    weight: int


def event(draw=lambda _: None, *, harmless=False, weight=1):
    """Make a method a kind of step, under its own name.

    `draw` takes a `Draw`, and returns the step's arguments, or None if the story has no use for
    it. A `harmless` event must cost no packet to a receiver that it does not name. One with a
    `weight` above 1 is in every story that draws its feature.
    """

    def mark(method):
        def steps(chance):
            arguments = draw(chance)
            return [] if arguments is None else [[method.__name__, *arguments]]

        method.event = Event(steps, harmless, weight)
        return method

    return mark


def episode(*, harmless=False):
    """Make a function that draws several steps an event, since chance seldom lines those up."""

    def mark(draw):
        method = staticmethod(draw)
        method.event = Event(draw, harmless, weight=1)
        return method

    return mark


class Feature:
    """Subclass it in any file of `features/`.

    A `share` of the stories draws its scenery and events. Its promises hold in all of them.
    """

    share = 1.0

    def __init__(self, world):
        self.world, self.scenery = world, world.script.scenery

    @classmethod
    def events(cls):
        """Its events and episodes, by name."""
        return {name: each.event for name, each in vars(cls).items() if hasattr(each, "event")}

    @staticmethod
    def draw(draw, script):
        """Add to the script's scenery, settings or first steps."""

    def expect(self, is_kept, promise, *details):
        """Fail the story unless a promise is kept. The same words serve to group failures."""
        if not is_kept:
            raise Broken(f"{type(self).__name__}: {promise}", details)

    def build(self):
        """Set the scenery up, before the first controller starts."""

    def controller_started(self):
        """A controller has started, and no switch has connected to it yet."""

    def switch_connected(self, dpid, channel):
        """A switch has opened a connection."""

    def step_taken(self):
        """An event has happened, and the controller has not acted on it yet."""

    def network_changed(self):
        """A fault has changed where packets go."""

    def rules_changed(self):
        """Check what must hold after each single message that changes where packets go."""

    def watch(self, shown):
        """Check what the API shows, at any moment."""

    def at_rest(self, shown):
        """Check what must hold once all faults have healed."""

    def wind_down(self):
        """End all that asks for streams."""
