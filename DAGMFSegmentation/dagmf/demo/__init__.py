"""A real brain MRI with a few model-labelled strokes. ``NOTICE`` in this folder credits the scan."""

import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from dagmf.graph.model import Model
from dagmf.io.staging import reachable

FOLDER = Path(__file__).parent
SCAN = FOLDER / "icbm152_2009a_t1.nii.gz"


@dataclass(frozen=True)
class Demo:
    """Everything that ``Segmenter`` takes. Array axes are (k, j, i), as in SimpleITK and ``slicer.util``.

    Attributes:
        image: the T1 intensities.
        seeds: of the image's shape; 0 is unpainted, and the rest are the model's values.
        spacing: mm along each array axis.
        origin: the centre of the first voxel as (x, y, z) in LPS mm. For Slicer's RAS, negate x and y.
        direction: 3 by 3; row ``n`` is the LPS unit vector along which array axis ``n`` runs.
    """

    image: np.ndarray
    seeds: np.ndarray
    model: Model
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    direction: np.ndarray


def load() -> Demo:
    with reachable(SCAN) as path:
        scan = sitk.ReadImage(str(path))
    image = sitk.GetArrayFromImage(scan)
    model = Model.load(FOLDER / "model.json")
    seeds = np.zeros(image.shape, np.uint8)
    for stroke in json.loads((FOLDER / "strokes.json").read_text(encoding="utf-8")):
        plane = np.moveaxis(seeds, stroke["axis"], 0)[stroke["slice"]]
        plane[_brush(plane.shape, np.array(stroke["points"]), stroke["radius"])] = model.labels[stroke["label"]]
    direction = np.reshape(scan.GetDirection(), (3, 3)).T[::-1]
    return Demo(image, seeds, model, scan.GetSpacing()[::-1], scan.GetOrigin(), direction)


def _brush(shape: tuple[int, ...], points: np.ndarray, radius: float) -> np.ndarray:
    """The pixels within ``radius`` of the line through ``points``, which are (row, column) of the slice."""
    pixels = np.moveaxis(np.indices(shape), 0, -1)
    painted = np.zeros(shape, bool)
    for start, end in pairwise(points):
        step = end - start
        along = np.clip((pixels - start) @ step / (step @ step), 0, 1)
        painted |= np.linalg.norm(pixels - start - along[..., None] * step, axis=-1) <= radius
    return painted
