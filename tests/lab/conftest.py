"""Fixtures that start labs, and show their controllers' logs when a test fails."""

import os

import pytest

from mininet_scripts.lab import Lab
from mininet_scripts.system import why_unavailable

_running = []


def require_lab():
    if reason := why_unavailable():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def _lab_starter():
    require_lab()
    started = []

    def start(topology, hosts=None):
        started.append(Lab(topology, hosts))
        _running.append(started[-1])
        return started[-1]

    yield start
    for lab in started:
        _running.remove(lab)
        lab.close()


# Tests get their labs from these, for one test or one module. A failure shows the controller's log.
start_lab = pytest.fixture(_lab_starter, name="start_lab")
start_shared_lab = pytest.fixture(_lab_starter, name="start_shared_lab", scope="module")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.failed:
        for lab in _running:
            for path in sorted(lab.folder.glob("*.log")):
                if not path.name.startswith(("sender", "ovsdb")):
                    tail = lab.log(path.stem).splitlines()[-60:]
                    report.sections.append((path.name, "\n".join(tail)))
    return report
