"""One application for all tests, since describing its routes takes longer than most of them."""

import threading
from contextlib import contextmanager
from functools import cache

from werkzeug.serving import make_server

from qos_multicast_app.api.app import create_app


class _Latest:
    service = None

    def __getattr__(self, name):
        return getattr(self.service, name)


@cache
def _application():
    return create_app(_Latest())


def application_for(service):
    _Latest.service = service
    return _application()


@contextmanager
def serving(service, wrap=lambda application: application):
    server = make_server("127.0.0.1", 0, wrap(application_for(service)), threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    try:
        yield f"http://127.0.0.1:{server.port}"
    finally:
        server.shutdown()
