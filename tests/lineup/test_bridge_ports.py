"""`import` of what `ovs-vsctl --format=json list port` prints."""

import json

import pytest

from qos_multicast_app.config import load_config

NONE = ["set", []]
HEADINGS = ["name", "tag", "trunks", "vlan_mode", "interfaces"]


def listing(*rows):
    defaults = [None, NONE, NONE, NONE, ["uuid", "1"]]
    return json.dumps({"data": [[*r, *defaults[len(r) :]] for r in rows], "headings": HEADINGS})


def entries():
    return [each.model_dump(exclude_none=True) for each in load_config("out.yaml").ports]


@pytest.mark.parametrize(
    ("columns", "entry", "note"),
    [
        ([100], {"vlan": 100}, None),
        ([NONE, NONE, "access"], {"vlan": 0}, None),
        ([NONE, 9], {"vlans": (9,)}, None),
        ([7, ["set", [0, 9]], "trunk"], {"vlans": (0, 9)}, None),
        ([5, NONE, "native-untagged"], {"vlan": 5, "vlans": "all"}, None),
        ([5, ["set", [0, 9]], "native-untagged"], {"vlan": 5, "vlans": (5, 9)}, None),
        ([5, 9, "native-tagged"], {"vlan": 5, "vlans": (9,)}, "will leave it untagged"),
        ([5, NONE, "dot1q-tunnel"], {"vlan": 5}, "it becomes an access port"),
    ],
)
def test_each_mode_becomes_an_entry(run_import, columns, entry, note):
    outcome = run_import(listing(["br0"], ["007", *columns]))
    assert entries() == [{"name": "007", **entry}]
    assert [note in line for line in outcome.said] == [True] * bool(note)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["bond0", 7, NONE, NONE, ["set", [["uuid", "1"], ["uuid", "2"]]]], "it is a bond"),
        (["wide", NONE, ["set", list(range(1, 400))]], "list 1 to 256 VLANs"),
        (["last", 4095], "less than or equal to 4094"),
    ],
)
def test_a_port_that_cannot_be_an_entry_is_named(run_import, row, cause):
    outcome = run_import(listing(["eth1", 100], row))
    assert entries() == [{"name": "eth1", "vlan": 100}]
    assert f"skipped {row[0]}" in outcome.said[0] and cause in outcome.said[0]


def test_names_that_openflow_cannot_tell_apart_are_pointed_out(run_import):
    outcome = run_import(listing(["vhost-user-port-1", 100], ["vhost-user-port-2"]))
    assert "vhost-user-port-1 needs dpid and port" in outcome.said[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (listing(["br0"]), "no port with a VLAN"),
        (listing(["eth1", 100])[:-3], "not the whole output"),
        ("_uuid               : 1\nname : eth1\n", "ovs-vsctl --format=json list port"),
        ('{"data": [["br0"]], "headings": ["name"]}', "it lacks tag, trunks"),
    ],
)
def test_any_other_listing_is_refused(run_import, text, cause):
    outcome = run_import(text)
    assert outcome.status and cause in " ".join(outcome.said)
