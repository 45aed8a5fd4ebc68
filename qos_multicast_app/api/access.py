"""The route that tells a client what it may do."""

from flask import Response
from flask_openapi3.openapi import OpenAPI
from pydantic import BaseModel, Field

from qos_multicast_app.api.guards import only_reads
from qos_multicast_app.api.replies import PREFIX, reply
from qos_multicast_app.api.service import Service


class Access(BaseModel):
    """What the client that asks may do."""

    may_write: bool = Field(description="false with the read token, and on a standby")


def add_access_route(app: OpenAPI, service: Service) -> None:
    """Serve `GET access`."""

    @app.get(f"{PREFIX}/access", responses={200: Access})
    def access() -> Response:
        """Whether this controller takes changes from this client"""
        is_leader = service.health().role == "leader"
        return reply(Access(may_write=is_leader and not only_reads(service.config.api)))
