"""A story as plain data, so that it can be stored, shrunk and written by hand."""

from dataclasses import asdict, dataclass, field

import yaml


@dataclass
class Script:
    """What is there at the start, and what then happens.

    `cables` gives the two switches of each cable under its port number, the same at both ends.
    `settings` is the configuration, but with its lists as dictionaries (see `settings.py`).
    `scenery` holds what single features need. A step is an event's name and its arguments.
    `seed` decides only what is left to chance while it plays, such as which reply is lost.
    """

    cables: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)
    streams: dict = field(default_factory=dict)
    scenery: dict = field(default_factory=dict)
    steps: list = field(default_factory=list)
    seed: int = 0

    @classmethod
    def load(cls, path):
        return cls(**yaml.safe_load(path.read_text()))

    def __str__(self):
        parts = {name: part for name, part in asdict(self).items() if part}
        steps = "".join(f"- {_in_one_line(step)}" for step in parts.pop("steps", []))
        head = yaml.dump(parts, Dumper=_Dumper, default_flow_style=None, sort_keys=False, width=100)
        return head + ("steps:\n" + steps if steps else "")

    @property
    def switches(self):
        return sorted({dpid for pair in self.cables.values() for dpid in pair})


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data):
        return True


def _in_one_line(value):
    return yaml.dump(value, Dumper=_Dumper, default_flow_style=True, sort_keys=False, width=10**6)
