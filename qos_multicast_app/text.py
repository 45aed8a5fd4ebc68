"""Sentences that know which switches and groups they speak of, so that names can be put in."""

from collections.abc import Iterator, Mapping
from typing import Any

SWITCH_FIELDS = ("switch", "src", "dst")
"""The fields that hold a datapath id. `src` and `dst` are the two ends of a link."""
LOCAL_PORT = 0xFFFFFFFE
"""OpenFlow's number for the port that leads to a switch's own network stack."""


def port_name(port: object) -> str:
    """A port as people know it: by its number, or as LOCAL."""
    return "LOCAL" if port == LOCAL_PORT else str(port)


class Text(str):
    """A string that keeps the template and the fields from which it was made.

    The fields `switch`, `src` and `dst` are datapath ids, `group` is a multicast address, and
    `port` may be a port's number. Any other field may itself be a `Text`, or an object that prints
    as one, such as a link.
    """

    template: str
    fields: Mapping[str, object]

    def __new__(cls, template: str, /, **fields: object) -> Text:
        if fields.get("port") == LOCAL_PORT:
            fields["port"] = port_name(LOCAL_PORT)
        text = super().__new__(cls, template.format_map(fields))
        text.template, text.fields = template, fields
        return text

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.template,), dict(self.fields)

    def __str__(self) -> Text:
        return self

    def parts(self) -> Iterator[Text]:
        """This text and then those within it, at any depth."""
        yield self
        for inner in map(str, self.fields.values()):
            if isinstance(inner, Text):
                yield from inner.parts()
