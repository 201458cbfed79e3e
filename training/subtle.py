"""Structures that something more striking lies around. The strokes, not the strongest edge, say how far they go."""

from __future__ import annotations

import numpy as np

from training.anatomy import Family, Kind, furnish, set_off
from training.canvas import Canvas, Site, merged
from training.noise import spread


def strand(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Long and thin, round or flat, in a canal, beside others of its kind, or in a bed of similar tissue."""
    site, rng = Site(canvas, centre, canvas.side), canvas.rng
    axes = canvas.turn(0.6)[[1, 2, 0] if canvas.flat else [0, 1, 2]]
    run, across, depth = (site.along(axis) for axis in axes)
    width, length = spread(rng, 1.4, 5), canvas.side * rng.uniform(0.18, 0.6)
    across = across + np.square(run) * rng.normal(0, 0.4 / canvas.side)
    girth = np.hypot(across, depth / (1 if rng.random() < 0.65 else rng.uniform(1.5, 3.5)))
    form = girth - width * (1 + rng.uniform(0, 0.25) * site.bumps(10))
    bed, setting = canvas.part(), rng.choice(["canal", "company", "bed"], p=[0.35, 0.35, 0.3])
    site.fill(girth + site.bumps(8) * 2 < width * rng.uniform(2, 7), bed)
    if setting == "canal":
        gap, pitch = width * rng.uniform(0.1, 0.9), width * rng.uniform(3, 6)
        wall = np.minimum(
            form - gap - width * rng.uniform(0.5, 1.6), np.hypot(across - 3.5 * width, depth) - 2.5 * width
        )
        solid = (wall + site.bumps(3) < 0) & (abs(run % pitch - pitch / 2) < pitch * rng.uniform(0.25, 0.6))
        site.fill(solid, canvas.part(rng.choice(["bone", "marrow"])))
        site.fill(form < gap, canvas.part(like=bed, contrast=rng.uniform(0, 0.8)))
    for _ in range(rng.integers(1, 4) * (setting == "company")):
        angle, other = rng.uniform(0, 2 * np.pi), width * spread(rng, 0.6, 2.5)
        away = width + other + rng.uniform(-0.5, 2) + abs(run) * rng.uniform(0, 0.15)
        beside = np.hypot(across - away * np.cos(angle), depth - away * np.sin(angle) * (not canvas.flat)) < other
        site.fill(beside, canvas.part(rng.choice(["soft", "bright", "air"], p=[0.6, 0.25, 0.15])))
    if setting != "canal":
        set_off(site, form, radius)
    flesh = canvas.part(like=bed, contrast=spread(rng, 0.25, 1.5)) if rng.random() < 0.7 else canvas.part("bright")
    if rng.random() < 0.4:  # it goes on where the label ends
        site.fill(form < 0, canvas.part(like=flesh, contrast=0.1))
    return [[site.fill(-merged(-form, (length - abs(run)).astype("f4"), width) < 0, flesh)]]


def gland(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Faint, in or against a larger mass with a clear outline, and perhaps in zones that differ more."""
    rng, size = canvas.rng, radius * canvas.rng.uniform(1.3, 2.6)
    host = Site(canvas, centre + canvas.direction() * size * rng.uniform(0.1, 0.8), 1.6 * size)
    outline = host.blob(size, rng.choice([1, 2, 3]))
    host.fill(outline < rng.uniform(1, 8), 0 if rng.random() < 0.6 else canvas.part("outside"))
    mass = host.fill(outline < 0, canvas.part())
    host.fill((outline < 0) & (abs(host.bumps(size / 2)) < rng.uniform(0, 0.12)), canvas.part(like=0, contrast=0.5))
    site = Site(canvas, centre, 1.8 * radius)
    form = site.blob(radius * 0.85, rng.choice([1, 1, 2]), spread(rng, 0.01, 0.08))
    if rng.random() < 0.4:
        site.fill((form < 1) & (site.bumps(radius / 2) > 0), canvas.part(like=mass, contrast=rng.uniform(0.4, 1.5)))
    flesh = site.fill(form < 0, canvas.part(like=mass, contrast=spread(rng, 0.12, 0.8)))
    parts = furnish(site, form, radius, flesh)
    if rng.random() < 0.3:
        zone = (form < 0) & (form + site.along(canvas.direction()) * 0.4 > -radius * rng.uniform(0.05, 0.3))
        parts.append(site.fill(zone, canvas.part(like=flesh, contrast=rng.uniform(0.7, 2))))
    return [parts]


KINDS: dict[Kind, float] = {strand: 0.2, gland: 0.2}
