"""The page on the second day: failures by their causes, a reader's token, and the history."""

from datetime import date, timedelta

from qos_multicast_app.config import LOCAL_PORT, Config
from tests.api.metro import FILM, NEWS
from tests.model.rig import Host
from tests.model.test_routers import Router

# The buttons that change only what is shown.
HARMLESS = {"+", "−", "Fit", "Sign out", "Now", "Try every failure"}


def lose_leaf(metro):
    metro.disconnect(10)
    metro.run(8)


def test_a_lost_switch_holds_its_effects_and_looks_unlike_a_cut(metro, page):
    metro.cut(4, 1)
    lose_leaf(metro)
    page.driver.get(metro.url)
    page.wait_for("#problems", "switch lost\nswitch leaf\n2 viewers")
    assert page.visible("#problems .badge") == ["switch lost", "link down"]
    assert page.text("#summary").startswith("4 switches up, 1 lost · 3 links up, 2 down")
    assert page.text(".fold") == "3 channels hit, 1 link down"
    page.submit(".fold")
    page.wait_for(".effects", "link east:5 to leaf:3")
    assert f"News ({NEWS}) from 10.0.1.1 to 10.0.10.1" in page.text(".effects")

    colours = page.map("edges.get().filter((edge) => edge.dashes).map((edge) => edge.color)")
    assert len(set(colours)) == 2
    assert page.map("nodes.get('10').color") != page.map("nodes.get('3').color")
    page.click("Links")
    page.wait_for("#links", "switch leaf is lost")
    links = page.visible("#links a")
    assert links[0].startswith("core") and "leaf" in links[-1]


def test_a_router_is_on_the_map_and_is_refused_nothing(metro, page):
    metro.leave(102, FILM)
    metro.run(3)
    Router(metro, 102).query()
    page.driver.get(metro.url)
    page.wait_for("#view", "Nothing is wrong.")
    assert page.text("#summary .faint") == "1 skipped" and not page.visible("#summary .bad")
    assert page.map("nodes.get('router 10:2').title") == "router 10.0.10.2 at leaf:2"
    page.driver.get(f"{metro.url}/#/switch/10")
    page.wait_for("#routers", "10.0.10.2\t2")


def test_local_goes_by_its_name(metro, page):
    end = metro.network.add_port(2, 0, LOCAL_PORT)
    metro.hosts[23] = Host("10.0.2.3", bytes([2, 0, 0, 0, 2, 3]), end)
    metro.run(3)
    metro.join(23, NEWS)
    metro.run(1)
    page.driver.get(f"{metro.url}/#/hosts")
    page.wait_for("#hosts", "north:LOCAL")
    page.driver.get(f"{metro.url}/#/switch/2")
    page.wait_for("#hosts", "02:00:00:00:02:03\tLOCAL")


def test_a_reader_is_offered_no_button_that_writes(metro, page):
    metro.client.put(f"/api/v1/channels/{NEWS}", json={"name": "News", "rate": "6M"})
    metro.client.put("/api/v1/drains/links/2/3", json={})
    metro.cut(4, 1)
    lose_leaf(metro)
    tokens = {"token": "sesame", "read_token": "peephole"}
    metro.service.reconfigure(Config(**metro.config, api=tokens))
    views = {
        "channels": "Playlist",
        f"channel/{NEWS}": "Sources",
        f"stream/{NEWS}": "Branches",
        "streams": "Sends",
        "link/1/4": "is down",
        "link/2/3": "Drained",
        "switch/10": "It is lost",
        "host/10.0.2.1": "Watches",
    }

    def controls(token):
        page.wait_for("#age", "sign in")
        page.submit("#login button", token=token)
        for view, text in views.items():
            page.driver.get(f"{metro.url}/#/{view}")
            page.wait_for("#panel", text)
            yield set(page.visible("button")) - HARMLESS

    page.driver.get(metro.url)
    assert not any(list(controls("peephole")))
    page.driver.get(f"{metro.url}/#/add")
    page.wait_for("#view", "This token may only read.")
    assert not page.visible("#editor")
    page.submit("#sign-out")
    assert all(list(controls("sesame")))
    assert not page.visible("#read-only")


def test_a_cable_and_a_switch_that_are_gone_are_dismissed(metro, page):
    metro.cut(4, 1)
    lose_leaf(metro)
    page.driver.get(f"{metro.url}/#/link/3/10")
    page.wait_for("#view", "switch leaf is lost")
    assert page.visible("#view button") == ["Drain…"]  # The cable goes with its switch.
    for view, text, left in (
        ("link/1/4", "a port went down", "4 switches up, 1 lost · 3 links up, 1 down"),
        ("switch/10", "It is lost", "4 switches · 3 links · "),
    ):
        page.driver.get(f"{metro.url}/#/{view}")
        page.wait_for("#view p.bad", text)
        page.submit("#view p.bad button")
        page.wait_for("#summary", left)
        assert page.text("[aria-current]").startswith("Problems")
    assert "10" not in page.map("nodes.getIds()")


def test_a_stored_channel_names_its_client(metro, page):
    metro.client.put(f"/api/v1/channels/{NEWS}", json={"name": "News", "rate": "5M"})
    page.driver.get(f"{metro.url}/#/channel/{NEWS}")
    page.wait_for("#view", "It was stored by 127.0.0.1.")


def test_the_time_filter_takes_a_date(metro, page):
    def choose(day):
        script = """const field = document.querySelector('[name=date]');
            field.value = arguments[0];
            field.dispatchEvent(new Event('input', {bubbles: true}));"""
        page.driver.execute_script(script, day.isoformat())

    page.driver.get(f"{metro.url}/#/events")
    page.wait_for("#events", "is active in")
    choose(date.today() - timedelta(days=2))
    page.wait_for("#view", "None.")
    choose(date.today())
    page.wait_for("#events", "is active in")
