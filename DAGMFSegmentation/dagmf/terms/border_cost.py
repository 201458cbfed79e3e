"""Chooses the cost of a border from the data term, so that smoothing cannot swallow a small or faint structure.

Without smoothing, a label takes the voxels where it is cheapest. What it saves there, over the area of that region's
surface, is the border cost at which giving up the whole region would pay. The weakest label sets the cost for all.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from dagmf.aliases import Box
from dagmf.terms.seeds import Seeds

_SHARE_OF_BREAK_EVEN = 0.3
_LEAST, _MOST = 0.07, 0.25
_SAMPLES = 200_000  # over all labels
_REACH = 8  # voxels around a label's seeds in which its region is sampled
_LARGEST_SAVING = 3.0  # a seed's is infinite


def choose_border_cost(costs: Sequence[np.ndarray], edges: np.ndarray, seeds: Seeds, spacing: np.ndarray) -> float:
    """The cost of a unit of border, for a node of smoothness 1 and away from image edges."""
    points, shape = seeds.points, np.array(seeds.shape)
    present = {int(label): costs[label] for label in seeds.present}
    reach, steps = np.ceil(_REACH / spacing).astype(int), np.diag(shape > 1).astype(int)
    break_even = np.inf
    for label in present:
        own = points[:, seeds.labels == label]
        stop = np.minimum(own.max(axis=1) + reach + 1, shape - steps.diagonal())  # leaves room for a step ahead
        start, strides = _lattice(np.maximum(own.min(axis=1) - reach, 0), stop, _SAMPLES // len(present))
        here, *ahead = (tuple(map(slice, start + step, stop + step, strides)) for step in (0, *steps))
        saving = _saving(present, label, here)
        inside = saving > 0
        crossings = ((inside != (_saving(present, label, at) > 0)) / h**2 for at, h in zip(ahead, spacing, strict=True))
        area = (np.sqrt(sum(crossings)) * edges[here]).sum()
        if area > 0:
            break_even = min(break_even, saving.sum() / area)
    return float(np.clip(_SHARE_OF_BREAK_EVEN * break_even, _LEAST, _MOST))


def _saving(costs: Mapping[int, np.ndarray], label: int, sample: Box) -> np.ndarray:
    rival = reduce(np.minimum, (cost[sample] for other, cost in costs.items() if other != label))
    return (rival - costs[label][sample]).clip(0, _LARGEST_SAVING)


def _lattice(start: np.ndarray, stop: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The start and strides of at most so many points of a box. They stay in place when the box grows a little."""
    strides = np.ones(3, int)
    while np.prod(counts := -(-(stop - start) // strides)) > most:
        strides[counts[:2].argmax() if counts[:2].max() > 8 else counts.argmax()] += 1  # whole rows are cheap to read
    return start + -start % strides, strides
