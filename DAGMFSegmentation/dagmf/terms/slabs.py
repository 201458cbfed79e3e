"""Whole-volume arithmetic in pieces, so that temporaries stay in the cache and all cores help."""

import math
from collections.abc import Callable
from typing import TypeVar

from dagmf.aliases import Poll, never
from dagmf.errors import Cancelled
from dagmf.threads import in_parallel, thread_count

Answer = TypeVar("Answer")
Slab = tuple[slice, slice]

_VOXELS = 2**18
_LEAST_EDGE = 16  # a thinner slab would be mostly the margin that filters read


def over_slabs(shape: tuple[int, ...], work: Callable[[Slab], Answer], cancelled: Poll = never) -> list[Answer]:
    """Call ``work`` on ranges of z and y that together cover the volume."""
    depth = min(shape[0], max(_LEAST_EDGE, _VOXELS // math.prod(shape[1:])))
    height = max(_LEAST_EDGE, _VOXELS // (depth * shape[2]))
    slabs = [
        (slice(z, min(z + depth, shape[0])), slice(y, min(y + height, shape[1])))
        for z in range(0, shape[0], depth)
        for y in range(0, shape[1], height)
    ]
    answers: list[Answer] = []
    batch = 8 * thread_count()
    for start in range(0, len(slabs), batch):
        if cancelled():
            raise Cancelled
        answers += in_parallel(work, slabs[start : start + batch])
    return answers
