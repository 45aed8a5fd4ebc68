"""The share of a random sample of faults in control/ and openflow/ that the tests catch.

It needs the extra `mutants`, works on a copy in build/mutants, and takes about 20 minutes of one
core. Each mutant gets 30 s of CPU time for the tests that reach its line, leaving out the lab's
and most of the API's. It is caught if one of them fails, cannot be imported, or takes ten times as
long as usual and 3 s more. All others count as survivors, even those that change no behaviour, so
the whole suite catches at least as many. Once a sample's survivors have had tests written for
them, measure with a new seed.
"""

import argparse
import compileall
import math
import os
import shutil
import subprocess
from pathlib import Path
from statistics import NormalDist

from . import forks
from .mutants import draw
from .survey import statement_of, survey, tests_for
from .trial import first_failure

CHECKOUT = Path(__file__).parents[2]
WORKPLACE = CHECKOUT / "build" / "mutants"
MUTATED = ("qos_multicast_app/control/**/*.py", "qos_multicast_app/openflow/**/*.py")
# Those that run the engine in their own process, and need no lab or browser.
TESTS = (
    *(f"tests/{folder}/test_*.py" for folder in ("control", "openflow", "model", "simulation")),
    *(f"tests/api/test_{name}.py" for name in ("failover", "one_host", "overview", "renditions")),
)
# The first needs a browser. The others play the simulation's stories again, to test the simulation.
LEFT_OUT = ("the_page_switches", "fails_without", "looks_in_ten", "one_seed_gives")


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("--seed", type=int, required=True, help="decides which mutants are drawn")
    parser.add_argument("--size", type=int, default=150, help="how many are drawn")
    parser.add_argument("--seconds", type=float, default=30, help="of CPU time for each mutant")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="try just these of them")
    arguments = parser.parse_args()
    if arguments.size < 1 or not arguments.seconds > 0:
        parser.error("--size and --seconds must be above 0")
    if not all(1 <= number <= arguments.size for number in arguments.only or ()):
        parser.error(f"--only takes numbers from 1 to {arguments.size}")
    return arguments


def enter_a_copy():
    """Mutants never touch the checkout, and edits to it do not touch a run."""
    copy = WORKPLACE / "copy"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(CHECKOUT, copy, ignore=shutil.ignore_patterns(".*", "build", "dist"))
    os.chdir(copy)
    os.environ["NUMBA_CACHE_DIR"] = str(WORKPLACE / "kernels")  # They outlast the copy.
    compileall.compile_dir(".", quiet=1)


def matching(patterns):
    return [path for pattern in patterns for path in sorted(Path().glob(pattern))]


def wilson_interval(hits, size, confidence=0.95):
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    middle, spread = hits + z**2 / 2, z * math.sqrt(hits * (size - hits) / size + z**2 / 4)
    return (middle - spread) / (size + z**2), (middle + spread) / (size + z**2)


def report(title, failures):
    if size := len(failures):
        hits = sum(map(bool, failures))
        low, high = wilson_interval(hits, size)
        print(f"{title}: {hits} of {size} caught, {hits / size:.1%} ({low:.1%} to {high:.1%})")


def main():
    arguments = parse_arguments()
    subprocess.run(["git", "describe", "--always", "--dirty"], cwd=CHECKOUT)
    enter_a_copy()
    paths = matching(MUTATED)
    sample, population = draw(paths, arguments.size, arguments.seed)
    forks.prepare()
    options = ["-k", f"not ({' or '.join(LEFT_OUT)})"]
    tests = survey(matching(TESTS), paths, options, WORKPLACE / "surveys")
    print(f"{len(tests)} tests take {sum(test.seconds for test in tests):.0f} s", flush=True)

    verdicts = []
    for number in arguments.only or range(1, len(sample) + 1):
        mutant = sample[number - 1]
        chosen = list(tests_for(mutant, paths, tests, arguments.seconds))
        with forks.rewritten({mutant.path: mutant.source}):
            failure = first_failure(chosen, arguments.seconds)
        verdicts.append((mutant, failure))
        verdict = " ".join(failure) if failure else f"SURVIVES {len(chosen)} tests\n{mutant.change}"
        print(f"{number} {mutant.path}:{mutant.line}: {verdict}", flush=True)

    # A test that depends on those before it would seem to catch what it does not.
    catchers = {failure[0] for _, failure in verdicts if failure}
    if failure := first_failure([t for t in reversed(tests) if t.name in catchers], math.inf):
        raise SystemExit(f"No result, since {' '.join(failure)} without a mutant too.")
    if not arguments.only:
        print(f"Drawn from {population} mutants, with 95% confidence intervals:")
        report("all", [failure for _, failure in verdicts])
        report("in functions", [failure for mutant, failure in verdicts if statement_of(mutant)])


if __name__ == "__main__":
    main()
