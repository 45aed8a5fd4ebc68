"""The VLANs of Open vSwitch's ports, from `ovs-vsctl --format=json list port`."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from qos_multicast_app.config import PortRule
from qos_multicast_app.config.ports import NAME_LENGTH
from qos_multicast_app.formats.text import FormatError

from .entries import Note

_COMMAND = "ovs-vsctl --format=json list port"
_NEAREST = {
    "native-tagged": "its native VLAN will leave it untagged",
    "dot1q-tunnel": "it becomes an access port, which drops tagged frames",
}


def is_port_list(text: str) -> bool:
    """Whether a text looks like one of Open vSwitch's tables, as JSON or in its default form."""
    start = text.lstrip()
    return start.startswith("_uuid ") or (start.startswith("{") and '"headings"' in text)


def read_ports(text: str) -> Iterator[PortRule | Note]:
    """Yield an entry for each port that has a tag or trunks, and notes on what differs."""
    rows = _rows(text)
    for row in sorted(rows, key=lambda each: str(each["name"])):
        name, tags, trunks = str(row["name"]), _members(row["tag"]), _members(row["trunks"])
        mode = next(iter(_members(row.get("vlan_mode", []))), "access" if tags else "trunk")
        if not (vlans := _vlans(mode, next(iter(tags), 0), trunks)):
            continue
        if len(_members(row.get("interfaces", []))) > 1:
            yield _skipped(name, "it is a bond, so write an entry for each of its interfaces")
            continue
        try:
            yield PortRule.model_validate({"name": name, **vlans})
        except ValidationError as error:
            yield _skipped(name, error.errors()[0]["msg"].removeprefix("Value error, "))
            continue
        if mode in _NEAREST:
            yield Note(None, f"{name} is {mode}: {_NEAREST[mode]}")
        alike = [each for each in rows if str(each["name"])[:NAME_LENGTH] == name[:NAME_LENGTH]]
        if len(alike) > 1:
            why = f"OpenFlow shows only {NAME_LENGTH} characters of a name"
            yield Note(None, f"{name} needs dpid and port instead, since {why}")


def _vlans(mode: str, tag: int, trunks: list[int]) -> dict[str, object]:
    if mode == "trunk":
        return {"vlans": trunks} if trunks else {}
    if mode in ("access", "dot1q-tunnel"):
        return {"vlan": tag}
    return {"vlan": tag, "vlans": [each or tag for each in trunks] or "all"}


def _rows(text: str) -> list[dict[str, Any]]:
    try:
        table = json.loads(text)
        rows = [dict(zip(table["headings"], each, strict=True)) for each in table["data"]]
    except ValueError, KeyError, TypeError, RecursionError:
        raise FormatError(f"this is not the whole output of `{_COMMAND}`") from None
    if missing := {"name", "tag", "trunks"}.difference(map(str, table["headings"])):
        raise FormatError(f"it lacks {', '.join(sorted(missing))}: give it `{_COMMAND}`")
    return rows


def _members(cell: Any) -> list[Any]:
    """A set is written ["set", [...]], but one with a single member as that member."""
    match cell:
        case ["set", [*members]]:
            return members
        case []:
            return []
    return [cell]


def _skipped(name: str, why: str) -> Note:
    return Note(None, f"skipped {name}, which will carry every VLAN: {why}", is_skip=True)
