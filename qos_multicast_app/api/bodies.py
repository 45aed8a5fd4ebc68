"""Request bodies. Read by hand since they are optional, and `curl -d` labels JSON as a form."""

import json
from collections.abc import Mapping
from typing import Any

from flask import abort, request
from pydantic import BaseModel, ValidationError
from werkzeug.wsgi import get_input_stream

from qos_multicast_app.api.guards import client_address
from qos_multicast_app.api.hints import hint
from qos_multicast_app.api.replies import invalid
from qos_multicast_app.config.values import Storable
from qos_multicast_app.units import LOWEST_REAL_RATE

_RATES = ("rate", "min_rate", "bandwidth")
_WITH_UNITS = {
    **dict.fromkeys(_RATES, "3M"),
    **dict.fromkeys(("delay", "max_delay"), "20ms"),
    "burst": "2s",
}


def read_record[Record: BaseModel](model: type[Record], named: Mapping[str, object]) -> Record:
    """Make a record of the path's values and the body's, with the address that sent it."""
    if request.args:
        abort(422, "this route takes no query; put the values in a JSON body")
    try:
        body = json.loads(read_body() or b"{}")
    except (ValueError, RecursionError) as error:
        abort(422, f"the body is not JSON: {error}")
    if not isinstance(body, dict):
        abort(422, "the body must be a JSON object")
    try:
        record = model.model_validate(body | dict(named))
        # The body may spell the same value in another way.
        stated = model.model_validate({**named, **body}) if body.keys() & named.keys() else record
    except ValidationError as error:
        abort(invalid(error))
    for key in named:
        if getattr(stated, key) != getattr(record, key):
            abort(422, f"{key} differs between the path and the body")
    for key in _RATES:
        if (rate := getattr(record, key, None)) and rate < LOWEST_REAL_RATE:
            hint(f"{key} is only {rate} b/s; for {rate} Mb/s write {rate}M")
    if isinstance(record, Storable):
        return record.model_copy(update={"stored_by": client_address()})
    return record


def record_named_by[Record: BaseModel](model: type[Record], *parts: BaseModel) -> Record:
    """Make the record that a path and a query name together, as a deletion does."""
    values = {name: value for part in parts for name, value in part.model_dump().items()}
    try:
        return model.model_validate(values)
    except ValidationError as error:
        abort(invalid(error))


def read_body(times: int = 1) -> bytes:
    """The request's body, which may be so many times `limits.request_bytes` long."""
    limit = times * (request.max_content_length or 0)
    too_long = f"the body is over the limit of {limit:,} bytes, which follows limits.request_bytes"
    if request.headers.get("Transfer-Encoding", "").lower() != "chunked":
        if (request.content_length or 0) > limit:
            abort(413, too_long)
        return get_input_stream(request.environ, max_content_length=limit).read()
    # eventlet ends such a body itself but does not tell Flask, which would take it for empty.
    try:
        data: bytes = request.input_stream.read(limit + 1)
    except OSError, ValueError:
        abort(400, "the body's chunks are malformed")
    if len(data) > limit:
        abort(413, too_long)
    return data


def body_schema(model: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI description of a body that holds a record.

    The keys that the path gives may be repeated, so that what was read can be put back.
    """
    fields = model.model_json_schema(ref_template="#/components/schemas/{model}")["properties"]
    for name, field in fields.items():
        if "anyOf" not in field:  # null stands for the default
            fields[name] = {"anyOf": [field, {"type": "null"}]}
        if name in _WITH_UNITS:
            fields[name]["anyOf"].append({"type": "string", "examples": [_WITH_UNITS[name]]})
    body = {"type": "object", "properties": fields, "additionalProperties": False}
    return {"requestBody": {"content": {"application/json": {"schema": body}}}}
