"""What a user should know about the strokes and the region behind a result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from dagmf.segmenter.extent import Extent, escaped_strokes
from dagmf.terms.seeds import Seeds


def about_the_strokes(
    names: Sequence[str], painted: Seeds, extent: Extent, cut_off: Sequence[int], in_gaps: Sequence[int]
) -> Iterator[str]:
    """``cut_off`` holds the labels that reach a face of the box, and ``in_gaps`` those that fill a rule's gap."""

    def listed(labels: Iterable[int]) -> str:
        return ", ".join(repr(names[label]) for label in labels)

    seeded = {*painted.present.tolist(), extent.background, *in_gaps}
    yield from (f"{name!r} has no seeds, so it stays empty." for label, name in enumerate(names) if label not in seeded)
    if escape := escaped_strokes(painted):
        around, escaped = listed(escape[:1]), listed(escape[1])
        yield (
            f"Some strokes of {escaped} lie outside those of {around}, where nothing holds them in. "
            f"Erase them, or paint {around} around them too."
        )
    if cut_off:
        yield (
            f"The result for {listed(cut_off)} reaches the edge of the box around the seeds. "
            "If it should go on, paint further out; if not, paint background there."
        )


def about_the_region(extent: Extent, seeds_outside: int, shape: tuple[int, ...]) -> Iterator[str]:
    """For a region that the user gave."""
    if seeds_outside:
        yield f"{seeds_outside} painted voxels lie outside the region. They keep their labels, but guide nothing."
    if extent.background is None and (extent.mask is not None or extent.box != tuple(slice(0, n) for n in shape)):
        yield "No label surrounds the others or is named as background, so only the region is labelled."
