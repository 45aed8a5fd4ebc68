"""What a standby says when it is asked for something that only the leader knows."""

from flask import abort

from qos_multicast_app.api.hints import hint
from qos_multicast_app.api.service import Service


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
