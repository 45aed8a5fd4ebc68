"""Each link leads somewhere, and each page and picture can be reached."""

import re
from itertools import pairwise

import pytest

from .pages import CHECKOUT, PAGES, TOKENS


def links_of(page):
    """As a path and an anchor."""
    for token in (child for block in TOKENS[page] for child in block.children or ()):
        if (target := token.attrGet("href") or token.attrGet("src")) and "://" not in target:
            path, _, anchor = target.partition("#")
            yield (PAGES[page].parent / (path or page)).resolve(), anchor


def anchors_of(page):
    headings = (text for token, text in pairwise(TOKENS[page]) if token.type == "heading_open")
    return {re.sub(r"[^\w -]", "", each.content).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES)
def test_each_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in links_of(page):
        assert path.exists() and (not anchor or anchor in anchors_of(path.name)), (path, anchor)


def test_the_readme_lists_every_page_and_some_page_uses_every_other_file():
    docs = (CHECKOUT / "docs").resolve()
    assert set(docs.glob("*.md")) <= {path for path, _ in links_of("README.md")}
    assert set(docs.iterdir()) <= {path for page in PAGES for path, _ in links_of(page)}
