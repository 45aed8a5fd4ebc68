"""JSON answers and errors."""

from flask import Response
from pydantic import BaseModel, ValidationError
from werkzeug.exceptions import HTTPException

from qos_multicast_app.api import models
from qos_multicast_app.api.errors import RequestError

PREFIX = "/api/v1"


def reply(body: BaseModel, status: int = 200) -> Response:
    """A JSON answer that is small enough to be made in one go."""
    return Response(body.model_dump_json(), status, mimetype="application/json")


def _problem(cause: str, status: int) -> Response:
    # A cause may quote a request, and JSON lets that hold half of a surrogate pair.
    return reply(models.Problem(error=cause.encode(errors="replace").decode()), status)


def invalid(error: ValidationError) -> Response:
    """The answer to values that fail validation. It names each key at fault."""
    causes = (f"{'.'.join(map(str, e['loc'])) or 'body'}: {e['msg']}" for e in error.errors())
    return _problem("; ".join(causes).replace("Value error, ", ""), 422)


def declined(error: RequestError) -> Response:
    """The answer to a request that the controller has declined."""
    return _problem(str(error), error.status)


def internal_error() -> Response:
    """The answer to a request that met a fault in the controller. It gives nothing away."""
    return _problem("internal error; the controller's log has the cause", 500)


def http_error(error: HTTPException) -> Response:
    """The JSON form of an error that Flask or a route has raised, with its headers."""
    response = _problem(error.description or error.name, error.code or 500)
    response.headers.update(dict(error.get_headers()) | {"Content-Type": "application/json"})
    return response
