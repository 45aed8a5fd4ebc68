"""Stands between the page and the controller, and delays or fails chosen answers."""

import threading

from werkzeug.wrappers import Request, Response

from mininet_scripts.system import wait_until

_LONGEST_HOLD = 120  # Seconds, so that a failed test leaves no thread behind.


class Proxy:
    """A WSGI application. Routes are chosen by how they begin, so "" is all of the API."""

    def __init__(self):
        self.application = None
        self.failures = {}  # route -> the answer that it gets instead
        self._holds = {}  # route -> the event that ends the hold
        self._held = []

    def around(self, application):
        self.application = application
        return self

    def hold(self, route):
        """The controller answers at once, but the answer arrives only on `release`."""
        self._holds[route] = threading.Event()

    def wait_for_held(self, route):
        wait_until(lambda: route in self._held, f"a request for {route}", 60)

    def stop_holding(self, route):
        """Let new answers pass. Those that are held wait for the event that is returned."""
        return self._holds.pop(route)

    def release(self):
        while self._holds:
            self._holds.popitem()[1].set()

    def __call__(self, environ, start_response):
        _, is_api, route = Request(environ).path.partition("/api/v1/")
        if not is_api:
            return self.application(environ, start_response)
        failure, hold = (_chosen(table, route) for table in (self.failures, self._holds))
        answer = failure or Response.from_app(self.application, environ, buffered=True)
        if hold:
            self._held.append(route)
            hold.wait(_LONGEST_HOLD)
        return answer(environ, start_response)


def _chosen(table, route):
    return next((value for start, value in list(table.items()) if route.startswith(start)), None)
