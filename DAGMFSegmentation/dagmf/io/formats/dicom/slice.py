"""One plane of a DICOM image."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class Slice:
    """A whole file, page number ``page`` of a multi-frame file, or the tile of a mosaic that starts at ``corner``.

    Attributes:
        family: what the parts of one scan share even if their series' UIDs differ.
        position: of the first pixel, in LPS mm. Empty if the file does not say.
        orientation: the directions along a row and down a column, as six numbers.
        spacing: mm between rows and between columns. Empty if the file does not say.
        rescale: slope and intercept.
        contrast: tells apart the kinds of image at one position, such as echoes and b-values.
        moment: sorts slices at the same position by time. It ends with the instance number and the page.
        cine: whether the file's pages are times, not places.
        fault: why the slice cannot be used. It matters only if its series is chosen.
    """

    path: Path
    page: int
    corner: tuple[int, int] | None = None
    uid: str
    series: str
    family: tuple[str, ...]
    number: str
    description: str
    modality: str
    shape: tuple[int, int]
    components: int
    item_bytes: int
    position: tuple[float, ...]
    orientation: tuple[float, ...]
    spacing: tuple[float, ...]
    thickness: float
    rescale: tuple[float, float]
    contrast: tuple[float, ...]
    moment: tuple[float, ...]
    cine: bool
    fault: str
