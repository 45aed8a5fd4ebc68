"""Record what a release leaves behind, by running its controller in a lab. Needs root.

    python -m tests.lab.releases.record NAME CHECKOUT

NAME/version.txt is what it calls itself.
NAME/rules.txt and scene.sqlite are the switches' rules and the state file under its scene.
NAME/records.sqlite and records.etcd.json are the two stores after the writes in records.json.
"""

import argparse
import json
import shutil
import socket
import time
from base64 import b64decode
from pathlib import Path

from setuptools.config.setupcfg import read_configuration

from mininet_scripts.controller import RYU_MANAGER
from mininet_scripts.lab import Lab
from mininet_scripts.system import wait_until
from qos_multicast_app.config import LOCAL_PORT
from qos_multicast_app.control.packets import Query, build_query
from tests.cluster.etcd import Etcd
from tests.lab.checks import branches
from tests.lab.releases import FOLDER
from tests.lab.releases.rules import dump_rules
from tests.lab.releases.scene import (
    DRAINED,
    FAST,
    MOVED,
    PLAIN,
    SUBSCRIBED,
    UNICAST_PAIR,
    scene_of,
    subscription,
)

# Every field is used, in the form in which it is read back.
WISHES = {"rate": 3_000_000, "min_rate": 1_000_000, "max_delay": 12.5, "port": 9, "vlan": 10}
RECORDS = {
    "subscriptions": [
        {"group": "239.1.1.1", "host": "10.0.0.2"},
        {"group": "232.1.1.2", "host": "10.0.0.3", "source": "10.0.0.1", "dpid": 1, **WISHES},
        {"group": "ff3e::1", "host": "fd00::2", "source": "fd00::1", "dpid": 2**64 - 1, **WISHES},
        {"group": "239.1.1.1", "host": "10.0.0.4", "dpid": 1, "port": LOCAL_PORT},
    ],
    "channels": [
        {"group": "239.1.1.1", "rate": 8_000_000},
        {
            "group": "232.1.1.2",
            "name": 'Télé "1"',
            "rate": 4_000_000,
            "layers": [{"dscp": 0, "rate": 1_000_000}, {"dscp": 12, "rate": 3_000_000}],
            "protect": True,
            "priority": 9,
            "algorithm": "restart-pd",
            "burst": 0.5,
            "sources": ["10.0.0.1", "10.0.9.0/24"],
            "apart_from": "239.1.1.1",
        },
        {
            "group": "ff3e::1",
            "layers": [{"udp_port": 5001, "rate": 500_000}, {"udp_port": 5002, "rate": 2_500_000}],
        },
        {"group": "239.2.0.0/16", "rate": 4_000_000, "sources": []},
        {"group": "ff3e:1::/32", "rate": 4_000_000, "sources": ["fd00::/64"], "priority": -1},
    ],
    "links": [
        {"a": 2, "b": 1, "cost": 0},
        {"a": 1, "b": 2, "a_port": 3, "delay": 0.25},
        {
            "a": 2**64 - 1,
            "b": 1,
            "a_port": 7,
            "b_port": 8,
            "bandwidth": 10_000_000_000,
            "delay": 5,
            "cost": 2.5,
            "one_way": True,
        },
    ],
    "rules": [
        {"rate": 2_000_000},
        {"host": "10.0.5.0/24", "group": "239.2.0.0/16", "allow": False},
        {"host": "fd00::2", "group": "ff3e::1", "dpid": 2**64 - 1, "allow": True, **WISHES},
    ],
    "policies": [{"undeclared": "drop"}],
    "drains": [{"a": 2, "b": 1}, {"a": 2, "b": 3, "force": True}, {"dpid": 3, "force": True}],
}
ROUTES = {
    "subscriptions": "groups/{group}/receivers/{host}",
    "channels": "channels/{group}",
    "links": "link-overrides/{a}/{b}",
    "rules": "receiver-rules",
    "policies": "policy",
}


def put(controller, path, body):
    status, answer = controller.request("PUT", path, body)
    assert status == 200, answer


def put_record(controller, route, record):
    body = {name: value for name, value in record.items() if f"{{{name}}}" not in route}
    put(controller, route.format(**record), body)


def query_once(lab):
    """Make `router` known in both families. Later only the switch's notes tell of it."""
    router = lab.hosts["router"]
    mac, link_local = bytes.fromhex(router.mac.replace(":", "")), router.addresses[2]
    with lab.inside("router"), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind(("router-eth0", 0))
        wire.send(build_query(Query(max_response=1), mac, router.ip))
        wire.send(build_query(Query(max_response=1), mac, link_local))


def get_muted(lab, host):
    """Send more to an unknown address than the host's port may send the controller."""
    lab.run(f"ip neighbour add 10.9.9.9 lladdr 02:09:09:09:09:09 dev {host}-eth0", host)
    lab.send(host, "10.9.9.9", pps=3000, size=100, seconds=30)
    place = lab.hosts[host]
    rule = f"priority=2,in_port={place.port} actions=drop"
    wait_until(lambda: rule in lab.ofctl("dump-flows", place.dpid), "the port to be muted")


def record_scene(command, folder):
    scene = scene_of(folder)
    with Lab(scene.links, scene.hosts) as lab:
        scene.wire(lab)
        controller = lab.start_controller(scene.config, command, wait=False)
        wait_until(lambda: controller.get("topology")["links"], "the first links")
        lab.run("ping -c 1 -w 30 10.0.0.1", "looped")
        wait_until(lambda: "to break a loop" in controller.log, "the loop to be blocked")
        controller.wait_for_links()
        put(controller, "drains/links/{}/{}".format(*DRAINED), {})
        query_once(lab)
        scene.send(lab)
        receivers = scene.join(lab)
        lab.join("leaver", PLAIN).wait_for_packets()
        for (host, group), wishes in SUBSCRIBED.items():
            place = {"dpid": lab.hosts[host].dpid, "port": lab.hosts[host].port}
            put(controller, subscription(lab, host, group), place | wishes)
        for receiver in receivers.values():
            receiver.wait_for_packets()
        assert branches(controller, MOVED) == FAST
        one, other = UNICAST_PAIR
        lab.run(f"ping -c 3 {lab.hosts[other].ip}", one)
        time.sleep(5)  # for the backups to come and the old trees to go
        get_muted(lab, "late")
        controller.kill()
        (folder / "rules.txt").write_text("\n".join(dump_rules(lab)) + "\n")
        shutil.copy(lab.folder / "state.db", folder / "scene.sqlite")


def set_protocol(lab, protocol):
    for dpid in lab.plan.switches:
        lab.run(f"ovs-vsctl set bridge s{dpid} protocols={protocol}")


def write_records(lab, command, config):
    # A controller that has no switch accepts a receiver at any place, but no drain.
    set_protocol(lab, "OpenFlow10")
    controller = lab.start_controller(config, command, wait=False)
    wait_until(lambda: controller.get("health")["ready"], "the controller to lead")
    for kind, route in ROUTES.items():
        for record in RECORDS[kind]:
            put_record(controller, route, record)
    set_protocol(lab, "OpenFlow13")
    controller.wait_for_links()
    for drain in RECORDS["drains"]:
        route = "drains/switches/{dpid}" if "dpid" in drain else "drains/links/{a}/{b}"
        put_record(controller, route, drain)
    controller.kill()


def record_stores(command, folder):
    (folder / "records.json").write_text(json.dumps(RECORDS, indent=1) + "\n")
    with Lab([(1, 2), (2, 3)]) as lab:
        write_records(lab, command, {})
        shutil.copy(lab.folder / "state.db", folder / "records.sqlite")
        etcd = Etcd(lab.folder, 1, lab)
        etcd.start()
        write_records(lab, command, {"cluster": {"etcd": etcd.urls, "name": "a"}})
        rows = etcd.post(etcd.urls[0], "kv/range", key="AA==", range_end="AA==")["kvs"]
    lasting = {
        b64decode(row["key"]).decode(): b64decode(row["value"]).decode()
        for row in rows
        if "lease" not in row
    }
    (folder / "records.etcd.json").write_text(json.dumps(lasting, indent=1) + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("name", help="of the new folder, such as the release's commit")
    parser.add_argument("checkout", type=Path, help="a folder that holds the release's source")
    options = parser.parse_args()
    if not (options.checkout / "qos_multicast_app").is_dir():
        parser.error(f"{options.checkout} holds no qos_multicast_app")
    command = ["env", f"PYTHONPATH={options.checkout.resolve()}", *RYU_MANAGER]
    folder = FOLDER / options.name
    folder.mkdir(exist_ok=True)
    version = read_configuration(options.checkout / "setup.cfg")["metadata"]["version"]
    (folder / "version.txt").write_text(f"{version}\n")
    record_scene(command, folder)
    record_stores(command, folder)


if __name__ == "__main__":
    main()
