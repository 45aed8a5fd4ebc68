"""The real service and journal over the engine and fake switches, with names and a full link."""

from types import SimpleNamespace
from unittest.mock import Mock

from typer.testing import CliRunner

from qos_multicast_app.cli import app
from qos_multicast_app.runtime.journal import Journal
from qos_multicast_app.runtime.service import Service
from qos_multicast_app.storage import Stored
from tests.api.application import application_for
from tests.model.rig import MEGABIT, Rig

NEWS, SPORT, FILM = "239.1.1.9", "239.1.1.10", "239.1.1.11"
NAMES = {1: "core", 2: "north", 3: "east", 4: "south", 10: "leaf"}
CONFIG = {
    "switches": [{"dpid": dpid, "name": name} for dpid, name in NAMES.items()],
    "channels": [
        {"group": NEWS, "name": "News", "rate": "6M"},
        {"group": SPORT, "name": "Sport", "rate": "3M"},
        {"group": FILM, "name": "Film", "rate": "8M"},
    ],
    "links": [{"a": 3, "b": 10, "bandwidth": "10M"}, {"a": 1, "b": 4, "cost": 2}],
}


class Metro(Rig):
    """A ring of four, and `leaf` behind `east`. News and Sport leave no room there for Film."""

    url = None

    def __init__(self):
        super().__init__(CONFIG, ((1, 2), (2, 3), (3, 4), (4, 1), (3, 10)), 100 * MEGABIT)
        engine, journal = self.driver.engine, Journal()
        self.journal = journal
        self.driver.notes.decided, self.driver.notes.warn = journal.decided, journal.warn
        loop = SimpleNamespace(
            engine=engine, leading=True, touch=lambda: engine, lead=Mock(), flush=self.exchange
        )
        self.service, self.store = Service(engine.state.config, journal, loop), Mock(load=Stored)
        self.service.lead(None, self.store)
        self.service.refresh = Mock()  # It would wait for a clock that only `run` moves.
        self.client = application_for(self.service).test_client()
        for group, name in ((NEWS, 101), (NEWS, 21), (SPORT, 101), (FILM, 102)):
            self.stream(11, group)
            self.join(name, group)
            self.exchange()
        self.run(0.3)  # The search for room has then given up.

    def cut(self, a, b):
        self.network.set_link(self.links[a, b], up=False)
        self.run(0.3)

    def add_copy_of_sport(self):
        copy = {"name": "Sport B", "rate": "1M", "apart_from": SPORT}
        self.client.put("/api/v1/channels/239.1.1.12", json=copy)
        self.stream(12, "239.1.1.12")
        self.join(101, "239.1.1.12")
        self.run(2)

    def get(self, path):
        response = self.client.get(f"/api/v1/{path}")
        assert response.status_code == 200, response.text
        return response.json

    def command(self, line, status=0):
        """The lines printed, with single spaces."""
        result = CliRunner().invoke(app, f"{line} --url {self.url}", catch_exceptions=False)
        assert result.exit_code == status, result.output
        return [" ".join(each.split()) for each in result.output.splitlines()]
