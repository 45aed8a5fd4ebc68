"""Serves the application on the controller's event loop."""

import errno
import logging
import socket
import ssl

from qos_multicast_app.api.app import create_app
from qos_multicast_app.api.service import Service
from qos_multicast_app.config import ApiSettings

_IDLE_SECONDS = 60  # A silent client is dropped then, so that none holds a connection for ever.


def listen(settings: ApiSettings) -> socket.socket:
    """Bind the API's socket now, so that a busy port or a bad certificate stops the start."""
    import eventlet
    from eventlet.green import ssl as green_ssl

    context = None
    if settings.tls_cert:
        context = green_ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(settings.tls_cert, settings.tls_key)
        except OSError as error:
            raise OSError(f"cannot load {settings.tls_cert} and its key: {error}") from error
    host, port = settings.host, settings.port
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        # With eventlet's default a second controller would silently share the port.
        listener: socket.socket = eventlet.listen((host, port), family, reuse_port=False)
    except OSError as error:
        cause = str(error)
        if error.errno == errno.EADDRNOTAVAIL:
            cause = "this machine has no such address; set api.host to one of its own, or 0.0.0.0"
        raise OSError(f"the API cannot listen on {host} port {port}: {cause}") from error
    if context:
        listener = context.wrap_socket(listener, server_side=True, do_handshake_on_connect=False)
    return listener


def serve(listener: socket.socket, service: Service) -> None:
    """Answer requests until the green thread is killed."""
    from eventlet import GreenPool, wsgi

    class Connections(GreenPool):
        def waitall(self) -> None:
            """The server calls this as it ends, and an event stream would never finish."""
            for connection in list(self.coroutines_running):
                connection.kill()

    # The server's own notes are about clients that hang up or speak no HTTP.
    log = logging.getLogger(__name__)
    log.setLevel(logging.WARNING)
    wsgi.server(
        listener,
        create_app(service),
        log=log,
        log_output=False,
        debug=False,
        custom_pool=Connections(),
        minimum_chunk_size=0,
        socket_timeout=_IDLE_SECONDS,
    )
