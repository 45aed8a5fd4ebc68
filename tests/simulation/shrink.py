"""Cuts a failing script down to the few steps and parts that its failure needs."""

from copy import deepcopy
from dataclasses import replace

from .runner import play
from .settings import Settings


def shrunk(script):
    """Return a script that fails for the same cause, and from which nothing more can be taken."""
    cause = play(script).cause
    while True:
        before = script
        for size in (16, 8, 4, 2, 1):
            for start in reversed(range(0, len(script.steps), size)):
                steps = script.steps[:start] + script.steps[start + size :]
                if play(trial := replace(script, steps=steps)).cause == cause:
                    script = trial
        for path in list(_paths(script)):
            if (trial := _without(script, path)) and play(trial).cause == cause:
                script = trial
        if script == before:
            return script


def _paths(script):
    """The keys that lead to each part of the scenery, the larger parts first."""

    def below(path, part):
        for key in part if isinstance(part, dict) else ():
            yield (*path, key)
            yield from below((*path, key), part[key])

    for name in ("scenery", "streams", "settings"):
        yield from below((name,), getattr(script, name))
    yield from (("cables", cable) for cable in script.cables)


def _without(script, path):
    """A channel stays while it is sent, as it would otherwise become an undeclared group."""
    address = Settings(script.cables, script.settings).address
    sent = (("settings", "channels", address(each["group"])) for each in script.streams.values())
    if any(channel[: len(path)] == path for channel in sent):
        return None
    trial = deepcopy(script)
    part = vars(trial)
    for key in path[:-1]:
        part = part.get(key, {})
    if part.pop(path[-1], None) is None:
        return None
    if path[0] == "cables":
        trial.settings.get("links", {}).pop(path[-1], None)
    return trial
