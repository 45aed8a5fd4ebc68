"""A stand-in for the etcd that domains share, in virtual time."""

import json
from collections import deque

CLUSTER = {"etcd": ["http://127.0.0.1:2379"], "name": "only"}


class Etcd:
    """A write reaches each reader `lag()` ticks later, and in order."""

    def __init__(self):
        self.records, self.is_up, self.lag, self.ticks = {}, True, lambda: 0, 0
        self._engines, self._unwritten, self._unread = {}, {}, {}

    def elect(self, name, engine):
        self._engines[name], self._unwritten[name], self._unread[name] = engine, {}, deque()
        own = {k: v for k, v in self.records.items() if name in k.split("/")[:2] or k[0] == "*"}
        engine.read_directory(own)
        self._write(name, {f"*/{name}/leader": json.dumps({"name": "only"})})

    def expire(self, name):
        """End the lease of a domain's leader."""
        self._write(name, {f"*/{name}/leader": None})

    def set_up(self, up):
        self.is_up = up
        for engine in self._engines.values():
            engine.read_directory({}, is_connected=up)

    def deliver(self, name):
        unread = self._unread.get(name)
        while self.is_up and unread and unread[0][0] <= self.ticks:
            self._engines[name].read_directory(unread.popleft()[1])

    def collect(self, name):
        """Write what a domain has published. False if there is nothing."""
        if name not in self._engines:
            return False
        entries = self._unwritten[name] | self._engines[name].take_published()
        self._unwritten[name] = {} if self.is_up else entries
        if self.is_up and entries:
            self._write(name, entries)
        return self.is_up and bool(entries)

    def _write(self, owner, entries):
        for key, text in entries.items():
            self.records[key] = text
            if text is None:
                del self.records[key]
        for name, unread in self._unread.items():
            own = {k: v for k, v in entries.items() if k.partition("/")[0] in ("*", name)}
            if own and name != owner:
                unread.append((self.ticks + self.lag(), own))
