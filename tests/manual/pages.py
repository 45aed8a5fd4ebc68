"""The manual's pages, and the examples in them."""

import re
from pathlib import Path
from typing import NamedTuple

from markdown_it import MarkdownIt

CHECKOUT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md"))}
TOKENS = {name: MarkdownIt("js-default").parse(path.read_text()) for name, path in PAGES.items()}

_INSTALLS = re.compile(r"pip install|podman|^sudo \./run (demo|test)", re.MULTILINE)
_NEEDS_A_NETWORK = re.compile(r"ovs-vsctl|curl|qos-multicast (events|drain|what-if -)|import Lab")


class Example(NamedTuple):
    """A fenced block that names its language."""

    page: str
    heading: str
    language: str
    text: str
    file: str | None  # The name that the sentence before it ends with.
    output: str | None  # A block without a language that follows it at once.

    @property
    def place(self):
        """Where it is run. Each place has a test, but for commands that download packages."""
        if _INSTALLS.search(self.text):
            return "installation"
        if self.page in ("mininet.md", "walkthrough.md", "simulate.md"):
            return self.page
        return "lab" if self.language == "ini" or _NEEDS_A_NETWORK.search(self.text) else "folder"

    def __str__(self):
        return f"{self.page}, {self.heading}, {self.file or self.language}"


def _examples_of(page):
    tokens, heading = TOKENS[page], ""
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            heading = tokens[index + 1].content
        elif token.type == "fence" and token.info:
            named = re.search(r"`([\w.-]+\.\w+)`:$", tokens[index - 2].content)
            shown = (t.content for t in tokens[index + 1 :][:1] if t.type == "fence" and not t.info)
            file = named and named[1]
            yield Example(page, heading, token.info, token.content, file, next(shown, None))


def examples(place, *languages):
    """Those that are run in a place, in the order of their pages."""
    every = (each for page in sorted(PAGES) for each in _examples_of(page))
    found = [e for e in every if e.place == place and (not languages or e.language in languages)]
    assert found, (place, languages)
    return found


def save_files(page, folder):
    """Write the files that a page asks its reader to save."""
    for each in _examples_of(page):
        if each.file:
            (folder / each.file).write_text(each.text)
