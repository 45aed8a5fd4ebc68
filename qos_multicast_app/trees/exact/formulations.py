"""The two programs behind `exact`: a relaxation by cuts, and the integer model by flows."""

import numpy as np

from ..core.kernels.graph import Indices
from ..core.limits import seconds_left
from ..core.program import Program
from .model import Model


def tree_program(model: Model, *, binary: bool) -> Program:
    """What both share. Variable i says whether choice i is taken."""
    program = Program()
    choices = program.add_variables(model.price, binary=binary)
    program.add_rows(model.node_count, (model.head, choices, 1), upper=1)
    # A rate that enters a node must leave it again, unless the node itself asked for that rate.
    limit = np.zeros((model.receiver_level.max() + 1, model.node_count))
    limit[model.receiver_level, model.receivers] = 1
    program.add_rows(
        limit.size,
        (model.level * model.node_count + model.head, choices, 1),
        (model.level * model.node_count + model.tail, choices, -1),
        upper=limit.ravel(),
    )
    return program


def require_cuts(program: Program, cuts: list[Indices]) -> None:
    if cuts:
        rows = np.repeat(np.arange(len(cuts)), [len(cut) for cut in cuts])
        program.add_rows(len(cuts), (rows, np.concatenate(cuts), 1), lower=1)


def flow_program(model: Model) -> Program:
    """One unit of flow to each receiver, within its delay bound, over the choices taken."""
    program = tree_program(model, binary=True)
    for node, serves, max_delay in zip(model.receivers, model.serves, model.max_delay, strict=True):
        seconds_left(model.deadline)
        choices = np.flatnonzero(serves)
        _, first, arc_of = np.unique(model.arc[choices], return_index=True, return_inverse=True)
        arcs = choices[first]
        flow = program.add_variables(np.zeros(len(arcs)))
        program.add_rows(len(arcs), (np.arange(len(arcs)), flow, 1), (arc_of, choices, -1), upper=0)
        demand = np.zeros(model.node_count)
        demand[[model.source, node]] = -1, 1
        program.add_rows(
            model.node_count,
            (model.head[arcs], flow, 1),
            (model.tail[arcs], flow, -1),
            lower=demand,
            upper=demand,
        )
        # A bound of zero needs no row: only arcs without delay serve that receiver.
        if 0 < max_delay < np.inf:
            program.add_rows(1, (np.zeros_like(flow), flow, model.delay[arcs] / max_delay), upper=1)
    return program
