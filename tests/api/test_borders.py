"""Other domains, in the API, the commands and the page."""

import pytest

from tests.api.application import serving
from tests.api.browser import open_page
from tests.api.served import Served
from tests.model.federation import Federation
from tests.model.television import NEWS


class Transit(Served, Federation):
    """The controller of `b`, which takes a channel from `a` and passes it on to `c`."""


@pytest.fixture
def transit():
    rig = Transit([(2, 3), (4, 5), (1, 4)], [{"group": NEWS, "name": "News", "rate": "4M"}])
    rig.serve(rig["b"])
    rig.start(11)
    rig.view(41, 61)
    with serving(rig.service) as rig.url:
        yield rig


def test_a_tree_names_the_domains_on_both_sides(transit):
    (tree,) = transit.get("trees")["trees"]
    assert tree["domains"] == [{"name": "a", "url": "http://a.test", "lost": False}]
    beyond = {each["host"]: each["domain"] and each["domain"]["url"] for each in tree["receivers"]}
    assert beyond == {"10.0.4.1": None, "domain c": "http://c.test"}
    told = transit.command("explain News 10.0.4.1")
    assert "It comes from domain a (http://a.test), over the border at s3:4." in told
    assert transit.get("health")["domain"] == "b"
    for path in ("hosts", "streams", "lineup", "edge", "links"):
        transit.get(path)
    assert 'state="active"} 2' in transit.client.get("/metrics").text


def test_the_command_lists_each_border_with_its_trouble(transit):
    transit.cut((1, 4))
    transit.driver.etcd.expire("c")
    transit.run(1)
    _, first, second, third = transit.command("borders")
    assert first.startswith("s3:4 a http://a.test 100 Mb/s 0 b/s 4 Mb/s")
    assert second.startswith("s4:4 c") and second.endswith("the domain has no controller")
    assert third.startswith("s4:5 a") and "down: a port went down" in third
    assert [(kind, subject) for kind, subject, _ in transit.problems()] == [
        ("link_down", "the border to domain a at port 5 of switch s4"),
        ("warning", "domain c"),
    ]


def test_the_page_draws_each_border_and_links_to_the_other_domain(transit):
    with open_page(f"{transit.url}/#/links") as page:
        page.wait_for("#borders", "domain c (http://c.test)")
        assert sorted(page.map("nodes.getIds()")) == ["3", "4", "domain a", "domain c"]
        page.driver.get(f"{transit.url}/#/stream/{NEWS}")
        page.wait_for("#traffic", "in domain a (http://a.test), over the border at s3:4")
        page.wait_for("#receivers", "domain c (http://c.test)")
        arrows = page.map("edges.get().filter((e) => e.color === '#6d28d9').map((e) => e.to)")
        assert sorted(arrows) == ["3", "4", "domain c"] and not page.script_errors()

        transit.cut((1, 4))
        transit.run(1)
        page.click("Links")
        page.wait_for("#borders", "down: a port went down")
        page.submit("#borders button")
        page.wait_for("#view", "Nothing is wrong.")
