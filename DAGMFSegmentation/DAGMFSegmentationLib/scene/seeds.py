"""Painted segments, read as one array on the volume's grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dagmf import InputError
from dagmf.io.placement import place_labels
from DAGMFSegmentationLib.scene import grid as grids
from DAGMFSegmentationLib.scene import mrml
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.mrml import Image, Node, Segment


@dataclass(frozen=True, eq=False)
class Seeds:
    """A block of seeds, numbered from 1 in the order in which the segments were asked for.

    Attributes:
        corner: the volume's array index at which the block starts.
        painted: the numbers that occur in the block.
        outside: the numbers of segments that reach beyond the volume.
        overlap: two numbers whose segments share voxels, if any do. Shared voxels are left unmarked.
    """

    array: np.ndarray
    corner: np.ndarray
    painted: frozenset[int]
    outside: frozenset[int]
    overlap: tuple[int, int] | None


def read_seeds(node: Node, segment_ids: Sequence[str], grid: Grid) -> Seeds:
    blocks, anywhere, outside = [], set(), set()
    for image, numbers in layers(node, segment_ids).items():
        array = renumbered(grids.voxels(image), numbers)
        used = grids.bounds(array)
        if array[used].size:
            anywhere |= _occurring(array[used], list(numbers.values()))
            source = Grid.of_image(image, node.GetParentTransformNode()).part(grids.corner_of(used), array[used].shape)
            outside |= _reaching_beyond(array[used], source, grid)
            blocks.append(_placed(array[used], source, grid))
    blocks = [(array, corner) for array, corner in blocks if array.size]
    inside = set().union(*(_occurring(array, sorted(anywhere)) for array, _ in blocks))
    array, corner, overlap = _merged(blocks)
    painted = inside if overlap is None else _occurring(array, sorted(inside))
    return Seeds(array, corner, frozenset(painted), frozenset(outside | (anywhere - inside)), overlap)


def most_painted(node: Node, grid: Grid) -> tuple[float, ...]:
    """The world position at which the slices with the most seeds cross."""
    seeds = read_seeds(node, list(mrml.segments_of(node)), grid)
    return grid.to_world(seeds.corner + np.array([np.bincount(along).argmax() for along in np.nonzero(seeds.array)]))


def layers(node: Node, segment_ids: Sequence[str]) -> dict[Image, dict[int, int]]:
    """Each labelmap that holds some of the segments, with their numbers by their values in it."""
    segmentation = node.GetSegmentation()
    if segment_ids and not segmentation.ContainsRepresentation(mrml.LABELMAP):
        node.CreateBinaryLabelmapRepresentation()
    found: dict[Image, dict[int, int]] = {}
    for number, segment_id in enumerate(segment_ids, 1):
        segment = segmentation.GetSegment(segment_id)
        if segment is not None and (image := segment.GetRepresentation(mrml.LABELMAP)) is not None:
            found.setdefault(image, {})[segment.GetLabelValue()] = number
    return found


def is_painted(segment: Segment) -> bool:
    image = segment.GetRepresentation(mrml.LABELMAP)
    if image is None:
        surface = segment.GetRepresentation(mrml.SURFACE)
        return surface is None or surface.GetNumberOfPoints() > 0
    return bool((grids.voxels(image) == segment.GetLabelValue()).any())


def renumbered(array: np.ndarray, numbers: Mapping[int, int]) -> np.ndarray:
    """A new uint8 array with the numbers in place of the values, and 0 in place of all else."""
    if array.dtype == np.uint8:
        # Several times as fast as indexing a table, which first widens every voxel to eight bytes.
        table = bytes(numbers.get(value, 0) for value in range(256))
        return np.frombuffer(bytearray(np.ascontiguousarray(array)).translate(table), np.uint8).reshape(array.shape)
    result = np.zeros(array.shape, np.uint8)
    for value, number in numbers.items():
        result[array == value] = number
    return result


def _occurring(array: np.ndarray, numbers: Sequence[int]) -> set[int]:
    content = array.tobytes()
    return {number for number in numbers if number in content}


def _reaching_beyond(array: np.ndarray, source: Grid, grid: Grid) -> set[int]:
    """The numbers that have a voxel outside the volume. Across a warp it finds none."""
    linear = grids.linear_between(source.transform, grid.transform)
    if linear is None:
        return set()
    matrix, size = (np.linalg.inv(grid.matrix) @ linear @ source.matrix)[2::-1, [2, 1, 0, 3]], np.array(grid.shape)

    def is_outside(points: np.ndarray) -> np.ndarray:
        return (np.abs(points @ matrix[:, :3].T + matrix[:, 3] - (size - 1) / 2) > size / 2 + 1e-3).any(axis=1)

    found: set[int] = set()
    if is_outside(np.argwhere(np.ones((2, 2, 2))) * np.subtract(array.shape, 1)).any():
        for k, plane in enumerate(array):
            points = np.argwhere(plane[None]) + np.array([k, 0, 0])
            found.update(np.unique(plane[plane != 0][is_outside(points)]).tolist())
    return found


def _placed(array: np.ndarray, source: Grid, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The part of the array that lies in the volume, on its grid, and the corner of that block."""
    shift = grids.shift_between(source, grid)
    start, size = grids.footprint(source, grid) if shift is None else (shift, np.array(array.shape))
    corner = np.clip(start, 0, grid.shape)
    shape = np.clip(start + size, corner, grid.shape) - corner
    if not shape.all():
        return np.zeros(shape, np.uint8), corner
    if shift is not None:
        return array[grids.block_at(corner - shift, shape)], corner
    target = grid.part(corner, shape)
    start_grid, end_grid = source.as_file(grid.transform), target.as_file(grid.transform)
    if start_grid is None or end_grid is None:
        return grids.resample(array, source, target), corner
    try:
        return place_labels(array, start_grid, end_grid)[0], corner
    except InputError:  # None of them lies inside, which ``Seeds.outside`` will tell.
        return np.zeros(shape, np.uint8), corner


def _merged(
    blocks: Sequence[tuple[np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, np.ndarray, tuple[int, int] | None]:
    if len(blocks) < 2:
        array, corner = blocks[0] if blocks else (np.zeros((0, 0, 0), np.uint8), np.zeros(3, int))
        return np.ascontiguousarray(array), corner, None
    corner = np.min([start for _, start in blocks], axis=0)
    merged = np.zeros(np.max([start + array.shape for array, start in blocks], axis=0) - corner, np.uint8)
    shared, overlap = np.zeros(merged.shape, bool), None
    for array, start in blocks:
        place = grids.block_at(start - corner, array.shape)
        clash = np.logical_and(merged[place], array)
        if clash.any():
            overlap = overlap or (int(merged[place][clash][0]), int(array[clash][0]))
            shared[place] |= clash
        np.maximum(merged[place], array, out=merged[place])
    if overlap:
        merged[shared] = 0
    return merged, corner, overlap
