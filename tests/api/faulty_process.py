"""Runs a controller's threads, without switches, and plants a fault for each line of stdin.

A line is the dotted name of a function, whose next call then raises. Each is answered with `ok`.
"""
# ruff: noqa: E402

import eventlet

eventlet.monkey_patch()

import errno
import logging
import pkgutil
import sys

from qos_multicast_app.runtime.process import Process
from qos_multicast_app.runtime.solver_process import SolverProcess


def plant(dotted_name):
    path, name = dotted_name.rsplit(".", 1)
    owner = pkgutil.resolve_name(path)
    sound = getattr(owner, name)

    def faulty(*_, **__):
        setattr(owner, name, sound)
        raise OSError(errno.EMFILE, "a planted fault")

    setattr(owner, name, faulty)


logging.basicConfig(level=logging.INFO)
SolverProcess.run = lambda _: None  # It is slow to start, and has tests of its own.
for thread in Process().threads:
    eventlet.spawn(thread)
print("ok", flush=True)
while True:
    eventlet.hubs.trampoline(sys.stdin, read=True)
    if not (line := sys.stdin.readline().strip()):
        break
    plant(line)
    print("ok", flush=True)
