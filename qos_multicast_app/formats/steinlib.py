"""SteinLib's STP format, and PACE 2018's, which is the same without the header line."""

from collections import Counter

from .draft import Draft, coordinate
from .limits import check_marks, check_size
from .lines import at_line, check_announced, content_lines, whole_number
from .text import FormatError

_MAGIC_NUMBER = "33d32945"
# The numbers of values that each keyword takes. An arc's fourth is the cost of the way back.
_LINE_FORMS = {
    "graph": {"nodes": [1], "edges": [1], "arcs": [1], "e": [3], "a": [3, 4], "aa": [4]},
    "terminals": {"terminals": [1], "t": [1], "root": [1]},
}
# Any other section, such as MaximumDegrees or NodeWeights, makes it another problem.
_REMARKS = ("comment", "comments", "coordinates", "presolve", "solution", "tree decomposition")


def read_steinlib(text: str) -> Draft:
    check_marks(text, links=r"^[ \t]*(e|aa?)[ \t]")
    reader = _Reader()
    section = None
    for number, line in content_lines(text):
        keyword, *values = line.partition("#")[0].split()
        keyword = keyword.lower()
        with at_line(number):
            if keyword == "section":
                section = " ".join(values).lower()
                if section not in (*_LINE_FORMS, *_REMARKS):
                    raise ValueError(f"{line!r:.60} is no part of a plain Steiner tree problem")
            elif keyword in ("end", "eof"):
                section = None
            elif section in _LINE_FORMS:
                _check_form(section, keyword, values)
                reader.read(keyword, values, number)
            elif section is not None:
                reader.remark(section, keyword, values)
            elif keyword not in (_MAGIC_NUMBER, "c"):
                raise ValueError(f"{line!r:.60} stands outside any SECTION")
    draft = reader.finish()
    if section in _LINE_FORMS and not text.endswith("\n"):
        raise FormatError(f"the file breaks off inside section {section}, before its END", number)
    return draft


def _check_form(section: str, keyword: str, values: list[str]) -> None:
    forms = _LINE_FORMS[section]
    if keyword not in forms:
        accepted = ", ".join(map(str.capitalize, forms))
        raise ValueError(f"section {section} takes {accepted} and END, not {keyword!r:.60}")
    if len(values) not in forms[keyword]:
        counts = " or ".join(map(str, forms[keyword]))
        raise ValueError(f"{keyword.capitalize()} takes {counts} values, not {len(values)}")


class _Reader:
    def __init__(self) -> None:
        self.draft = Draft()
        self._announced: dict[str, tuple[int, int]] = {}
        self._found: Counter[str] = Counter()
        self._terminals: dict[int, None] = {}
        self._root: int | None = None

    def read(self, keyword: str, values: list[str], line: int) -> None:
        self._found[keyword] += 1
        if keyword == "nodes":
            count = whole_number(values[0])
            check_size(nodes=count)
            for node in range(1, count + 1):
                self.draft.add_node(node)
        elif keyword in ("edges", "arcs", "terminals"):
            self._announced[keyword] = (whole_number(values[0]), line)
            check_size(links=self._announced[keyword][0])
        elif keyword == "t":
            self._terminals[self._node(values[0])] = None
        elif keyword == "root":
            if self._root not in (None, self._node(values[0])):
                raise ValueError(f"node {self._root} is the root already")
            self._root = self._node(values[0])
        else:
            tail, head = map(self._node, values[:2])
            self.draft.add_link(tail, head, {"cost": values[2]}, one_way=keyword != "e")
            if len(values) == 4:
                self._found["ways back"] += 1
                self.draft.add_link(head, tail, {"cost": values[3]}, one_way=True)

    def remark(self, section: str, keyword: str, values: list[str]) -> None:
        if section == "coordinates" and keyword == "dd":
            if len(values) != 3:
                raise ValueError("DD takes a node and two coordinates")
            place = {"x": coordinate("x", values[1]), "y": coordinate("y", values[2])}
            self.draft.nodes[self._node(values[0])].update(place)
        elif section in ("comment", "comments") and keyword == "name":
            self.draft.facts["name"] = " ".join(values).strip('"')
        elif section == "presolve" and keyword == "fixed":
            self.draft.assumed.append(f"costs leave out the {' '.join(values)} that presolve fixed")

    def finish(self) -> Draft:
        draft, found = self.draft, self._found
        arcs = found["a"] + found["aa"]
        counts = {"edges": found["e"], "arcs": arcs, "terminals": found["t"]}
        # The GENE files announce their arcs as edges.
        if "arcs" not in self._announced and self._announced.get("edges", (0,))[0] != found["e"]:
            counts["edges"] += arcs
        for keyword, (count, line) in self._announced.items():
            check_announced(keyword, count, counts[keyword], line)
        if found["ways back"]:
            draft.assumed.append("the second cost of an arc is that of the way back")
        source = self._root or next(iter(self._terminals), None)
        if source is not None:
            draft.add_host("source", source)
            if self._root is None:
                draft.assumed.append(f"the first terminal, {source}, is the source")
        for terminal in self._terminals:
            if terminal != source:
                draft.add_host("receiver", terminal, rate=1.0)
        return draft

    def _node(self, text: str) -> int:
        node = whole_number(text)
        if node not in self.draft.nodes:
            raise ValueError(f"node {node} is not among the {len(self.draft.nodes)} of 'Nodes'")
        return node
