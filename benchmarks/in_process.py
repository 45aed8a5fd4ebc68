"""The engine and its API in this process, on simulated switches, so that CPU can be told apart."""

import time
from types import SimpleNamespace
from typing import Any

from benchmarks.simulated_network import Simulation
from qos_multicast_app.api.app import create_app
from qos_multicast_app.runtime.journal import Journal
from qos_multicast_app.runtime.service import Service
from qos_multicast_app.storage import Stored
from tests.model.driver import Driver


class InProcess:
    """`cpu` counts the seconds that the engine has used. No solver runs."""

    def __init__(self, simulation: Simulation, **settings: object) -> None:
        self.simulation, self.cpu = simulation, 0.0
        self.driver = driver = Driver(simulation.configuration() | settings, print, 0.0)
        driver.notes.decided = lambda *_, **__: None  # The tests' own checks are not measured.
        engine = driver.engine
        loop: Any = SimpleNamespace(
            engine=engine,
            leading=True,
            touch=lambda: engine,
            lead=lambda *_: None,
            flush=engine.work,
        )
        service = Service(engine.state.config, Journal(), loop)
        store: Any = SimpleNamespace(load=Stored, put=lambda _: None, delete=lambda _: None)
        service.lead(None, store)
        self.client = create_app(service).test_client()
        for dpid, switch in simulation.network.switches.items():
            driver.connect(dpid, switch.connect())
        self.exchange()
        for group, source in simulation.sources.items():
            simulation.network.send(source.end, simulation.packet(group))
        self.exchange()

    def exchange(self) -> None:
        """Carry messages both ways until none is left."""
        driver, channels = self.driver, self.driver.channels
        while True:
            answers = [(dpid, data) for dpid, each in channels.items() if (data := each.read())]
            start = time.process_time()
            for dpid, data in answers:
                driver.deliver(dpid, data)
            driver.work()
            requests = driver.sessions.take_bytes()
            self.cpu += time.process_time() - start
            if not answers and not requests:
                return
            for dpid, data in requests.items():
                channels[dpid].write(data)
                while channels[dpid].waiting:
                    channels[dpid].step()
