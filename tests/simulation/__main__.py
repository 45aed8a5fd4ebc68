"""Runs the simulation on fresh seeds, or shows one story.

python -m tests.simulation --stories 1000 --jobs 2
python -m tests.simulation --with Renditions Failover
python -m tests.simulation --seed 1234
python -m tests.simulation --seed 1234 --shrink > tests/simulation/stories/name.yaml
"""

import argparse
import math
import multiprocessing
import random
import sys
import time
from collections import Counter
from pathlib import Path

from .author import draw_script, raise_shares
from .features import FEATURES
from .runner import play, play_seed, share_judged
from .script import Script
from .shrink import shrunk

_DETAILS_SHOWN = 160  # Characters, in the one line that a failure gets.


def main():
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("--stories", type=int, default=30, help="how many seeds to run")
    parser.add_argument("--minutes", type=float, help="run for this long instead")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes run them")
    parser.add_argument("--first", type=int, default=random.randrange(10**9), help="the first seed")
    parser.add_argument("--seed", type=int, help="print this seed's script and what happens")
    parser.add_argument("--script", type=Path, help="the same for a stored script")
    parser.add_argument("--shrink", action="store_true", help="print the least that still fails")
    features = [feature.__name__ for feature in FEATURES]
    parser.add_argument(
        "--with", dest="always", nargs="+", choices=features, default=[], metavar="FEATURE",
        help="have every story draw these",
    )  # fmt: skip
    parser.add_argument(
        "--dense", action="store_true", help="have most stories draw each feature, to find more"
    )
    options = parser.parse_args()
    raise_shares(options.always, options.dense)
    if options.seed is None and options.script is None:
        return run_many(options)
    script = Script.load(options.script) if options.script else draw_script(options.seed)
    outcome = play(script)
    if options.shrink and outcome.cause:
        print(f"# {outcome.cause}\n{shrunk(script)}", end="")
    else:
        print(script, *outcome.log, outcome.cause or "passed", outcome.details, sep="\n")
    return bool(outcome.cause)


def run_many(options):
    deadline = time.monotonic() + 60 * (options.minutes or math.inf)
    count = math.ceil(600 * options.minutes * options.jobs) if options.minutes else options.stories
    causes, looks = Counter(), Counter()
    with multiprocessing.Pool(options.jobs, raise_shares, (options.always, options.dense)) as pool:
        for outcome in pool.imap(play_seed, range(options.first, options.first + count)):
            causes[outcome.cause] += 1
            looks += outcome.looks
            if outcome.cause:
                details = outcome.details.partition("\n")[0][:_DETAILS_SHOWN]
                print(f"{outcome.cause} | seed {outcome.seed} | {details}", flush=True)
            if time.monotonic() > deadline:
                break
    played, failed = causes.total(), causes.total() - causes.pop(None, 0)
    for cause, times in causes.most_common():
        print(f"{times:5} {cause}")
    print(f"seeds {options.first} to {options.first + played - 1}: {failed} of {played} failed")
    print(f"{share_judged(looks):.1%} of {looks.total():,} looks were judged, and the rest excused")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
