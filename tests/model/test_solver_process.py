"""A worker that fails in any way is replaced, and the next question is answered."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

CAUSES = {
    "dies": "the solver process ended",
    "hangs": "it gave no answer in 1.5 s",
    "babbles": "invalid load key",
    "is missing": "No such file",
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    command = [sys.executable, "-m", "tests.model.failing_workers", folder, *CAUSES]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2], timeout=60))


@pytest.mark.parametrize("failure", CAUSES)
def test_a_worker_that_fails_is_replaced(outcomes, failure):
    outcome = outcomes[failure]
    (warning,) = outcome["warnings"]
    assert CAUSES[failure] in warning
    assert outcome["jobs"] == ["given up"] * (failure != "is missing") + ["a tree"]
    assert (outcome["is_left_running"], outcome["counted"]) == (False, 1)
