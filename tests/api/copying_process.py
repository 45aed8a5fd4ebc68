"""Asks a copy a question under eventlet, as the controller does, beside a thread and a socket.

The copy prints its process id to standard error, and answers once the named file exists. For each
line of stdin the thread closes the socket and prints `ok`.
"""
# ruff: noqa: E402

import eventlet

eventlet.monkey_patch()

import json
import os
import socket
import sys
import time

from qos_multicast_app.dry_runs.forks import run_forked
from qos_multicast_app.runtime.copies import ask_copy

listener, turns = socket.create_server(("127.0.0.1", 0)), []


def take_turns():
    while True:
        turns.append(time.sleep(0.001))


def obey():
    eventlet.hubs.trampoline(sys.stdin, read=True)
    listener.close()
    print("ok", flush=True)


def question(show_life):
    before = len(turns)
    print(os.getpid(), file=sys.stderr, flush=True)
    while not os.path.exists(sys.argv[1]):
        time.sleep(0.01)
        show_life()
    padding = "".join(run_forked([lambda _: " " * 250_000] * 2, print, jobs=2))
    return json.dumps({"turns": len(turns) - before, "padding": padding})


print(listener.getsockname()[1], flush=True)
for thread in (take_turns, obey):
    eventlet.spawn(thread)
time.sleep(0.01)
answer = json.loads(b"".join(ask_copy(question)))
print(answer["turns"], len(answer["padding"]), flush=True)
