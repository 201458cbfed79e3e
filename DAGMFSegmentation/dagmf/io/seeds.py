"""Seeds, a draft and a mask from files, and the model that goes with them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dagmf.errors import InputError
from dagmf.graph import edits
from dagmf.graph.model import Model
from dagmf.io.color_table import Appearance
from dagmf.io.hints import NO_HINTS, Hints
from dagmf.io.images import Frame
from dagmf.io.labels.layer import Layer, Placer, painted_values
from dagmf.io.labels.merging import merged
from dagmf.io.labels.naming import background_of, name_marks
from dagmf.io.labels.sources import Source, open_labels, read_layers
from dagmf.io.volume import Volume

__all__ = ["Seeds", "Source", "open_labels", "painted_values", "read_mask", "read_seeds"]


@dataclass(frozen=True)
class Seeds:
    """``labels`` and ``draft`` lie on the image's grid and hold the values of ``model``, in the smallest unsigned type.

    ``blank`` is a label that the user's files do not have, or have as 0. A result writes it as 0.
    """

    labels: np.ndarray
    model: Model
    notices: list[str]
    draft: np.ndarray | None = None
    blank: str | None = None


def read_seeds(
    sources: Source | Sequence[Source],
    image: Volume,
    model: Model | None = None,
    colors: Mapping[int, Appearance] | None = None,
    frame: Frame = None,
    *,
    draft: Source | None = None,
    hints: Hints = NO_HINTS,
    adjust: Callable[[Model], Model] = lambda model: model,
) -> Seeds:
    """Read seeds for an image, and a draft if there is one.

    Without a model, a flat one is made from the segments or the values. ``adjust`` may then change its settings. If a
    structure is all there is, the model gains a background.
    """
    sources = sources if isinstance(sources, Sequence) else [sources]
    painter, drafter = (Placer(image, role, hints, frame, model) for role in ("seeds", "draft"))
    strokes, drafted = read_layers(sources, painter), read_layers([draft] if draft else [], drafter)
    if draft and not any(layer.painted for layer in drafted):
        raise InputError(f"The draft {draft.path} is empty.")
    naming = name_marks(strokes, drafted, model, colors or {})
    where = " and ".join(str(source.path) for source in sources)
    if naming is None or not (draft or any(layer.painted for layer in strokes)):
        raise InputError(f"In {where} nothing is painted. Paint the structure, with any value but 0.")
    own, model = model is None, adjust(naming.model)
    seeds = Seeds(
        merged(strokes, naming.names, model, painter),
        model,
        [],
        merged(drafted, naming.names, model, drafter) if draft else None,
        naming.blank,
    )
    seeds = replace(seeds, notices=list(dict.fromkeys([*painter.notices, *drafter.notices, *naming.notices])))
    if draft and seeds.draft is not None:
        return _with_eraser(seeds, seeds.draft, own=own)
    return _with_something_around(seeds, where, strokes)


def read_mask(
    source: Source, image: Volume, frame: Frame = None, hints: Hints = NO_HINTS
) -> tuple[np.ndarray, list[str]]:
    """Where the file is not 0, on the image's grid, and notices. Of a segmentation, all segments count."""
    placer = Placer(image, "mask", hints, frame)
    mask = np.zeros(image.grid.shape, bool)
    for layer in read_layers([source], placer):
        mask[layer.box] |= layer.array != 0
    if not mask.any():
        raise InputError(f"The mask {source.path} is empty.")
    return mask, list(dict.fromkeys(placer.notices))


def _with_something_around(seeds: Seeds, where: str, strokes: Sequence[Layer]) -> Seeds:
    """One painted label is a structure, which needs a background to end at."""
    painted = _present(seeds.labels, seeds.model)
    if len(painted) > 1:
        return seeds
    in_the_files = {mark for layer in strokes for key, mark in layer.marks.items() if key in layer.painted}
    if not painted or painted[0] in (background_of(seeds.model), seeds.blank):
        found = f"only the background, {painted[0]!r}," if painted else "nothing"
        inside = " inside the image" if len(in_the_files) > len(painted) else ""
        raise InputError(f"In {where} {found} is painted{inside}. Paint the structure too.")
    seeds = _with_background(seeds, background_of(seeds.model))
    if seeds.blank == seeds.model.settings.background:
        seeds.notices.append(
            f"Only {painted[0]!r} is painted, so it is told from a background, which is 0 in the result."
        )
    return seeds


def _with_eraser(seeds: Seeds, draft: np.ndarray, *, own: bool) -> Seeds:
    """Most tools leave the background 0. A label that is called so, or was painted as 0, then stands for that."""
    model, label = seeds.model, seeds.blank or background_of(seeds.model)
    if label is None or model.settings.background:
        return seeds
    if any(label in model.graph.members(node) for node in _present(draft, model)):
        return seeds
    return replace(_with_background(seeds, label), blank=label if own else seeds.blank)


def _with_background(seeds: Seeds, label: str | None) -> Seeds:
    if label:
        return replace(seeds, model=replace(seeds.model, settings=replace(seeds.model.settings, background=label)))
    model = edits.with_background(seeds.model)
    return replace(seeds, model=model, blank=model.settings.background)


def _present(labels: np.ndarray, model: Model) -> list[str]:
    values = painted_values(labels, "the labels")
    return [name for name, value in model.values.items() if value in values]
