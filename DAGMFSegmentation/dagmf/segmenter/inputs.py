"""Checking the arrays that a user hands to the segmenter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dagmf import limits
from dagmf.aliases import Box
from dagmf.boxes import sides
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.i18n import tr as _
from dagmf.solver.user_terms import numeric

Image = np.ndarray | Sequence[np.ndarray]
Region = Box | np.ndarray | None


def checked_channels(image: Image) -> list[np.ndarray]:
    given = image if isinstance(image, list | tuple) else [image]
    if not 0 < len(given) <= limits.MAX_CHANNELS:
        message = _("The image has {count} channels. It needs from 1 to {limit}.")
        raise InputError(message.format(count=len(given), limit=limits.MAX_CHANNELS))
    if any(hasattr(channel, "GetSpacing") for channel in given):
        raise InputError(
            _("The image must be an array. Of an ITK image, pass the array of its voxels, and its spacing.")
        )
    channels = [numeric("image", channel) for channel in given]
    shape = channels[0].shape
    if len(shape) not in (2, 3) or 0 in shape:
        message = _("The image must be a 2D or 3D array, or a list of such channels, but its shape is {shape}.")
        raise InputError(message.format(shape=shape))
    if channels[0].size > limits.MAX_VOXELS:
        message = _("The image has {count} voxels, more than the limit of {limit}.")
        raise InputError(message.format(count=channels[0].size, limit=limits.MAX_VOXELS))
    for number, channel in enumerate(channels, 1):
        if channel.shape != shape:
            message = _("Channel {number} has the shape {own}, but channel 1 has {shape}.")
            raise InputError(message.format(number=number, own=channel.shape, shape=shape))
    return channels


def checked_region(region: Region, shape: tuple[int, ...]) -> Region:
    """Slices with plain starts and stops, or a boolean copy of a mask."""
    if region is None:
        return None
    if isinstance(region, tuple | slice) or (isinstance(region, list) and any(type(p) is slice for p in region)):
        box = checked_box([region] if isinstance(region, slice) else region, shape)
        if not all(sides(box)):
            raise InputError(_("The region holds no voxel of the image."))
        return box
    mask = like_image("mask", region, shape)
    mask = (mask != 0) & (mask == mask)
    if not mask.any():
        raise InputError(_("The mask holds no voxel of the image."))
    return mask


def checked_box(parts: Sequence[slice], shape: tuple[int, ...]) -> Box:
    """With plain starts and stops. It may be empty."""
    plain = isinstance(parts, tuple | list) and all(isinstance(p, slice) and p.step in (None, 1) for p in parts)
    if not plain or len(parts) != len(shape):
        raise InputError(
            _("A box needs one slice without a step for each of the {count} axes.").format(count=len(shape))
        )
    spans = [range(*part.indices(size)) for part, size in zip(parts, shape, strict=True)]
    return tuple(slice(span.start, span.start + len(span)) for span in spans)


def checked_values(what: str, values: np.ndarray) -> list[int]:
    """The distinct values of seeds or a draft, other than 0. ``what`` begins a sentence."""
    for value in values[: limits.MAX_NODES + 1]:
        if not 1 <= float(value) <= limits.MAX_LABEL_VALUE or float(value) % 1:
            message = _("{what} the value {value}. Values must be whole numbers from 1 up, or 0 for none.")
            raise InputError(message.format(what=what, value=value))
    if len(values) > limits.MAX_NODES:
        raise too_many_values(what, len(values))
    return list(map(int, values))


def too_many_values(what: str, count: int) -> InputError:
    message = _("{what} {count} values, more than the limit of {limit} labels.")
    return InputError(message.format(what=what, count=count, limit=limits.MAX_LABELS))


def require_known(what: str, values: Sequence[int], model: Model) -> None:
    for value in sorted(set(values) - set(model.values.values())):
        raise InputError(_("{what} the value {value}, which no label of the model has.").format(what=what, value=value))


def like_image(what: str, given: object, shape: tuple[int, ...]) -> np.ndarray:
    array = numeric(what, given)  # type: ignore[arg-type]
    if array.shape != shape:
        raise InputError(
            _("The shape of the {what}, {own}, differs from the image's, {shape}.").format(
                what=what, own=array.shape, shape=shape
            )
        )
    return array
