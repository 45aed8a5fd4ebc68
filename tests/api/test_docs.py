"""The reference pages name everything that they cover."""

import re
from pathlib import Path
from typing import get_args

from qos_multicast_app.config import Config
from qos_multicast_app.config.values import Model

DOCS = Path(__file__).parents[2] / "docs"


def keys_of(model):
    for name, field in model.model_fields.items():
        yield name
        for inner in (field.annotation, *get_args(field.annotation)):
            if Model in getattr(inner, "__mro__", ()):
                yield from keys_of(inner)


def test_every_configuration_key_is_described():
    text = (DOCS / "configuration.md").read_text()
    assert [key for key in keys_of(Config) if f"`{key}`" not in text] == []


def test_every_metric_is_described(client):
    text = (DOCS / "monitoring.md").read_text()
    names = re.findall(r"# TYPE qos_multicast_(\w+)", client.get("/metrics").text)
    assert [name for name in names if f"`{name}`" not in text and "_created" not in name] == []


def test_every_route_is_described(client):
    text = (DOCS / "rest.md").read_text()
    paths = client.get("/api/v1/openapi.json").json["paths"]
    assert [path for path in paths if f" {path.removeprefix('/api/v1')}`" not in text] == []
