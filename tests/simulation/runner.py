"""Plays a script, and sums its outcome up."""

import traceback
from collections import Counter
from typing import NamedTuple

from .author import draw_script
from .feature import Broken
from .story import Story


class Outcome(NamedTuple):
    """`cause` is None for a story that passed, and the same for failures of one kind."""

    seed: int
    cause: str | None
    details: str
    looks: Counter
    log: list


def play(script):
    story, cause, details = None, None, ""
    try:
        story = Story(script)
        story.tell()
    except Broken as error:
        cause, details = error.promise, str(error).removeprefix(f"{error.promise}: ")
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__} in {place.name}:{place.lineno}"
        details = f"{error}\n{traceback.format_exc()}"
    if story:
        story.world.note("the end")
    looks, log = (story.looks, story.world.log) if story else (Counter(), [])
    return Outcome(script.seed, cause, details, looks, log)


def play_seed(seed):
    return play(draw_script(seed))


def share_judged(looks):
    return looks["judged"] / max(looks.total(), 1)
