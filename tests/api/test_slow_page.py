"""The page while the controller's answers are late, or fail."""

import pytest
from werkzeug.wrappers import Response

from mininet_scripts.system import wait_until
from tests.api.application import serving
from tests.api.metro import Metro
from tests.api.proxy import Proxy

BAD_GATEWAY = Response("<html>Bad Gateway</html>", 502)
# Notes each pair of a current tab and a panel's text that is ever in the document.
WATCH = """
window.seen = [];
const text = (selector) => document.querySelector(selector)?.textContent ?? "";
new MutationObserver(() => seen.push([text("[aria-current]"), text("#panel")]))
  .observe(document.querySelector("aside"), {subtree: true, childList: true, characterData: true});
"""


@pytest.fixture
def proxy():
    return Proxy()


@pytest.fixture
def metro(proxy):
    network = Metro()
    with serving(network.service, proxy.around) as network.url:
        yield network
        proxy.release()


def ever_shown(page, tab=""):
    seen = page.driver.execute_script("return seen")
    return "\n".join(text for current, text in seen if current.startswith(tab))


def wait_for_next_reading(page):
    """Until the page has read the whole network once more."""
    script = "return import('/static/api.js').then(({known}) => known.askedAt)"
    before = page.driver.execute_script(script)
    wait_until(lambda: page.driver.execute_script(script) > before, "the next reading", 60)


def test_it_claims_nothing_before_all_first_answers_are_there(metro, proxy, page):
    proxy.hold("topology")
    page.driver.get(metro.url)
    proxy.wait_for_held("topology")
    assert page.text("#view") == page.text("#age") == "Loading…"
    assert page.text("#summary") == ""
    page.submit("#search", search="core")
    assert page.text("#matches") == "Loading…"
    proxy.release()
    page.wait_for("#problems", "Film")
    assert page.text("#summary").startswith("5 switches · 5 links")
    assert page.text("#age").startswith("as of ")


def test_a_tab_never_shows_another_s_content(metro, proxy, page):
    page.driver.get(metro.url)
    page.wait_for("#problems", "the bottleneck")
    page.driver.execute_script(WATCH)
    proxy.hold("events")
    page.click("Events")
    proxy.wait_for_held("events")
    assert (page.text("[aria-current]"), page.text("#view")) == ("Events", "Loading…")

    page.click("Hosts")
    page.wait_for("#hosts", "10.0.10.1")
    proxy.release()
    wait_for_next_reading(page)
    assert "Fullest links" not in ever_shown(page, "Events")
    assert "is active in" not in ever_shown(page, "Hosts")
    page.click("Events")
    page.wait_for("#events", "is active in")


def test_an_answer_from_before_a_change_is_never_shown_after_it(metro, proxy, page):
    metro.client.put("/api/v1/drains/links/1/4", json={})
    page.driver.get(f"{metro.url}/#/link/1/4")
    page.wait_for("#drained", "It was stored by 127.0.0.1.")
    proxy.hold("drains")
    proxy.wait_for_held("drains")
    outdated = proxy.stop_holding("drains")
    proxy.hold("topology")
    page.submit("#undrain")
    page.wait_for("#view", "Loading…")
    page.driver.execute_script(WATCH)
    outdated.set()
    page.wait_for("#age", "Updating")
    proxy.release()
    page.wait_for("h2", "Drain…")
    wait_for_next_reading(page)
    assert "Drained" not in ever_shown(page)


def test_what_is_shown_ages_while_no_answer_comes(metro, proxy, page):
    page.driver.get(metro.url)
    page.wait_for("#problems", "Film")
    proxy.hold("topology")
    proxy.wait_for_held("topology")
    page.driver.execute_script("const now = Date.now; Date.now = () => now() + 300_000")
    page.wait_for("#age", "Waiting for the controller · as of 5 min ago")
    assert "Film" in page.text("#problems") and page.visible("body.stale")
    proxy.release()
    wait_until(lambda: not page.visible("body.stale"), "a fresh answer", 60)
    assert page.text("#age").endswith(" s ago")


def test_a_failure_is_told_and_the_page_recovers_by_itself(metro, proxy, page):
    proxy.failures["streams"] = BAD_GATEWAY
    page.driver.get(metro.url)
    page.wait_for("#view", "This could not be loaded: the answer has status 502.")
    assert page.text("#summary") == ""
    proxy.failures.clear()
    page.wait_for("#problems", "Film")

    proxy.failures[""] = BAD_GATEWAY
    page.wait_for("#age", "Not live: the answer has status 502 · as of ")
    assert "Film" in page.text("#problems") and page.visible("body.stale")
    page.click("Events")
    page.wait_for("#view", "This could not be loaded")
    proxy.failures.clear()
    page.wait_for("#events", "is active in")
    wait_until(lambda: "Not live" not in page.text("#age"), "the page to be live", 60)


def test_a_view_whose_own_answer_fails_does_not_pass_for_fresh(metro, proxy, page):
    page.driver.get(f"{metro.url}/#/hosts")
    page.wait_for("#hosts", "10.0.10.1")
    proxy.failures["hosts"] = BAD_GATEWAY
    page.wait_for("#view", "This could not be loaded")
    assert page.text("#hosts") == "" and "Not live" not in page.text("#age")
