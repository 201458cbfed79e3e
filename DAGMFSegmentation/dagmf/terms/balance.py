"""Chooses, from the seeds alone, how much intensity counts against distance.

Tissues, such as grey matter, are known by their intensity wherever they lie. Organs share theirs with much of the
background, and trusting it floods the image. So intensity gets more weight only as far as that is safe, and then
the more so if distance fails to predict seeds that were left out.
"""

import math
from dataclasses import dataclass

import numpy as np

from dagmf.terms.sketch import Sketch

_FOR_ORGANS, _FOR_TISSUES = 0.13, 0.5
# Each pair is the share of errors at which a judgement begins to apply, and at which it applies in full.
_BACKGROUND_CONFUSED = (0.05, 0.15)
_FACES_FLOODED = (0.01, 0.05)
_DISTANCE_WORSE = (0.06, 0.13)
_INTENSITY_WORSE = (0.0, 0.1)
_WITHOUT_NEED = 0.4  # how far towards tissues to go when it is safe but distance does as well


@dataclass(frozen=True)
class Balance:
    """Attributes:
    tissue: from 0 to 1, how far the labels are like tissues or scattered lesions, which have no one shape.
    """

    intensity_weight: float
    tissue: float


def choose_balance(sketch: Sketch, background: int | None) -> Balance:
    seeds, points = sketch.seeds, sketch.seeds.points
    spreads = {int(label): points[:, seeds.labels == label].std(axis=1).sum() for label in seeds.present}
    outermost = background if background in spreads else max(spreads, key=spreads.__getitem__)
    confused = sketch.mispredicted(1)[seeds.labels == outermost].mean()
    faces = _faces_behind(sketch, background)
    if len(faces):
        flooded = (sketch.cheapest(faces, _FOR_TISSUES) != background).mean()
        contained = 1 - _ramp(flooded, _FACES_FLOODED)
        safety = contained * (1 - _ramp(confused, _BACKGROUND_CONFUSED) / 2)
    else:
        safety = contained = 1 - _ramp(confused, _BACKGROUND_CONFUSED)

    trials = (0, (_FOR_ORGANS + _FOR_TISSUES) / 2, _FOR_TISSUES)
    by_distance, *mixed = (np.average(sketch.mispredicted(w), weights=seeds.weights) for w in trials)
    # Corrections make distance look worse, too. But among organs, intensity alone stays far worse than that.
    alone = np.average(sketch.mispredicted(1), weights=seeds.weights)
    need = _ramp(by_distance - min(mixed), _DISTANCE_WORSE) * (1 - _ramp(alone - by_distance, _INTENSITY_WORSE))
    # Stand-ins at the rim say too little about the background to trust intensity without need.
    share = safety * max(need, 0 if sketch.assumed else _WITHOUT_NEED)
    return Balance(round(_FOR_ORGANS + share * (_FOR_TISSUES - _FOR_ORGANS), 2), round(contained * need, 1))


def _faces_behind(sketch: Sketch, background: int | None) -> np.ndarray:
    """The voxels on those faces of the box that the background's seeds shield from all others."""
    points, own = sketch.seeds.points, sketch.seeds.labels == background
    if sketch.assumed or own.all() or not own.any():
        return np.empty(0, int)
    voxels = np.arange(math.prod(sketch.shape)).reshape(sketch.shape)
    faces = [
        voxels.take(side, axis).ravel()
        for axis, along in enumerate(points)
        for side, outwards in ((0, -1), (-1, 1))
        if (outwards * along[own]).max() > (outwards * along[~own]).max()
    ]
    return np.concatenate([np.empty(0, int), *faces])


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0, 1)))
