"""Where compiled kernels are kept, and that one call of `warm_up` is enough."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from qos_multicast_app.trees.core import kernels

ROOT = Path(__file__).parents[2]

COUNT_COMPILED = """
import pkgutil
import networkx as nx
from qos_multicast_app import ALGORITHMS, SolveError, solve
from qos_multicast_app.trees.core import kernels
from qos_multicast_app.trees.core.kernels.jit import KERNELS
from tests.trees.test_auto import crowded_case

def compiled():
    return {one.__name__: len(one.signatures) for one in KERNELS}

solve(nx.path_graph(2), 0, [1], "shortest-path")
for module in pkgutil.iter_modules(kernels.__path__):
    __import__(f"{kernels.__name__}.{module.name}")
before = compiled()
assert "anneal" in before and set(before.values()) == {1}, before
for seed in range(6):
    *request, bounds = crowded_case(seed)
    for algorithm in ALGORITHMS:
        try:
            solve(*request, algorithm, bounds, start=[0, 3], time_limit=seed % 2 * 0.01 or None)
        except SolveError:
            pass
assert compiled() == before, (before, compiled())
"""

CALLER = """
from .callee import answer
from .jit import kernel

@kernel
def ask():
    return answer()
"""
CALLEE = "from .jit import inner\n\n@inner\ndef answer():\n    return {}\n"
ASK = """
import sys
from copied.caller import ask
from copied.jit import showing_progress

sys.stderr = sys.stdout
with showing_progress():
    answer = ask()
print(answer, sum(ask.stats.cache_hits.values()))
"""


def python(code, folder, **variables):
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=folder,
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_nothing_is_compiled_after_the_first_call():
    python(COUNT_COMPILED, ROOT)


def test_the_cache_of_a_read_only_package_follows_changes_in_called_files(tmp_path):
    package = tmp_path / "copied"
    package.mkdir()
    shutil.copy(Path(kernels.__file__).with_name("jit.py"), package)
    (package / "caller.py").write_text(CALLER)
    (package / "callee.py").write_text(CALLEE.format(1))
    blocked = package / "__pycache__"
    blocked.touch()  # Unlike missing permissions, a file in the folder's place stops root too.

    def ask(user_cache):
        return python(ASK, tmp_path, NUMBA_CACHE_DIR="", XDG_CACHE_HOME=str(user_cache))

    assert ask(tmp_path) == ["compiling 1 tree kernels, once .", "1 0"]
    assert ask(tmp_path) == ["1 1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert ask(tmp_path)[1:] == ["2 0"]
    assert ask(blocked) == ["compiling 1 tree kernels, with nowhere to keep them .", "2 0"]
