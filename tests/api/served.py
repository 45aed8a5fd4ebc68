"""The real service and journal, put in front of a rig's engine."""

from types import SimpleNamespace
from unittest.mock import Mock

from typer.testing import CliRunner

from qos_multicast_app.cli import app
from qos_multicast_app.runtime.journal import Journal
from qos_multicast_app.runtime.service import Service
from qos_multicast_app.storage import Stored
from tests.api.application import application_for


class Served:
    """Mixed into a rig. A fixture sets `url` while it serves."""

    url = None

    def serve(self, driver=None, store=None):
        driver = driver or self.driver
        engine, journal = driver.engine, Journal()
        self.journal = journal
        driver.notes.decided, driver.notes.warn = journal.decided, journal.warn
        loop = SimpleNamespace(
            engine=engine, leading=True, touch=lambda: engine, lead=Mock(), flush=self.exchange
        )
        self.service = Service(engine.state.config, journal, loop)
        self.store = store or Mock(load=Stored)
        self.service.lead(None, self.store)
        self.service.refresh = Mock()  # It would wait for a clock that only `run` moves.
        self.client = application_for(self.service).test_client()

    def get(self, path):
        response = self.client.get(f"/api/v1/{path}")
        assert response.status_code == 200, response.text
        return response.json

    def command(self, line, status=0):
        """The lines printed, with single spaces."""
        result = CliRunner().invoke(app, f"{line} --url {self.url}", catch_exceptions=False)
        assert result.exit_code == status, result.output
        return [" ".join(each.split()) for each in result.output.splitlines()]

    def receivers(self, path="trees"):
        """Each listed receiver as (host, source, rendition, state)."""
        return sorted(
            (each["host"], tree["source"], each["rendition"], each["state"])
            for tree in self.get(path)["trees"]
            for each in tree["receivers"]
        )

    def problems(self):
        return [(p["kind"], p["subject"], p["reason"]) for p in self.get("problems")["problems"]]
