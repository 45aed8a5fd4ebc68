"""The leader's key in etcd, and the lease that it lives by."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from qos_multicast_app.config import ClusterSettings
from qos_multicast_app.storage.etcd import FENCE, fence_value
from qos_multicast_app.storage.etcd_client import EtcdClient, Json, decode, key, own_name, put

_RENEWALS_A_LEASE = 6  # So that several may be lost before the lease ends.
_log = logging.getLogger(__name__)


def log_crash(error: Exception) -> None:
    """Log an internal error. It is the default for those who do not count them."""
    _log.error("internal error in the election", exc_info=error)


class Leadership(NamedTuple):
    """Who leads, and the generation of the latest election, which outlives its winner."""

    generation: int
    name: str | None
    url: str | None
    ours: bool


class LeaderLease:
    """One controller's claim to the leader's key.

    Its methods raise OSError while etcd is away or its keys cannot be read.
    """

    def __init__(
        self,
        settings: ClusterSettings,
        on_crash: Callable[[Exception], None] = log_crash,
        *,
        domain: str | None = None,
    ) -> None:
        self._leader, self._fence = own_name("leader", domain), own_name(FENCE, domain)
        self._on_crash = on_crash
        self._settings = settings
        self._etcd = self._client()
        self._lease = 0
        self._released = threading.Event()

    def _client(self) -> EtcdClient:
        # Leaves time to try the next member before the lease ends.
        return EtcdClient(self._settings.etcd, timeout=self._settings.lease / 4)

    def look(self) -> Leadership:
        """Who leads now, without making a claim."""
        return self._look()[0]

    def contend(self, held: int | None = None) -> Leadership:
        """Take the lease if nobody holds it. `held` goes on if no election came after it."""
        leadership, fence_revision = self._look()
        if leadership.name is not None:
            return leadership
        self.release()
        self._take_lease()
        url = self._settings.advertise and str(self._settings.advertise).rstrip("/")
        claim = [
            put(self._leader, json.dumps({"name": self._settings.name, "url": url}), self._lease)
        ]
        if leadership.generation != held:
            # The clock keeps generations rising for the switches even if etcd is rebuilt.
            generation = max(leadership.generation + 1, time.time_ns() // 1_000_000)
            claim.append(put(self._fence, fence_value(generation)))
        unchanged = [
            {"key": key(name), "target": "MOD", "result": "EQUAL", "mod_revision": revision}
            for name, revision in ((self._leader, 0), (self._fence, fence_revision))
        ]
        self._etcd.call("kv/txn", compare=unchanged, success=claim)
        # Looking again also settles a claim that was repeated at a second member.
        leadership = self.look()
        if not leadership.ours:
            self.release()
        return leadership

    def release(self) -> None:
        """Give the lease up now or, if that fails, let it end. Never raises."""
        self._released.set()
        lease, self._lease = self._lease, 0
        if lease:
            with self._surviving():
                self._etcd.call("lease/revoke", ID=lease)

    def close(self) -> None:
        """Give the lease up, and drop the connections to etcd."""
        self.release()
        self._etcd.close()

    def _look(self) -> tuple[Leadership, int]:
        reads = [{"request_range": {"key": key(name)}} for name in (self._leader, self._fence)]
        answers = self._etcd.call("kv/txn", success=reads)["responses"]
        leader, fence = (each["response_range"].get("kvs", [{}])[0] for each in answers)
        name, url, generation = None, None, 0
        if leader:
            with self._value_of(leader) as text:
                holder = json.loads(text)
                name, url = holder["name"], holder.get("url")
        if fence:
            with self._value_of(fence) as text:
                generation = int(text.partition(".")[0])
        ours = int(leader.get("lease", -1)) == self._lease
        return Leadership(generation, name, url, ours), int(fence.get("mod_revision", 0))

    @contextmanager
    def _value_of(self, row: Json) -> Iterator[str]:
        """A spoilt key stops every controller's election alike, as if etcd were away."""
        try:
            yield decode(row.get("value", ""))
        except ValueError, LookupError, TypeError:
            cause = f"its key {decode(row['key'])} cannot be read; delete that key"
            raise OSError(f"{self._etcd} is corrupt: {cause}") from None

    def _take_lease(self) -> None:
        self._lease = int(self._etcd.call("lease/grant", TTL=math.ceil(self._settings.lease))["ID"])
        self._released = threading.Event()
        # A thread of its own, so that the lease outlasts a long load of the state.
        arguments = self._client(), self._lease, self._released
        threading.Thread(target=self._keep_alive, args=arguments, daemon=True).start()

    def _keep_alive(self, etcd: EtcdClient, lease: int, released: threading.Event) -> None:
        with closing(etcd):
            while not released.wait(self._settings.lease / _RENEWALS_A_LEASE):
                with self._surviving():
                    if "TTL" not in etcd.call("lease/keepalive", ID=lease)["result"]:
                        break  # it has ended

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            pass  # The election reports an etcd that is away.
        except Exception as error:
            self._on_crash(error)
