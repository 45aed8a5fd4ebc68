"""Runs the simulation on fresh seeds, or shows one seed's story.

python -m tests.simulation --minutes 30
python -m tests.simulation --seed 1234
"""

import argparse
import random
import sys
import time
import traceback

from .story import Story

MOST_FAILURES = 15


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1)
    parser.add_argument("--first", type=int, default=random.randrange(10**9), help="the first seed")
    parser.add_argument("--seed", type=int, help="print this seed's story")
    options = parser.parse_args()
    if options.seed is not None:
        story = Story(options.seed)
        print(story.world.config, story.links, sep="\n")
        try:
            story.tell()
        finally:
            print("\n".join(story.world.log))
        return
    end, seed, failures = time.monotonic() + 60 * options.minutes, options.first, 0
    while time.monotonic() < end and failures < MOST_FAILURES:
        try:
            Story(seed).tell()
        except Exception as error:
            failures += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed}: {place.name}:{place.lineno} {error!r:.150}", flush=True)
        seed += 1
    print(f"seeds {options.first} to {seed - 1}: {failures} of {seed - options.first} failed")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
