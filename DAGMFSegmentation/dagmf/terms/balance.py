"""Chooses, from the seeds alone, how much intensity counts against distance.

Tissues, such as grey matter, are known by their intensity wherever they lie. Organs share theirs with much of the
background, and trusting it floods the image. So intensity gets more weight only as far as that is safe, and then
the more so if distance fails to predict seeds that were left out.
"""

import math

import numpy as np

from dagmf.terms.sketch import Sketch

_FOR_ORGANS, _FOR_TISSUES = 0.13, 0.5
# Each pair is the share of errors at which a judgement begins to apply, and at which it applies in full.
_BACKGROUND_CONFUSED = (0.05, 0.15)
_FACES_FLOODED = (0.01, 0.05)
_DISTANCE_WORSE = (0.04, 0.2)
_WITHOUT_NEED = 0.4  # how far towards tissues to go when it is safe but distance does as well


def choose_intensity_weight(sketch: Sketch, background: int | None) -> float:
    seeds, points = sketch.seeds, sketch.seeds.points
    spreads = {int(label): points[:, seeds.labels == label].std(axis=1).sum() for label in seeds.present}
    outermost = background if background in spreads else max(spreads, key=spreads.__getitem__)
    confused = sketch.mispredicted(1)[seeds.labels == outermost].mean()
    faces = _faces_behind(sketch, background)
    if len(faces):
        flooded = (sketch.cheapest(faces, _FOR_TISSUES) != background).mean()
        safety = (1 - _ramp(flooded, _FACES_FLOODED)) * (1 - _ramp(confused, _BACKGROUND_CONFUSED) / 2)
    else:
        safety = 1 - _ramp(confused, _BACKGROUND_CONFUSED)

    trials = (0, (_FOR_ORGANS + _FOR_TISSUES) / 2, _FOR_TISSUES)
    by_distance, *mixed = (np.average(sketch.mispredicted(w), weights=seeds.weights) for w in trials)
    need = max(_ramp(by_distance - min(mixed), _DISTANCE_WORSE), _WITHOUT_NEED)
    return round(_FOR_ORGANS + safety * need * (_FOR_TISSUES - _FOR_ORGANS), 2)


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
