"""The first process of a lab's namespace: it runs Open vSwitch and builds the Mininet network.

It reads a plan from the lab's connection and exits when that closes, however the lab ended. The
kernel then ends every other process of the namespace, so nothing can be left behind.
"""

import os
import resource
import signal
import subprocess
import sys
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.link import Link
from mininet.net import Mininet
from mininet.node import Node, OVSSwitch

from mininet_scripts.buffers import enlarge_packet_sockets
from mininet_scripts.plan import Cable, Host, Plan, token_bucket
from mininet_scripts.system import raise_priority, wait_until
from mininet_scripts.wires import Wires

_SHORTEST_WIRE_MS = 0.2  # a hop through user space takes about this long anyway
_IDLE_FRAME = "02000000ffff" * 2 + "88b5" + "00" * 46


class _ExistingLink(Link):
    """A Mininet link over interfaces that are already there."""

    def makeIntfPair(self, *_arguments: Any, **_options: Any) -> None:
        pass


def _run(command: str) -> None:
    subprocess.run(command.split(), check=True, stdout=subprocess.DEVNULL)


def _start_open_vswitch(folder: Path) -> None:
    _run("ovsdb-tool create")
    for daemon in (f"ovsdb-server --remote=punix:{folder}/db.sock", "ovs-vswitchd"):
        process = subprocess.Popen(
            [*daemon.split(), "-vconsole:off", "-vsyslog:off", "--pidfile", "--log-file"],
            start_new_session=True,
            preexec_fn=raise_priority,
        )
        wait_until((folder / f"{daemon.split()[0]}.pid").exists, f"{process.args!r} to start")
        wait_until((folder / "db.sock").exists, "Open vSwitch's database")
    _run("ovs-vsctl --retry --timeout=30 --no-wait init")


def _has_netem() -> bool:
    probe = subprocess.run(
        ["tc", "qdisc", "add", "dev", "lo", "root", "netem"], capture_output=True
    )
    if probe.returncode == 0:
        _run("tc qdisc del dev lo root")
    return probe.returncode == 0


class _Builder:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._wires = Wires()
        self._netem = _has_netem()
        self._hubs: dict[str, Node] = {}
        Mininet.inited = True  # its set-up would change limits of the whole machine
        self._net = Mininet(controller=None, build=False)

    def build(self) -> Mininet:
        datapath = "kernel" if Path("/sys/module/openvswitch").exists() else "user"
        for dpid in self._plan.switches:
            self._net.addSwitch(
                f"s{dpid}",
                cls=OVSSwitch,
                dpid=f"{dpid:016x}",
                datapath=datapath,
                protocols="OpenFlow13",
                batch=True,
            )
        for cable in self._plan.cables:
            self._add_cable(cable)
        for host in self._plan.hosts.values():
            self._add_host(host)
        self._wires.start()
        self._net.built = True
        self._net.start()
        for cable in self._plan.cables:  # only now: Open vSwitch resets the queues of a new port
            self._shape(cable)
        if datapath == "user":
            self._enlarge_buffers()
        return self._net

    def _enlarge_buffers(self) -> None:
        """The switch opens its sending socket for its first frame, here one that the next drops."""
        for cable in self._plan.cables:
            if cable.bandwidth:
                send = f"packet-out s{cable.a} controller output:{cable.a_port} {_IDLE_FRAME}"
                _run(f"ovs-ofctl -O OpenFlow13 {send}")
        pid_file = Path(os.environ["OVS_RUNDIR"], "ovs-vswitchd.pid")
        enlarge_packet_sockets(int(pid_file.read_text()))

    def _connect(self, near: Node, near_port: int, far: Node, far_port: int, **wire: Any) -> None:
        names = f"{near}-eth{near_port}", f"{far}-eth{far_port}"
        if any(wire.values()):
            self._wires.add(*names, **wire)
            for name in names:  # as fast as a veth; older kernels report 10 Mb/s
                _run(f"ethtool -s {name} speed 10000 duplex full autoneg off")
        else:
            _run(f"ip link add name {names[0]} type veth peer name {names[1]}")
        if near.inNamespace:
            _run(f"ip link set {names[0]} netns {near.pid}")
        self._net.addLink(near, far, near_port, far_port, cls=_ExistingLink)

    def _add_cable(self, cable: Cable) -> None:
        delay = cable.delay or 0
        self._connect(
            self._net[f"s{cable.a}"],
            cable.a_port,
            self._net[f"s{cable.b}"],
            cable.b_port,
            delay_ms=0 if self._netem or delay < _SHORTEST_WIRE_MS else delay,
        )

    def _shape(self, cable: Cable) -> None:
        for name in cable.interfaces:
            parent = "root"
            if self._netem and cable.delay:
                netem = f"netem delay {cable.delay:f}ms limit {cable.netem_limit}"
                _run(f"tc qdisc add dev {name} root handle 1: {netem}")
                parent = "parent 1:1"
            if cable.bandwidth:
                _run(f"tc qdisc add dev {name} {parent} handle 2: {token_bucket(cable.bandwidth)}")

    def _hub(self, host: Host) -> Node:
        name = f"b{host.dpid}p{host.port}"
        if name not in self._hubs:
            self._hubs[name] = hub = Node(name, inNamespace=False)
            _run(f"ip link add name {name} up type bridge mcast_snooping 0")
            self._connect(hub, 0, self._net[f"s{host.dpid}"], host.port)
            _run(f"ip link set {name}-eth0 master {name}")
        return self._hubs[name]

    def _add_host(self, host: Host) -> None:
        node = self._net.addHost(host.name)
        node.cmd(
            f"sysctl -w net.ipv6.conf.default.disable_ipv6={int(not host.ipv6)}",
            "net.ipv6.conf.default.accept_dad=0 net.ipv6.conf.default.router_solicitations=0",
        )
        if host.hub:
            hub = self._hub(host)
            self._connect(node, 0, hub, host.number, vlan=host.vlan)
            _run(f"ip link set {hub}-eth{host.number} master {hub}")
        else:
            self._connect(node, 0, self._net[f"s{host.dpid}"], host.port, vlan=host.vlan)
        interface = node.defaultIntf()
        node.configDefault(ip=f"{host.ip}/8", mac=host.mac)
        # The userspace datapath does not finish checksums that a host left to its card.
        node.cmd(f"ethtool -K {interface} tx off; ip route add 224.0.0.0/4 dev {interface}")
        if host.ipv6:
            node.cmd(f"ip address add {host.ip6}/64 dev {interface}")


def main() -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the lab to act on
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65536), most_files))
    lab = Connection(int(sys.argv[1]))
    os.set_inheritable(lab.fileno(), False)
    os.register_at_fork(after_in_child=lab.close)
    plan: Plan = lab.recv()
    _run("ip link set lo up")
    _run("sysctl -e -w net.ipv6.conf.default.disable_ipv6=1")  # switch ports must stay silent
    _start_open_vswitch(Path(os.environ["OVS_RUNDIR"]))
    net = _Builder(plan).build()
    lab.send({host.name: host.pid for host in net.hosts})
    while lab.recv() == "prompt":
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        CLI(net)
        signal.signal(signal.SIGINT, previous)
        lab.send("done")


if __name__ == "__main__":
    try:
        main()
    except EOFError, ConnectionError:
        os._exit(0)
