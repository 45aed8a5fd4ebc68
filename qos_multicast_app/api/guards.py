"""Checks that every request passes before it reaches a route."""

import hmac
from ipaddress import ip_address
from urllib.parse import urlsplit

from flask import has_request_context, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from qos_multicast_app.config import ApiSettings

_OPEN_ENDPOINTS = {"health", "ready", "static", "page.index", "page.library"}
_KEY_DIGITS = 20  # 80 bits: too many to guess, and few enough to type into a television.


def _names_loopback(authority: str) -> bool:
    try:
        name = urlsplit(f"//{authority}").hostname or ""
        return name == "localhost" or ip_address(name).is_loopback
    except ValueError:
        return False


def playlist_key(token: str) -> str:
    """What opens the playlist alone. Players send no header, and viewers must get no token."""
    return hmac.new(token.encode(), b"playlist.m3u", "sha256").hexdigest()[:_KEY_DIGITS]


def _has_playlist_key(token: str) -> bool:
    key = request.args.get("key", "").encode(errors="replace")
    return request.endpoint == "playlist" and hmac.compare_digest(key, playlist_key(token).encode())


def client_address() -> str | None:
    """Where the request that is being served has come from, if there is one."""
    return request.remote_addr if has_request_context() else None


def sent_token() -> bytes:
    """The request's token, which is empty if it has none."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.encode("latin-1", "replace") if scheme.lower() == "bearer" else b""


def _matches(sent: bytes, token: str | None) -> bool:
    return token is not None and hmac.compare_digest(sent, token.encode())


def admits(settings: ApiSettings, sent: bytes) -> bool:
    """Whether a token is one of those in force."""
    return _matches(sent, settings.token) or _matches(sent, settings.read_token)


def only_reads(settings: ApiSettings) -> bool:
    """Whether the request has come with the read token."""
    return _matches(sent_token(), settings.read_token)


def _is_write() -> bool:
    """By its method, so that a new route is closed to readers. A dry run only asks, with a body."""
    is_dry_run = request.url_rule is not None and request.url_rule.rule.endswith("/dry-run")
    return request.method not in ("GET", "HEAD", "OPTIONS") and not is_dry_run


def check_request(settings: ApiSettings) -> None:
    """Refuse other sites' pages, rebound DNS names, a missing token and a reader's write."""
    host = request.headers.get("Host", "")
    if not settings.token and not _names_loopback(host):
        raise Forbidden("without api.token, the Host header must name localhost or its address")
    # A reload can drop the token while the socket stays bound to an outer address.
    if not settings.token and not ip_address(request.remote_addr or "::1").is_loopback:
        raise Forbidden("without api.token, only this machine may connect")
    origin = request.headers.get("Origin")
    if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
        raise Forbidden("the Origin header names another site")
    if not settings.token or request.endpoint in _OPEN_ENDPOINTS:
        return
    if not (admits(settings, sent_token()) or _has_playlist_key(settings.token)):
        raise Unauthorized(
            "send api.token or api.read_token as 'Authorization: Bearer TOKEN'",
            www_authenticate=WWWAuthenticate("bearer"),
        )
    if only_reads(settings) and _is_write():
        raise Forbidden("api.read_token may only read; a change needs api.token")
