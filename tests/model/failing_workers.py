"""Runs the solver's process with workers that fail. Eventlet's patching needs a process of its own.

Prints, for each kind of failure, the warnings and what became of the first two jobs.
"""
# ruff: noqa: E402

import eventlet

eventlet.monkey_patch()

import json
import os
import sys
from pathlib import Path
from unittest.mock import Mock

from qos_multicast_app.control.optimiser.questions import Question
from qos_multicast_app.runtime.solver_process import SolverProcess

# The first worker fails in the given way, and leaves its process id behind. Later ones answer.
WORKER = """
import os, pickle, sys, time
failure, mark = sys.argv[1:]
def say(answer):
    os.write(1, pickle.dumps(answer))
say("ready")
while os.read(0, 4096):
    if failure != "is missing" and not os.path.exists(mark):
        open(mark, "x").write(str(os.getpid()))
        os.write(1, b"\\xff" * (failure == "babbles"))
        time.sleep(0 if failure == "dies" else 30)
        break
    say("a tree")
"""
QUESTION = Question([(1, 2, 1, 1)], {}, 1, {2: (1, 1)}, "auto", [], None)


def observe(failure, folder):
    python, mark = folder / f"python that {failure}", folder / failure
    host, journal, outcomes, answered = Mock(), Mock(), [], eventlet.Event()
    host.touch.return_value = host.engine
    host.engine.next_job = lambda: None if answered.ready() else Mock(question=QUESTION)
    host.engine.finish_job = lambda job, answer: (
        answered.send(answer) if answer else outcomes.append("given up")
    )
    if failure == "is missing":
        journal.warn.side_effect = lambda _: python.symlink_to(sys.executable)
    else:
        python.symlink_to(sys.executable)
    command = (str(python), "-S", "-c", WORKER)
    grace = 1.5 if failure == "hangs" else 20
    solver = SolverProcess(host, journal, command=(*command, failure, mark), grace=grace)
    thread = eventlet.spawn(solver.run)
    outcomes.append(answered.wait(timeout=25))
    thread.kill()
    return {
        "jobs": outcomes,
        "warnings": [call.args[0] for call in journal.warn.call_args_list],
        "counted": journal.metrics.count_internal_error.call_count,
        "is_left_running": mark.exists() and os.path.exists(f"/proc/{mark.read_text()}"),
    }


if __name__ == "__main__":
    threads = {each: eventlet.spawn(observe, each, Path(sys.argv[1])) for each in sys.argv[2:]}
    print(json.dumps({failure: thread.wait() for failure, thread in threads.items()}))
