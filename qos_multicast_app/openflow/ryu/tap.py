"""Stands between the framework and a switch's socket, to spare it the messages that are ours."""

import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from eventlet.hubs import trampoline

from ..wire.framing import split

_READ_BYTES = 2**16  # At once. The other switches then have their turn.


class Tap:
    """A stand-in for the socket. The framework reads only what `intercept` returns."""

    def __init__(self, connection: Any) -> None:
        self.intercept: Callable[[list[bytes]], list[bytes]] = list
        self._connection = connection
        self._partial = self._for_framework = b""
        self._is_sending = False
        # Only a plain socket can be tried without waiting: TLS must finish what it has begun.
        self._plain = None if isinstance(connection, ssl.SSLSocket) else connection.fd

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)

    def recv(self, size: int) -> bytes:
        """Wait for bytes that are the framework's."""
        while not self._for_framework:
            if not (data := self._read()):
                return b""
            try:
                messages, self._partial = split(self._partial + data)
            except ValueError as error:
                raise OSError(error) from error
            self._for_framework = b"".join(self.intercept(messages))
        data, self._for_framework = self._for_framework[:size], self._for_framework[size:]
        return data

    def _read(self) -> bytes:
        """Waits first, so that one talkative switch cannot keep the others from being read."""
        if self._plain is None:
            time.sleep(0)
            return self._connection.recv(_READ_BYTES)
        while True:
            trampoline(self._plain, read=True)
            with suppress(BlockingIOError):
                return self._plain.recv(_READ_BYTES)

    def sendall(self, data: bytes) -> None:
        """Send the framework's bytes, keeping `send_at_once` from coming between them."""
        self._is_sending = True
        try:
            self._connection.sendall(data)
        finally:
            self._is_sending = False

    def send_at_once(self, data: bytes) -> bytes:
        """Send what the socket takes without waiting, and return the rest."""
        if self._plain is None or self._is_sending:
            return data
        try:
            return data[self._plain.send(data, socket.MSG_DONTWAIT) :]
        except OSError:
            return data
