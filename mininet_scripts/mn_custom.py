"""For `mn --custom`: our topologies, hosts that are ready for multicast, and true bandwidths.

`mn` runs this file in the system's Python, so it imports only Mininet and the standard library.
It then copies every name from here over its own, which is how `Mininet` below takes effect.
"""

import functools
import http.client
import inspect
import json
import os
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mininet.net
from mininet.link import TCIntf, TCLink
from mininet.log import info, warn
from mininet.node import RemoteController
from mininet.topo import Topo

_HERE = Path(inspect.getfile(lambda: None)).resolve().parent  # `mn` sets no __file__
_API = os.environ.get("QOS_MULTICAST_URL", "http://127.0.0.1:8090")
_WAIT_SECONDS = 10


def _project_python() -> str:
    """That of the checkout's .venv, or of the environment into which this file is installed."""
    for folder in (_HERE.parent / ".venv", *_HERE.parents):
        if (folder / "pyvenv.cfg").exists():
            return str(folder / "bin/python")
    return sys.executable


class FileTopo(Topo):
    """The switches, ports and hosts that the lab would build."""

    def build(self, topology: str = "") -> None:
        # Exit and do not raise: after an exception, `mn` kills the controller too.
        if not topology:
            sys.exit("error: name the file, as in --topo file,network.yaml")
        describe = [_project_python(), "-m", "mininet_scripts.describe", str(topology)]
        described = subprocess.run(describe, stdout=subprocess.PIPE)
        if described.returncode != 0:
            sys.exit(described.returncode)
        plan = json.loads(described.stdout)
        self.receivers = plan["receivers"]
        for dpid in plan["switches"]:
            self.addSwitch(f"s{dpid}", dpid=f"{dpid:016x}")
        for cable in plan["cables"]:
            self._add_cable(cable)
        for host in plan["hosts"]:
            self.addHost(host["name"], ip=f"{host['ip']}/8", mac=host["mac"])
            self.addLink(host["name"], f"s{host['dpid']}", 0, host["port"])

    def _add_cable(self, cable: dict[str, Any]) -> None:
        options = {"cls": TCLink, "cost": cable["cost"]}
        if cable["bandwidth"]:
            options["bw"] = cable["bandwidth"] / 1e6
        if cable["delay"]:
            options |= {"delay": f"{cable['delay']:f}ms", "max_queue_size": cable["netem_limit"]}
        self.addLink(
            f"s{cable['a']}", f"s{cable['b']}", cable["a_port"], cable["b_port"], **options
        )


class _ProbedController(RemoteController):
    def isListening(self, ip: str, port: int) -> bool:
        """Mininet asks telnet, and crashes if the controller's greeting arrives and is no UTF-8."""
        try:
            socket.create_connection((ip, port), _WAIT_SECONDS).close()
        except OSError:
            warn(f"No controller listens at {ip}:{port}\n")
            return False
        return True


class Mininet(mininet.net.Mininet):
    """Works with any topology, Mininet's own included."""

    def start(self) -> None:
        super().start()
        for host in self.hosts:
            if interface := host.defaultIntf():
                # The userspace datapath does not finish checksums that a host left to its card.
                host.cmd(f"ethtool -K {interface} tx off; ip route add 224.0.0.0/4 dev {interface}")
        self._stored: list[str] = []
        facts = list(self._facts())
        if facts and _controller_is_ready():
            for path, key, values in facts:
                if _request("PUT", path, key | values):
                    self._stored.append(f"{path}?{urllib.parse.urlencode(key)}")
            info(f"*** Told the controller of {len(self._stored)} links and receivers\n")

    def stop(self) -> None:
        for path in self._stored:  # the controller would keep them for the next network
            _request("DELETE", path)
        super().stop()

    def _facts(self) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
        """What the controller cannot discover: a route, what names the entry, and its values."""
        for link in self.links:
            near, far = link.intf1, link.intf2
            if (
                isinstance(near, TCIntf)
                and near.node in self.switches
                and far.node in self.switches
            ):
                ports = {"a_port": near.node.ports[near], "b_port": far.node.ports[far]}
                megabits, cost = near.params.get("bw"), near.params.get("cost")
                path = f"link-overrides/{int(near.node.dpid, 16)}/{int(far.node.dpid, 16)}"
                yield path, ports, {"bandwidth": megabits * 1e6 if megabits else None, "cost": cost}
        for rule in getattr(self.topo, "receivers", ()):
            yield "receiver-rules", {"host": rule["host"]}, rule


def _call(method: str, path: str, body: Any = None) -> str | None:
    """Return what went wrong, if anything did."""
    headers = {"Content-Type": "application/json"}
    if token := os.environ.get("QOS_MULTICAST_TOKEN"):
        headers["Authorization"] = f"Bearer {token}"
    data = None if body is None else json.dumps(body).encode()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        request = urllib.request.Request(f"{_API}/api/v1/{path}", data, headers, method=method)
        direct.open(request, timeout=_WAIT_SECONDS).close()
    except urllib.error.HTTPError as refusal:
        return f"{refusal.code} {refusal.read().decode(errors='replace').strip()}"
    except (OSError, ValueError, http.client.HTTPException) as failure:
        return str(getattr(failure, "reason", failure))
    return None


def _request(method: str, path: str, body: Any = None) -> bool:
    if fault := _call(method, path, body):
        warn(f"*** The controller did not take {method} {path}: {fault}\n")
    return not fault


def _controller_is_ready() -> bool:
    deadline = time.monotonic() + _WAIT_SECONDS
    while (fault := _call("GET", "ready")) and time.monotonic() < deadline:
        time.sleep(0.2)
    if fault:
        warn(
            f"*** No controller is ready at {_API} ({fault}), so it does not know the links' "
            "bandwidths. Start it first, and then mn again.\n"
        )
    return not fault


TCIntf.bwParamMax = float("inf")  # Mininet would leave a link of over 1 Gb/s unlimited
# So that the hosts' `python` and `qos-multicast` are the project's.
os.environ["PATH"] = f"{Path(_project_python()).parent}:{os.environ['PATH']}"
os.environ["PYTHONDONTWRITEBYTECODE"] = "1"  # root must leave nothing in a user's folders

controllers = {"remote": _ProbedController}
topos = {
    "file": FileTopo,
    **{
        path.stem: functools.partial(FileTopo, path.stem)
        for path in _HERE.glob("topologies/*.yaml")
    },
}
