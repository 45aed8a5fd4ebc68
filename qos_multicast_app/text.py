"""Sentences that know which switches and groups they speak of, so that names can be put in."""

from collections.abc import Iterator, Mapping
from typing import Any

SWITCH_FIELDS = ("switch", "src", "dst")
"""The fields that hold a datapath id. `src` and `dst` are the two ends of a link."""


class Text(str):
    """A string that keeps the template and the fields from which it was made.

    The fields `switch`, `src` and `dst` are datapath ids, and `group` is a multicast address. Any
    other field may itself be a `Text`, or an object that prints as one, such as a link.
    """

    template: str
    fields: Mapping[str, object]

    def __new__(cls, template: str, /, **fields: object) -> Text:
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
