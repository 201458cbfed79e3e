"""What the readers of labels give, and how it gets onto the image's grid."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from dagmf import limits
from dagmf.aliases import Box
from dagmf.boxes import around_mask, box_of, sides
from dagmf.errors import InputError
from dagmf.graph.model import Model
from dagmf.i18n import tr as _
from dagmf.io.color_table import Appearance
from dagmf.io.grid import Grid
from dagmf.io.hints import Hints
from dagmf.io.images import Frame
from dagmf.io.matching import match
from dagmf.io.placement import moved_labels, nothing_inside, placing_notices, same_lattice
from dagmf.io.volume import Volume

NOWHERE = (slice(0, 0),) * 3
_NUMBERED = re.compile(r"(?:(?:label|segment|seg|mask|class|roi)[ _-]*)?0*([1-9][0-9]{0,8})", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Mark:
    """One label as a file knows it: by a name, a value, a colour, or several of these.

    Attributes:
        value: 0 is for strokes that were painted with 0, in a file that has another way to say "unpainted".
        by_value: whether the value says which of the model's labels is meant if the name does not.
        order: its place in the file's list, where layers do not keep that.
    """

    looks: Appearance
    value: int | None = None
    by_value: bool = False
    order: int = 0

    @classmethod
    def of_value(cls, value: int) -> Mark:
        return cls(Appearance(""), value, by_value=True)

    @classmethod
    def of_name(cls, name: str, color: str | None = None) -> Mark:
        """A name such as "3" or "label_3" gives a value too."""
        numbered = _NUMBERED.fullmatch(name)
        return cls(Appearance(name, color), int(numbered[1]) if numbered else None, bool(numbered))


@dataclass(frozen=True)
class Layer:
    """Labels that do not overlap. ``array`` fills ``box`` on the image's grid, and holds keys of ``marks``.

    ``painted`` has the keys that occur in the file, be it outside the image.
    """

    path: Path
    array: np.ndarray
    box: Box
    marks: Mapping[int, Mark]
    painted: frozenset[int]


@dataclass(frozen=True)
class Drawing:
    """Labels that are not one plain volume. What they cover is known only once there is an image."""

    path: Path
    files: tuple[Path, ...]
    draw: Callable[[Placer], Iterable[Layer]]


@dataclass
class Placer:
    """Lays the labels of one role over an image, and gathers what there is to say about that."""

    image: Volume
    role: Literal["seeds", "draft", "mask"]
    hints: Hints
    frame: Frame = None
    model: Model | None = None
    notices: list[str] = field(default_factory=list)
    _outside: int = 0
    _resampled: bool = False
    _grids: tuple[Grid, Grid] | None = None

    def what(self, path: Path) -> str:
        return f"the {self.role} {path}"

    def from_volume(self, array: np.ndarray, volume: Volume, marks: Mapping[int, Mark]) -> Layer:
        laid = match(array, volume, self.image, self.hints)
        self.notices += laid.notices
        return self.from_grid(volume.path, laid.array, laid.source, marks, laid.target)

    def from_grid(
        self, path: Path, array: np.ndarray, source: Grid, marks: Mapping[int, Mark], target: Grid | None = None
    ) -> Layer:
        """Only the painted part is moved and kept, so a hundred masks take little more room than one."""
        target, used = target or self.image.grid, around_mask(array) or NOWHERE
        array = array[used]
        if not array.size:
            return Layer(path, array.copy(), NOWHERE, marks, frozenset())
        painted = frozenset(painted_values(array, self.what(path))).intersection(marks)
        self._grids = source, target
        self._resampled |= not same_lattice(source, target)
        reach = target.index(source.cropped(used).corners(0.5))
        box = box_of(np.array([reach.min(axis=0), reach.max(axis=0)]) + 0.5, target.shape)
        if not all(sides(box)):
            self._outside += int(np.count_nonzero(array))
            return Layer(path, array[NOWHERE].copy(), NOWHERE, marks, painted)
        placed, outside = moved_labels(array, source.cropped(used), target.cropped(box), strokes=self.role != "draft")
        self._outside += outside
        return Layer(path, placed if placed.flags.owndata else placed.copy(), box, marks, painted)

    def from_points(self, path: Path, positions: np.ndarray, mark: Mark) -> Layer:
        """The voxels in which these points lie. They are in LPS mm."""
        grid = self.image.grid
        points = np.floor(grid.index(positions) + 0.5)
        if grid.flat:
            points[:, 0] = 0
        points = np.unique(points, axis=0)
        inside = points[((points >= 0) & (points < grid.shape)).all(axis=1)].astype(np.intp)
        self._outside += len(points) - len(inside)
        self._grids = Grid((1, 1, 1), grid.spacing, tuple(positions.mean(axis=0)), grid.direction), grid
        if not len(inside):
            return Layer(path, np.zeros((0, 0, 0), np.uint8), NOWHERE, {1: mark}, frozenset([1]))
        low, high = inside.min(axis=0), inside.max(axis=0) + 1
        array = np.zeros(high - low, np.uint8)
        array[tuple((inside - low).T)] = 1
        return Layer(path, array, box_of(np.array([low, high])), {1: mark}, frozenset([1]))

    def finish(self, path: Path, layers: Iterable[Layer]) -> None:
        """Sum up one file or folder, and refuse it if it misses the image."""
        if self._outside and self._grids and not any(layer.array.any() for layer in layers):
            raise nothing_inside(self.what(path), *self._grids)
        self.notices += placing_notices(self.what(path), self._outside, resampled=self._resampled)
        self._outside, self._resampled = 0, False


def painted_values(labels: np.ndarray, what: str) -> list[int]:
    found: set[int] = set()
    for plane in labels:  # a slice at a time, so that no full-size temporary is made
        found.update(np.unique(plane[plane != 0]).tolist())
        if len(found) > limits.MAX_LABELS:
            text = _("There are more than the limit of {limit} different values in {what}. Is it the image?")
            raise InputError(text.format(limit=limits.MAX_LABELS, what=what))
    return sorted(found)


def check_count(count: int, path: Path, things: str) -> None:
    if count > limits.MAX_LABELS:
        raise InputError(f"{path} has {count} {things}, more than the limit of {limits.MAX_LABELS}.")
