"""Routes for the line-up: how it fares, its playlist, its import, and the choice of a source."""

from collections.abc import Iterator
from typing import Any

from flask import Response, abort
from flask_openapi3.openapi import OpenAPI

from qos_multicast_app import lineup
from qos_multicast_app.api import models, queries
from qos_multicast_app.api.bodies import body_schema, read_body, read_record
from qos_multicast_app.api.guards import client_address, playlist_key
from qos_multicast_app.api.hints import hint
from qos_multicast_app.api.listing import paced, paced_list, reply_large, reply_page, reply_text
from qos_multicast_app.api.replies import PREFIX
from qos_multicast_app.api.roles import Writing, require_leader
from qos_multicast_app.api.service import Service
from qos_multicast_app.config import Config
from qos_multicast_app.formats.text import FormatError

_PLAYLIST_TYPE = "audio/x-mpegurl"
# Times `limits.request_bytes`. That is 1 MiB by default, or 3,000 channels with their logos.
_LINEUP_BODIES = 16
_FILE: dict[str, Any] = {
    "requestBody": {
        "description": "M3U, CSV or SDP, whatever type it is labelled with",
        "content": {"text/plain": {"schema": {"type": "string"}}},
    }
}


def add_lineup_routes(app: OpenAPI, service: Service, writing: Writing) -> None:
    """Serve `playlist.m3u`, `lineup` and a channel's `source`."""
    source = f"{PREFIX}/channels/<group>/source"
    answer = {"description": "OK", "content": {_PLAYLIST_TYPE: {"schema": {"type": "string"}}}}

    @app.get(f"{PREFIX}/playlist.m3u", responses={200: answer})
    def playlist(query: queries.PlaylistQuery) -> Response:
        """The line-up, for players"""
        require_leader(service)
        response = reply_text(lineup.playlist_lines(_programmes(service)), _PLAYLIST_TYPE)
        token = service.config.api.token
        key = f"?key={playlist_key(token)}" if token else ""
        response.headers["Content-Location"] = f"playlist.m3u{key}"
        response.headers["Content-Type"] = f"{_PLAYLIST_TYPE}; charset=utf-8"
        return response

    @app.get(f"{PREFIX}/lineup", responses={200: models.Lineup})
    def channel_statuses(query: queries.LineupQuery) -> Response:
        """Every channel, idle ones too, with its sources' health and its audience"""
        require_leader(service)
        found = service.lineup(str(query.group) if query.group else None)
        return reply_page("channels", found, query)

    @app.put(source, responses={204: None}, openapi_extensions=body_schema(queries.SourceChoice))
    def choose_source(path: queries.GroupPath) -> Response:
        """Have a channel that fails over forward this source, until it fails or is released"""
        choice = read_record(queries.SourceChoice, {})
        with writing():
            service.choose_source(path.groups, choice)
        return Response(status=204)

    @app.delete(source, responses={204: None})
    def release_source(path: queries.GroupPath) -> Response:
        """Let a channel that fails over choose its source by itself again"""
        with writing():
            service.choose_source(path.groups, None)
        return Response(status=204)

    @app.post(f"{PREFIX}/lineup", responses={200: models.ImportedLineup}, openapi_extensions=_FILE)
    def import_lineup(query: queries.ImportQuery) -> Response:
        """Store the channels of an M3U playlist, CSV or SDP as one change"""
        content = read_body(_LINEUP_BODIES)
        with writing():
            found = _read(content, query, service.config, stored_by=client_address())
            if found.channels:
                service.put_channels(found.channels)
        return reply_large(found)

    @app.post(
        f"{PREFIX}/lineup/dry-run",
        responses={200: models.ImportedLineup},
        openapi_extensions=_FILE,
    )
    def try_lineup(query: queries.ImportQuery) -> Response:
        """The channels that a line-up would give, and what would be skipped"""
        content = read_body(_LINEUP_BODIES)
        require_leader(service)
        return reply_large(_read(content, query, service.config))


def _programmes(service: Service) -> Iterator[lineup.Programme]:
    portless = []
    for each in service.programmes():
        portless += [] if each.address.port else [each.address.group]
        yield each
    if portless:
        others = f" and {len(portless) - 1} more" if portless[1:] else ""
        hint(f"players will guess the port of {portless[0]}{others}; give each a udp_port")


def _read(
    content: bytes, query: queries.ImportQuery, config: Config, *, stored_by: str | None = None
) -> models.ImportedLineup:
    choices = lineup.Choices(
        rate=lineup.stated_rate(query.rate) if query.rate else None,
        rate_option="`rate`",
        declared=config.channels,
        replace=query.replace,
    )
    try:
        channels, ports, notes = lineup.Imported.of(
            paced(lineup.read_records(content, choices, paced))
        )
    except FormatError as error:
        abort(422, str(error))
    if ports:
        abort(422, "this lists a bridge's ports; `qos-multicast import` makes entries of them")
    if len(channels) > (most := config.limits.streams):
        abort(422, f"the line-up has {len(channels)} channels, and limits.streams is {most}")
    return models.ImportedLineup(
        channels=paced_list(each.model_copy(update={"stored_by": stored_by}) for each in channels),
        notes=paced_list(
            models.ImportNote(line=line, text=text, skipped=is_skip)
            for line, text, is_skip in notes
        ),
    )
