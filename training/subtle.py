"""Structures that something more striking lies around. The strokes, not the strongest edge, say how far they go."""

from __future__ import annotations

import numpy as np

from training.anatomy import Family, Kind, bone, divided, furnish, lesion, organ, set_off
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
    if rng.random() < 0.6:
        canvas.agreed.add(flesh)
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


def nuclei(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Small and hardly visible, in a mass many times their size that ends at bone, fat or air."""
    rng, size = canvas.rng, canvas.side * canvas.rng.uniform(0.22, 0.42)
    host = Site(canvas, centre, 1.5 * size)
    outline = host.blob(size, rng.choice([1, 2]))
    host.fill(outline < rng.uniform(4, 12), canvas.part("outside") if rng.random() < 0.5 else 0)
    host.fill(outline < rng.uniform(0, 4), canvas.part("bone") if rng.random() < 0.5 else 0)
    mass = host.fill(outline < 0, canvas.part())
    for tissue in rng.choice(["filler", "bone", "air", "soft"], rng.integers(4)):
        host.fill((outline < -2) & (host.bumps(spread(rng, 1.5, 6)) > rng.uniform(1, 2)), canvas.part(tissue))
    family = []
    for _ in range(rng.integers(1, 4)):
        own = radius * rng.uniform(0.35, 0.8)
        site = Site(canvas, centre + canvas.direction() * size * rng.uniform(0, 0.7), 2.6 * own)
        if rng.random() < 0.5:
            form = site.blob(own, rng.choice([1, 2]))
        else:
            half = canvas.direction() * own * rng.uniform(0.6, 1.7)
            form = site.rod(-half, half, (max(own * rng.uniform(0.3, 0.8), 1.5), max(own * rng.uniform(0.3, 0.6), 1.5)))
        if rng.random() < 0.5:
            rim = (form < rng.uniform(1, 3)) & (site.bumps(own / 2) > rng.uniform(-0.5, 1))
            site.fill(rim, canvas.part(like=mass, contrast=spread(rng, 0.2, 1.5)))
        family.append([site.fill(form < 0, canvas.part(like=mass, contrast=spread(rng, 0.04, 0.7)))])
        canvas.agreed.update(family[-1])
    return family


def swelling(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """A mass that distends a long muscle or a band, which looks much like it and goes on at both ends."""
    site, rng = Site(canvas, centre, canvas.side), canvas.rng
    axes = canvas.turn(0.7)[[1, 2, 0] if canvas.flat else [0, 1, 2]]
    radii = radius * np.array([rng.uniform(0.9, 1.8), rng.uniform(0.5, 1), rng.uniform(0.5, 1)])
    form = site.ball(radii, axes) + site.bumps(radius / 2.5) * float(radius * spread(rng, 0.02, 0.08))
    across, depth = (site.along(axis) + radius * rng.normal(0, 0.25) for axis in axes[1:])
    host = np.hypot(across * rng.uniform(0.5, 1), depth) - radius * rng.uniform(0.3, 1)
    host = merged(host, form - rng.uniform(0, 2), radius * rng.uniform(0.2, 0.8))
    site.fill(host < rng.uniform(1, 8) + 2 * site.bumps(10), 0)
    muscle = site.fill(host < 0, canvas.part())
    if rng.random() < 0.4:
        site.fill((form < 1) & (site.bumps(radius / 2) > 0), canvas.part(like=0, contrast=0.5))
    flesh = site.fill(form < 0, canvas.part("lesion", muscle, spread(rng, 0.06, 0.9)))
    canvas.agreed.add(flesh)
    return [furnish(site, form, radius, flesh)]


def ragged(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Patches that run together and branch, known only by their brightness, in an organ with a stronger outline."""
    rng, size = canvas.rng, canvas.side * canvas.rng.uniform(0.25, 0.48)
    site = Site(canvas, centre, 1.5 * size)
    outline, width = site.blob(size, 1, 0.03), spread(rng, 1.6, 5)
    site.fill(outline < rng.uniform(3, 15), canvas.part(rng.choice(["outside", "dark", "filler"])))
    host = site.fill(outline < 0, canvas.part())
    if rng.random() < 0.7:
        folds = site.bumps(spread(rng, 1.6, 3))
        site.fill((outline < 0) & (outline + folds * 3 > -size / 4), canvas.part(like=host, contrast=0.4))
        site.fill((outline < 0) & (outline > -size / 4) & (folds > rng.uniform(0.6, 1.5)), canvas.part("dark"))
    core = site.blob(size * rng.uniform(0.15, 0.4), 2, 0.15)
    chance = site.bumps(width) + 0.4 * site.bumps(width / 2) - abs(core - size / 8) * (rng.uniform(1, 7) / size)
    flesh = canvas.part("lesion", host, rng.uniform(1, 2.2))
    site.fill((chance > rng.uniform(-0.6, 0.8)) & (outline < -size / 6), flesh)
    if rng.random() < 0.6:
        site.fill(core < 0, canvas.part("dark"))
    return [[flesh]]


def mottled(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Nodules and zones that differ more from one another than the whole does from its surroundings."""
    rng, radius = canvas.rng, max(radius * 1.25, 12)
    site = Site(canvas, centre, 2 * radius)
    form = site.blob(radius, rng.choice([1, 1, 2]), spread(rng, 0.01, 0.06))
    for _ in range(rng.integers(3)):
        clutter = (form < radius / 2) & (site.bumps(spread(rng, 1, 3)) > rng.uniform(0.2, 1.2))
        site.fill(clutter, canvas.part(rng.choice(["soft", "filler", "dark"])))
    if rng.random() < 0.7:
        site.fill((form < rng.uniform(0.7, 2)) & (site.bumps(radius / 2) > rng.uniform(-2, 0)), canvas.part("dark"))
    parts = [site.fill(form < 0, canvas.part("lesion"))]
    for _ in range(rng.integers(1, 4)):
        nodules = (form < 0) & (site.bumps(radius * spread(rng, 0.05, 0.25)) > rng.uniform(0, 1.2))
        parts.append(site.fill(nodules, canvas.part(like=parts[0], contrast=rng.uniform(0.4, 1.5))))
    if rng.random() < 0.6:
        depth = form + site.along(canvas.direction()) * rng.uniform(0.1, 0.5) + radius * rng.uniform(0.05, 0.3)
        zone = (form < 0) & (depth + site.bumps(radius / 4) * (radius / 15) > 0)
        parts.append(site.fill(zone, canvas.part(like=parts[0], contrast=rng.uniform(0.7, 2))))
    canvas.agreed.add(parts[0])
    return [parts]


def small(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Only a few voxels across, as in a coarse scan."""
    kinds = (organ, organ, lesion, divided, bone, gland)
    return kinds[canvas.rng.integers(len(kinds))](canvas, centre, radius * canvas.rng.uniform(0.35, 0.6))


def muscles(canvas: Canvas) -> None:
    """Surroundings of one tissue, in long bundles with sheets of fat between them."""
    site, rng = Site(canvas, np.array(canvas.shape) / 2, canvas.side), canvas.rng
    width = spread(rng, 4, 10)
    first, second = (canvas.noise((1, *canvas.shape[1:]), width) for _ in range(2))
    drift = site.bumps(16) * rng.uniform(0.2, 0.7)
    flesh = np.minimum(abs(first + drift), abs(second - drift)) > spread(rng, 0.03, 0.3)
    yielding = np.array([part.tissue not in ("bone", "air", "outside") for part in canvas.parts])
    inside = yielding[canvas.map] & (site.bumps(16) > rng.uniform(-1.5, 0))
    site.fill(inside, 0)
    site.fill(inside & flesh, canvas.part())


KINDS: dict[Kind, float] = {strand: 0.16, gland: 0.13, nuclei: 0.11, swelling: 0.09, small: 0.16}
