"""Layers merged into one label map."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.io.labels.layer import Layer, Mark, Placer


def merged(layers: Sequence[Layer], names: Mapping[Mark, str], model: Model, placer: Placer) -> np.ndarray:
    """On the image's grid, with the model's values, in the smallest type that holds them all.

    Where a group overlaps one of its labels or a smaller group, that wins. Other seeds must not overlap. In a draft
    the smaller segment wins, as a tumour does over its organ.
    """
    owners = {value: name for name, value in model.values.items()}
    dtype = np.min_scalar_type(max(owners))
    tables = [
        {key: model.values[names[mark]] for key, mark in layer.marks.items() if mark in names} for layer in layers
    ]
    labels = np.zeros(placer.image.grid.shape, dtype)
    contested = 0

    @cache
    def sizes() -> Counter[int]:
        found = Counter[int]()
        for layer, table in zip(layers, tables, strict=True):
            for key, value in table.items():
                found[value] += int(np.count_nonzero(layer.array == key))
        return found

    for layer, table in zip(layers, tables, strict=True):
        below, above = labels[layer.box], _renumbered(layer.array, table, dtype)
        clash = np.nonzero((below != 0) & (below != above) & (above != 0)) if below.any() else None
        pairs = None if clash is None else np.stack([below[clash], above[clash]], axis=1)
        np.copyto(below, above, where=above != 0)
        if clash is None or pairs is None or not len(pairs):
            continue
        kinds, which, counts = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
        winners = []
        for (one, other), voxels in zip(kinds.tolist(), counts.tolist(), strict=True):
            winner = _in_both(owners[one], owners[other], model)
            if winner is None and placer.role == "seeds":
                first, second = (name for value, name in owners.items() if value in (one, other))
                raise InputError(
                    f"The seeds overlap in {layer.path}: {voxels:,} voxels are in both {first!r} and "
                    f"{second!r}. A voxel can have one label only, so erase them from one of the two."
                )
            contested += voxels * (winner is None)
            winners.append(winner or min(one, other, key=sizes().__getitem__))
        below[clash] = np.array(winners)[which.ravel()]
    if contested:
        placer.notices.append(f"The draft's segments overlap in {contested:,} voxels, which went to the smaller one.")
    return labels


def _in_both(one: str, other: str, model: Model) -> int | None:
    """The value that says most about a voxel that is in both. None if they have no label in common."""
    members = {name: set(model.graph.members(name)) for name in model.values}
    common = members[one] & members[other]
    fitting = [name for name, labels in members.items() if common and common <= labels]
    return model.values[min(fitting, key=lambda name: len(members[name]))] if fitting else None


def _renumbered(array: np.ndarray, table: Mapping[int, int], dtype: np.dtype) -> np.ndarray:
    """What the table lacks becomes 0."""
    keys = np.array([0, *sorted(table)])
    values = np.array([0, *(table[key] for key in sorted(table))], dtype)
    result = np.zeros(array.shape, dtype)
    for plane, target in zip(array, result, strict=True):
        painted = plane != 0
        found = plane[painted]
        places = np.searchsorted(keys, found).clip(max=len(keys) - 1)
        target[painted] = values[places] * (keys[places] == found)
    return result
