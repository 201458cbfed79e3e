"""An invented user, with many habits. Slices are 2D masks, and ``pixel`` is their spacing with the finer at 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull
from skimage.graph import MCP_Geometric

Brush = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]
Plane = tuple[int, int]  # an axis and an index along it


def line(depth: np.ndarray, pixel: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Along the middle of a patch, given each pixel's depth in it."""
    inner = np.argwhere(depth >= rng.uniform(0.3, 0.7) * depth.max())
    ends = [inner[rng.integers(len(inner))]]
    for _ in range(2):
        ends.append(inner[np.square(inner - ends[-1]).sum(axis=1).argmax()])
    if rng.random() < 0.2:
        ends[2] = inner[rng.integers(len(inner))]
    effort = np.exp(0.5 * _waves(depth.shape, rng)) / np.maximum(depth, 1) ** rng.uniform(0.7, 2.5)
    search = MCP_Geometric(np.where(depth > 0, effort, 1e4))
    search.find_costs([tuple(ends[1])], [tuple(ends[2])])
    stroke = np.zeros(depth.shape, bool)
    stroke[tuple(np.transpose(search.traceback(tuple(ends[2]))))] = True
    return _widened(stroke, depth, rng)


def click(depth: np.ndarray, pixel: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    inner = np.argwhere(depth >= rng.uniform(0.4, 0.9) * depth.max())
    rows, columns = np.indices(depth.shape, sparse=True)
    row, column = inner[rng.integers(len(inner))]
    return (np.hypot(rows - row, columns - column) <= rng.choice([0, 1, 1, 1, 1.5, 2.3])) & (depth > 0)


def dabs(depth: np.ndarray, pixel: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.any([click(np.sqrt(depth), pixel, rng) for _ in range(rng.integers(2, 6))], axis=0)


def hatching(depth: np.ndarray, pixel: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Parallel lines or a zigzag."""
    angle, (rows, columns) = rng.uniform(0, np.pi), np.indices(depth.shape, sparse=True)
    across, along = rows * np.cos(angle) + columns * np.sin(angle), columns * np.cos(angle) - rows * np.sin(angle)
    pitch = max(depth.max() * rng.uniform(0.3, 1.5), 4)
    phase = across + _waves(depth.shape, rng) * rng.uniform(0, 1.5) + rng.uniform(0, pitch)
    stroke = phase % pitch < 1.2
    if rng.random() < 0.5:
        stroke |= (phase + along * pitch / (2 * depth.max())) % pitch < 1.2
    return _widened(stroke & (depth > depth.max() * rng.uniform(0.08, 0.5)), depth, rng)


def contour(depth: np.ndarray, pixel: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The outline, followed on the inside."""
    level = depth.max() * rng.uniform(0.12, 0.6) * (1 + 0.2 * _waves(depth.shape, rng))
    return _widened((abs(depth - level) < 0.7) & (_turns(depth > 0, rng) < rng.uniform(0.6, 1.3)), depth, rng)


def filling(depth: np.ndarray, pixel: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return depth > depth.max() * rng.choice([0, rng.uniform(0.1, 0.7)])


def inside(mask: np.ndarray, pixel: np.ndarray, brush: Brush, rng: np.random.Generator) -> np.ndarray:
    """A stroke in the largest piece of a mask."""
    pieces = ndimage.label(mask, np.ones((3, 3)))[0]
    largest = int(np.bincount(pieces.ravel())[1:].argmax()) + 1
    box, stroke = ndimage.find_objects(pieces)[largest - 1], np.zeros_like(mask)
    depth = ndimage.distance_transform_edt(np.pad(pieces[box] == largest, 1), pixel)[1:-1, 1:-1]
    drawn = brush(depth, pixel, rng)
    stroke[box] = drawn if drawn.any() else click(depth, pixel, rng)
    return stroke


def around(structures: np.ndarray, pixel: np.ndarray, habit: str, rng: np.random.Generator) -> np.ndarray:
    """Background: a loose ``loop``, ``dashes`` of one, a ``tight`` ring, or ``scribbles`` anywhere."""
    width = rng.choice([1.3, 2, 3, 3])
    radius = np.sqrt(structures.sum() * pixel.prod() / np.pi)
    if habit in ("loop", "dashes"):
        away = _beyond_hull(structures, pixel)
        radius = np.sqrt((away <= 0).sum() * pixel.prod() / np.pi)
        level = rng.uniform(1, 4) + radius * rng.choice([rng.uniform(0.12, 0.45), rng.uniform(0.05, 1)], p=[0.75, 0.25])
    else:
        away = ndimage.distance_transform_edt(~structures, pixel)
        level = rng.uniform(1.5, 5) + radius * rng.uniform(0, 0.12)
    if habit == "scribbles":
        wander = _waves(structures.shape, rng, rng.uniform(0.03, 0.15))
        near = (away > level) & (away < level + radius * rng.uniform(0.7, 4))
        return (abs(wander) < 0.05 * width) & near & (_waves(structures.shape, rng, 0.05) > rng.uniform(-1.5, 0.3))
    turn = _turns(structures, rng)
    level = level * (1 + sum(rng.uniform(0, 0.22) * np.sin(2 * np.pi * (k * turn + rng.random())) for k in (1, 2, 3)))
    if habit == "dashes":
        drawn = (rng.integers(1, 6) * turn) % 1 < rng.uniform(0.12, 0.45)
    else:
        drawn = turn < rng.uniform(0.7, 1.1)
    return (away >= level) & (away < level + width) & drawn & ~structures


def paintable_axes(shape: Sequence[int], spacing: np.ndarray) -> list[int]:
    """Nobody paints across thick slices."""
    thickest = shape.index(1) if 1 in shape else int(np.argmax(spacing))
    return [thickest] if 1 in shape or spacing.max() > 2.6 * spacing.min() else [0, 1, 2]


def planes_through(mask: np.ndarray, spacing: np.ndarray, count: int, rng: np.random.Generator) -> list[Plane]:
    """First where the structure is large, in each view that can be painted, and then towards its ends."""
    axes, planes = paintable_axes(mask.shape, spacing), []
    if rng.random() < 0.15:
        axes = axes[:1]
    elif rng.random() < 0.3:
        axes = rng.permutation(axes).tolist()
    areas = {axis: np.count_nonzero(mask, axis=tuple({0, 1, 2} - {axis})) for axis in axes}
    for order in range(count):
        axis = axes[order % len(axes)]
        present = np.flatnonzero(areas[axis])
        if order < len(axes):
            index = rng.choice(np.flatnonzero(areas[axis] >= rng.uniform(0.5, 0.9) * areas[axis].max()))
        else:
            share = rng.uniform(0.08, 0.32) if order < 3 else rng.random()
            index = present[int((share if order % 2 else 1 - share) * (len(present) - 0.01))]
        planes.append((axis, int(index)))
    return list(dict.fromkeys(planes))


def paint(
    labels: np.ndarray, spacing: np.ndarray, brush: Brush, background: str | None, count: int, rng: np.random.Generator
) -> np.ndarray:
    """First strokes on ``count`` planes for each structure. In ``labels`` 1 is the background; in seeds 0 is none."""
    seeds, outlined = np.zeros_like(labels), set()
    for label, box in enumerate(ndimage.find_objects(labels)[1:], 2):
        for axis, index in planes_through(_cropped(labels, label, box), spacing, count, rng) if box else ():
            at, pixel = (slice(None),) * axis + (index + box[axis].start,), np.delete(spacing, axis)
            if (own := labels[at] == label).any():
                seeds[at][inside(own, pixel / pixel.min(), brush, rng)] = label
                if background and (axis, at[-1]) not in outlined:
                    outlined.add((axis, at[-1]))
                    seeds[at][around(labels[at] > 1, pixel / pixel.min(), background, rng)] = 1
    return seeds


def _cropped(labels: np.ndarray, label: int, box: tuple[slice, ...]) -> np.ndarray:
    """The label's mask in its box. An axis is one voxel long only if the image's is."""
    mask = labels[box] == label
    return np.pad(mask, [(0, int(n == 1 < whole)) for n, whole in zip(mask.shape, labels.shape, strict=True)])


def _widened(stroke: np.ndarray, depth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if grown := rng.choice([0, 1, 2], p=[0.35, 0.55, 0.1]):
        stroke = stroke | (ndimage.binary_dilation(stroke, iterations=grown) & (depth > 1.4))
    return stroke & (depth > 0)


def _waves(shape: tuple[int, ...], rng: np.random.Generator, frequency: float = 0.15) -> np.ndarray:
    """A smooth field of about unit variance."""
    rows, columns = (np.exp(1j * np.outer(rng.normal(0, frequency, 6), np.arange(n))) for n in shape)
    return ((rows.T * np.exp(2j * np.pi * rng.random(6))) @ columns).real * 0.58


def _turns(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each pixel's angle around the mask's centre, from 0 to 1, starting anywhere."""
    (rows, columns), centre = np.indices(mask.shape, sparse=True), np.argwhere(mask).mean(axis=0)
    return (np.arctan2(rows - centre[0], columns - centre[1], dtype="f4") / (2 * np.pi) + rng.random()) % 1


def _beyond_hull(mask: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    filled = np.flatnonzero(mask.any(axis=1))
    ends = [(mask[filled].argmax(axis=1) - 0.5), (mask.shape[1] - mask[filled, ::-1].argmax(axis=1) - 0.5)]
    corners = np.vstack([np.column_stack([filled + side, end]) for end in ends for side in (-0.5, 0.5)]) * pixel
    corners = corners[ConvexHull(corners).vertices]
    angles = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    normals = np.array([np.cos(angles), np.sin(angles)])
    rows, columns = (
        np.outer(n, np.arange(size) * step) for n, size, step in zip(normals, mask.shape, pixel, strict=True)
    )
    rows -= (corners @ normals).max(axis=0)[:, None]
    return (rows.astype("f4")[:, :, None] + columns.astype("f4")[:, None]).max(axis=0)
