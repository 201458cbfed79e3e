"""Seeds from a label map or a Slicer segmentation, and the model that goes with them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from dagmf import limits
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.io.color_table import Appearance
from dagmf.io.images import Frame, select
from dagmf.io.placement import place_labels, same_pixels
from dagmf.io.seg_nrrd import Segment, read_segments, segmentation_grid
from dagmf.io.volume import Volume
from dagmf.text import folded, match_name

# Scaled NIfTI files give label values such as 2.9999998.
_ROUNDING = 0.01


@dataclass(frozen=True)
class Seeds:
    """``labels`` lies on the image's grid and holds the values of ``model``, in the smallest unsigned type."""

    labels: np.ndarray
    model: Model
    notices: list[str]


def read_seeds(
    volume: Volume,
    image: Volume,
    model: Model | None = None,
    colors: Mapping[int, Appearance] | None = None,
    frame: Frame = None,
) -> Seeds:
    """Read seeds for an image. Without a model, a flat one is made from the segments or the seed values."""
    what = f"the seeds {volume.path}"
    segments = read_segments(volume)
    if segments:
        labels, model = _from_segments(volume, segments, model)
        painted = painted_values(labels, what)
    else:
        labels = _whole_numbers(_single_array(volume, frame), what)
        painted = painted_values(labels, what)
        model = model or _named(painted, colors or {})
    for value in painted:
        if value not in model.labels.values():
            known = ", ".join(f"{number} ({name})" for name, number in model.labels.items())
            raise InputError(f"The seeds {volume.path} hold the value {value}, which the model lacks. It has {known}.")
    labels, notices = _placed(labels, volume, image, what)
    inside = painted_values(labels, what) if notices else painted
    seeded = [name for name, value in model.labels.items() if value in inside]
    if len(seeded) < 2:
        found = f"only {seeded[0]!r} is painted" if seeded else "nothing is painted"
        raise InputError(
            f"At least two labels need seeds, but in {volume.path} {found}"
            f"{' inside the image' if inside != painted else ''}. Paint the structure and what surrounds it."
        )
    return Seeds(labels, _recolored(model, colors or {}), notices)


def read_mask(volume: Volume, image: Volume, frame: Frame = None) -> tuple[np.ndarray, list[str]]:
    """Where the file is not 0, on the image's grid, and notices. Of a segmentation, all segments count."""
    if read_segments(volume):
        mask = np.zeros(volume.grid.shape, bool)
        for layer in select(volume, "all").read():
            mask |= layer != 0
    else:
        values = _single_array(volume, frame)
        mask = (values > 0) | (values < 0)
    if not mask.any():
        raise InputError(f"The mask {volume.path} is empty.")
    placed, notices = _placed(mask.view(np.uint8), volume, image, f"the mask {volume.path}")
    return placed.view(bool), notices


def painted_values(labels: np.ndarray, what: str) -> list[int]:
    found: set[int] = set()
    for plane in labels:  # a slice at a time, so that no full-size temporary is made
        found.update(np.unique(plane[plane != 0]).tolist())
        if len(found) > limits.MAX_LABELS:
            raise InputError(
                f"There are more than the limit of {limits.MAX_LABELS} different values in {what}. Is it the image?"
            )
    return sorted(found)


def _placed(labels: np.ndarray, volume: Volume, image: Volume, what: str) -> tuple[np.ndarray, list[str]]:
    if same_pixels(volume, image):
        return np.ascontiguousarray(labels), []
    return place_labels(labels, segmentation_grid(volume), image.grid, what)


def _single_array(volume: Volume, frame: Frame) -> np.ndarray:
    selection = select(volume, None if frame == "all" else frame)
    arrays = selection.read() if volume.components <= 4 else []
    if len(arrays) != 1:
        raise InputError(
            f"{volume.path} holds colours or {volume.components} values for each voxel, but a label map has one. "
            "Save it as grey or indexed, or as a .seg.nrrd."
        )
    return arrays[0]


def _whole_numbers(array: np.ndarray, what: str) -> np.ndarray:
    if array.dtype.kind == "f":
        for plane in array:
            plane[np.isnan(plane)] = 0
            nearest = np.rint(plane)
            broken = plane[~np.isclose(plane, nearest, rtol=0, atol=_ROUNDING)]
            if broken.size:
                raise InputError(
                    f"Label values are whole numbers, but {what} hold {broken[0]:g}. "
                    "Is it the image, or was it resampled with interpolation?"
                )
            plane[...] = nearest
    least, most = array.min().item(), array.max().item()
    if least < 0 or most > limits.MAX_LABEL_VALUE:
        raise InputError(
            f"Label values run from 1 to {limits.MAX_LABEL_VALUE}, with 0 for unpainted, but {what} hold "
            f"{least if least < 0 else most:.12g}."
        )
    return array.astype(np.min_scalar_type(int(most)), copy=False)


def _from_segments(volume: Volume, segments: list[Segment], model: Model | None) -> tuple[np.ndarray, Model]:
    layers = select(volume, "all").read()
    if model is None:
        model = _flat(volume, segments)
        names: list[str | None] = list(model.labels)
    else:
        names = [match_name(segment.appearance.name, model.labels) for segment in segments]
    labels = np.zeros(volume.grid.shape, np.min_scalar_type(max(model.labels.values(), default=0)))
    nodes = dict(model.nodes)
    for segment, name in zip(segments, names, strict=True):
        painted = _voxels(segment, layers)
        if name is not None:
            _paint(labels, painted, name, model, volume)
            own = nodes.get(name, model.options(name))
            color, terminology = segment.appearance.color, segment.appearance.terminology
            nodes[name] = replace(own, color=own.color or color, terminology=own.terminology or terminology)
        elif painted.any():
            raise InputError(
                f"The segment {segment.appearance.name!r} in {volume.path} is not one of the model's labels: "
                f"{', '.join(map(repr, model.labels))}. Rename it, or add it to the model."
            )
    return labels, replace(model, nodes=nodes)


def _voxels(segment: Segment, layers: list[np.ndarray]) -> np.ndarray:
    if segment.layer >= len(layers):  # Slicer saves a segmentation with nothing painted as one voxel
        return np.zeros(layers[0].shape, bool)
    layer = layers[segment.layer]
    return layer == segment.value if segment.value else layer > 0


def _paint(labels: np.ndarray, painted: np.ndarray, name: str, model: Model, volume: Volume) -> None:
    value = model.labels[name]
    below = labels[painted]
    others = below[(below != 0) & (below != value)]
    if others.size:
        other = next(label for label, number in model.labels.items() if number == others[0])
        raise InputError(
            f"The seeds overlap in {volume.path}: {np.count_nonzero(others == others[0]):,} voxels are in both "
            f"{other!r} and {name!r}. A voxel can have one label only, so erase them from one of the two."
        )
    labels[painted] = value


def _flat(volume: Volume, segments: list[Segment]) -> Model:
    """A label for each segment, with the segment's own value unless another layer has used it."""
    if len(segments) > limits.MAX_LABELS:
        raise InputError(f"{volume.path} has {len(segments)} segments, more than the limit of {limits.MAX_LABELS}.")
    reserved = {segment.value for segment in segments}
    spare = (value for value in range(1, 2 * len(segments) + 1) if value not in reserved)
    labels: dict[str, int] = {}
    for segment in segments:
        value = segment.value if segment.value and segment.value not in labels.values() else next(spare)
        labels[_unused(segment.appearance.name, value, labels)] = value
    return Model(labels)


def _named(values: list[int], colors: Mapping[int, Appearance]) -> Model:
    labels: dict[str, int] = {}
    for name, value in Model.flat(values).labels.items():
        labels[_unused(colors.get(value, Appearance("")).name or name, value, labels)] = value
    return Model(labels)


def _unused(name: str, value: int, taken: Collection[str]) -> str:
    while name in taken:
        name = f"{name} ({value})"
    return name


def _recolored(model: Model, colors: Mapping[int, Appearance]) -> Model:
    """Each label takes the table's entry of its name. Failing that, it takes only the colour of its value."""
    by_name = {folded(entry.name): entry for entry in colors.values()}
    nodes = dict(model.nodes)
    for name, value in model.labels.items():
        numbered = colors.get(value, Appearance(""))
        entry = numbered if folded(numbered.name) == folded(name) else by_name.get(folded(name))
        entry, own = entry or Appearance(name, numbered.color), model.options(name)
        nodes[name] = replace(own, color=entry.color or own.color, terminology=entry.terminology or own.terminology)
    return replace(model, nodes=nodes)
