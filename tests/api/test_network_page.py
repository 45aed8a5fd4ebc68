"""An operator's questions about the whole network, asked of the page."""

from selenium.webdriver.common.keys import Keys

from tests.api.browser import open_page
from tests.api.metro import NEWS

VIEW = "[network.getScale(), network.getViewPosition(), network.getPositions()]"


def test_each_question_takes_one_click(metro):
    with open_page(metro.url) as page:
        page.wait_for("#problems", "refused\nFilm")
        page.click("the bottleneck is link east:5 to leaf:3")
        page.wait_for("#bookings-0", f"News ({NEWS})\t0\t60%\t6 Mb/s")
        page.click("Links")
        page.wait_for("#links tr", "east:5 → leaf:3\t90%")
        page.click_between(1, 2)
        page.wait_for("h2", "Link between core and north")

        for typed, heading in (("spo", "Sport"), ("sou", "Switch south"), ("10.0.10.1", "Host")):
            page.driver.find_element("id", "search").send_keys(typed, Keys.ENTER)
            page.wait_for("h2", heading)
        assert "News" in page.text("#watching") and "Sport" in page.text("#watching")

        page.submit("#zoom-in")
        view = page.map(VIEW)
        metro.cut(2, 3)
        page.click("Events")
        page.wait_for("#events", "link north:4 to east:3 is down")
        page.wait_for("#summary", "4 links up, 1 down")
        assert page.map("edges.get().filter((edge) => edge.dashes).length") == 1
        page.click("News")
        page.wait_for("#legend", "backup")
        assert page.map(VIEW) == view

        page.driver.get(f"{metro.url}/#/link/3/10")
        page.wait_for("h2", "Link between east and leaf")
        page.submit("#drain")
        page.wait_for("#forecast", "2 receivers would stay on it")
        page.submit("#force")
        page.wait_for("#forecast", "2 receivers would be refused")
        assert metro.get("drains")["drains"] == []
        page.submit("#confirm")
        page.wait_for("#drained", "Drained by force")
        metro.run(1)
        page.wait_for("#drained", "by force: safe to switch off")
        assert page.map("edges.get().filter((edge) => edge.dashes).length") == 2
        page.submit("#undrain")
        page.wait_for("h2", "Drain…")

        metro.add_copy_of_sport()
        page.driver.get(f"{metro.url}/#/host/10.0.10.1")
        page.wait_for("#watching", "shares with Sport B (239.1.1.12): link ")

        narrow = {"width": 380, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", narrow)
        assert page.driver.execute_script("return document.documentElement.scrollWidth") <= 380
