"""A channel's intensities as one label sees them: how far each is from its seeds', and how typical of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_REACH, _LEVELS = 6.0, 256  # of the tones, to either side
_BANDWIDTH, _UNSEEN = 0.25, 0.02
_MOST_SAMPLES = 3000

_TONES = np.linspace(-_REACH, _REACH, _LEVELS)
_KERNEL = np.exp(-0.5 * ((_TONES[:, None] - _TONES) / _BANDWIDTH) ** 2) / (_BANDWIDTH * np.sqrt(2 * np.pi))


@dataclass(frozen=True, eq=False)
class Tones:
    """A tone is ``asinh((intensity - centre) / spread)``, so that air or metal does not drown a faint edge.

    Attributes:
        typical: for each level of tone, the log ratio of its density under the seeds to that in the frame.
        against_rivals: the same against other labels' seeds.
        contrast: how much the channel says about the label.
    """

    centre: float
    spread: float
    typical: np.ndarray
    against_rivals: np.ndarray
    contrast: float

    @classmethod
    def fit(cls, own: np.ndarray, rivals: np.ndarray, crop: np.ndarray) -> Tones:
        """From finite intensities: under the label's seeds, under the others', and of the frame."""
        own, rivals, around = (thinned(values) for values in (own, rivals, crop.ravel()))
        low, centre, high = _quantiles(own if len(own) else around, (0.16, 0.5, 0.84))
        darkest, brightest = _quantiles(around, (0.02, 0.98))
        picks = thinned(np.arange(max(crop.size - 1, 1)))
        noise = _quantiles(abs(crop.take(picks + 1, mode="clip") - crop.take(picks)), (0.4,))[0]
        spread = float(np.sqrt(((high - low) / 2) ** 2 + noise**2 + (0.006 * (brightest - darkest)) ** 2))
        spread = spread or 0.01 * float(np.ptp(crop)) or 1.0
        ours, theirs, all_round = (_density(np.arcsinh((each - centre) / spread)) for each in (own, rivals, around))
        typical = np.log((ours + _UNSEEN) / (all_round + _UNSEEN))
        against = np.log((ours + _UNSEEN) / (theirs + _UNSEEN)) * (len(rivals) > 0)
        contrast = float(ours @ (typical + against)) * 2 * _REACH / _LEVELS
        return cls(centre, spread, typical.astype("f4"), against.astype("f4"), contrast)

    def of(self, intensities: np.ndarray) -> np.ndarray:
        tones = np.arcsinh((intensities - self.centre) * (1 / self.spread), dtype="f4")
        return np.clip(tones, -_REACH, _REACH, out=tones)

    def guides(self, intensities: np.ndarray) -> np.ndarray:
        """The three functions of intensity that the network weighs, voxel by voxel, to place a border exactly."""
        tones = self.of(intensities)
        return np.array([self.typical.take(levels(tones)) / 2, tones / 2, np.minimum(abs(tones), 3) / 2 - 0.5])


@dataclass(frozen=True, eq=False)
class Guides:
    """The guides of an image with any number of channels.

    Attributes:
        weights: of each channel. The ``lead`` has 1.
    """

    tones: list[Tones]
    weights: np.ndarray
    lead: int

    def share(self, channel: int, intensities: np.ndarray) -> np.ndarray:
        """All channels add to the first guide, and the lead alone gives the others. A missing value adds nothing."""
        tones = self.tones[channel]
        known = np.isfinite(intensities)
        whole = bool(known.all())
        guides = tones.guides(intensities if whole else np.where(known, intensities, tones.centre))
        guides[0] *= self.weights[channel] / np.linalg.norm(self.weights)
        guides = guides if channel == self.lead else guides[:1]
        return guides if whole else guides * known

    def of(self, channels: Sequence[np.ndarray]) -> np.ndarray:
        guides = self.share(self.lead, channels[self.lead])
        for index, channel in enumerate(channels):
            if index != self.lead:
                guides[:1] += self.share(index, channel)
        return guides


def levels(tones: np.ndarray) -> np.ndarray:
    return ((tones + _REACH) * ((_LEVELS - 1) / (2 * _REACH)) + 0.5).astype(np.intp)


def thinned(values: np.ndarray) -> np.ndarray:
    """A regular sample. Its stride is odd, to fall out of step with the rows."""
    return values[:: len(values) // _MOST_SAMPLES | 1]


def _quantiles(values: np.ndarray, shares: tuple[float, ...]) -> list[float]:
    ordered = np.sort(values)
    return [float(ordered[int(share * len(ordered))]) for share in shares]


def _density(tones: np.ndarray) -> np.ndarray:
    return _KERNEL @ np.bincount(levels(tones.clip(-_REACH, _REACH)), minlength=_LEVELS) / max(len(tones), 1)
