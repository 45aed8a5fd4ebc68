from typing import NamedTuple

import pytest
from typer.testing import CliRunner

from qos_multicast_app.cli import app
from qos_multicast_app.config import load_config


class Outcome(NamedTuple):
    channels: list
    said: list
    status: int


@pytest.fixture
def run_import(tmp_path, monkeypatch):
    """Run the command on a file's content, and load what it prints as a configuration."""
    monkeypatch.chdir(tmp_path)

    def run(content, *flags):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        result = CliRunner().invoke(app, ["import", "f", *flags], catch_exceptions=False)
        (tmp_path / "out.yaml").write_bytes(result.stdout_bytes)
        channels = load_config(tmp_path / "out.yaml").channels
        found = [each.model_dump(mode="json", exclude_defaults=True) for each in channels]
        return Outcome(found, result.stderr.splitlines(), result.exit_code)

    return run
