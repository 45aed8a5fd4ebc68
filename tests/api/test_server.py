"""The API on its real server, over TLS."""

import errno
import json
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest
import requests

from qos_multicast_app.api import listen
from qos_multicast_app.config import ApiSettings

JOIN = "groups/239.1.1.1/receivers/10.0.0.2"


class Server:
    def __init__(self, folder):
        self._files = folder / "cert.pem", folder / "key.pem"
        make = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test "
            "-addext subjectAltName=IP:127.0.0.1 -out cert.pem -keyout key.pem"
        )
        subprocess.run(make.split(), cwd=folder, check=True, capture_output=True)
        command = [sys.executable, "-m", "tests.api.large_server", *self._files]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]
        )
        self.port = int(self.process.stdout.readline())

    def request(self, method, path, **options):
        with requests.Session() as session:
            session.trust_env = False
            url = f"https://127.0.0.1:{self.port}/api/v1/{path}"
            return session.request(method, url, verify=self._files[0], timeout=60, **options)

    @contextmanager
    def events(self, kind):
        with self.request("GET", f"events?kind={kind}", stream=True) as response:
            lines = response.iter_lines(chunk_size=None)
            yield (json.loads(line[6:]) for line in lines if line.startswith(b"data: "))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("tls"))
    with server.process:
        yield server


@pytest.mark.parametrize("name", ["trees", "streams"])
def test_long_lists_let_other_threads_run(server, name):
    with server.events("listed") as events:
        assert len(server.request("GET", name).json()[name]) == 1000
        assert next(events)["turns"] >= 1


def test_a_chunked_body_is_read_and_limited(server):
    with server.events("joined") as events:
        assert server.request("PUT", JOIN, data=iter([b" " * 70_000])).status_code == 413
        assert server.request("PUT", JOIN, data=iter([b'{"rate":', b'"3M"}'])).ok
        assert next(events)["rate"] == 3e6


def test_clients_that_speak_no_tls_hold_nobody_up(server):
    address = "127.0.0.1", server.port
    with socket.create_connection(address), socket.create_connection(address) as plain:
        plain.sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert server.request("GET", "health").ok


def test_an_open_event_stream_does_not_keep_the_server_alive(tmp_path):
    server = Server(tmp_path)
    with server.process, server.events("none"):
        server.process.stdin.close()
        assert server.process.wait(30) == 0


@pytest.mark.filterwarnings("ignore")
def test_a_busy_port_or_a_missing_certificate_stops_the_start(server):
    with pytest.raises(OSError, match=f"cannot listen on 127.0.0.1 port {server.port}"):
        listen(ApiSettings(port=server.port))
    absent = OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")
    with patch("eventlet.listen", side_effect=absent), pytest.raises(OSError, match="set api.host"):
        listen(ApiSettings())
    with pytest.raises(OSError, match="cannot load missing.pem"):
        listen(ApiSettings(tls_cert="missing.pem"))
