"""A controller process inside a lab, and its REST API."""

import http.client
import json
import re
import signal
import socket
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mininet_scripts.system import LabError, wait_until

if TYPE_CHECKING:
    from mininet_scripts.lab import Lab

RYU_MANAGER = (str(Path(sys.executable).with_name("ryu-manager")), "qos_multicast_app.controller")
_ON_OS_KEN = (str(Path(sys.executable).with_name("qos-multicast")), "run")
DEFAULT_COMMAND = RYU_MANAGER if Path(RYU_MANAGER[0]).exists() else _ON_OS_KEN


class Controller:
    """The n-th controller of a lab, from 0, has OpenFlow on port 6653 + n and REST on 8090 + n."""

    def __init__(
        self, lab: Lab, number: int, config: dict[str, Any], command: tuple[str, ...]
    ) -> None:
        self._lab = lab
        self._command = command
        self._name = f"controller-{number}"
        self.switches = set(lab.plan.switches)
        self.openflow_port = 6653 + number
        self.config_path = lab.folder / f"{self._name}.json"
        self.log_path = lab.log_path(self._name)
        self.config = {**config, "api": {"port": 8090 + number, **config.get("api", {})}}
        self.api_port: int = self.config["api"]["port"]

    def start(self) -> None:
        """Start, or start again, and wait until both ports answer."""
        self.config_path.write_text(json.dumps(self.config, indent=1))
        listen = f"--ofp-listen-host 127.0.0.1 --ofp-tcp-listen-port {self.openflow_port}"
        self.process = self._lab.spawn(
            [*self._command, *listen.split()],
            log=self._name,
            environment={"QOS_MULTICAST_CONFIG": str(self.config_path)},
        )
        wait_until(self._listens, "the controller to listen", timeout=120)

    def _listens(self) -> bool:
        if self.process.poll() is not None:
            raise LabError(f"the controller exited with {self.process.returncode}:\n{self.log}")
        with self._lab.inside():
            table = Path("/proc/thread-self/net/tcp").read_text()
        ports = self.openflow_port, self.api_port
        return all(f":{port:04X} 00000000:0000 0A" in table for port in ports)

    @property
    def log(self) -> str:
        return self._lab.log(self._name)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def reload(self, **changes: Any) -> None:
        """Replace top-level keys of the configuration file, and send SIGHUP."""
        self.config.update(changes)
        self.config_path.write_text(json.dumps(self.config, indent=1))
        self.process.send_signal(signal.SIGHUP)

    def request(self, method: str, path: str, body: Any = None) -> tuple[int, Any]:
        """Return status and body. A path without a leading slash is under /api/v1."""
        headers = {"Content-Type": "application/json"}
        if token := self.config["api"].get("token"):
            headers["Authorization"] = f"Bearer {token}"
        connection = http.client.HTTPConnection("127.0.0.1", self.api_port)
        with self._lab.inside():
            connection.sock = socket.create_connection(("127.0.0.1", self.api_port), timeout=30)
        try:
            url = path if path.startswith("/") else f"/api/v1/{path}"
            connection.request(method, url, None if body is None else json.dumps(body), headers)
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        is_json = text and "json" in response.getheader("Content-Type", "")
        return response.status, json.loads(text) if is_json else text

    def get(self, path: str) -> Any:
        status, body = self.request("GET", path)
        if status != 200:
            raise LabError(f"GET {path} gave {status}: {body}")
        return body

    def put(self, path: str, body: Any) -> None:
        status, answer = self.request("PUT", path, body)
        if status not in (200, 201):
            raise LabError(f"PUT {path} gave {status}: {answer}")

    def trees_solved(self) -> float:
        """How many questions the solver has answered."""
        (count,) = re.findall(r"solve_seconds_count (\S+)", self.get("/metrics"))
        return float(count)

    def wait_for_streams(self, groups: Collection[str], sources: int = 1) -> None:
        """Wait until so many sources of each group or rendition are known."""

        def found() -> bool:
            streams = self.get("streams")["streams"]
            known = [each["rendition"] or each["group"] for each in streams if each["source"]]
            return all(known.count(group) >= sources for group in groups)

        wait_until(found, f"streams to {', '.join(groups)}")

    def wait_for_links(self, cables: int | None = None, timeout: float = 60) -> None:
        """Wait until all its switches are known, and so many cables (by default all) both ways."""
        own = [each for each in self._lab.plan.cables if {each.a, each.b} <= self.switches]
        wanted = len(self.switches), 2 * (len(own) if cables is None else cables)

        def found() -> bool:
            topology = self.get("topology")
            return (len(topology["switches"]), len(topology["links"])) == wanted

        wait_until(found, "{} switches and {} one-way links".format(*wanted), timeout)

    def wait_for_receiver(
        self, group: str, host: str, state: str = "active", timeout: float = 30
    ) -> dict[str, Any]:
        """Wait until the named host is in that state in a tree, and return its entry."""
        place = self._lab.hosts[host]

        def entry() -> dict[str, Any] | None:
            for tree in self.get("trees")["trees"]:
                for receiver in tree["receivers"] if tree["group"] == group else ():
                    if receiver["host"] in place.addresses and receiver["state"] == state:
                        return dict(receiver)
            return None

        return wait_until(entry, f"{host} to be {state} in {group}", timeout)
