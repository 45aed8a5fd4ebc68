"""A Prometheus on a lab's loopback, which scrapes that lab's controller."""

import json
import os
import shutil
import time
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

from mininet_scripts.system import wait_until

ADDRESS = "127.0.0.1:9090"
JOB = "multicast"
SCRAPE_SECONDS = 0.5


class Prometheus:
    def __init__(self, lab, target):
        if not shutil.which("prometheus"):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no prometheus")
        self._lab = lab
        job = {"job_name": JOB, "static_configs": [{"targets": [target]}]}
        every = {"scrape_interval": f"{1000 * SCRAPE_SECONDS:.0f}ms"}
        settings = {"global": every, "scrape_configs": [job]}
        (lab.folder / "prometheus.yml").write_text(json.dumps(settings))
        flags = "--config.file=prometheus.yml --storage.tsdb.path=prometheus"
        lab.spawn(f"prometheus {flags} --web.listen-address={ADDRESS}", log="prometheus")

    def get(self, path, **parameters):
        url = f"http://{ADDRESS}/api/v1/{path}?{urlencode(parameters)}"
        try:
            with self._lab.inside(), build_opener(ProxyHandler({})).open(url) as response:
                return json.load(response)["data"]
        except HTTPError as error:
            raise AssertionError(error.read().decode()) from None

    def query(self, expression, moment):
        """Each series's labels and value at that time."""
        found = self.get("query", query=expression, time=moment)["result"]
        return [(each["metric"], float(each["value"][1])) for each in found]

    def next_scrape(self):
        """Wait for a scrape that begins after this call and succeeds, and return its time."""
        wait_until(lambda: "ready to receive web" in self._lab.log("prometheus"), "Prometheus")
        expression = f"timestamp(qos_multicast_ready) > {time.time()}"
        ((_, moment),) = wait_until(lambda: self.query(expression, time.time()), "a scrape")
        return moment
