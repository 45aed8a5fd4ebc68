"""Each release has a number of its own, which stands in one place."""

from pathlib import Path

from packaging.version import Version
from setuptools.config.setupcfg import read_configuration
from typer.testing import CliRunner

from qos_multicast_app import __version__
from qos_multicast_app.cli import app
from tests.lab.releases import RELEASES


def test_the_version_is_above_that_of_every_pinned_release():
    pinned = [Version((release / "version.txt").read_text()) for release in RELEASES]
    assert Version(__version__) > max(pinned)


def test_the_package_is_built_with_that_version():
    setup = read_configuration(Path(__file__).parents[2] / "setup.cfg")
    assert setup["metadata"]["version"] == __version__


def test_the_command_shows_it():
    assert CliRunner().invoke(app, "--version").stdout == f"qos-multicast {__version__}\n"
