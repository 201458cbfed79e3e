"""Where an array's voxels lie in the patient."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import SimpleITK as sitk

from dagmf.aliases import Box

LPS_TO_RAS = np.array([-1.0, -1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Grid:
    """A 3D lattice. Array axes are (k, j, i), the reverse of a file's; a 2D image is a single slice.

    Attributes:
        spacing: mm along each array axis.
        origin: the centre of the first voxel as (x, y, z) in LPS mm.
        direction: 3 by 3; row ``n`` is the LPS unit vector along which array axis ``n`` runs.
        flat: whether the file had two axes, so that results get two as well.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    direction: np.ndarray
    flat: bool = False

    @classmethod
    def of(cls, image: sitk.Image | sitk.ImageFileReader) -> Grid:
        """The grid of the first three axes of an image or a header."""
        axes = image.GetDimension()
        kept = min(axes, 3)
        columns = np.eye(3)
        columns[:kept, :kept] = np.reshape(image.GetDirection(), (axes, axes))[:kept, :kept]
        spacing = np.array((*image.GetSpacing(), 1.0)[:3])
        return cls(
            shape=(*image.GetSize(), 1)[2::-1],
            spacing=tuple(np.abs(spacing[::-1]).tolist()),
            origin=(*image.GetOrigin(), 0.0)[:3],
            direction=(columns * np.sign(spacing)).T[::-1],
            flat=axes == 2,
        )

    @classmethod
    def bare(cls, shape: Sequence[int], spacing: Sequence[float] = (1.0, 1.0, 1.0), *, flat: bool = False) -> Grid:
        """For a file that does not say where it lies."""
        return cls(tuple(shape), tuple(spacing), (0.0, 0.0, 0.0), np.eye(3)[::-1], flat)

    @classmethod
    def of_steps(cls, shape: Sequence[int], steps: np.ndarray, origin: Sequence[float] | np.ndarray) -> Grid:
        """The inverse of ``steps``."""
        with np.errstate(all="ignore"):  # impossible grids are refused where files are opened
            lengths = np.linalg.norm(steps, axis=1)
            return cls(tuple(shape), tuple(lengths.tolist()), tuple(map(float, origin)), steps / lengths[:, None])

    @property
    def possible(self) -> bool:
        finite = np.isfinite(self.origin).all() and np.isfinite(self.direction).all()
        sized = all(1e-9 < step < 1e9 for step in self.spacing)
        return bool(finite and sized and abs(np.linalg.det(self.direction)) > 1e-3)

    @property
    def voxels(self) -> int:
        return math.prod(self.shape)

    @property
    def steps(self) -> np.ndarray:
        """Row ``n`` is the move in LPS mm from one voxel to the next along array axis ``n``."""
        return np.asarray(self.direction) * np.array(self.spacing)[:, None]

    @property
    def sheared(self) -> bool:
        """Whether the axes are not at right angles, as with a tilted gantry."""
        return not np.allclose(self.direction @ self.direction.T, np.eye(3), atol=1e-3)

    @property
    def size_text(self) -> str:
        return " x ".join(map(str, self.shape[:0:-1] if self.flat else self.shape[::-1]))

    def position(self, index: Sequence[float] | np.ndarray) -> np.ndarray:
        """The LPS position in mm of one array index, or of each row of several."""
        return np.asarray(index) @ self.steps + self.origin

    def index(self, position: Sequence[float] | np.ndarray) -> np.ndarray:
        """The inverse of ``position``, not rounded."""
        return (np.asarray(position) - self.origin) @ np.linalg.inv(self.steps)

    def corners(self, margin: float = 0.0) -> np.ndarray:
        """The positions of the eight outermost voxels, or of points ``margin`` voxels further out."""
        ends = np.indices((2, 2, 2)).reshape(3, -1).T
        return self.position(ends * (np.array(self.shape) - 1 + 2 * margin) - margin)

    def cropped(self, box: Box) -> Grid:
        origin = self.position([part.start for part in box])
        return replace(self, shape=tuple(part.stop - part.start for part in box), origin=tuple(origin.tolist()))

    def scaled(self, factor: float) -> Grid:
        """The grid in mm, if its numbers were in a unit of ``factor`` mm. A 2D image stays 1 mm thick."""
        spacing = [step * factor for step in self.spacing]
        spacing[0] = self.spacing[0] if self.flat else spacing[0]
        return replace(self, spacing=tuple(spacing), origin=tuple(x * factor for x in self.origin))

    def image(self, array: np.ndarray, *, flat: bool) -> sitk.Image:
        """The array as an image on this grid, with two axes if ``flat``."""
        axes = 2 if flat else 3
        image = sitk.GetImageFromArray(array[0] if flat else array, isVector=False)
        image.SetSpacing(self.spacing[::-1][:axes])
        image.SetOrigin(self.origin[:axes])
        image.SetDirection(self.direction[::-1].T[:axes, :axes].ravel().tolist())
        return image
