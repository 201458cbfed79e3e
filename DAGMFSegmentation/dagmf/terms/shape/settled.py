"""Spares a large scan the looks that a stroke would hardly change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dagmf.terms.shape.outline import Outline
from dagmf.terms.shape.view import Prompt

_RULED_OUT = -4.0  # log-odds
_MOST_NEW = 0.5  # of the rival seeds in the frame


@dataclass(frozen=True, eq=False)
class Settled:
    """An outline, with the prompt that it was traced from."""

    outline: Outline
    prompt: Prompt

    def holds_for(self, prompt: Prompt) -> bool:
        """Whether nothing is new but a few rival seeds, where the outline has ruled the structure out already."""
        old, frame = self.prompt, self.outline.frame
        if not np.array_equal(old.own, prompt.own):
            return False
        new, known = [], 0
        for before, after in ((old.background, prompt.background), (old.others, prompt.others)):
            before, after = frame.kept(before), frame.kept(after)
            kept = np.isin(_codes(after), _codes(before), assume_unique=True)
            if np.count_nonzero(kept) < before.shape[1]:
                return False
            new.append(after[:, ~kept])
            known += before.shape[1]
        odds = self.outline.at_points(np.hstack(new))
        return bool(len(odds) <= _MOST_NEW * known and (odds < _RULED_OUT).all())


def _codes(points: np.ndarray) -> np.ndarray:
    z, y, x = points.astype("i8", copy=False)
    return z << 42 | y << 21 | x
