"""CI's share of the simulation. `python -m tests.simulation` runs it on fresh seeds."""

import os
import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from .author import draw_features
from .features import FEATURES
from .insides.sabotages import SABOTAGES
from .runner import play, play_seed, share_judged
from .script import Script

STORIES = Path(__file__).parent / "stories"
SEEDS = range(16)

outcome_of = cache(play_seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_story_keeps_every_promise(seed):
    assert outcome_of(seed).cause is None, outcome_of(seed).details


def test_nine_looks_in_ten_are_judged():
    looks = sum((outcome_of(seed).looks for seed in SEEDS), Counter())
    assert looks.total() > 5000
    assert share_judged(looks) >= 0.9


def test_the_random_stories_draw_every_feature():
    drawn = {feature for seed in SEEDS for feature, _ in draw_features(Script(seed=seed))}
    assert drawn == {feature for feature in FEATURES if feature.share}


@pytest.mark.parametrize("path", sorted(STORIES.rglob("*.yaml")), ids=lambda path: path.stem)
def test_a_kept_story_keeps_every_promise(path):
    outcome = play(Script.load(path))
    assert outcome.cause is None, outcome.details


@pytest.mark.parametrize("feature", SABOTAGES)
def test_a_kept_story_fails_without(feature):
    damage, story, promise = SABOTAGES[feature]
    with damage:
        outcome = play(Script.load(STORIES / f"{story}.yaml"))
    assert promise in str(outcome.cause), outcome.details


def test_one_seed_gives_one_run_whatever_the_hash_seed():
    command = [sys.executable, "-m", "tests.simulation", "--seed", "1"]
    other_hashes = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output(command, env=other_hashes, text=True)
    assert " is active in " in printed
    assert "\n".join(outcome_of(1).log) in printed
