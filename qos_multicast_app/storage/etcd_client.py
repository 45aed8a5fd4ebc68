"""Requests to whichever etcd member answers, in the words of etcd's JSON gateway."""

import json
import os
import time
import warnings
from base64 import b64decode, b64encode
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import requests
from pydantic import HttpUrl

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # etcd3gw loads eventlet, which prints that it is deprecated
    from etcd3gw.client import Etcd3Client
    from etcd3gw.exceptions import Etcd3Exception

_PREFIX = "/qos-multicast/"
DIRECTORY = "directory/1/"  # What domains publish, with the version of its format.
_PAGE_ROWS = 500  # In one answer, which must arrive within half a lease.
_WATCH_BYTES = 2**16  # The most that is read at once. A shorter answer does not wait for more.
_PAUSE_SECONDS = 0.1  # Between rounds of the members: etcd's own heartbeat.
Json = dict[str, Any]


def encode(text: str) -> str:
    """Text as the gateway takes keys and values, in base64."""
    return b64encode(text.encode()).decode()


def decode(data: str) -> str:
    """A key or value from the gateway, as text."""
    return b64decode(data).decode(errors="replace")


def key(name: str) -> str:
    """The encoded key for one of our names, under this project's prefix."""
    return encode(_PREFIX + name)


def own_name(name: str, domain: str | None) -> str:
    """The name of one of a cluster's keys. A domain's leader stands where the others watch."""
    if domain is None:
        return name
    return f"{DIRECTORY}*/{domain}/leader" if name == "leader" else f"domains/{domain}/{name}"


def _range_end(prefix: str) -> str:
    return key(prefix[:-1] + chr(ord(prefix[-1]) + 1))


def name_of(row: Json) -> str:
    """The name for which `key` gives this row's key."""
    return decode(row["key"]).removeprefix(_PREFIX)


def put(name: str, value: str, lease: int = 0) -> Json:
    """The operation of a transaction that sets a name's value, for as long as a lease lasts."""
    return {"request_put": {"key": key(name), "value": encode(value), "lease": lease}}


class EtcdClient:
    """A connection to an etcd cluster.

    It stays with one member until it fails. Every request must be safe to repeat.
    """

    def __init__(self, members: Sequence[HttpUrl], timeout: float, retry_for: float = 0) -> None:
        """Give each member `timeout` seconds, and go round again for `retry_for` seconds."""
        self._retry_for = retry_for
        self._members = [_connect(url, timeout) for url in members]
        self._current = 0
        self._addresses = ", ".join(f"{url.host}:{url.port}" for url in members)

    def __str__(self) -> str:
        return f"etcd at {self._addresses}"

    def call(self, path: str, **body: Any) -> Json:
        """The answer to one of the gateway's calls, such as `kv/range`, or else OSError."""
        deadline = time.monotonic() + self._retry_for
        while True:
            cause = None
            first = self._current
            for index in (*range(first, len(self._members)), *range(first)):
                member = self._members[index]
                try:
                    answer = member.post(member.get_url(path), json=body)
                except (Etcd3Exception, requests.RequestException) as error:
                    cause = _cause(error) or cause
                    continue
                if not (cause := _fault_in(answer)):
                    self._current = index
                    return answer
            # Members that run may be electing their own leader; absent ones are not waited for.
            if cause is None or time.monotonic() >= deadline:
                raise OSError(f"{self} is unavailable: {cause or 'no member can be reached'}")
            time.sleep(_PAUSE_SECONDS)

    def revision(self) -> int:
        """The number of etcd's latest change."""
        return int(self.call("kv/range", key=key(""), count_only=True)["header"]["revision"])

    def rows(self, prefix: str, revision: int) -> Iterator[Json]:
        """The rows whose names begin with a prefix, as they were at one revision."""
        start, end = prefix, _range_end(prefix)
        while True:
            page = self.call(
                "kv/range", key=key(start), range_end=end, limit=_PAGE_ROWS, revision=revision
            )
            yield from page.get("kvs", ())
            if not page.get("more"):
                return
            start = name_of(page["kvs"][-1]) + "\0"

    def watch(self, starts: Sequence[tuple[str, int]]) -> Iterator[tuple[int, Json]]:
        """Watch some prefixes, each from a revision on. Each answer comes with its prefix's index.

        A stalled member is as silent as an idle one, so the answers end when none has come within
        the timeout. Raises OSError if no member takes the watch.
        """
        watches = (
            {"key": key(prefix), "range_end": _range_end(prefix), "start_revision": revision}
            for prefix, revision in starts
        )
        body = "".join(json.dumps({"create_request": each}) for each in watches)
        for _ in self._members:
            member, is_taken = self._members[self._current], False
            with (
                suppress(requests.RequestException, ValueError, LookupError),
                member.session.post(
                    member.get_url("watch"),
                    data=body,
                    headers={"Grpc-Metadata-Hasleader": "true"},
                    stream=True,
                    timeout=member.timeout,
                ) as response,
            ):
                for line in filter(None, response.iter_lines(_WATCH_BYTES)):
                    answer, is_taken = json.loads(line)["result"], True
                    yield int(answer.get("watch_id", 0)), answer
            if is_taken:
                return
            self._current = (self._current + 1) % len(self._members)
        raise OSError(f"{self} is unavailable: no member takes a watch")

    def close(self) -> None:
        """Drop the connections to all members."""
        for member in self._members:
            member.session.close()


def _connect(url: HttpUrl, timeout: float) -> Etcd3Client:
    host = str(url.host).strip("[]")
    client = Etcd3Client(host, url.port or 2379, url.scheme, timeout=timeout, api_path="/v3/")
    client.session.trust_env = False  # a web proxy is no way to reach etcd
    client.session.verify = os.environ.get("REQUESTS_CA_BUNDLE") or True
    return client


def _fault_in(answer: object) -> str | None:
    if isinstance(answer, dict):
        if "error" in answer:  # Streaming calls report failure inside a successful reply.
            return str(answer["error"]) or "an error without a text"
        if "header" in answer or "result" in answer:
            return None
    return "what answers there is not etcd"


def _cause(error: Exception) -> str | None:
    """Say why a member failed, or None if nothing listens there."""
    if isinstance(error.__context__, requests.Timeout):
        return "no answer in time; it may have lost its quorum"
    if isinstance(error.__context__, requests.exceptions.SSLError):
        return "TLS failed; name its authority in REQUESTS_CA_BUNDLE"
    if isinstance(error.__context__, requests.ConnectionError):
        return None
    return str(getattr(error, "detail_text", None) or error)[:200]
