"""What a model says beyond its graph: options for each node, and settings for the whole."""

from __future__ import annotations

import re
from dataclasses import dataclass
from numbers import Real

from dagmf import limits
from dagmf.errors import InputError
from dagmf.i18n import tr as _

MAX_SMOOTHNESS = 1e6


@dataclass(frozen=True, kw_only=True)
class NodeOptions:
    """How one label or inner node looks and behaves. ``None`` leaves the choice to the model.

    Attributes:
        smoothness: the cost of the node's border. 0 is free, 1 is usual and 5 is very smooth.
        follow_edges: whether that border is cheaper where the image has an edge.
        color: ``"#rrggbb"``.
        terminology: Slicer's terminology entry for the segment, carried along as it is.
        position: where the graph editor draws the node.
        value: for a group or inner node, the value that means "one of its labels" in seeds and drafts.
    """

    smoothness: float | None = None
    follow_edges: bool = True
    color: str | None = None
    terminology: str = ""
    position: tuple[float, float] | None = None
    value: int | None = None

    def __post_init__(self) -> None:
        if self.smoothness is not None:
            _set(self, "smoothness", _number("smoothness", self.smoothness, 0, MAX_SMOOTHNESS))
        if not isinstance(self.follow_edges, bool):
            raise InputError(_("follow_edges must be true or false, not {given!r}.").format(given=self.follow_edges))
        if self.color is not None:
            if not isinstance(self.color, str) or not re.fullmatch("#[0-9a-fA-F]{6}", self.color):
                raise InputError(_("color must look like '#ff8800', not {color!r}.").format(color=self.color))
            _set(self, "color", self.color.lower())
        if not isinstance(self.terminology, str):
            raise InputError(_("terminology must be text, not {terminology!r}.").format(terminology=self.terminology))
        if self.position is not None:
            if not isinstance(self.position, list | tuple) or len(self.position) != 2:
                raise InputError(_("position must be two numbers, not {position!r}.").format(position=self.position))
            _set(self, "position", tuple(_number("position", x, -1e9, 1e9) for x in self.position))
        if self.value is not None:
            _set(self, "value", whole_number("value", self.value, 1, limits.MAX_LABEL_VALUE))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Choices for the whole segmentation.

    Attributes:
        background: the label that fills the image outside the solved box. Once named, it needs no seeds. ``None``
            takes the one whose seeds surround the others.
        smoothness: multiplies every node's smoothness.
        intensity_weight: from 0, where distance to the strokes decides (organs), to 1, where intensity does
            (tissues). ``None`` chooses from the seeds.
        shape_weight: from 0 to 1, how much the learned shape term counts. ``None`` chooses for each label.
        tolerance: the duality gap at which the solver stops.
        max_iterations: where it gives up, and says so.
    """

    background: str | None = None
    smoothness: float = 1.0
    intensity_weight: float | None = None
    shape_weight: float | None = None
    tolerance: float = 1e-3
    max_iterations: int = 20000

    def __post_init__(self) -> None:
        if not isinstance(self.background, str | None):
            raise InputError(
                _("background must be a label's name, not {background!r}.").format(background=self.background)
            )
        _set(self, "smoothness", _number("smoothness", self.smoothness, 0, MAX_SMOOTHNESS))
        for name in ("intensity_weight", "shape_weight"):
            if (weight := getattr(self, name)) is not None:
                _set(self, name, _number(name, weight, 0, 1))
        _set(self, "tolerance", _number("tolerance", self.tolerance, 1e-9, 1))
        _set(self, "max_iterations", whole_number("max_iterations", self.max_iterations, 1, 10**9))


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if not _within(value, least, most) or value % 1:  # type: ignore[operator]
        raise InputError(
            _("{name} must be a whole number from {least} to {most}, not {value!r}.").format(
                name=name, least=least, most=most, value=value
            )
        )
    return int(value)  # type: ignore[call-overload]


def _number(name: str, value: object, least: float, most: float) -> float:
    if not _within(value, least, most):
        raise InputError(
            _("{name} must be a number from {least:g} to {most:g}, not {value!r}.").format(
                name=name, least=least, most=most, value=value
            )
        )
    return float(value)  # type: ignore[arg-type]


def _within(value: object, least: float, most: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and least <= value <= most  # type: ignore[operator]


def _set(frozen: object, field: str, value: object) -> None:
    object.__setattr__(frozen, field, value)
