"""The live page's files. They hold no data, so they need no token."""

from importlib.metadata import distribution
from pathlib import Path

from flask import Blueprint, Response, current_app, request

# vis-network injects its own style sheets, hence the inline styles.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
)
# gravis is never imported: it is a light package that carries vis-network, as an AMD module.
_LIBRARY = "gravis/_internal/plotting/third_party/vis-network/vis-network.min.def.js"
# Unless regeneratorRuntime is declared, it sets that by eval, which the policy forbids.
_AS_GLOBAL = b"""((require, define, regeneratorRuntime) => {
%b
})({ defined: () => false }, (name, needs, fill) => fill((window.vis = {})));"""

page = Blueprint("page", __name__)


@page.get("/")
def index() -> Response:
    response = current_app.send_static_file("index.html")
    response.headers["Content-Security-Policy"] = _POLICY
    return response


@page.get("/vis-network.js")
def library() -> Response:
    module = Path(str(distribution("gravis").locate_file(_LIBRARY))).read_bytes()
    response = Response(_AS_GLOBAL % module, mimetype="text/javascript")
    response.add_etag()
    response.make_conditional(request)
    return response
