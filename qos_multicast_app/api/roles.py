"""What only the leader may do or knows, and what a standby says when it is asked for that."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flask import abort

from qos_multicast_app.api.hints import hint
from qos_multicast_app.api.service import Service

_TURN_SECONDS = 10  # The longest wait behind other writes. It outlasts one that retries at etcd.


class Writing:
    """Lets one request at a time change things, and only on the leader.

    A write to etcd yields, and the store and the controller must see writes in one order.
    """

    def __init__(self, service: Service) -> None:
        self._service, self._turn = service, threading.Lock()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        if not self._turn.acquire(timeout=_TURN_SECONDS):
            abort(503, "the store is busy with earlier changes")
        try:
            require_leader(self._service)
            yield
        finally:
            self._turn.release()


def _standby_notice(service: Service) -> str | None:
    health = service.health()
    if health.role == "leader":
        return None
    leader = " at ".join(filter(None, (health.leader, health.leader_url))) or "not elected"
    return f"this controller is a standby; the leader is {leader}"


def require_leader(service: Service) -> None:
    """On a standby, end the request with 503 and the leader's address."""
    if notice := _standby_notice(service):
        abort(503, notice)


def hint_at_leader(service: Service) -> None:
    """On a standby, add a warning with the leader's address.

    It is for a list that is truly empty here, since a standby holds no switch and no stream.
    """
    if notice := _standby_notice(service):
        hint(notice)
