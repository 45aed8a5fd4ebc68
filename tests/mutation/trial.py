"""Runs tests until one fails."""

import os
import signal
import time
from itertools import islice

import pytest

from .forks import run_pytest

_HANG_FACTOR = 10  # A test hangs once it has taken this many times its usual CPU time,
_HANG_SECONDS = 3  # and this much more.
_BATCHES = (4, 24, None)  # Tests. Most mutants fail an early one, which saves collecting the rest.


class _Judge:
    """A pytest plugin that runs the given tests in their order, and sends the first failure."""

    def __init__(self, tests, seconds):
        self._tests, self._seconds = {test.name: test for test in tests}, seconds

    def pytest_sessionstart(self):
        self._deadline = time.process_time() + self._seconds

    def pytest_collection_modifyitems(self, items):
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[name] for name in self._tests if name in by_name]

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        if time.process_time() > self._deadline:
            os._exit(0)
        signal.signal(signal.SIGPROF, lambda *_: self._end(item.nodeid, "hangs"))
        limit = _HANG_FACTOR * self._tests[item.nodeid].seconds + _HANG_SECONDS
        signal.setitimer(signal.ITIMER_PROF, limit)

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self._end(report.nodeid, "fails")

    def pytest_collectreport(self, report):
        if report.failed:
            self._end(report.nodeid, "cannot be imported")

    def _end(self, name, how):
        self.send((name, how))
        os._exit(0)


def first_failure(tests, seconds):
    """Return a test's name and how it failed, or None. No test starts after `seconds` of CPU."""
    tests = iter(tests)
    for size in _BATCHES:
        if batch := list(islice(tests, size)):
            files = dict.fromkeys(test.name.partition("::")[0] for test in batch)
            if failures := run_pytest(files, _Judge(batch, seconds)):
                return failures[0]
            seconds -= sum(test.seconds for test in batch)
    return None
