"""The controller's configuration: frozen models, and the file they are read from."""

from qos_multicast_app.text import LOCAL_PORT

from .loading import ConfigError, load_config
from .ports import PortRule
from .records import (
    Channel,
    Drain,
    Layer,
    LinkOverride,
    Policy,
    ReceiverRule,
    Rendition,
    Subscription,
    SwitchSettings,
)
from .rules import ReceiverRules, Wishes
from .settings import ApiSettings, ClusterSettings, Config, DiscoverySettings, IgmpSettings, Limits

__all__ = [
    "LOCAL_PORT",
    "ApiSettings",
    "Channel",
    "ClusterSettings",
    "Config",
    "ConfigError",
    "DiscoverySettings",
    "Drain",
    "IgmpSettings",
    "Layer",
    "Limits",
    "LinkOverride",
    "Policy",
    "PortRule",
    "ReceiverRule",
    "ReceiverRules",
    "Rendition",
    "Subscription",
    "SwitchSettings",
    "Wishes",
    "load_config",
]
