"""The kinds of value that configuration keys take."""

import re
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from qos_multicast_app.text import LOCAL_PORT
from qos_multicast_app.trees.names import check_spelling, locate
from qos_multicast_app.units import parse_delay, parse_duration, parse_number, parse_rate

RECORDED = "recorded"
"""The context for reading a record that a controller has accepted, whatever is installed here."""
LAST_VLAN = 4094
_LAST_PORT = 0xFFFFFF00


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _blank_means_default(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = cls.model_fields
        return {key: value for key, value in data.items() if value is not None or key not in known}


class Storable(Model):
    """A record that REST can store."""

    stored_by: str | None = Field(
        default=None,
        exclude_if=lambda address: address is None,
        description="the address that stored it over REST; ignored in a request",
        json_schema_extra={"readOnly": True},
    )

    @field_validator("stored_by")
    @classmethod
    def _only_as_recorded(cls, address: str | None, info: ValidationInfo) -> str | None:
        """What was read may be put back or pasted into the file, but cannot claim an origin."""
        return address if info.context == RECORDED else None


def _whole(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a whole number")
    return value


def _dpid(value: object) -> object:
    # Switches and Ryu print a datapath id as sixteen hexadecimal digits.
    if isinstance(value, str) and re.fullmatch(r"(?i)0x[0-9a-f]+|[0-9a-f]{16}", value):
        return int(value, 16)
    return _whole(value)


def _port(value: object) -> object:
    if isinstance(value, str) and value.lower() == "local":
        return LOCAL_PORT
    if isinstance(value, int) and _LAST_PORT < value != LOCAL_PORT:
        raise ValueError(f"write a port's number up to {_LAST_PORT}, or local")
    return _whole(value)


def _vlan(value: object) -> object:
    return 0 if isinstance(value, str) and value.lower() == "untagged" else _whole(value)


def _address(text: str) -> str:
    return str(ip_address(text.strip()))


def _address_or_prefix(text: str) -> str:
    network = ip_network(text.strip())
    return str(network.network_address if network.num_addresses == 1 else network)


def _unicast(text: str) -> str:
    if ip_network(text).is_multicast:
        raise ValueError(f"{text} is a multicast address; write a host's, such as 10.0.0.3")
    return text


def _multicast(text: str) -> str:
    if not ip_network(text).is_multicast:
        raise ValueError(f"{text} is not a multicast group; write one like 239.1.1.1 or ff3e::1")
    return text


def _routed(text: str) -> str:
    network = ip_network(text)
    address = network.network_address
    octets = address.packed
    is_local = octets[:3] == b"\xe0\0\0" if address.version == 4 else octets[1] & 0xF <= 2
    # A wider prefix takes in other groups too.
    if is_local and network.prefixlen >= (24 if address.version == 4 else 16):
        raise ValueError(f"{text} is link-local and gets no tree; use one like 239.1.1.1")
    return text


def _algorithm(name: str, info: ValidationInfo) -> str:
    """With a file's folder as the context, the module must be there. None is ever imported."""
    if isinstance(info.context, Path):
        locate(name, info.context)
    elif info.context != RECORDED:
        check_spelling(name)
    return name


Rate = Annotated[int, Field(gt=0, lt=2**63), BeforeValidator(lambda rate: round(parse_rate(rate)))]
Delay = Annotated[float, BeforeValidator(parse_delay)]
Duration = Annotated[float, BeforeValidator(parse_duration)]
Interval = Annotated[float, Field(gt=0), BeforeValidator(parse_duration)]
Number = Annotated[float, BeforeValidator(parse_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]
Dpid = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_dpid)]
SwitchPort = Annotated[int, Field(ge=1, le=LOCAL_PORT), BeforeValidator(_port)]
TransportPort = Annotated[Whole, Field(ge=1, le=65535)]
Vlan = Annotated[int, Field(ge=0, le=LAST_VLAN), BeforeValidator(_vlan)]
Algorithm = Annotated[str, AfterValidator(_algorithm)]
Address = Annotated[str, AfterValidator(_address)]
Host = Annotated[Address, AfterValidator(_unicast)]
Group = Annotated[Address, AfterValidator(_multicast), AfterValidator(_routed)]
Hosts = Annotated[str, AfterValidator(_address_or_prefix), AfterValidator(_unicast)]
Groups = Annotated[str, AfterValidator(_address_or_prefix), AfterValidator(_multicast)]
RoutedGroups = Annotated[Groups, AfterValidator(_routed)]
