"""The configured names of switches and channels, put into what the engine says by number."""

import re
from functools import cache
from typing import TypeVar, get_args, get_origin

from pydantic import BaseModel

from qos_multicast_app.api.listing import paced
from qos_multicast_app.config import Config
from qos_multicast_app.config.channels import Channels

_Model = TypeVar("_Model", bound=BaseModel)
_PLACE = re.compile(r"switch (\d+)|link (\d+)(:\d+ to )(\d+)")
_LINK = re.compile(r"link (\d+):\d+ to (\d+)|between switch (\d+) and switch (\d+)")
# Not a prefix, not the end of another address, and not the group of a quoted rule.
_GROUP = re.compile(
    r"(?<![\w:.])(?<!group: )"
    r"(?:2(?:2[4-9]|3\d)(?:\.\d+){3}|ff[0-9a-f]{2}(?:::?[0-9a-f]+)+)"
    r"(?![\w/]|::?[\w/])"
)


class Names:
    """Where nothing has a name, every text stays as it is."""

    def __init__(self, config: Config) -> None:
        self._switches = {str(s.dpid): _printable(s.name) for s in config.switches if s.name}
        is_any_named = any(channel.name for channel in config.channels)
        self._channels = Channels(config.channels) if is_any_named else None

    def of_group(self, group: str) -> str | None:
        channel = self._channels.get(group) if self._channels else None
        return channel.name if channel else None

    def put_into(self, text: str) -> str:
        """`switch 3` becomes `switch edge-1`, and `239.1.1.1` becomes `News (239.1.1.1)`."""
        if self._switches and ("switch " in text or "link " in text):
            text = _PLACE.sub(self._place, text)
        return _GROUP.sub(self._group, text) if self._channels else text

    def put_into_model(self, model: _Model) -> _Model:
        """Name the channel and reword the reasons of a view, and of the views in it."""
        texts, lists, is_of_channel = _parts(type(model))
        fields = vars(model)
        if is_of_channel:
            fields["name"] = self.of_group(fields["group"])
        for key in texts:
            if isinstance(text := fields[key], list):
                fields[key] = list(map(self.put_into, text))
            elif text:
                fields[key] = self.put_into(text)
        for key in lists if self._switches or self._channels else ():
            for inner in paced(fields[key]):
                self.put_into_model(inner)
        return model

    def _place(self, match: re.Match[str]) -> str:
        dpid, src, between, dst = match.groups()
        name = self._switches.get
        return (
            f"switch {name(dpid, dpid)}"
            if dpid
            else f"link {name(src, src)}{between}{name(dst, dst)}"
        )

    def _group(self, match: re.Match[str]) -> str:
        name = self.of_group(match[0])
        return f"{_printable(name)} ({match[0]})" if name else match[0]


def switches_in(text: str) -> list[int]:
    """The ends of the link that an engine's text names, or else the last switch in it."""
    if link := _LINK.search(text):
        return [int(dpid) for dpid in link.groups() if dpid]
    return [int(dpid) for dpid, *_ in _PLACE.findall(text)[-1:]]


@cache
def _parts(model: type[BaseModel]) -> tuple[list[str], list[str], bool]:
    """The fields that hold the engine's words, those that list models, and if it has a channel."""
    fields = model.model_fields
    texts = [key for key in fields if key.endswith("reason") or key in ("subject", "warnings")]
    lists = [
        key
        for key, field in fields.items()
        if get_origin(field.annotation) is list
        and issubclass(inner := get_args(field.annotation)[0], BaseModel)
        and any(_parts(inner))
    ]
    return texts, lists, {"group", "name"} <= fields.keys()


def _printable(name: str) -> str:
    """A line of the log must stay one line."""
    return name if name.isprintable() else "".join(filter(str.isprintable, name))
