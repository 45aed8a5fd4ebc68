"""YAML and JSON, read within limits and with the line of every value at hand."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import yaml

from .limits import MAX_ENTRIES, MAX_LINKS, MAX_NESTING, MAX_VALUES
from .text import MAX_FILE_BYTES, FormatError, read_text

__all__ = ["MAX_ALIASED_VALUES", "MAX_NESTING", "Document", "parse_document", "read_document"]

MAX_ALIASED_VALUES = 1_000_000

_KeyPath = tuple[object, ...]
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# YAML 1.2's scalars. YAML 1.1 would read the node NO as false, 010 as 8 and 1:30 as 90.
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[+-]?(0|[1-9][0-9]{0,99}|0x[0-9a-fA-F]{1,99})")
_FLOAT = re.compile(r"[+-]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_TOO_DEEP = f"values are nested deeper than the limit of {MAX_NESTING} levels"
_HINTS = {
    "\t": "indent with spaces, not tabs",
    "\u00a0": "replace the no-break space (U+00A0) by a plain one",
    "```": "remove the Markdown fence",
    "// ": "comments begin with #, not //",
}
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")
}


@dataclass(frozen=True)
class Document:
    """Parsed YAML or JSON. `data` is None for an empty file."""

    data: Any
    text: str
    path: object = None

    def line(self, keys: Sequence[object]) -> int | None:
        """Return the line of `data[keys[0]][keys[1]]...`, or of its nearest parent that exists."""
        prefixes = (tuple(keys[:length]) for length in range(len(keys), -1, -1))
        return next((self._lines[prefix] for prefix in prefixes if prefix in self._lines), None)

    def error(self, keys: Sequence[object], cause: str) -> FormatError:
        """Return an error that names the file, the line and the key."""
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        message = f"{name.removeprefix('.')}: {cause}" if name else cause
        return FormatError(message, self.line(keys), self.path)

    @cached_property
    def _lines(self) -> dict[_KeyPath, int]:
        # A second pass, so that only a faulty file pays for line numbers.
        lines: dict[_KeyPath, int] = {}
        try:
            _Builder(self.text, lines).document()
        except yaml.YAMLError, FormatError:
            return {}  # Some JSON, such as an escaped surrogate pair, is not YAML.
        return lines


def read_document(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> Document:
    """Read a YAML or JSON file, or raise `FormatError`."""
    return parse_document(read_text(path, max_bytes), path)


def parse_document(text: str, path: object = None) -> Document:
    """Parse YAML or JSON text, or raise `FormatError`."""
    try:
        return Document(_parse(text), text, path)
    except FormatError as error:
        raise FormatError(error.cause, error.line, path) from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        if "nesting depth" in str(error.problem):  # The scanner reads ahead of our own check.
            raise FormatError(_TOO_DEEP, mark.line + 1 if mark else None, path) from None
        cause = f"not valid YAML or JSON: {error.problem}"
        # YAML takes a comment in another style for text, and stumbles up to two lines later.
        nearby = "".join(text.split("\n")[max(mark.line - 2, 0) : mark.line + 1]) if mark else ""
        if hints := [hint for sign, hint in _HINTS.items() if sign in nearby]:
            cause += f"; {hints[0]}"
        elif error.context_mark:
            cause += f" ({error.context}, from line {error.context_mark.line + 1})"
        raise FormatError(cause, mark.line + 1 if mark else None, path) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        raise FormatError(f"control character U+{error.character:04X}", line, path) from None


def _parse(text: str) -> Any:
    if max(map(text.count, ("{", "[", "- "))) > MAX_ENTRIES or text.count(",") > MAX_VALUES:
        raise FormatError(
            f"the file is over the limit of {MAX_ENTRIES:,} entries or {MAX_VALUES:,} values "
            f"(a topology may have {MAX_LINKS:,} links)"
        )
    try:
        data = json.loads(text, object_pairs_hook=_without_duplicates)
    except ValueError, RecursionError:
        return _Builder(text).document()  # It is YAML, or this names the faulty line.
    level = [data]
    for _ in range(MAX_NESTING + 1):
        level = [
            child
            for parent in level
            if isinstance(parent, (dict, list))
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
    if level:
        raise FormatError(_TOO_DEEP)
    return data


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("duplicate key")
    return mapping


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style or (event.tag or "").endswith(("str", "!")):
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text, 0)
    return float(text) if _FLOAT.fullmatch(text) else text


class _Builder:
    """Builds plain values from parser events, so a limit stops the work as soon as it is passed."""

    def __init__(self, text: str, lines: dict[_KeyPath, int] | None = None) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._lines = lines
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._written_values = 0
        self._aliased_values = 0

    def document(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, ())
                if data is not None and value is not None:
                    raise FormatError("a second document begins; keep one a file", _line(event))
                data = data if value is None else value
        return data

    def _value(self, event: Any, keys: _KeyPath) -> Any:
        if len(keys) > MAX_NESTING:
            raise FormatError(_TOO_DEEP, _line(event))
        if self._lines is not None:
            self._lines.setdefault(keys, _line(event))
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag not in _PLAIN_TAGS:
            raise FormatError(f"the tag {event.tag} is not supported", _line(event))
        values_before = self._written_values + self._aliased_values
        self._written_values += 1
        if self._written_values > MAX_VALUES:
            raise FormatError(f"the file is over the limit of {MAX_VALUES:,} values", _line(event))
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*keys, index)) for index, item in enumerate(self._items())]
        else:
            value = self._mapping(keys)
        if event.anchor:
            size = self._written_values + self._aliased_values - values_before
            self._anchors[event.anchor] = (value, size)
        return value

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: yaml.AliasEvent) -> Any:
        if event.anchor not in self._anchors:
            raise FormatError(f"*{event.anchor} refers to no finished anchor", _line(event))
        value, size = self._anchors[event.anchor]
        self._aliased_values += size
        if self._aliased_values > MAX_ALIASED_VALUES:
            cause = f"aliases expand beyond the limit of {MAX_ALIASED_VALUES:,} values"
            raise FormatError(cause, _line(event))
        return value

    def _mapping(self, keys: _KeyPath) -> dict[Any, Any]:
        mapping: dict[Any, Any] = {}
        for event in self._items():
            if not isinstance(event, yaml.ScalarEvent):
                raise FormatError("a key must be a word or a number", _line(event))
            key = _scalar(event)
            if key in mapping:
                raise FormatError(f"the key {key!r} is given twice", _line(event))
            if self._lines is not None:
                self._lines[(*keys, key)] = _line(event)
            mapping[key] = self._value(next(self._events), (*keys, key))
            if key == "<<" and not all(isinstance(item, dict) for item in _listed(mapping[key])):
                raise FormatError("<< merges mappings only", _line(event))
        for defaults in _listed(mapping.pop("<<", [])):
            mapping = defaults | mapping
        return mapping


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _line(event: Any) -> int:
    return event.start_mark.line + 1
