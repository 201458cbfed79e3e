"""What a user should know about the strokes and the region behind a result."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence

from dagmf.i18n import tr as _
from dagmf.segmenter.extent import escaped_strokes
from dagmf.terms.seeds import Seeds


def about_empty_labels(names: Sequence[str], filled: Collection[int | None]) -> Iterator[str]:
    message = _("{name!r} has no seeds, so it stays empty.")
    return (message.format(name=name) for label, name in enumerate(names) if label not in filled)


def about_the_strokes(names: Sequence[str], painted: Seeds, background: int | None) -> Iterator[str]:
    escape = escaped_strokes(painted)
    if escape and background in (None, escape[0]):
        yield _(
            "Some strokes of {escaped} lie outside those of {around}, where nothing holds them in. "
            "Erase them, or paint {around} around them too."
        ).format(around=_listed(names, escape[:1]), escaped=_listed(names, escape[1]))


def about_the_solve(names: Sequence[str], cut_off: Sequence[int], blank: bool) -> Iterator[str]:
    """``cut_off`` holds the labels that reach a face of the box."""
    if cut_off:
        yield _(
            "The result for {labels} reaches the edge of the box around the seeds. "
            "If it should go on, paint further out; if not, paint background there."
        ).format(labels=_listed(names, cut_off))
    if blank:
        yield _("The image has only one value here, or none, so distance to the strokes alone decides.")


def about_the_region(seeds_outside: int, unlabelled: bool) -> Iterator[str]:
    """For a region that the user gave."""
    if seeds_outside:
        message = _("{count} painted voxels lie outside the region. They keep their labels, but guide nothing.")
        yield message.format(count=seeds_outside)
    if unlabelled:
        yield _("No label surrounds the others or is named as background, so only the region is labelled.")


def about_the_runtime(obstacle: str) -> str:
    return _(
        "The shape term is left out, so the strokes need to be closer to the borders. "
        "It needs ONNX Runtime (the package onnxruntime), which cannot be loaded: {reason}"
    ).format(reason=obstacle)


def about_an_undivided_whole(part: str) -> str:
    return _("No part of a group has strokes, so all of it goes to {part!r}. Paint each part.").format(part=part)


def _listed(names: Sequence[str], labels: Iterable[int]) -> str:
    return ", ".join(repr(names[label]) for label in labels)
