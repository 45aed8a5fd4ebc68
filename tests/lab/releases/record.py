"""Record what a release leaves behind, by running its controller in a lab. Needs root.

    python -m tests.lab.releases.record NAME CHECKOUT

NAME/rules.txt and scene.sqlite are the switches' rules and the state file under `scene.py`.
NAME/records.sqlite and records.etcd.json are the two stores after the writes in records.json.
"""

import argparse
import json
import shutil
import time
from base64 import b64decode
from pathlib import Path

from mininet_scripts.controller import RYU_MANAGER
from mininet_scripts.lab import Lab
from mininet_scripts.system import wait_until
from tests.cluster.etcd import Etcd
from tests.lab.checks import branches
from tests.lab.releases import FOLDER, scene
from tests.lab.releases.rules import dump_rules

# Every field is used, in the form in which it is read back.
WISHES = {"rate": 3_000_000, "min_rate": 1_000_000, "max_delay": 12.5, "port": 9, "vlan": 10}
RECORDS = {
    "subscriptions": [
        {"group": "239.1.1.1", "host": "10.0.0.2"},
        {"group": "232.1.1.2", "host": "10.0.0.3", "source": "10.0.0.1", "dpid": 1, **WISHES},
        {"group": "ff3e::1", "host": "fd00::2", "source": "fd00::1", "dpid": 2**64 - 1, **WISHES},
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
        },
        {
            "group": "ff3e::1",
            "layers": [{"udp_port": 5001, "rate": 500_000}, {"udp_port": 5002, "rate": 2_500_000}],
        },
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
}
ROUTES = {
    "subscriptions": "groups/{group}/receivers/{host}",
    "channels": "channels/{group}",
    "links": "link-overrides/{a}/{b}",
}


def put(controller, path, body):
    status, answer = controller.request("PUT", path, body)
    assert status == 200, answer


def record_scene(command, folder):
    with Lab(scene.LINKS, scene.HOSTS) as lab:
        controller = lab.start_controller(scene.CONFIG, command)
        scene.send(lab)
        receivers = scene.join(lab)
        lab.join("leaver", scene.PLAIN).wait_for_packets()
        for member in scene.REPORTED:
            receivers[member].wait_for_packets()
        for (host, group), wishes in scene.SUBSCRIBED.items():
            place = {"dpid": lab.hosts[host].dpid, "port": lab.hosts[host].port}
            put(controller, scene.subscription(lab, host, group), place | wishes)
            receivers[host, group].wait_for_packets()
        assert branches(controller, scene.MOVED) == scene.FAST
        one, other = scene.UNICAST_PAIR
        lab.run(f"ping -c 3 {lab.hosts[other].ip}", one)
        time.sleep(5)  # for the backups to come and the old trees to go
        controller.kill()
        (folder / "rules.txt").write_text("\n".join(dump_rules(lab)) + "\n")
        shutil.copy(lab.folder / "state.db", folder / "scene.sqlite")


def write_records(lab, command, config):
    # A controller that has no switch accepts a receiver at any place.
    controller = lab.start_controller(config, command, wait=False)
    wait_until(lambda: controller.get("health")["ready"], "the controller to lead")
    for kind, route in ROUTES.items():
        for record in RECORDS[kind]:
            body = {name: value for name, value in record.items() if f"{{{name}}}" not in route}
            put(controller, route.format(**record), body)
    controller.kill()


def record_stores(command, folder):
    (folder / "records.json").write_text(json.dumps(RECORDS, indent=1) + "\n")
    with Lab([(1, 2)]) as lab:
        lab.run(
            "ovs-vsctl set bridge s1 protocols=OpenFlow10 -- set bridge s2 protocols=OpenFlow10"
        )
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
    record_scene(command, folder)
    record_stores(command, folder)


if __name__ == "__main__":
    main()
