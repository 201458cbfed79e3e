"""What a user can say about files that allow more than one reading."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Hints:
    """Each is the flag of its name in ``docs/files.md``. Left out, the files decide, and a notice says how.

    Attributes:
        spacing: the voxel's size in mm along the file's axes, for the solver and the result.
        axes: what a TIFF's axes are, slowest first, as letters of ``TZCYX``.
        as_stored: ignore a picture's orientation tag.
        nifti_form: which of a NIfTI header's two transforms counts.
        mosaic_slices: how many slices a DICOM mosaic holds.
        fill_gaps: interpolate slices that are missing from a stack.
        match: how other files are laid over the first image.
        unpainted: the value in a seed map that means "not painted", which makes 0 a label.
    """

    spacing: tuple[float, ...] | None = None
    axes: str | None = None
    as_stored: bool = False
    nifti_form: Literal["sform", "qform"] | None = None
    mosaic_slices: int | None = None
    fill_gaps: bool = False
    match: Literal["position", "index"] | None = None
    unpainted: float | None = None


NO_HINTS = Hints()
