"""All mutants of some files, and a uniform sample of them."""

import random
from itertools import count
from pathlib import Path
from typing import NamedTuple

import libcst
from mutmut.mutation.mutators import mutation_operators


class Mutant(NamedTuple):
    """A file with one fault in it. `line` is the first that differs."""

    path: Path
    line: int
    source: str
    change: str


class _Mutations(libcst.CSTVisitor):
    """Each node of a module, with each replacement that an operator has for it."""

    def __init__(self, module):
        self.found = []
        module.visit(self)

    def on_visit(self, node):
        if isinstance(node, (libcst.Annotation, libcst.BaseParenthesizableWhitespace)):
            return False
        for kind, _, operator in mutation_operators:
            if isinstance(node, kind):
                self.found += [(node, replacement) for replacement in operator(node)]
        return True


def draw(paths, size, seed):
    """Return `size` mutants, and how many there are. A larger sample begins with the smaller."""
    everything = []
    for path in paths:
        module = libcst.parse_module(path.read_text())
        everything += [(path, module, *each) for each in _Mutations(module).found]
    random.Random(seed).shuffle(everything)
    return [_mutant(*each) for each in everything[:size]], len(everything)


def _mutant(path, module, node, replacement):
    source = module.deep_replace(node, replacement).code
    lines = zip(count(1), path.read_text().splitlines(), [*source.splitlines(), ""])
    line, old, new = next(each for each in lines if each[1] != each[2])
    return Mutant(path, line, source, f"- {old.strip()}\n+ {new.strip()}")
