"""Which statements each test reaches, how long it takes, and so which tests to try on a mutant.

A mark before each statement records it. Tracing would slow the fake switches too, and so double
the time.
"""

import ast
import hashlib
import heapq
import pickle
import sys
import time
from collections import Counter, defaultdict
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import pytest

from .forks import LOG, rewritten, run_pytest

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_OVERHEAD = 0.02  # Seconds that a test costs besides its own time.
_NAMESAKE_WEIGHT = 4  # Times the promise, for a test that is named after the file or its folder.


class Surveyed(NamedTuple):
    """A test that passes, its CPU time, and for each file the statements' lines that it reaches."""

    name: str
    seconds: float
    lines: dict


def _statements(tree):
    """Those in functions. The others run at the import, whatever the test."""
    functions = [node for node in ast.walk(tree) if isinstance(node, _FUNCTIONS)]
    inner = {node for each in functions for part in each.body for node in ast.walk(part)}
    return {node for node in inner if isinstance(node, ast.stmt)}


def _with_marks(source):
    class Marker(ast.NodeTransformer):
        def visit(self, node):
            self.generic_visit(node)
            if node not in statements:
                return node
            return [*ast.parse(f"_reached[{node.lineno}] = None").body, node]

    tree = ast.parse(source)
    statements = _statements(tree)
    is_future = [getattr(node, "module", None) == "__future__" for node in tree.body]
    start = is_future.index(True) + 1 if any(is_future) else 0
    tree.body[start:start] = ast.parse("_reached = {}").body
    return ast.unparse(Marker().visit(tree))


class _Recorder:
    """A pytest plugin that sends the fields of a `Surveyed`, or else the name of what failed."""

    def __init__(self):
        self._has_passed = True

    def pytest_runtest_logreport(self, report):
        self._has_passed &= report.passed

    def pytest_collectreport(self, report):
        if report.failed:
            self.send(report.nodeid)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        for module in _marked_modules():
            module._reached.clear()
            for value in vars(module).values():
                if hasattr(type(value), "cache_clear"):
                    value.cache_clear()
        self._has_passed, start = True, time.process_time()
        result = yield
        seconds = time.process_time() - start + _OVERHEAD
        lines = {
            Path(module.__file__).relative_to(Path.cwd()): frozenset(module._reached)
            for module in _marked_modules()
            if module._reached
        }
        self.send((item.nodeid, seconds, lines) if self._has_passed else item.nodeid)
        return result


def _marked_modules():
    ours = [module for name, module in sys.modules.items() if name.startswith("qos_multicast_app")]
    return [module for module in ours if "_reached" in vars(module)]


def survey(test_files, paths, options, folder):
    """Return the tests that pass. A file's results are kept until it or the product changes."""
    product = b"".join(path.read_bytes() for path in paths)
    kept = {
        file: folder / hashlib.sha256(product + file.read_bytes()).hexdigest()
        for file in test_files
    }
    if new := [file for file in test_files if not kept[file].exists()]:
        with rewritten({path: _with_marks(path.read_text()) for path in paths}):
            results = run_pytest(
                [*options, "--continue-on-collection-errors", *map(str, new)], _Recorder()
            )
        if not results:
            raise SystemExit(f"No test has run, even without a mutant:\n{LOG.read_text()}")
        by_file = defaultdict(list)
        for result in results:
            if isinstance(result, tuple):
                by_file[Path(result[0].partition("::")[0])].append(result)
            else:
                print(f"left out, since it does not pass: {result}")
        folder.mkdir(exist_ok=True)
        for file, rows in by_file.items():
            kept[file].write_bytes(pickle.dumps(rows))
    files = [file for file in kept.values() if file.exists()]
    return [Surveyed(*row) for file in files for row in pickle.loads(file.read_bytes())]


@cache
def _parsed(path):
    tree = ast.parse(path.read_text())
    return tree, _statements(tree)


def _statement_at(path, line):
    around = (each.lineno for each in _parsed(path)[1] if each.lineno <= line <= each.end_lineno)
    return max(around, default=None)


def statement_of(mutant):
    """The first line of the innermost statement round a mutant, or None outside all functions."""
    return _statement_at(mutant.path, mutant.line)


def _mentions(tree):
    """Each name and attribute, with its line."""
    nodes = (node for node in ast.walk(tree) if isinstance(node, (ast.Name, ast.Attribute)))
    return [(getattr(node, "id", None) or node.attr, node.lineno) for node in nodes]


def _readers(mutant, paths):
    """The statements that use the constant, field or default argument in which a mutant lies."""
    tree, inner = _parsed(mutant.path)
    outer = [node for node in ast.walk(tree) if isinstance(node, ast.stmt) and node not in inner]
    names = set()
    for node in sorted(outer, key=attrgetter("lineno")):
        is_mutated = node.lineno <= mutant.line <= node.end_lineno
        if isinstance(node, _FUNCTIONS) and is_mutated:
            return {(mutant.path, each.lineno) for each in node.body}
        if isinstance(node, (ast.Assign, ast.AnnAssign)) and (
            is_mutated or any(name in names for name, _ in _mentions(node))
        ):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names.update(name for target in targets for name, _ in _mentions(target))
    public = {name for name in names if not name.startswith("_")}
    return {
        (path, _statement_at(path, line))
        for path in (paths if public else [mutant.path])
        for name, line in _mentions(_parsed(path)[0])
        if name in (names if path == mutant.path else public)
    }


def _candidates(mutant, paths, tests):
    """The tests that may notice a mutant, each with the places by which it differs from others."""
    path, statement = mutant.path, statement_of(mutant)
    places = {(path, statement)} if statement else _readers(mutant, paths)
    found = [
        (test, [*reached, *test.lines.get(path, ())])
        for test in tests
        if (reached := [(file, line) for file, line in places if line in test.lines.get(file, ())])
    ]
    if found:
        return found
    # It may still have an effect at the import.
    in_file = [(test, test.lines[path]) for test in tests if path in test.lines]
    return in_file or [(test, test.lines.keys()) for test in tests]


def tests_for(mutant, paths, tests, seconds):
    """Yield tests that reach the mutant and fit into `seconds`, the most promising first.

    Each is the one that adds most lines of the mutant's file for its time, where a line counts
    for less the more often it has been run, and the more tests run it. So the tests that are about
    this file come first, and each differs from those before it.
    """
    path, candidates = mutant.path, _candidates(mutant, paths, tests)
    users, runs = Counter(place for _, places in candidates for place in places), Counter()

    def rank(number):
        test, places = candidates[number]
        is_namesake = path.stem.strip("_s") in test.name or path.parent.name[:-1] in test.name
        gain = sum(1 / (users[place] * (1 + runs[place])) for place in places)
        return -gain * (_NAMESAKE_WEIGHT if is_namesake else 1) / test.seconds, number

    # A test's promise only ever falls, so only that of the first in line has to be up to date.
    heap = sorted(map(rank, range(len(candidates))))
    while heap:
        entry = heapq.heappop(heap)
        test, places = candidates[number := entry[1]]
        if (present := rank(number)) != entry:
            heapq.heappush(heap, present)
        elif test.seconds <= seconds:
            yield test
            seconds -= test.seconds
            runs.update(places)
