"""Runs lab tests on the kernel datapath: those that are named, or else all that are marked."""

import itertools
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from mininet_scripts.kernel.guest import QEMU, run_in_guest
from mininet_scripts.kernel.image import cache_folder, cached_image
from mininet_scripts.lab import CHECKOUT
from mininet_scripts.system import LabError

_PYTEST = (sys.executable, "-m", "pytest", "-p", "no:cacheprovider")
_WARM_UP = "from qos_multicast_app.trees.solver import warm_up; warm_up()"


def run_tests(arguments: Sequence[str]) -> int:
    """Take pytest's arguments, and return its exit status."""
    if missing := [tool for tool in (QEMU, "apt-get", "modprobe") if not shutil.which(tool)]:
        raise LabError(f"the guest needs {', '.join(missing)}: use ./run test-kernel on Debian")
    environment = {
        "PATH": f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin",
        "PYTHONPATH": str(CHECKOUT),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTEST_PLUGINS": "pytest_timeout",
        # Code for a generic processor can be compiled here and used there.
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(cache_folder() / "numba"),
        "LANG": "C.UTF-8",
        "CI": "true",
    }
    selection = _selection(arguments, environment)
    image = cached_image()
    print("Compiling, which would be slow in the guest")
    for step in (
        ["-m", "compileall", "-q", "qos_multicast_app", "mininet_scripts"],
        ["-c", _WARM_UP],
    ):
        _run_here([sys.executable, *step], environment)
    print(f"Booting Linux {image.release}")
    environment |= {"HOME": "/root", "TMPDIR": "/run"}
    return run_in_guest(image, [*_PYTEST, *selection], CHECKOUT, environment)


def _selection(arguments: Sequence[str], environment: dict[str, str]) -> list[str]:
    """Collect here first: a mistake shows at once, and the guest imports only what it runs."""
    named = _names_a_test(arguments)
    options = ["-m", "" if named else "kernel or kernel_only", *arguments]
    collect = [*_PYTEST, *options, "--collect-only", "--verbosity=-1"]
    listing = _run_here(collect if named else [*collect, "tests/lab"], environment)
    files = {line.partition("::")[0] for line in listing.splitlines() if ".py::" in line}
    return options if named else [*options, *sorted(files)]


def _names_a_test(arguments: Sequence[str]) -> bool:
    return any(
        option not in ("-k", "-m", "--deselect", "--ignore")
        and (CHECKOUT / argument.partition("::")[0]).exists()
        for option, argument in itertools.pairwise(["", *arguments])
    )


def _run_here(command: Sequence[str], environment: dict[str, str]) -> str:
    done = subprocess.run(
        command, cwd=CHECKOUT, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode != 0:
        raise LabError(f"the guest was not started:\n{(done.stdout + done.stderr).strip()}")
    return done.stdout
