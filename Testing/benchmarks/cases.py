"""A folder of cases: <set>/<case>/ with image*.nii.gz, reference.nii.gz, model.json and perhaps seeds.nii.gz."""

import zlib
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import SimpleITK as sitk

import dagmf

BACKGROUND = 1


@dataclass(frozen=True)
class Case:
    set: str
    name: str
    channels: list
    seeds: np.ndarray | None
    reference: np.ndarray
    model: dagmf.Model
    spacing: tuple
    direction: np.ndarray

    def segmenter(self, model=None):
        return dagmf.Segmenter(
            self.channels, model or self.model, self.spacing, direction=self.direction, backend="cpu"
        )

    def rng(self, seed=0):
        return np.random.default_rng([seed, zlib.crc32(f"{self.set}/{self.name}".encode())])

    def dice(self, labels):
        return mean_dice(labels, self.reference)


def load(folder):
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    grid, model = sitk.ReadImage(folder / "reference.nii.gz"), dagmf.Model.load(folder / "model.json")
    background = next(name for name, value in model.labels.items() if value == BACKGROUND)
    return Case(
        folder.parent.name,
        folder.name,
        [_array(path) for path in sorted(folder.glob("image*.nii.gz"))],
        _array(folder / "seeds.nii.gz") if (folder / "seeds.nii.gz").exists() else None,
        sitk.GetArrayFromImage(grid),
        replace(model, settings=replace(model.settings, background=background)),
        grid.GetSpacing()[::-1],
        np.reshape(grid.GetDirection(), (3, 3)).T[::-1],
    )


def load_all(*roots, per_set=None):
    sets = sorted(folder for root in roots for folder in Path(root).glob("*/"))
    return [load(path.parent) for folder in sets for path in sorted(folder.glob("*/model.json"))[:per_set]]


def dice_by_label(labels, reference):
    """For each label of the reference but the background."""
    size = int(max(labels.max(), reference.max())) + 1
    found, true, both = (
        np.bincount(a.ravel(), minlength=size) for a in (labels, reference, labels[labels == reference])
    )
    return np.array([2 * both[v] / (found[v] + true[v]) for v in np.flatnonzero(true) if v != BACKGROUND])


def mean_dice(labels, reference):
    return float(dice_by_label(labels, reference).mean())


def by_set(cases, scores):
    """Each set's mean, and the suite's: the mean of the sets."""
    sets = defaultdict(list)
    for case, score in zip(cases, scores, strict=True):
        sets[case.set].append(score)
    means = {name: np.mean(values, axis=0) for name, values in sets.items()}
    return {**means, "suite": np.mean(list(means.values()), axis=0)}


def warm_up():
    """Compile, or load the compiled kernels, outside the timings."""
    image = np.random.default_rng(0).random((20, 20, 20))
    seeds = np.zeros(image.shape, "u1")
    seeds[2, 2, 2:5], seeds[15, 15, 15] = 1, 2
    segmenter = dagmf.Segmenter(image, backend="cpu")
    segmenter.update(seeds)
    seeds[2, 2, 2] = 0
    segmenter.update(seeds).fractions["label 1"]


def _array(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(path))
