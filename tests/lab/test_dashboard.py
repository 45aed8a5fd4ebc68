"""Prometheus answers each of the dashboard's queries with what happens in a lab."""

import json
import re
import time

from pytest import approx

from mininet_scripts.lab import CHECKOUT
from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.prometheus import JOB, Prometheus

DASHBOARD = json.loads((CHECKOUT / "qos_multicast_app/alerts/dashboard.json").read_text())
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
NEWS, SPORT, FILM, RADIO = (f"239.1.1.{number}" for number in (1, 2, 3, 4))
HIGH, LOW = "239.9.1.1", "239.9.1.2"
STUDIO, BACKUP = "10.0.0.1", "10.0.0.2"
CORE, EAST, WEST, SHED = 1, 2, 3, 4
NAMES = {CORE: "core", EAST: "east", WEST: "west", SHED: "shed"}
LINKS = [(CORE, EAST, {"capacity": 10e6}), (CORE, WEST, {"capacity": 10e6})]
LINKS += [(CORE, SHED), (EAST, WEST)]
HOSTS = [Host("studio", CORE), Host("backup", CORE)]
HOSTS += [Host("e1", EAST), Host("e2", EAST, rate=1e6), Host("e3", EAST)]
HOSTS += [Host("w1", WEST), Host("w2", WEST), Host("w3", WEST)]
LADDER = [{"group": HIGH, "rate": "2M"}, {"group": LOW, "rate": "1M"}]
CONFIG = {
    "switches": [{"dpid": dpid, "name": name} for dpid, name in NAMES.items()],
    "channels": [
        {"group": NEWS, "name": "News", "renditions": LADDER},
        {"group": SPORT, "name": "Sport", "rate": "3M"},
        {"group": FILM, "name": "Film", "rate": "20M"},
        {"group": RADIO, "name": "Radio", "rate": "1M", "failover": True},
    ],
}


def about(value):
    return approx(value, rel=0.25)


# For each panel, the value of each series by its legend.
EXPECTED = {
    "Controllers ready": {"Controllers ready": 1},
    "Receivers served": {"Receivers served": 10},
    "Receivers refused": {"Receivers refused": 3},
    "Receivers lossy or dark": {"Receivers lossy or dark": 3},
    "Link directions down": {"Link directions down": 2},
    "Switches lost": {"Switches lost": 1},
    "Receivers by state": {"active": 9, "degraded": 1, "refused": 3, "pending": 0, "skipped": 0},
    "Largest audiences": {f"News {NEWS}": 3, f"Sport {SPORT}": 3, f"Radio {RADIO}": 4},
    "Viewers by rendition": {f"News {HIGH}": 1, f"News {LOW}": 2},
    "Links booked": {
        "core:1 to east:1": approx(7 / 10),
        "core:2 to west:1": approx(2 / 2.5),
        "east:1 to core:1": 0,
        "west:1 to core:2": 0,
    },
    "Links measured": {
        "core:1 to east:1": about(7 / 10),
        "core:2 to west:1": about(2 / 2.5),
        "east:1 to core:1": approx(0, abs=0.1),
        "west:1 to core:2": approx(0, abs=0.1),
    },
    "Fastest sources": {
        f"{HIGH} from {STUDIO}": about(2e6),
        f"{LOW} from {STUDIO}": about(1e6),
        f"{SPORT} from {STUDIO}": about(3e6),
        f"{FILM} from {STUDIO}": about(5e5),
        f"{RADIO} from {BACKUP}": about(1e6),
    },
    "Refusals by reason": {"bandwidth": 3},  # One more came before the bar began.
    "Groups not served in full": {f"Film {FILM} refused": 3, f"News {NEWS} degraded": 1},
    "Receivers by delivery": {"ok": 7, "lossy": 1, "dark": 2, "unknown": 3},
    "Groups that lose packets": {
        f"Radio {RADIO} lossy": 1,
        f"Radio {RADIO} dark": 1,
        f"Sport {SPORT} dark": 1,
    },
    "Dropped by meters": {SPORT: about(200)},  # e2 takes 100 of 300 packets a second.
    "Failovers and changes of rendition": {"failover: silent": 1, "rendition: step_down": 1},
}


def watch(lab, group, hosts, state="active"):
    for host in hosts:
        lab.join(host, group)
        lab.controllers[0].wait_for_receiver(group, host, state)


def go_on_air(lab, controller):
    """Start every source and most viewers, and return the sender that has a backup."""
    controller.put(f"drains/links/{EAST}/{WEST}", {})
    lab.set_link(EAST, WEST, up=False)
    lab.run(f"ovs-vsctl del-controller s{SHED}")
    for group, rate in {HIGH: "2M", LOW: "1M", SPORT: "3M", FILM: "500k"}.items():
        lab.send("studio", group, rate=rate)
    radio = lab.send("studio", RADIO, rate="1M")
    controller.wait_for_streams([HIGH, LOW, SPORT, FILM, RADIO])
    lab.send("backup", RADIO, rate="1M")
    watch(lab, NEWS, ["e1", "e2", "w1"])
    watch(lab, SPORT, ["e1", "e2", "e3"])
    watch(lab, FILM, ["e1"], "refused")
    return radio


def have_a_bad_evening(lab, controller, radio):
    """More refusals, a narrow link, a dead encoder, a dead port and a slow one."""
    watch(lab, FILM, ["w2", "w3"], "refused")
    watch(lab, RADIO, ["e3", "w1", "w2", "w3"])
    lab.set_bandwidth(CORE, WEST, 2.5e6)
    radio.stop()
    for name, queue in {"e3": "pfifo limit 0", "w2": "tbf rate 500kbit burst 4k limit 4k"}.items():
        host = lab.hosts[name]
        lab.run(f"tc qdisc replace dev s{host.dpid}-eth{host.port} root {queue}")

    def is_noticed():
        kinds = [each["kind"] for each in controller.get("problems")["problems"]]
        streams = controller.get("streams")["streams"]
        unjudged = sum(each["deliveries"].get("unknown", 0) for each in streams)
        return {"switch_lost", "lossy"} <= set(kinds) and kinds.count("dark") == 2 and unjudged == 3

    wait_until(is_noticed, "the controller to notice all of it", timeout=60)
    time.sleep(4)  # Two readings of the counters, so that no rate is from before a change.


def shown(panel, prometheus, start, end):
    """What Grafana would draw at `end`, with one step since `start`."""
    step = f"{int(1000 * (end - start))}ms"
    variables = {"$job": JOB, "$__interval": step, "$__rate_interval": step}
    drawn = {}
    for target in panel["targets"]:
        expression = re.sub(r"\$\w+", lambda name: variables[name[0]], target["expr"])
        for labels, value in prometheus.query(expression, end):
            legend = re.sub(r"{({\w+})}", r"\1", target["legendFormat"]).format(**labels)
            assert legend not in drawn
            drawn[legend] = value
    return drawn


def join_times(controller):
    """The bounds of the histogram's buckets that hold any join."""
    found = re.findall(r'join_seconds_bucket{le="(.+)"} (\S+)', controller.get("/metrics"))
    buckets = [(float(bound), float(count)) for bound, count in [(0, 0), *found]]
    least = max(bound for bound, count in buckets if not count)
    return least, min(bound for bound, count in buckets if count == buckets[-1][1])


def test_every_query_shows_the_scene(start_lab):
    lab = start_lab(LINKS, HOSTS)
    prometheus = Prometheus(lab, "127.0.0.1:8090")
    controller = lab.start_controller(CONFIG)
    radio = go_on_air(lab, controller)
    start = prometheus.next_scrape()
    have_a_bad_evening(lab, controller, radio)
    end = prometheus.next_scrape()

    drawn = {panel["title"]: shown(panel, prometheus, start, end) for panel in PANELS}
    times, (least, most) = drawn.pop("Time to join"), join_times(controller)
    assert least <= times["median"] < times["95th percentile"] <= most
    assert drawn == EXPECTED

    (jobs,) = (each["query"] for each in DASHBOARD["templating"]["list"] if each["name"] == "job")
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", jobs).groups()
    assert prometheus.get(f"label/{label}/values", **{"match[]": metric}) == [JOB]
