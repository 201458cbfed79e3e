"""Colours as ``"#rrggbb"``: new ones for nodes, and the light and dark themes."""

from __future__ import annotations

import colorsys
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

_FOR_LABELS = ("#e4574f", "#f2c744", "#56b870", "#4a90e2", "#e56fb0", "#9a6b4f", "#a8d65c", "#7fd3ee")
_FOR_GROUPS = ("#f08c3a", "#a374db", "#2fb8b3", "#c2437f", "#5c62d6", "#8f9a27")
_DISTINCT = 0.16


@dataclass(frozen=True)
class Theme:
    canvas: str
    grid: str
    card: str
    ink: str
    faint: str
    accent: str
    refusal: str
    heats: tuple[str, ...]

    def heat(self, share: float) -> str:
        """From faint at 0 to strong at 1. Lightness runs one way, so the order survives colour blindness."""
        return _along(self.heats, min(max(share, 0.0), 1.0))

    def visible(self, color: str, least: float = 2.6) -> str:
        """The colour, moved towards the ink just far enough for a thin line to show on the canvas."""
        return _with_contrast(color, self.canvas, self.ink, least)


LIGHT = Theme(
    "#f7f8fa",
    "#d5d9e0",
    "#ffffff",
    "#1d2229",
    "#66707d",
    "#1668dc",
    "#c62f2f",
    ("#fdf3cf", "#fbc878", "#f08a5d", "#c9446d", "#6d2a7d"),
)
DARK = Theme(
    "#1e2126",
    "#383d46",
    "#2b2f36",
    "#eef0f3",
    "#9aa4b1",
    "#6cb2ff",
    "#ff8078",
    ("#3c4266", "#7c4585", "#c9506d", "#f08a5d", "#fbd58a"),
)


def theme_for(window_color: str) -> Theme:
    return DARK if _luminance(window_color) < 0.18 else LIGHT


def mix(color: str, other: str, share: float) -> str:
    """``color`` with that share of ``other``."""
    return _hex([a + (b - a) * share for a, b in zip(_rgb(color), _rgb(other), strict=True)])


def contrast(color: str, other: str) -> float:
    """The WCAG contrast ratio, from 1 to 21. Text wants 4.5."""
    low, high = sorted((_luminance(color), _luminance(other)))
    return (high + 0.05) / (low + 0.05)


def ink_on(fill: str) -> str:
    return "#ffffff" if contrast(fill, "#ffffff") >= 4.5 else "#000000"


def fresh_color(taken: Iterable[str], for_group: bool = False) -> str:
    """A colour that is easy to tell from those taken."""
    others = [_rgb(color) for color in taken]

    def room(color: str) -> float:
        rgb = _rgb(color)
        return min((math.dist(rgb, other) for other in others), default=1.0)

    for color in _FOR_GROUPS if for_group else _FOR_LABELS:
        if room(color) > _DISTINCT:
            return color
    tones = ((0.7, 0.9), (0.4, 0.95), (0.7, 0.62))
    return max((_hex(colorsys.hsv_to_rgb(hue / 24, s, v)) for s, v in tones for hue in range(24)), key=room)


@lru_cache(maxsize=1024)
def _along(stops: tuple[str, ...], share: float) -> str:
    position = share * (len(stops) - 1)
    index = min(int(position), len(stops) - 2)
    return mix(stops[index], stops[index + 1], position - index)


@lru_cache(maxsize=1024)
def _with_contrast(color: str, ground: str, ink: str, least: float) -> str:
    return next((c for step in range(20) if contrast(c := mix(color, ink, step / 20), ground) >= least), ink)


@lru_cache(maxsize=1024)
def _luminance(color: str) -> float:
    red, green, blue = (v / 12.92 if v <= 0.04045 else ((v + 0.055) / 1.055) ** 2.4 for v in _rgb(color))
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def _rgb(color: str) -> list[float]:
    return [part / 255 for part in bytes.fromhex(color[1:])]


def _hex(rgb: Sequence[float]) -> str:
    return "#" + bytes(round(255 * part) for part in rgb).hex()
