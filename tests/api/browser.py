"""The live page in headless Chromium, which can reach nothing but loopback."""

import os
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from mininet_scripts.system import wait_until

_FLAGS = (
    "--headless",
    "--no-sandbox",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1400,860",
)


class Page:
    def __init__(self, driver):
        self.driver = driver

    def text(self, selector):
        script = "return document.querySelector(arguments[0])?.innerText ?? ''"
        return self.driver.execute_script(script, selector).replace("\xa0", " ")

    def wait_for(self, selector, text):
        wait_until(lambda: text in self.text(selector), f"{text!r} in {selector}", 60)

    def visible(self, selector):
        """The texts of the matching elements that can be seen."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((each) => each.checkVisibility()).map((each) => each.innerText)"""
        return self.driver.execute_script(script, selector)

    def submit(self, button, **fields):
        for name, value in fields.items():
            field = self.driver.find_element(By.CSS_SELECTOR, f"#{name}, [name={name}]")
            field.clear()
            field.send_keys(value)
        self.driver.find_element(By.CSS_SELECTOR, button).click()

    def map(self, expression):
        """Evaluate with the map's `nodes`, `edges`, `network` and `labels` at hand."""
        parts = "{nodes, edges, network, labels}"
        return self.driver.execute_script(
            f"return import('/static/map.js').then(({parts}) => {expression})"
        )

    def click(self, text):
        """Follow the first link that holds the text."""
        self.driver.find_element(By.PARTIAL_LINK_TEXT, text).click()

    def click_between(self, a, b):
        """Click the map halfway between two switches."""
        ends = self.map(f"['{a}', '{b}'].map((id) => network.canvasToDOM(network.getPosition(id)))")
        canvas = self.driver.find_element(By.CSS_SELECTOR, "#map canvas")
        x, y = (
            (ends[0][axis] + ends[1][axis] - canvas.size[size]) / 2
            for axis, size in (("x", "width"), ("y", "height"))
        )
        ActionChains(self.driver, 0).move_to_element_with_offset(canvas, x, y).click().perform()

    def shoot(self, path):
        """Save a picture, for whoever has to judge the look."""
        self.driver.save_screenshot(path)

    def script_errors(self):
        entries = self.driver.get_log("browser")
        return [
            e["message"] for e in entries if e["level"] == "SEVERE" and e["source"] != "network"
        ]


@contextmanager
def open_page(url):
    driver_path = shutil.which("chromedriver") or shutil.which("chromium.chromedriver")
    if not driver_path:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromedriver is missing")
    options = webdriver.ChromeOptions()
    for flag in _FLAGS:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver_path)) as driver:
        driver.get(url)
        page = Page(driver)
        yield page
        errors = page.script_errors()
        assert not errors, errors
