"""What a configuration declares, so that an operator notices a file that has lost its end."""

from .settings import Config

_LISTS = {
    "channels": ("channel", "channels"),
    "receivers": ("receiver rule", "receiver rules"),
    "ports": ("port entry", "port entries"),
    "router_ports": ("router port", "router ports"),
    "switches": ("switch", "switches"),
    "links": ("link override", "link overrides"),
}


def counts(config: Config) -> dict[str, int]:
    """How many entries each list has."""
    return {key: len(getattr(config, key)) for key in _LISTS}


def settings(config: Config) -> list[str]:
    """The other keys that the file gives. Their values may be secret."""
    return sorted(config.model_fields_set - _LISTS.keys())


def in_words(config: Config) -> str:
    """Such as "declares 2 channels, 1 switch; it sets api". Channels are counted even if none."""
    lists = ", ".join(
        f"{number} {_LISTS[key][number != 1]}"
        for key, number in counts(config).items()
        if number or key == "channels"
    )
    others = ", ".join(settings(config))
    return f"declares {lists}" + (f"; it sets {others}" if others else "")
