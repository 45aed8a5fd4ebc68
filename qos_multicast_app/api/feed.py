"""The event stream, as server-sent events."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from flask import Response, abort, request
from flask_openapi3.openapi import OpenAPI

from qos_multicast_app.api.events import Event, as_json
from qos_multicast_app.api.guards import admits, sent_token
from qos_multicast_app.api.listing import paced
from qos_multicast_app.api.queries import EventQuery
from qos_multicast_app.api.replies import PREFIX
from qos_multicast_app.api.service import Service
from qos_multicast_app.config import ApiSettings

MOST_READERS = 64  # Clients at once, since each polls on the controller's event loop.
_POLL_SECONDS = 0.05  # The longest that an event waits to be sent; a person sees no delay.
_HEARTBEAT_SECONDS = 5  # Only a write finds out that a reader has left, and frees its place.
_MEDIA_TYPE = "text/event-stream"
# The fields of an event in which each filter looks.
_FIELDS = {
    "group": ("group", "rendition", "former"),
    "host": ("host", "source", "previous"),
    "dpid": ("dpid", "src", "dst"),
}
# These name switches too, but are so many that they would bury the events of a switch itself.
_OF_STREAMS = "receiver", "tree", "delivery"


def add_event_route(app: OpenAPI, service: Service) -> None:
    """Serve `GET events`, to at most `MOST_READERS` clients at once."""
    places = threading.Semaphore(MOST_READERS)
    answer = {"description": "One JSON object an event", "content": {_MEDIA_TYPE: {}}}

    @app.get(f"{PREFIX}/events", responses={200: answer})
    def follow_events(query: EventQuery) -> Response:
        """The controller's decisions as they are made, and those that are kept"""
        events = service.events
        token = sent_token() if service.config.api.token else None
        last_seen = request.headers.get("Last-Event-ID", query.after, type=int)
        if last_seen is None:
            looks_back = query.model_fields_set & {"since", "until", "last"}
            last_seen = 0 if looks_back else events.last_id
        if not places.acquire(blocking=False):
            abort(503, f"{MOST_READERS} clients follow the events already")
        stream = _reporting_errors(_stream(service, last_seen, query, token), service)
        response = Response(stream, mimetype=_MEDIA_TYPE, headers={"Cache-Control": "no-cache"})
        response.call_on_close(places.release)
        return response


def _reporting_errors(stream: Iterator[bytes], service: Service) -> Iterator[bytes]:
    """A stream runs after its route has returned, where Flask's error handlers do not reach."""
    try:
        yield from stream
    except Exception as error:
        service.crashed(error)
        raise  # The server then breaks the connection off, so the client sees no clean end.


def _stream(
    service: Service, last_seen: int, query: EventQuery, token: bytes | None
) -> Iterator[bytes]:
    """It ends when `token`, under which the client was let in, is no longer in force."""
    events = service.events
    kinds, wanted = query.kind.split(",") if query.kind else (), _filter(query)
    heartbeat, last = 0.0, query.last
    while _is_in_force(token, service.config.api):
        if time.monotonic() >= heartbeat:
            yield b":\n\n"
            heartbeat = time.monotonic() + _HEARTBEAT_SECONDS
            continue  # A slow reader may have taken it only after its token was replaced.
        is_over = not query.follow or (query.until is not None and time.time() > query.until)
        has_gap = events.has_gap(last_seen, kinds, query.since or 0)
        later, last_seen = events.after(last_seen, kinds), events.last_id
        found = deque(filter(wanted, paced(later)), maxlen=last)
        if has_gap and len(found) != last:
            before = found[0]["id"] - 1 if found else last_seen
            found.appendleft({"id": before, "kind": "gap", "time": time.time()})
        if found:
            yield b"".join(map(_message, paced(found)))
        if is_over:
            return
        last = None
        time.sleep(_POLL_SECONDS)


def _is_in_force(token: bytes | None, settings: ApiSettings) -> bool:
    return not settings.token if token is None else admits(settings, token)


def _filter(query: EventQuery) -> Callable[[Event], bool]:
    since, until = query.since or 0, math.inf if query.until is None else query.until
    values = query.model_dump(mode="json", include=set(_FIELDS), exclude_none=True)
    return lambda event: (
        since <= event["time"] <= until
        and not ("dpid" in values and event["kind"] in _OF_STREAMS)
        and all(value in map(event.get, _FIELDS[name]) for name, value in values.items())
    )


def _message(event: Event) -> bytes:
    return b"id: %d\ndata: %s\n\n" % (event["id"], as_json(event))
