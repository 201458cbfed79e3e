"""Chooses from the strokes how much each label's shape counts: as much as distance and intensity leave in doubt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf.terms.shape.outline import Outline
from dagmf.terms.sketch import Sketch

FOR_FAULTS = 0.6
_CLEAR_LEAD = 0.5  # a label that is cheaper than its best rival by this much has a doubt of 1/e
_DOUBTS = (0.1, 0.2, 0.5)
_WEIGHTS, _WITHOUT_BACKGROUND = (0.05, 0.15, 0.5), (0.05, 0.3, 1.0)  # at those mean doubts
_FLOODED, _FLOODED_FROM_A_DAB = (2, 4), (10, 30)
# Below this weight the other terms are clear, and a network below this confidence gives way to them, at these ratios.
_CLEAR, _SURE, _MISSED = 0.25, 0.82, (1.5, 3)
_GUESSING = (0.6, 0.66)  # confidences, below which it takes a larger flood to overrule terms that are in doubt
_TOO_THIN = (1.0, 2.0)  # blurring, in tones


def choose_shape_weights(sketch: Sketch, costs: np.ndarray, tissue: float) -> dict[int, float]:
    """``costs`` are the sketch's, in all its cells."""
    best, second = np.full((2, costs.shape[1]), np.inf, "f4")
    for cost in costs:
        np.minimum(second, np.maximum(best, cost), out=second)
        np.minimum(best, cost, out=best)
    doubt = np.exp((best - second) / _CLEAR_LEAD)
    if sketch.assumed:
        # A label that floods all up to the stand-ins leads clearly, but not in what its strokes look like.
        own = np.take_along_axis(sketch.strangeness(), costs.argmin(axis=0)[None], axis=0)[0]
        doubt = np.maximum(doubt, own)
    weights = _WITHOUT_BACKGROUND if sketch.assumed else _WEIGHTS
    doubts = (doubt[won].mean() if (won := cost == best).any() else 1 for cost in costs)
    chosen = (float((1 - tissue) * np.interp(own, _DOUBTS, weights)) for own in doubts)
    return dict(zip(sketch.seeds.present.tolist(), chosen, strict=True))


def trusted(weight: float, outlines: Sequence[Outline], flood: float, held: bool) -> float:
    """Less if the structure is thinner than the cells that the network sees.

    ``flood`` is the voxels that the other terms would give it. Where that is many times what the network sees,
    they have run to the next strong edge, and the shape counts in full. But if they are ``held`` by a painted
    background, an unsure network may have missed most of the structure.
    """
    seen = sum(np.mean(outline.logits > 0) * outline.frame.sides.prod(dtype=float) for outline in outlines)
    ratio, confidence = flood / max(seen, 1), min(outline.confidence for outline in outlines) if held else 1
    ratios = _FLOODED_FROM_A_DAB if any(outline.dab for outline in outlines) else _FLOODED
    if weight < _CLEAR and confidence < _SURE:
        weight *= float(np.interp(ratio, _MISSED, (1, 0)))
    else:
        weight = float(np.interp(ratio * np.interp(confidence, _GUESSING, (0.3, 1)), ratios, (weight, 1)))
    return round(weight * float(np.interp(max(outline.blurring for outline in outlines), _TOO_THIN, (1, 0))), 2)
