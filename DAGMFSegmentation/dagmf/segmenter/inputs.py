"""Checking the arrays that a user hands to the segmenter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dagmf import limits
from dagmf.aliases import Box
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.segmenter.orientation import Orientation
from dagmf.solver.user_terms import numeric
from dagmf.terms.seeds import Seeds

Image = np.ndarray | Sequence[np.ndarray]
Region = Box | np.ndarray | None


def checked_channels(image: Image) -> list[np.ndarray]:
    given = image if isinstance(image, list | tuple) else [image]
    if not 0 < len(given) <= limits.MAX_CHANNELS:
        raise InputError(f"The image has {len(given)} channels. It needs from 1 to {limits.MAX_CHANNELS}.")
    if any(hasattr(channel, "GetSpacing") for channel in given):
        raise InputError("The image must be an array. Of an ITK image, pass the array of its voxels, and its spacing.")
    channels = [numeric("image", channel) for channel in given]
    shape = channels[0].shape
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(f"The image must be a 2D or 3D array, or a list of such channels, but its shape is {shape}.")
    if channels[0].size > limits.MAX_VOXELS:
        raise InputError(f"The image has {channels[0].size} voxels, more than the limit of {limits.MAX_VOXELS}.")
    for number, channel in enumerate(channels, 1):
        if channel.shape != shape:
            raise InputError(f"Channel {number} has the shape {channel.shape}, but channel 1 has {shape}.")
    return channels


def checked_region(region: Region, shape: tuple[int, ...]) -> Region:
    """Slices with plain starts and stops, or a boolean copy of a mask."""
    if region is None:
        return None
    if isinstance(region, tuple | slice) or (isinstance(region, list) and any(type(p) is slice for p in region)):
        parts = [region] if isinstance(region, slice) else region
        if len(parts) != len(shape) or not all(isinstance(part, slice) and part.step in (None, 1) for part in parts):
            raise InputError(f"The region needs one slice without a step for each of the {len(shape)} axes.")
        spans = [range(*part.indices(size)) for part, size in zip(parts, shape, strict=True)]
        if not all(spans):
            raise InputError("The region holds no voxel of the image.")
        return tuple(slice(span.start, span.stop) for span in spans)
    mask = _like_image("mask", region, shape)
    mask = (mask != 0) & (mask == mask)
    if not mask.any():
        raise InputError("The mask holds no voxel of the image.")
    return mask


def read_seeds(array: ArrayLike, model: Model | None, orientation: Orientation) -> tuple[Seeds, Model]:
    """The seeds on the canonical grid, and the model: the given one, or a flat one with their values."""
    painted = _like_image("seeds", array, orientation.user_shape)
    points = np.unravel_index(np.flatnonzero(painted != 0), painted.shape)
    values, which = np.unique(painted[points], return_inverse=True)
    for value in values[: limits.MAX_LABELS + 1]:
        if not 1 <= float(value) <= limits.MAX_LABEL_VALUE or float(value) % 1:
            raise InputError(f"The seeds hold the value {value}. They must be whole numbers from 1 up, or 0 for none.")
    if len(values) > limits.MAX_LABELS:
        raise InputError(f"The seeds hold {len(values)} values, more than the limit of {limits.MAX_LABELS} labels.")
    model = model or Model.flat(map(int, values))
    indices = {value: index for index, value in enumerate(model.labels.values())}
    for value in map(int, values):
        if value not in indices:
            raise InputError(f"The seeds hold the value {value}, which no label of the model has.")
    labels = np.array([indices[int(value)] for value in values], "u1")[which]
    seeds = Seeds.at(orientation.shape, orientation.points_inward(points), labels)
    require_two_labels(seeds, model, "")
    return seeds, model


def require_two_labels(seeds: Seeds, model: Model, where: str) -> None:
    names = [list(model.labels)[label] for label in seeds.present]
    if len(names) < 2:
        found = f"only {names[0]!r} has any" if names else "none has any"
        raise InputError(f"At least two labels need seeds{where}, but {found}.")


def _like_image(what: str, given: object, shape: tuple[int, ...]) -> np.ndarray:
    array = numeric(what, given)  # type: ignore[arg-type]
    if array.shape != shape:
        raise InputError(f"The shape of the {what}, {array.shape}, differs from the image's, {shape}.")
    return array
