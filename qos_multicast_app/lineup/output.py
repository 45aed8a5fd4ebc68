"""Records as the YAML that a person would write: one a line, with rates such as 8M."""

import json
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal

from qos_multicast_app.config.values import Model

_RATES = ("rate", "bandwidth")
# Text that no YAML takes for a number, a truth value or its own syntax.
_NEEDS_NO_QUOTES = re.compile(r"\d+(\.\d+){3}(/\d+)?")


def as_yaml(section: str, records: Iterable[Model]) -> Iterator[str]:
    """Yield the lines of one section of a configuration file."""
    yield f"{section}:"
    for record in records:
        yield f"  - {_flow(record.model_dump(mode='json', exclude_defaults=True))}"


def _flow(value: object, key: str = "") -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}: {_flow(its, name)}" for name, its in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if key in _RATES and isinstance(value, int):
        return _exact_rate(value)
    if isinstance(value, str) and _NEEDS_NO_QUOTES.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)


def _exact_rate(rate: int) -> str:
    for prefix, size in (("G", 10**9), ("M", 10**6), ("k", 10**3)):
        if rate >= size:
            return f"{Decimal(rate) / size:f}{prefix}"
    return str(rate)
