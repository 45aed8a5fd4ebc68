"""Puts the application together."""

import json

from flask import Response
from flask_openapi3.models.info import Info
from flask_openapi3.openapi import OpenAPI
from werkzeug.exceptions import HTTPException

from qos_multicast_app.api import models
from qos_multicast_app.api.access import add_access_route
from qos_multicast_app.api.errors import RequestError
from qos_multicast_app.api.feed import add_event_route
from qos_multicast_app.api.gauges import Gauges
from qos_multicast_app.api.guards import check_request
from qos_multicast_app.api.hints import hint_at_unknown_filters
from qos_multicast_app.api.lineup import add_lineup_routes
from qos_multicast_app.api.listing import reply_text
from qos_multicast_app.api.overview import add_overview_routes
from qos_multicast_app.api.page import page
from qos_multicast_app.api.reads import add_read_routes
from qos_multicast_app.api.replies import PREFIX, declined, http_error, internal_error, invalid
from qos_multicast_app.api.roles import Writing
from qos_multicast_app.api.service import Service
from qos_multicast_app.api.writes import add_write_routes

_ABOUT = "Rates are bits a second and delays milliseconds. The token is needed if one is set."


def create_app(service: Service) -> OpenAPI:
    """The Flask application: every route, the page, the guards and the error handlers."""
    app = OpenAPI(
        __name__,
        info=Info(title="qos-multicast", version="1", description=_ABOUT),
        security_schemes={"token": {"type": "http", "scheme": "bearer"}},
        responses=dict.fromkeys((400, 401, 403, 404, 413, 422, 500, 503), models.Problem),
        validation_error_callback=invalid,
        doc_ui=False,
    )
    app.register_error_handler(HTTPException, http_error)
    app.register_error_handler(RequestError, declined)
    app.register_blueprint(page)
    add_access_route(app, service)
    add_read_routes(app, service)
    add_overview_routes(app, service)
    writing = Writing(service)
    add_write_routes(app, service, writing)
    add_lineup_routes(app, service, writing)
    add_event_route(app, service)
    gauges = Gauges(service)

    @app.errorhandler(Exception)
    def crashed(error: Exception) -> Response:
        service.crashed(error)
        return internal_error()

    @app.before_request
    def guard() -> None:
        app.config["MAX_CONTENT_LENGTH"] = service.config.limits.request_bytes
        check_request(service.config.api)
        hint_at_unknown_filters()

    @app.get(f"{PREFIX}/openapi.json", doc_ui=False)
    def schema() -> Response:
        return Response(document, mimetype="application/json")

    @app.get("/metrics", doc_ui=False)
    def metrics() -> Response:
        return reply_text(gauges.exposition(), "text/plain; version=0.0.4")

    # Made now, since it would hold up the event loop later.
    document = json.dumps({**app.api_doc, "security": [{"token": []}, {}]})
    return app
