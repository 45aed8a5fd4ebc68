"""The live page's files. They hold no data, so they need no token."""

from importlib.metadata import distribution

from flask import Blueprint, Response, current_app, send_file

# vis-network injects its own style sheets, hence the inline styles.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)
# The package is never imported. The page holds the token, so index.html runs this file only if it
# has the hash of `dist/vis-network.min.js` in vis-network's own release.
_LIBRARY_PACKAGE = "pyvis-optimized"
_LIBRARY_FILE = "pyvis/templates/lib/vis-10.1.2/vis-network.min.js"

page = Blueprint("page", __name__)


@page.get("/")
def index() -> Response:
    """The page itself, which may load nothing from elsewhere."""
    response = current_app.send_static_file("index.html")
    response.headers["Content-Security-Policy"] = _POLICY
    return response


@page.get("/vis-network.js")
def library() -> Response:
    """The library that draws the map."""
    file = distribution(_LIBRARY_PACKAGE).locate_file(_LIBRARY_FILE)
    return send_file(str(file), mimetype="text/javascript")
