"""XML, read with expat directly: it gives line numbers and lets us refuse entities."""

from collections.abc import Collection
from typing import cast
from xml.etree import ElementTree
from xml.parsers import expat

from .limits import MAX_NESTING, MAX_VALUES
from .text import FormatError


class Element(ElementTree.Element):
    """An element with its line. Only tags from another namespace than the root's have a prefix."""

    __slots__ = ("line",)
    line: int

    def parts(self, *tags: str, beside: Collection[str] = ()) -> list[Element]:
        """Return the children with these tags. Refuse any that is not one of them or `beside`."""
        children = cast("list[Element]", list(self))
        for child in children:
            if child.tag not in tags and child.tag not in beside and ":" not in child.tag:
                raise FormatError(f"<{child.tag}> is not expected inside <{self.tag}>", child.line)
        return [child for child in children if child.tag in tags]

    def value(self, path: str = ".") -> str:
        return self.findtext(path, "").strip()


def parse_xml(text: str, *root_tags: str) -> Element:
    """Return the root, which must have one of these tags."""
    if text.count("<") > MAX_VALUES:
        raise FormatError(f"the file is over the limit of {MAX_VALUES:,} tags")
    root = _Parser().parse(text)
    if root.tag not in root_tags:
        raise FormatError(f"expected <{root_tags[0]}>, found <{root.tag}>", root.line)
    return root


class _Parser:
    def __init__(self) -> None:
        self._builder = ElementTree.TreeBuilder(element_factory=Element)
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.EntityDeclHandler = self._refuse_entity
        self._expat.CharacterDataHandler = self._builder.data
        self._depth = 0
        self._own_prefix = ""

    def parse(self, text: str) -> Element:
        content = text.lstrip()
        # The declaration must come first, so blank lines move behind it to keep line numbers.
        blank_lines = "\n" * text.count("\n", 0, len(text) - len(content))
        try:
            self._expat.Parse(content.replace(">", ">" + blank_lines, 1), True)
        except expat.ExpatError as error:
            cause = f"not well-formed XML: {expat.ErrorString(error.code)}"
            raise FormatError(cause, error.lineno) from None
        return cast(Element, self._builder.close())

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        line = self._expat.CurrentLineNumber
        if self._depth >= MAX_NESTING:
            raise FormatError(f"elements nest deeper than the limit of {MAX_NESTING}", line)
        if self._depth == 0:
            self._own_prefix = tag[: tag.find(":") + 1]
        self._depth += 1
        element = self._builder.start(tag.removeprefix(self._own_prefix), attributes)
        cast(Element, element).line = line

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self._builder.end(tag.removeprefix(self._own_prefix))

    def _refuse_entity(self, *_declaration: object) -> None:
        raise FormatError("XML entities are not accepted", self._expat.CurrentLineNumber)
