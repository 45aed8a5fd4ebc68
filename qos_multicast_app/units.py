"""Rates, delays and durations as people type them."""

import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal

__all__ = [
    "COST_UNIT",
    "LOWEST_REAL_RATE",
    "format_cost",
    "format_rate",
    "parse_delay",
    "parse_duration",
    "parse_number",
    "parse_rate",
]

# A lower rate has lost its unit, or is from a benchmark file, which counts rates as 1, 2, 4.
LOWEST_REAL_RATE = 1000
COST_UNIT = "link cost × Mb/s"

_QUANTITY = re.compile(
    r"\+?(?P<number>(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(?P<unit>.*)", re.DOTALL
)
_BYTES = re.compile(r"[kKMGT]i?B(ps|/s|/sec)?\s*$|(?i:byte)")
_BITS_PER_UNIT = {
    prefix + space + suffix: Decimal(1000) ** power
    for power, prefix in enumerate(["", "k", "m", "g", "t"])
    for space in ("", " ")
    for suffix in ("", "b", "bit", "bits", "bps", "b/s", "bit/s", "bits/s", "bit/sec", "bits/sec")
}
_SECONDS_PER_UNIT = {
    name: Decimal(seconds)
    for seconds, names in {
        "1e-9": "ns",
        "1e-6": "us μs usec microsecond microseconds",
        "1e-3": "ms msec millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "3600": "h hour hours",
    }.items()
    for name in names.split()
}
_MILLISECONDS_PER_UNIT = {name: size * 1000 for name, size in _SECONDS_PER_UNIT.items()}


def parse_rate(value: object) -> float:
    """Return bits a second. `8M`, `8 Mbps`, `8Mbit/s` and `8000000` are one rate."""
    forms = "write bits a second, as in 8M, 8 Mbps, 8Mbit/s, 1.5G or 8000000"
    if isinstance(value, str) and _BYTES.search(value):
        raise ValueError(f"{value!r} is not a rate: it counts bytes; {forms}")
    return _parse(value, _BITS_PER_UNIT, "a rate", forms)


def parse_delay(value: object) -> float:
    """Return milliseconds, which is also the unit of a bare number."""
    forms = "write 20ms, 0.02s, 500us or a number of milliseconds"
    return _parse(value, _MILLISECONDS_PER_UNIT, "a delay", forms)


def parse_duration(value: object) -> float:
    """Return seconds, which is also the unit of a bare number."""
    forms = "write 10s, 500ms, 2min, 1h or a number of seconds"
    return _parse(value, _SECONDS_PER_UNIT, "a duration", forms)


def parse_number(value: object) -> float:
    """Return a finite, non-negative number that has no unit, such as a cost."""
    return _parse(value, {}, "a number", "write 3, 2.5 or 1e6")


def format_rate(bits_per_second: float) -> str:
    """Write a rate for people, to four digits: `8 Mb/s`."""
    rounded = float(f"{bits_per_second:.4g}")
    for prefix, size in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if size <= rounded < math.inf:
            return f"{rounded / size:g} {prefix}b/s"
    return f"{rounded:g} b/s"


def format_cost(cost: float) -> str:
    """Write a tree's cost for people in `COST_UNIT`. Programs get it as link cost × b/s."""
    return f"{round(cost / 1e6, 4):,.15g}"


def _parse(value: object, units: Mapping[str, Decimal], kind: str, forms: str) -> float:
    cause = ""
    amount = math.nan
    if isinstance(value, str):
        text = unicodedata.normalize("NFKC", value).strip().lower()
        match = _QUANTITY.fullmatch(text)
        if match and (not match["unit"] or match["unit"] in units):
            # Decimal keeps 4.1M at exactly 4,100,000.
            amount = float(Decimal(match["number"]) * units.get(match["unit"], 1))
        elif text.startswith(("-", "−")):
            cause = "it is negative; "
        elif "," in text:
            cause = "a comma could mark decimals or thousands; "
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        if value < 0:
            cause = "it is negative; "
        elif value < 1e308:
            amount = float(value)
    if not math.isfinite(amount):
        raise ValueError(f"{value!r:.60} is not {kind}: {cause}{forms}")
    return amount
