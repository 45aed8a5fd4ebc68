"""Lists of what the configuration and the store declare."""

from qos_multicast_app.config import Channel, LinkOverride, PortRule, ReceiverRule

from .common import Page


class Channels(Page):
    """The channels in force, from the file and from REST."""

    channels: tuple[Channel, ...]


class LinkOverrides(Page):
    """The link overrides in force, from the file and from REST."""

    links: tuple[LinkOverride, ...]


class ReceiverRules(Page):
    """The rules for receivers in force, from the file and from REST."""

    rules: tuple[ReceiverRule, ...]


class PortRules(Page):
    """The entries of `ports` in force, from the file and from REST."""

    ports: tuple[PortRule, ...]
