"""The configured names of switches and channels, put into what the engine says by number."""

from qos_multicast_app.text import SWITCH_FIELDS, Text

from .channels import Channels
from .settings import Config


class Names:
    """One configuration's names. Where nothing has a name, every text stays as it is."""

    def __init__(self, config: Config) -> None:
        self._switches: dict[object, str] = {
            switch.dpid: _printable(switch.name) for switch in config.switches if switch.name
        }
        is_any_named = any(channel.name for channel in config.channels)
        self._channels = Channels(config.channels) if is_any_named else None

    def of_group(self, group: str) -> str | None:
        """The name of the channel that declares a group."""
        channel = self._channels.get(group) if self._channels else None
        return channel.name if channel else None

    def put_into[Words: (str, str | None)](self, text: Words) -> Words:
        """`switch 3` becomes `switch edge-1`, and `239.1.1.1` becomes `News (239.1.1.1)`."""
        if not isinstance(text, Text) or not (self._switches or self._channels):
            return text
        return text.template.format_map({k: self._named(k, v) for k, v in text.fields.items()})

    def _named(self, field: str, value: object) -> object:
        if field in SWITCH_FIELDS:
            return self._switches.get(value, value)
        if field == "group" and "/" not in str(value) and (name := self.of_group(str(value))):
            return f"{_printable(name)} ({value})"
        return self.put_into(inner) if isinstance(inner := str(value), Text) else value


def _printable(name: str) -> str:
    """A line of the log must stay one line."""
    return name if name.isprintable() else "".join(filter(str.isprintable, name))
