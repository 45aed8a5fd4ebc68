"""Runs pytest in forks of one process, so that libraries and compiled algorithms load only once."""

import gc
import multiprocessing
import os
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import pytest

LOG = Path("pytest.log")  # What the latest fork has printed.
_OPTIONS = ("--assert=plain", "--tb=no", "--disable-plugin-autoload", "-pno:cacheprovider")
_UNMUTATED = tuple(f"qos_multicast_app.{name}" for name in ("config", "formats", "text", "trees"))
_PATIENCE = 600  # Seconds by the clock without a message, after which a fork is given up.


def prepare():
    """Load from the current folder all that imports no mutated file."""
    os.environ.update(PYTHONPATH=os.getcwd(), PYTHONDONTWRITEBYTECODE="1")
    sys.path.insert(0, os.getcwd())
    sys.dont_write_bytecode = True  # A mutant's bytecode could pass for the next one's.
    _forget_the_project()
    for name in ("hypothesis.strategies", "tests.api.conftest", "tests.model.rig"):
        import_module(name)
    import_module("qos_multicast_app.trees.solver").warm_up()
    _forget_the_project()
    gc.freeze()


def _forget_the_project():
    for name in list(sys.modules):
        if name.startswith(("tests", "qos_multicast_app.")) and not name.startswith(_UNMUTATED):
            parent, _, child = name.rpartition(".")
            del sys.modules[name]
            if parent == "qos_multicast_app":
                vars(sys.modules[parent]).pop(child, None)


@contextmanager
def rewritten(sources):
    """Give files other contents for a while. Their times return too, so their bytecode holds."""
    originals = {path: (path.read_text(), path.stat()) for path in sources}
    try:
        for path, source in sources.items():
            path.write_text(source)
        yield
    finally:
        for path, (source, status) in originals.items():
            path.write_text(source)
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def run_pytest(arguments, plugin):
    """Return the messages that the plugin has passed to `self.send` in the fork."""
    reader, writer = multiprocessing.Pipe(duplex=False)
    plugin.send = writer.send

    def run():
        with LOG.open("w") as log:
            for stream in (sys.stdout, sys.stderr):
                os.dup2(log.fileno(), stream.fileno())
        pytest.main([*_OPTIONS, *arguments], [plugin])

    fork, messages = multiprocessing.get_context("fork").Process(target=run), []
    fork.start()
    writer.close()
    try:
        while reader.poll(_PATIENCE):
            messages.append(reader.recv())
    except EOFError:
        pass
    finally:
        fork.kill()
        fork.join()
    return messages
