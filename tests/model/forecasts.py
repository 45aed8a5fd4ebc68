"""Dry runs on a rig, made in a forked copy as the controller makes them."""

import json
from types import SimpleNamespace

from qos_multicast_app.api import models
from qos_multicast_app.runtime.forecasts import Forecasts


def _forecasts(rig):
    return Forecasts(SimpleNamespace(leading=True, touch=lambda: rig.driver.engine))


def try_drain(rig, drain):
    return models.DrainForecast.model_validate_json(b"".join(_forecasts(rig).of_drain(drain)))


def what_if(rig, *risks):
    """Each failure, by its part as a tuple. A risk's is a tuple of its links."""
    report = json.loads(b"".join(_forecasts(rig).of_failures(risks, None)))
    assert models.WhatIf.model_validate(report).model_dump(by_alias=True) == report
    return {
        tuple(tuple(each) if isinstance(each, list) else each for each in failure["part"]): failure
        for failure in report["failures"]
    }
