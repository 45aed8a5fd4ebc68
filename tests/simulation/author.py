"""Draws a script from a seed. Each feature has a generator of its own, so a new one leaves the
others' scenery as it was."""

import random

from .features import FEATURES
from .script import Script
from .settings import Settings

_GENTLE_SHARE, _ROOMY_SHARE = 0.25, 0.2
_DENSE_SHARE = 0.65


class Draw(random.Random):
    """A generator that also picks the parts of a script.

    A gentle story has room for all, and only harmless events. A roomy one has any events.
    """

    def __init__(self, script, purpose):
        super().__init__(f"{script.seed} {purpose}")
        mood = random.Random(f"{script.seed} mood")
        self.script, self.is_gentle = script, mood.random() < _GENTLE_SHARE
        self.is_roomy = self.is_gentle or mood.random() < _ROOMY_SHARE

    def one(self, *choices):
        return self.choice(choices)

    def maybe(self, share=0.5):
        return self.random() < share

    def switch(self):
        return self.choice(self.script.switches)

    def cable(self):
        return self.choice(list(self.script.cables))

    def hosts(self):
        return [10 * dpid + number for dpid in self.script.switches for number in (1, 2, 3)]

    def host(self):
        return self.choice(self.hosts())

    def stream(self):
        return self.choice([name for name, s in self.script.streams.items() if "reporter" not in s])

    def channel(self):
        return self.choice(list(self.script.settings["channels"]))

    def viewer(self):
        """A host and a group, which mostly is sent on the host's VLAN, and is no rendition's."""
        stream, vlans = self.script.streams[self.stream()], self.script.scenery.get("vlans", {})
        near = [name for name in self.hosts() if vlans.get(name, 0) == stream.get("vlan", 0)]
        host, group = (
            self.choice(near) if near and self.maybe(0.9) else self.host(),
            stream["group"],
        )
        address = self._settings().address(group)
        return [host, address if address == group or self.maybe(0.9) else group]

    def undeclared_streams(self):
        streams, settings = self.script.streams.items(), self._settings()
        return [name for name, stream in streams if not settings.channel(stream["group"])]

    def _settings(self):
        return Settings(self.script.cables, self.script.settings)


def raise_shares(always, is_dense):
    """Have every story draw the features that `always` names, and perhaps most all others."""
    for feature in FEATURES:
        if feature.__name__ in always:
            feature.share = 1
        elif is_dense and feature.share:
            feature.share = max(feature.share, _DENSE_SHARE)


def draw_features(script):
    """The features that a script's seed gives it, each with the generator of its scenery."""
    draws = ((feature, Draw(script, feature.__name__)) for feature in FEATURES)
    return [(feature, draw) for feature, draw in draws if draw.maybe(feature.share)]


def draw_script(seed):
    """The script that a seed stands for."""
    script, kinds = Script(seed=seed), []
    for feature, draw in draw_features(script):
        feature.draw(draw, script)
        events = feature.events().values()
        kinds += [each for each in events if each.is_harmless or not draw.is_gentle]
    _draw_plot(Draw(script, "plot"), kinds)
    return script


def _draw_plot(draw, kinds):
    """Each story draws on its own few kinds of event, so that rare combinations come up."""
    steps = draw.script.steps
    steps += [["wait", 2], *[["guard_viewers"]] * draw.is_gentle]
    usual = [kind for kind in kinds if kind.weight > 1]
    kinds = [*usual, *draw.sample(kinds, draw.randint(2, len(kinds)))]
    weights = [event.weight for event in kinds]
    for event in draw.choices(kinds, weights, k=draw.randint(5, 30)):
        if drawn := event.draw(draw):
            steps += drawn
            if messages := draw.one(0, 3, 10, 30, 1000):
                steps.append(["exchange", messages])
            if ticks := sum(draw.one(1, 5) for _ in range(draw.one(0, 0, 1, 1, 3, 8))):
                steps.append(["wait", ticks / 10])
