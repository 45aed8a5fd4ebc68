"""A quick share of the simulation. `python -m tests.simulation` runs it on fresh seeds."""

import os
import subprocess
import sys

import pytest

from .story import Story

# An interrupted removal of a route, a port without limit, a lost confirmation, a claim against
# the stream's own backup, other layers refused at a restart, and a loop through an absent switch.
RARE_STORIES = [2142, 2188, 2569, 2608, 2971, 5178]
# A router's branch cut for its own backup, one that the solver moves back for ever, a move while a
# detour's switch is away, a booking of nothing, and a lossy move for more than was lost.
RARE_STORIES += [7061, 7071, 7094, 7217, 7286]
# A pair's copy that goes to and fro, a detour without room, and a join that passed for displaced.
RARE_STORIES += [8155, 8319, 8601]
# An exception while a switch's abilities are noted, and one as its audit begins.
RARE_STORIES += [10019, 10022]
# An exception amid a link's first probe, and a meter that is wiped during a read-back.
RARE_STORIES += [12055, 12236]


@pytest.mark.parametrize("seed", [*range(8), *RARE_STORIES])
def test_every_fault_heals(seed):
    Story(seed).tell()


def test_one_seed_gives_one_run_whatever_the_hash_seed():
    def log(hash_seed):
        command = [sys.executable, "-m", "tests.simulation", "--seed", "13"]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output(command, env=environment, text=True)

    first = log("1")
    assert first.count(" is active in ") > 10
    assert log("2") == first
