"""Warning headers, for a request that is served but may not say what its sender meant."""

from inspect import signature
from urllib.parse import quote

from flask import Response, after_this_request, current_app, request

# A warning repeats what the client sent, and proxies refuse long headers.
_LONGEST_NAME = 40  # Characters of each unknown key.
_MOST_NAMES = 5  # Unknown keys in one warning.


def hint(text: str) -> None:
    """Add a `Warning` header to the answer of the current request."""
    plain = quote(text, safe=" !#$%&'()*+,-./:;<=>?@[]_")  # A header holds ASCII on one line.

    @after_this_request
    def add_header(response: Response) -> Response:
        response.headers.add("Warning", f'299 - "{plain}"')
        return response


def hint_at_unknown_filters() -> None:
    """Warn of the keys in a query that its route does not know.

    A misspelt filter keeps everything. Refusing it would break clients that add their own.
    """
    view = current_app.view_functions.get(request.endpoint or "")
    if request.method != "GET" or not request.args or view is None:
        return
    query = signature(view).parameters.get("query")
    known = list(query.annotation.model_fields) if query else []
    if unknown := [name[:_LONGEST_NAME] for name in request.args if name not in known]:
        names = ", ".join(unknown[:_MOST_NAMES])
        hint(f"ignored in the query: {names}; this route takes {', '.join(known) or 'none'}")
