"""The live page in Chromium, against the real controller."""

import re

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.api.browser import open_page
from tests.lab.rates import GAUGE_TOLERANCE, assert_rates, median_reading

GROUP = "239.1.1.1"
HOSTS = [
    Host("h1", 1),
    Host("h2", 4, rate=8e6),
    Host("h3", 5, rate=3e6),
    Host("h4", 6, rate=1e6),
    Host("h5", 6, max_delay=2),
]
PLACES = {1: (0, 3), 2: (-1, 2), 3: (1, 2), 4: (0, 1), 5: (-1, 0), 6: (1, 0)}


def test_the_page_follows_and_changes_the_network(start_lab, tmp_path):
    lab = start_lab("teaching", HOSTS)
    switches = [{"dpid": n, "name": f"s{n}", "x": x, "y": y} for n, (x, y) in PLACES.items()]
    controller = lab.start_controller(
        {
            "api": {"token": "secret"},
            "channels": [{"group": GROUP, "rate": "8M", "protect": True}],
            "switches": switches,
            "stats_interval": 1,
        }
    )
    with open_page(lab.expose(controller.api_port)) as page:
        page.wait_for("#age", "sign in")
        page.submit("#login button", token="secret")
        page.wait_for("#summary", "0 streams")

        lab.send("h1", GROUP, rate="8M")
        receivers = {host.name: lab.join(host.name, GROUP) for host in HOSTS[1:]}
        page.wait_for("#summary", "1 refused, 3 active")
        reason = controller.wait_for_receiver(GROUP, "h5", "refused")["reason"]
        page.wait_for("#problems", reason)
        page.click(reason)
        page.wait_for("#receivers tr.remark", reason)
        page.wait_for("#branches", "protected by s1 → s3")
        page.wait_for("#branches", "unprotected: ")
        wait_until(lambda: page.map("edges.get().some((edge) => edge.dashes)"), "a backup's line")
        assert (page.map("nodes.length"), page.map("edges.length")) == (6, 6)
        assert_rates([receivers["h3"]], [3e6])
        page.wait_for("#traffic", "at s1 sends")
        branch = re.compile(r"s4 → s5\t3 Mb/s\t(\S+) Mb/s")
        load = median_reading(
            lambda: (found := branch.search(page.text("#branches"))) and float(found[1])
        )
        assert load == pytest.approx(3, rel=GAUGE_TOLERANCE)
        page.driver.save_screenshot(tmp_path / "page.png")

        page.submit("#dry-run", group=GROUP, host="10.0.0.3", rate="2M")
        page.wait_for("#verdict", "2 Mb/s by s1 → s2 → s4 → s5")
        page.submit("#apply")
        page.wait_for("#receivers", "10.0.0.3\tactive\tok\t2 Mb/s\t2 Mb/s")
        assert_rates([receivers["h3"]], [2e6])
        page.submit("#receivers tr:has([href$='10.0.0.3']) button")
        page.wait_for("#receivers", "10.0.0.3\tactive\tok\t3 Mb/s\t3 Mb/s")

        page.submit("#apply", rate="<img src=x>")
        page.wait_for("#error", "'<img src=x>' is not a rate")
        controller.reload(switches=[{"dpid": 5, "name": "<b>five</b>"}])
        page.wait_for("#branches", "<b>five</b>")
        controller.kill()
        page.wait_for("#age", "Not live")
