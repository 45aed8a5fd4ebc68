"""Sorts any number of items in bounded memory, by merging sorted runs on the disk."""

import heapq
import os
import pickle
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import batched, islice

_RUN = 10_000  # Items that are sorted in memory, which is a few megabytes.
_MOST_RUNS = 64  # That are open at once. Each reader holds one batch.
_BATCH = 100
_BUFFER_BYTES = 1024  # Batches are written whole, and each open run would keep the usual 128 KiB.


class _Run[Item]:
    """Items in a file without a name, which cannot outlive the process."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._file = tempfile.TemporaryFile(buffering=_BUFFER_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for batch in batched(items, _BATCH, strict=False):
            data = pickle.dumps(batch)
            self._file.write(len(data).to_bytes(8) + data)
        self._file.flush()

    def __iter__(self) -> Iterator[Item]:
        # Forked processes share a file's position, so each reader keeps its own.
        descriptor, position = self._file.fileno(), 0
        while size := int.from_bytes(os.pread(descriptor, 8, position)):
            yield from pickle.loads(os.pread(descriptor, size, position + 8))
            position += 8 + size


def sorted_on_disk[Item](items: Iterable[Item], key: Callable[[Item], float]) -> Iterable[Item]:
    """The items in a stable order, to be read any number of times. A few stay in memory."""
    rest, runs = iter(items), list[_Run[Item]]()
    while len(part := sorted(islice(rest, _RUN), key=key)) == _RUN:
        runs.append(_Run(part))
        if len(runs) == _MOST_RUNS:
            runs = [_Run(heapq.merge(*runs, key=key))]
    return _Run(heapq.merge(*runs, part, key=key)) if runs else part
