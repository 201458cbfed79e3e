"""The kernels' source, specialised to a graph. Shape, spacing and strengths are arguments, so they compile nothing."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from dagmf.solver.problem import Problem
from dagmf.solver.tiles.blocks import CHEAPEST, KEEP
from dagmf.solver.tiles.grid import WIDTH
from dagmf.solver.tiles.specks import AXIS_CAPACITY, LARGEST_NEED
from dagmf.solver.tiles.steps import LEAST_STIFFNESS

OPTIONS = ("--std=c++17",)
BLOCK_THREADS = 128
SUM_LANES = 64

# Up to here the loops over the graph are unrolled, and each label's value has a register. Past it, compiling would
# take too long, so the loops stay and the values lie in the thread's local memory.
_UNROLLED_LABELS = 12
_UNROLLED_MEMBERS = 48


def kernel_source(problem: Problem) -> str:
    """Holds only numbers from the problem, and none of its names."""
    nodes, members = np.nonzero(problem.shares)
    unrolled = problem.label_count <= _UNROLLED_LABELS and len(members) <= _UNROLLED_MEMBERS
    constants = {
        "LABELS": problem.label_count,
        "NODES": len(problem.nodes),
        "FIELDS": len(problem.fields),
        "WIDTH": WIDTH,
        "BLOCK_THREADS": BLOCK_THREADS,
        "SUM_LANES": SUM_LANES,
        "KEEP": KEEP,
        "CHEAPEST": CHEAPEST,
    }
    numbers = {"LEAST_STIFFNESS": LEAST_STIFFNESS, "AXIS_CAPACITY": AXIS_CAPACITY, "LARGEST_NEED": LARGEST_NEED}
    lines = [
        *(f"constexpr int {name} = {value};" for name, value in constants.items()),
        *(f"constexpr float {name} = {value:.9e}f;" for name, value in numbers.items()),
        f'#define UNROLL _Pragma("{"unroll" if unrolled else "unroll 1"}")',
        # The shares by node, without the zeros.
        _table("int FIRST_MEMBER", np.searchsorted(nodes, np.arange(len(problem.nodes) + 1))),
        _table("int MEMBER", members),
        _table("float SHARE", (f"{share:.9e}f" for share in problem.shares[nodes, members])),
        _table("int FIELD_OF", problem.field_of),
    ]
    return "\n".join([*lines, _kernels()])


def _table(declaration: str, values: Iterable[object]) -> str:
    """Ends in a spare zero, since C++ has no empty arrays."""
    return f"static __device__ const {declaration}[] = {{{', '.join([*map(str, values), '0'])}}};"


@cache
def _kernels() -> str:
    folder = Path(__file__).with_name("kernels")
    parts = ("tiles", "iteration", "measuring", "transfer")
    return "\n".join((folder / f"{part}.cu").read_text(encoding="ascii") for part in parts)
