"""A Mininet network with its own Open vSwitch, in namespaces of its own, driven from outside."""

import contextlib
import multiprocessing
import os
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

from mininet_scripts.controller import DEFAULT_COMMAND, Controller
from mininet_scripts.examples import graph_of
from mininet_scripts.plan import Cable, Host, interface_name, make_plan, token_bucket
from mininet_scripts.relay import Relay
from mininet_scripts.system import LabError, entered, wait_until, why_unavailable
from mininet_scripts.traffic import DEFAULT_PORT, Receiver

CHECKOUT = Path(__file__).resolve().parent.parent
_ISOLATE = ("unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc")


class Sender:
    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process = process
        self._log = log

    def wait(self) -> int:
        """Wait for the last packet, and return how many were sent."""
        if self._process.wait() != 0:
            raise LabError(f"the sender failed: {self._log.read_text()}")
        return int(self._log.read_text().split()[1])

    def end(self) -> None:
        self._process.terminate()
        self._process.wait()

    def stop(self) -> int:
        self.end()
        return self.wait()


class Lab:
    """Start a topology: a file, the name of one in topologies/, a graph or a list of edges.

    Switches are named by datapath id and hosts by name. Close the lab, or use it in `with`.
    """

    def __init__(self, topology: Any, hosts: Iterable[Host] | None = None) -> None:
        if reason := why_unavailable():
            raise LabError(reason)
        self.plan = make_plan(graph_of(topology), hosts)
        self.hosts = self.plan.hosts
        self.controllers: list[Controller] = []
        self._processes: list[subprocess.Popen[bytes]] = []
        with contextlib.ExitStack() as self._cleanup:
            folder = tempfile.TemporaryDirectory(prefix="qos-lab-")
            self.folder = Path(self._cleanup.enter_context(folder))
            self._start_network()
            self._traffic = self._cleanup.enter_context(contextlib.ExitStack())
            self._cleanup = self._cleanup.pop_all()

    def _start_network(self) -> None:
        self._environment = {
            **os.environ,
            **dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(self.folder)),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        }
        self._connection, far_end = multiprocessing.Pipe()
        with far_end:
            self._network = subprocess.Popen(
                [*_ISOLATE, sys.executable, "-m", "mininet_scripts.network", str(far_end.fileno())],
                pass_fds=[far_end.fileno()],
                env=self._environment,
                cwd=CHECKOUT,
            )
        self._cleanup.callback(self._stop_network)
        try:
            self._connection.send(self.plan)
            self._host_processes: dict[str, int] = self._connection.recv()
        except EOFError, ConnectionError:
            raise LabError("the network did not start; the cause is printed above") from None

    def _stop_network(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
        self._connection.close()
        try:
            self._network.wait(timeout=5)
        except subprocess.TimeoutExpired:  # it is still building
            self._network.kill()
            self._network.wait()

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Lab:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def inside(self, host: str | None = None) -> contextlib.AbstractContextManager[None]:
        """Sockets opened in this context belong to a host, or to the controllers' network."""
        process = f"/proc/{self._network.pid}"
        if host:
            process += f"/root/proc/{self._host_processes[host]}"
        return entered(f"{process}/ns/net", "net")

    def spawn(
        self,
        command: str | Sequence[str],
        host: str | None = None,
        log: str | None = None,
        environment: dict[str, str] | None = None,
        folder: Path | None = None,
    ) -> subprocess.Popen[bytes]:
        """Start a process that ends with the lab. Its output is piped, or added to a named log."""
        with contextlib.ExitStack() as stack:
            output = stack.enter_context(self.log_path(log).open("ab")) if log else subprocess.PIPE
            stack.enter_context(self.inside(host))
            stack.enter_context(entered(f"/proc/{self._network.pid}/ns/pid_for_children", "pid"))
            process = subprocess.Popen(
                shlex.split(command) if isinstance(command, str) else command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env={**self._environment, **(environment or {})},
                cwd=folder or self.folder,
                start_new_session=True,
            )
            self._processes.append(process)
        return process

    def run(self, command: str | Sequence[str], host: str | None = None, check: bool = True) -> str:
        """Run a command, such as ovs-vsctl or ping, and return its output."""
        process = self.spawn(command, host)
        output = process.communicate(timeout=120)[0].decode()
        if check and process.returncode != 0:
            raise LabError(f"{command} exited with {process.returncode}: {output}")
        return output

    def log_path(self, name: str) -> Path:
        return self.folder / f"{name}.log"

    def log(self, name: str) -> str:
        return self.log_path(name).read_text(errors="replace")

    def start_controller(
        self,
        config: dict[str, Any] | None = None,
        command: Sequence[str] = DEFAULT_COMMAND,
        wait: bool = True,
        switches: Collection[int] | None = None,
    ) -> Controller:
        """Add a controller to some `switches` or all and, with `wait`, let it find their links.

        Each top-level key of `config` replaces what the lab derives from the topology.
        """
        settings = {**self.plan.controller_config(), **(config or {})}
        controller = Controller(self, len(self.controllers), settings, tuple(command))
        controller.switches = controller.switches if switches is None else set(switches)
        self.controllers.append(controller)
        controller.start()
        target = f'target=\\"tcp:127.0.0.1:{controller.openflow_port}\\"'
        self.run(
            "ovs-vsctl"
            + "".join(
                f" -- --id=@c{dpid} create controller {target} max_backoff=1000"
                f" -- add bridge s{dpid} controller @c{dpid}"
                for dpid in sorted(controller.switches)
            )
        )
        if wait:
            controller.wait_for_links()
        return controller

    def expose(self, port: int, outside_port: int = 0) -> str:
        """Relay a port of the lab to this machine's loopback, and return its HTTP address."""

        def connect() -> socket.socket:
            with self.inside():
                return socket.create_connection(("127.0.0.1", port))

        try:
            relay = Relay(outside_port, connect)
        except OSError:  # taken, perhaps by another lab
            relay = Relay(0, connect)
        self._cleanup.callback(relay.close)
        return f"http://127.0.0.1:{relay.server_address[1]}"

    def prompt(self) -> None:
        """Hand the terminal to Mininet's prompt until the user leaves it."""
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._connection.send("prompt")
            self._connection.recv()
        finally:
            signal.signal(signal.SIGINT, previous)

    def send(self, host: str, group: str, **options: object) -> Sender:
        """Start a stream. Options: rate or pps, seconds or count, size, dscp, port, segments."""
        flags = [f"--{name}={value}" for name, value in options.items()]
        log = f"sender-{len(self._processes)}"
        command = [sys.executable, "-m", "mininet_scripts.traffic", "send", group, *flags]
        sender = Sender(self.spawn(command, host, log, folder=CHECKOUT), self.log_path(log))
        if not wait_until(lambda: self.log(log), "the sender to start").startswith("sending"):
            sender.wait()
        self._traffic.callback(sender.end)
        return sender

    def join(
        self,
        host: str,
        group: str,
        ports: Sequence[int] = (DEFAULT_PORT,),
        sources: Sequence[str] = (),
        version: int = 0,
    ) -> Receiver:
        """Join through the host's kernel, with that IGMP or MLD version or else the newest."""
        setting = "ipv6/conf/{}/force_mld" if ":" in group else "ipv4/conf/{}/force_igmp"
        with self.inside(host):
            Path(f"/proc/sys/net/{setting.format(f'{host}-eth0')}_version").write_text(str(version))
            receiver = Receiver(group, ports, sources)
        self._traffic.callback(receiver.leave)
        return receiver

    def end_traffic(self) -> None:
        """Stop every sender, and let every receiver leave."""
        self._traffic.close()

    def cable(self, one: int, other: int, index: int = 0) -> Cable:
        """The cable between two switches; `index` chooses among parallel ones."""
        return [cable for cable in self.plan.cables if {cable.a, cable.b} == {one, other}][index]

    def set_link(self, one: int, other: int, up: bool, index: int = 0) -> None:
        for name in self.cable(one, other, index).interfaces:
            self.run(f"ip link set {name} {'up' if up else 'down'}")

    def set_bandwidth(self, one: int, other: int, bandwidth: float, index: int = 0) -> None:
        """Change a cable's bits a second, and tell the controller as an operator would."""
        cable = self.cable(one, other, index)
        if not cable.bandwidth:
            raise LabError(f"the topology must give the link from {one} to {other} a bandwidth")
        for controller in self.controllers[:1]:
            facts = {"a_port": cable.a_port, "b_port": cable.b_port, "bandwidth": bandwidth}
            controller.put(f"link-overrides/{cable.a}/{cable.b}", facts)
        for name in cable.interfaces:
            self.run(f"tc qdisc change dev {name} handle 2: {token_bucket(bandwidth)}")

    def silence_link(self, one: int, other: int, index: int = 0) -> None:
        """Lose every frame of a cable from now on, while its ports stay up."""
        for name in self.cable(one, other, index).interfaces:
            self.run(f"tc qdisc replace dev {name} root handle 9: pfifo limit 0")

    def enable_bfd(self, interval_ms: int = 20) -> None:
        """Have the switches watch every cable, and wait until they do."""
        names = [name for cable in self.plan.cables for name in cable.interfaces]
        settings = f"bfd:enable=true bfd:min_tx={interval_ms} bfd:min_rx={interval_ms}"
        self.run("ovs-vsctl" + "".join(f" -- set interface {name} {settings}" for name in names))
        waits = (f" -- wait-until interface {name} bfd_status:state=up" for name in names)
        self.run("ovs-vsctl --timeout=30" + "".join(waits))

    def sent_bytes(self, dpid: int, towards: int | str, index: int = 0) -> int:
        """The kernel's count of bytes that a switch has sent to a neighbouring switch or host."""
        if isinstance(towards, str):
            port = self.hosts[towards].port
        else:
            cable = self.cable(dpid, towards, index)
            port = cable.a_port if cable.a == dpid else cable.b_port
        return self.sent_bytes_by_interface()[interface_name(dpid, port)]

    def sent_bytes_by_interface(self) -> dict[str, int]:
        """The same for every switch port at one moment."""
        with self.inside():
            rows = Path("/proc/thread-self/net/dev").read_text().splitlines()[2:]
        counters = (row.strip().split(":") for row in rows)
        return {name: int(values.split()[8]) for name, values in counters}

    def ofctl(self, command: str, dpid: int, *arguments: str) -> str:
        return self.run(["ovs-ofctl", "-O", "OpenFlow13", command, f"s{dpid}", *arguments])
