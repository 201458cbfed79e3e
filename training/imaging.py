"""Turns a canvas of parts into images in the manner of CT, MR, PET, ultrasound, microscopy or X-ray."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from training import subtle
from training.anatomy import Family, populate, surround
from training.canvas import Canvas
from training.noise import Noise, blurred, spread
from training.syllabus import KINDS, Level

SHAPE_3D, SHAPE_2D = (96, 96, 96), (1, 224, 224)
_KINDS = ("ct", "mr", "pet", "ultrasound", "microscopy", "x-ray")
_CHANCES_3D, _CHANCES_2D = (0.33, 0.5, 0.07, 0.04, 0.06, 0), (0.24, 0.3, 0.03, 0.17, 0.1, 0.16)
_CLEAR_CONTRAST = 0.2
_VISIBLE = {False: (0.3, 0.75), True: (0.12, 0.6)}  # the least share of an outline with contrast, by ``hard``
# In units of 200 HU.
_CT = {
    "filler": (-0.6, -0.3),
    "soft": (0.05, 0.7),
    "lesion": (0, 0.6),
    "dark": (-0.1, 0.4),
    "bright": (0.6, 2),
    "air": (-4.7, -3.5),
    "outside": (-5, -5),
    "bone": (2, 6),
    "marrow": (0.6, 1.8),
}
_MR = {"dark": (0.05, 0.4), "bright": (0.55, 1.2), "air": (0, 0.12), "outside": (0, 0), "bone": (0, 0.25)}
_PET = {"lesion": (0.5, 2), "bright": (0.4, 1.5), "air": (0, 0.05), "outside": (0, 0), "filler": (0.02, 0.1)}
_ULTRASOUND = {"bright": (0.02, 0.2), "dark": (0.3, 0.8), "outside": (0, 0), "bone": (0.7, 1.2)}
_X_RAY = {"bone": (0.7, 1.2), "marrow": (0.5, 0.9), "air": (0, 0.2), "outside": (0, 0)}
_RANGES = {
    "ct": (_CT, (0, 1)),
    "mr": (_MR, (0.1, 1)),
    "pet": (_PET, (0.05, 0.45)),
    "ultrasound": (_ULTRASOUND, (0.1, 0.7)),
    "microscopy": ({}, (0.2, 0.9)),
    "x-ray": (_X_RAY, (0.2, 0.6)),
}


@dataclass(frozen=True, eq=False)
class Scan:
    """Attributes:
    parts: each voxel's part.
    spacing: in voxels of the finest axis.
    """

    channels: list[np.ndarray]
    parts: np.ndarray
    families: list[Family]
    spacing: np.ndarray


def invent(shape: tuple[int, ...], noise: Noise, rng: np.random.Generator, level: Level) -> Scan:
    canvas, hard = Canvas(shape, noise, rng), level > Level.PLAIN
    surround(canvas)
    if hard and rng.random() < 0.35:
        subtle.muscles(canvas)
    populate(canvas, KINDS[level])
    kind = rng.choice(_KINDS, p=_CHANCES_2D if canvas.flat else _CHANCES_3D)
    thickness = 1 if canvas.flat else int(rng.choice([1, 2, 3, 4, 6, 8], p=[0.5, 0.12, 0.12, 0.08, 0.11, 0.07]))
    count = rng.choice([1, 2, 3], p=[0.75, 0.18, 0.07]) if kind in ("mr", "microscopy") else 1
    images, means = zip(*(_tissue_image(canvas, kind) for _ in range(count)), strict=True)
    channels = [_acquired(_sliced(image, thickness), kind, noise, rng) for image in images]
    parts = canvas.map[thickness // 2 :: thickness][: len(channels[0])]
    kept = slice(None)
    if not canvas.flat and rng.random() < 0.25:  # a short scan, which cuts its structures off
        depth = max(int(len(parts) * spread(rng, 0.1, 0.6)), 3)
        kept = slice(start := (len(parts) - depth) // 2, start + depth)
    arrays = [array[kept].copy() for array in (parts, *channels)]
    if thickness > 3 and rng.random() < 0.4:  # each slice from another breath
        for index, shift in enumerate(rng.normal(0, 0.8, (len(arrays[0]), 2)).round().astype(int)):
            for array in arrays:
                array[index] = np.roll(array[index], shift, (0, 1))
    return Scan(arrays[1:], arrays[0], _visible(canvas, np.array(means), hard), np.array([thickness, 1.0, 1.0]))


def _visible(canvas: Canvas, means: np.ndarray, hard: bool) -> list[Family]:
    """Few paint what cannot be seen, so a fair share of a family's outline must have contrast."""
    rows, count = canvas.map[::2, ::2].astype(np.intp), means.shape[1]
    touching = np.bincount((rows[:, :, 1:] * count + rows[:, :, :-1]).ravel(), minlength=count**2).reshape(count, count)
    contrast = (abs(means[:, :, None] - means[:, None]).max(axis=0) / _CLEAR_CONTRAST).clip(max=1)
    kept = []
    for family in canvas.families:
        inside = np.isin(np.arange(count), np.concatenate(family))
        outline = (touching + touching.T) * np.outer(inside, ~inside)
        seen = (outline * contrast).sum() > canvas.rng.uniform(*_VISIBLE[hard]) * outline.sum()
        if seen or family[0][0] in canvas.agreed:
            kept.append(family)
    return kept


def _tissue_image(canvas: Canvas, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The image before noise, and the mean of each part."""
    rng, shape, (special, usual) = canvas.rng, canvas.shape, _RANGES[kind]
    palette = rng.random(rng.integers(3, 12))
    means = np.zeros(len(canvas.parts), "f4")
    grain = spread(rng, *{"ct": (0.005, 0.05), "microscopy": (0.03, 0.12)}.get(kind, (0.008, 0.07)))
    textures = np.zeros((2, len(means)), "f4")
    for index, part in enumerate(canvas.parts):
        low, high = special.get(part.tissue, usual)
        means[index] = low + (high - low) * (rng.choice(palette) + rng.normal(0, 0.04))
        uneven = {"lesion": 1.8, "marrow": 2.5, "outside": 0, "air": 4 if kind == "ct" else 0.5}.get(part.tissue, 1)
        textures[:, index] = grain * uneven * np.exp(rng.normal(-0.3, 0.7, 2))
        if part.like is not None:
            means[index] = means[part.like] + part.contrast * rng.choice([-1, 1]) * rng.uniform(0.1, 0.4)
            textures[:, index] = textures[:, part.like] * np.exp(rng.normal(0, 0.6 * min(part.contrast, 1), 2))
    parts = canvas.map.astype(np.intp)
    image = means.take(parts)
    if kind == "x-ray":
        image = _seen_through(image, canvas)
    if rng.random() < 0.45:  # some borders fade out
        fading = np.clip(canvas.noise(shape, spread(rng, 6, 16)) * 0.7 + rng.uniform(-0.1, 0.6), 0, 1)
        image += fading * (blurred(image, [spread(rng, 1, 2.5 if kind == "ct" else 3.5)] * 3) - image) * (kind != "ct")
    image += textures[0].take(parts) * canvas.noise(shape, spread(rng, 0.6, 2))
    image += textures[1].take(parts) * canvas.noise(shape, spread(rng, 2, 8))
    if kind == "microscopy":
        image -= (abs(canvas.noise(shape, spread(rng, 2, 6))) < 0.13) * np.float32(rng.uniform(0, 0.35))
    if kind != "ct":
        image *= np.exp(canvas.noise(shape, 16) * spread(rng, 0.02, 0.3 if kind == "ultrasound" else 0.18))
    width = {"pet": (1, 2.4), "ultrasound": (1, 3), "x-ray": (0.5, 1.3)}.get(kind, (0.35, 1.1))
    return blurred(image, [spread(rng, *width)] * 3), means


def _seen_through(image: np.ndarray, canvas: Canvas) -> np.ndarray:
    """In a projection, whatever lies in front and behind is added."""
    other = Canvas(canvas.shape, canvas.noise, canvas.rng)
    surround(other)
    populate(other, KINDS[Level.PLAIN])
    shadows = canvas.rng.random(len(other.parts)).astype("f4")[other.map]
    return image + blurred(shadows, [spread(canvas.rng, 0.5, 3)] * 3) * canvas.rng.uniform(0.1, 0.5)


def _sliced(image: np.ndarray, thickness: int) -> np.ndarray:
    depth = len(image) // thickness
    return image[: depth * thickness].reshape(depth, thickness, *image.shape[1:]).mean(axis=1)


def _acquired(image: np.ndarray, kind: str, noise: Noise, rng: np.random.Generator) -> np.ndarray:
    grain = noise(image.shape, rng.choice([0, 0.6, 1.0], p=[0.5, 0.35, 0.15]))
    if kind == "ct":
        image += grain * spread(rng, 0.015, 0.16)
        return image.clip(rng.uniform(-1.2, -0.3), rng.uniform(1, 2.5)) if rng.random() < 0.25 else image
    if kind == "ultrasound":
        speckle = blurred(noise(image.shape, 0), [0.7, 0.7, spread(rng, 0.7, 2.5)])
        image = abs(image + 0.03) * abs(1 + speckle * float(rng.uniform(0.1, 0.38) / speckle.std()))
        _, rows, columns = np.indices(image.shape, sparse=True)
        fan = abs(columns - image.shape[2] / 2) < (rows + rng.uniform(5, 150)) * rng.uniform(0.6, 1.2)
        return (image * fan) ** rng.uniform(0.6, 1.3)
    if kind == "pet":
        return abs(image + grain * np.sqrt(abs(image)) * spread(rng, 0.01, 0.08))
    if len(image) > 1 and rng.random() < 0.2:
        image *= 1 + rng.normal(0, 0.04, (len(image), 1, 1)).astype("f4")
    image = abs(image + grain * spread(rng, 0.006, 0.09)) ** spread(rng, 0.7, 1.5)
    return -image if rng.random() < 0.12 else image
