"""The Channels tab in the browser: the line-up, one channel, the editor and an import."""

from selenium.webdriver.common.by import By

from tests.api.browser import open_page
from tests.api.village import IDLE
from tests.model.television import HIGH, MIDDLE, NEWS

PLAYLIST = f"""#EXTM3U
#EXTINF:-1,Télé <b>1</b>
udp://@239.4.1.1:5000
#EXTINF:-1,Web
http://example.com/live.m3u8
#EXTINF:-1,Other news
udp://@{NEWS}:5000
"""


def type_into(page, selector, *texts):
    fields = page.driver.find_elements(By.CSS_SELECTOR, selector)
    for field, text in zip(fields, texts, strict=False):
        field.clear()
        field.send_keys(text)


def test_channels_are_shown_changed_and_imported(village, tmp_path):
    with open_page(f"{village.on_air().url}/#/channels") as page:
        page.wait_for("#channels", "8 Mb/s, 3 Mb/s, 1 Mb/s\t10.0.1.1\t1 degraded, 1 active")
        assert f"Idle ({IDLE})\t2 Mb/s\tnot sent\tno receiver" in page.text("#channels")
        link = page.driver.find_element(By.ID, "playlist").get_attribute("href")
        assert link == f"{village.url}/api/v1/playlist.m3u"
        page.shoot(tmp_path / "channels.png")

        page.click("News")
        page.wait_for("#viewers", f"{MIDDLE}\t3 Mb/s\t10.0.1.1")
        assert "link town:4 to village:3" in page.text("#viewers")
        page.shoot(tmp_path / "channel.png")
        page.click(MIDDLE)
        page.wait_for("h2", f"News ({NEWS}) as {MIDDLE}")
        assert "10.0.3.1" in page.text("#receivers")
        page.shoot(tmp_path / "stream.png")
        page.click("The channel")

        before = village.get(f"channels/{NEWS}")
        page.wait_for("#edit", "Edit")
        page.submit("#edit")
        page.wait_for("h2", "Edit News")
        page.submit("#save")
        page.wait_for("#view", "replaces the configuration file's")
        assert village.get(f"channels/{NEWS}") == before | {"stored_by": "127.0.0.1"}
        page.submit("#edit")
        page.wait_for("h2", "Edit News")
        page.submit("#renditions p:first-child button")
        page.submit("#renditions > button")
        type_into(page, "#renditions p:last-child input", HIGH, "1.234567M", "6000")
        page.submit("[name=failover]", sources="10.0.1.1, 10.0.1.2", priority="3")
        page.submit("#save")
        page.wait_for("#error", f"two renditions have the group {HIGH}")
        page.shoot(tmp_path / "editor.png")
        type_into(page, "#renditions p:last-child input", "239.9.1.4")
        page.submit("#save")
        page.wait_for("#facts", "priority 3 · fails over · from 10.0.1.1, 10.0.1.2")
        added = {"group": "239.9.1.4", "rate": 1_234_567, "udp_port": 6000}
        assert village.get(f"channels/{NEWS}")["renditions"] == [*before["renditions"][1:], added]
        page.wait_for("#sources", "10.0.1.2\t–\tmissing")
        page.submit("#delete")
        page.wait_for("#deletion", "the configuration file's channel applies again")
        page.shoot(tmp_path / "changed.png")
        page.submit("#confirm")
        page.wait_for("#view", "It comes from the configuration file")
        assert village.get(f"channels/{NEWS}") == before

        page.driver.get(f"{village.url}/#/add")
        page.wait_for("h2", "Add a channel")
        type_into(page, "#editor > label input", IDLE, "Basic", "4M")
        page.submit("#save")
        page.wait_for("#error", "is declared already")
        type_into(page, "#editor > label input", "239.3.0.0/16")
        page.submit("#save")
        page.wait_for("h2", "Basic (239.3.0.0/16)")
        page.submit("#delete")
        page.wait_for("#deletion", "undeclared")
        page.submit("#confirm")
        page.wait_for("#import", "Import")
        assert len(village.get("channels")["channels"]) == 2

        page.submit("#import")
        page.wait_for("h2", "Import a line-up")
        (tmp_path / "provider.m3u").write_text(PLAYLIST, "utf-16")
        page.driver.find_element(By.ID, "lineup").send_keys(str(tmp_path / "provider.m3u"))
        page.submit("#preview")
        page.wait_for("#error", "the file gives no rates")
        page.submit("#preview", **{"usual-rate": "5M"})
        page.wait_for("#imported", "The file gives 1 channel, with 2 entries skipped")
        assert "5\tskipped 'Web'" in page.text("#notes")
        assert len(village.get("channels")["channels"]) == 2
        page.shoot(tmp_path / "import.png")
        page.submit("#confirm")
        page.wait_for("#imported", "Imported 1 channel")
        page.click("See the channels")
        page.wait_for("#channels", "Télé <b>1</b> (239.4.1.1)\t5 Mb/s")
