"""Invented structures. Each function draws one kind, and returns the structures that a user might paint in it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain

import numpy as np

from training.canvas import Canvas, Site, merged
from training.noise import spread

Family = list[list[int]]
Kind = Callable[[Canvas, np.ndarray, float], Family]


def organ(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Smooth, perhaps with lobes, a hilum, a capsule, and vessels or compartments of another brightness."""
    site, rng = Site(canvas, centre, 1.7 * radius), canvas.rng
    form = site.blob(radius, rng.choice([1, 1, 2, 3, 4]), spread(rng, 0.01, 0.09))
    if rng.random() < 0.35:
        bite = site.ball(radius * rng.uniform(0.3, 0.95, 3), canvas.turn(), canvas.direction() * radius * 0.8)
        form = -merged(-form, bite, 0.3 * radius)
    set_off(site, form, radius)
    tissue = rng.choice(["soft", "air", "bone"], p=[0.83, 0.1, 0.07])
    return [furnish(site, form, radius, site.fill(form < 0, _flesh(canvas, tissue)))]


def lesion(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Lobulated and uneven, in a host or at its edge, perhaps in nested layers."""
    site, rng = Site(canvas, centre, 2.1 * radius), canvas.rng
    if rng.random() < 0.55:
        tissue = rng.choice(["soft", "air"], p=[0.7, 0.3])
        size = radius * rng.uniform(1.5, 3)
        host = Site(canvas, centre + canvas.direction() * size * rng.uniform(0, 0.9), 1.5 * size)
        outline = host.blob(size)
        furnish(host, outline, size, host.fill(outline < 0, canvas.part(tissue)))
    form = site.blob(radius, rng.choice([1, 2, 3, 4]), spread(rng, 0.02, 0.16))
    form += site.bumps(radius * 0.1) * float(radius * rng.uniform(0, 0.04))
    if rng.random() < 0.2:
        site.fill(form + site.bumps(radius / 2) * (radius / 4) < radius * 0.2, canvas.part("lesion"))
    layers = [site.fill(form < 0, canvas.part("lesion") if rng.random() < 0.7 else _flesh(canvas, "lesion"))]
    if rng.random() < 0.45:
        return [furnish(site, form, radius, layers[0])]
    core = form + radius * rng.uniform(0.1, 0.4) + site.along(canvas.direction()) * rng.uniform(0, 0.4)
    core = np.maximum(core + site.bumps(radius / 3) * (radius * rng.uniform(0.02, 0.15)), form)
    layers.append(site.fill(core < 0, canvas.part("lesion")))
    if rng.random() < 0.7:
        rim = radius * (rng.uniform(0.08, 0.25) + site.bumps(radius / 6) * rng.uniform(0.02, 0.1))
        layers.append(site.fill(core < -np.maximum(rim, 0), canvas.part(like=rng.choice(layers), contrast=1.5)))
    return [[layer] for layer in layers] if rng.random() < 0.55 else [layers]


def chamber(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """A cavity in a wall, which may be open at one end, hold a patch, and carry a second chamber on its side."""
    site, rng, axes = Site(canvas, centre, 2.3 * radius), canvas.rng, canvas.turn(0.75)
    radii = radius * np.array([rng.uniform(1, 2), rng.uniform(0.65, 0.9), rng.uniform(0.65, 0.9)])
    if canvas.flat and rng.random() < 0.5:
        radii[1] *= rng.uniform(1.2, 2)
    form = site.ball(radii, axes) + site.bumps(radius / 2) * float(radius * 0.02)
    lengthwise = site.along(axes[1 if canvas.flat else 0] * rng.choice([-1, 1]))
    below = lengthwise < radii[int(canvas.flat)] * rng.choice([rng.uniform(0.1, 0.7), 2], p=[0.65, 0.35])
    thickness = radius * spread(rng, 0.12, 0.42) * (1 + 0.15 * site.bumps(radius / 2))
    blood = canvas.part("bright" if rng.random() < 0.65 else "soft")
    muscle = canvas.part("dark") if rng.random() < 0.5 else _flesh(canvas, "soft")
    family = []
    if rng.random() < 0.75:
        side = site.ball(radii * rng.uniform(0.75, 1.3, 3), axes, axes[2] * radius * rng.uniform(0.5, 0.95))
        site.fill((side < rng.uniform(1, 3.5)) & below, canvas.part("filler"))
        site.fill((side < rng.uniform(0.3, 1.6)) & below, canvas.part(like=muscle))
        second = site.fill((side < 0) & below, canvas.part(like=blood, contrast=0.15))
        strands = (side < 0) & (side > -radius / 5) & below & (site.bumps(radius / 12) > rng.uniform(0.5, 2.5))
        family += [[second, site.fill(strands, canvas.part(like=muscle, contrast=0.3))]] * (rng.random() < 0.7)
    set_off(site, np.where(below & (site.along(axes[2]) < 0), form, np.float32(99)), radius)
    wall, inner = [site.fill((form < 0) & below, muscle)], form + thickness
    if rng.random() < 0.4:
        reach = site.along(canvas.direction()) + site.bumps(radius / 4) * (radius / 8) > radius * rng.uniform(0, 0.5)
        depth = inner < thickness * (rng.uniform(0.5, 1.2) + 0.2 * site.bumps(radius / 4))
        patch = site.fill((form < 0) & below & reach & depth, canvas.part(like=blood, contrast=0.6))
        family.append([patch]) if rng.random() < 0.75 else wall.append(patch)
    if rng.random() < 0.7:
        site.fill((inner < 0) & ~below, canvas.part(like=blood, contrast=0.1))
    cavity = [site.fill((inner < 0) & below, blood)]
    lumps = (inner < 0) & (inner > -radius * 0.35) & below & (site.bumps(radius / 9) > rng.uniform(0.8, 2.5))
    cavity.append(site.fill(lumps, canvas.part(like=muscle, contrast=0.2)))
    return [*family, wall, cavity]


def tube(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Straight or arched, perhaps in a sheath, branching, or split lengthwise by a thin wall."""
    site, rng = Site(canvas, centre, canvas.side), canvas.rng
    axes = canvas.turn(0.5)[[1, 2, 0] if canvas.flat else [0, 1, 2]]
    width, length = max(radius * spread(rng, 0.1, 0.5), 1.3), canvas.side * rng.uniform(0.25, 0.8)
    run, across, depth = (site.along(axis) for axis in axes)
    if rng.random() < 0.25:
        bow = width * rng.uniform(2, 4)
        run = np.maximum(run - length * 0.4, 0)
        across, ends = np.hypot(run, across) - bow, -site.along(axes[0]) - length * np.where(across > 0, 0.9, 0.1)
    else:
        across, ends = across + np.square(run) * rng.normal(0, 0.25 / canvas.side), abs(run) - length
    form = np.hypot(across, depth * rng.uniform(0.7, 1.4)) - width * (1 + rng.uniform(0, 0.15) * site.bumps(10))
    form = -merged(-form, -ends.astype("f4"), width)
    twigs = np.full_like(form, 99)
    for _ in range(rng.choice([0, 0, 0, 1, 2, 3])):
        start = np.array([offset.flat[rng.choice(np.flatnonzero(form <= form.min() + 1))] for offset in site.offsets])
        end = start + canvas.direction() * canvas.side * rng.uniform(0.2, 0.5)
        twigs = np.minimum(twigs, site.rod(start, end, (width * rng.uniform(0.3, 0.8), max(width * 0.3, 0.9))))
    set_off(site, form, radius)
    if rng.random() < 0.35:
        sheath = form + across * rng.uniform(-0.3, 0.3) - width * rng.uniform(0.3, 1)
        if rng.random() < 0.6:
            site.fill((sheath < width) & (site.bumps(4) > -0.5), canvas.part(rng.choice(["bone", "dark"])))
        site.fill(sheath < 0, canvas.part(rng.choice(["bright", "soft"])))
    lumen = canvas.part("bright") if rng.random() < 0.5 else _flesh(canvas, "soft")
    branches = site.fill(twigs < 0, canvas.part(like=lumen))
    whole = [site.fill(form < 0, lumen)] + [branches] * (rng.random() < 0.7)
    if width < 3.5 or rng.random() < 0.6:
        return [whole]
    twist = site.along(axes[0]) * rng.normal(0, 0.02) + rng.uniform(0, 6.3)
    flap = across * np.cos(twist) + depth * np.sin(twist) + width * rng.uniform(-0.4, 0.4)
    other = site.fill((form < 0) & (flap > 0), canvas.part(like=lumen, contrast=rng.uniform(0, 0.5)))
    site.fill((form < 0) & (abs(flap) < rng.uniform(0.3, 0.8)), canvas.part())
    return [whole, [other]]


def divided(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """One body in parts that look alike, with a faint seam between them or none."""
    site, rng, axes = Site(canvas, centre, 2 * radius), canvas.rng, canvas.turn()
    radii = radius * np.array([rng.uniform(0.4, 0.9), rng.uniform(0.5, 1), rng.uniform(1, 1.7)])
    form = site.ball(radii, axes) + site.bumps(radius / 3) * float(radius * rng.uniform(0.02, 0.1))
    form += site.along(axes[2]) * rng.uniform(-0.1, 0.1)
    set_off(site, form, radius)
    family = [[site.fill(form < 0, _flesh(canvas, "soft"))]]
    for _ in range(rng.choice([1, 1, 2])):
        normal = rng.choice([axes[2], canvas.direction(), np.eye(3)[abs(axes[2]).argmax()]])
        cut = site.along(normal) + site.bumps(radius) * (radius * rng.uniform(0, 0.15)) + radius * rng.normal(0, 0.35)
        part = canvas.part(like=family[0][0], contrast=rng.choice([0, 0.1, 0.4]))
        family.append([site.fill((form < 0) & (cut > 0), part)])
        if rng.random() < 0.4:
            family[-1].append(site.fill((form < 0) & (cut > 0) & (cut < 1), canvas.part(like=part, contrast=0.6)))
    return family


def column(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Bones in a row: a rind around marrow, joints between them, and perhaps an arch with spurs on each."""
    site, rng = Site(canvas, centre, 2.6 * radius), canvas.rng
    axes = canvas.turn(0.6)[[1, 2, 0] if canvas.flat else [0, 1, 2]]
    width, pitch = radius * rng.uniform(0.5, 0.75), radius * rng.uniform(0.7, 1.3)
    run, ahead, aside = (site.along(axis) for axis in axes)
    level = np.round(run / pitch)
    height, girth = run - level * pitch, np.hypot(ahead, aside * 0.85)
    form = np.maximum(
        girth - width * (1 + 0.5 * np.square(height / pitch)), abs(height) - pitch * rng.uniform(0.35, 0.46)
    )
    site.fill(girth < width * 1.1, canvas.part())
    if rng.random() < 0.7:
        behind = ahead - width * 1.35
        sloped = run - np.maximum(behind, 0) * rng.uniform(0, 0.7)
        rank = np.round(sloped / pitch)
        lift, bar = (sloped - rank * pitch) * rng.uniform(0.5, 0.9), max(width * rng.uniform(0.16, 0.28), 1.3)
        arch = np.hypot(np.hypot(behind, aside) - width * 0.65, lift)
        spine = np.hypot(np.hypot(aside, lift), np.maximum(abs(behind - width * 1.2) - width * 0.6, 0))
        wings = np.hypot(np.hypot(behind - width * 0.2, lift), np.maximum(abs(abs(aside) - width * 1.1) - width / 2, 0))
        spurs = np.minimum(np.minimum(arch, spine), wings) - bar
        level, form = np.where(spurs < form, rank, level), np.minimum(form, spurs)
    rind, marrow = canvas.part("bone"), canvas.part("marrow")
    deep, family = form < -rng.uniform(0.8, 2.0) * (1 + 0.3 * site.bumps(3)), []
    for index in range(-2, 3):
        bone = (form < 0) & (level == index)
        parts = [
            site.fill(bone, canvas.part(like=rind)),
            site.fill(bone & deep, canvas.part(like=marrow, contrast=0.1)),
        ]
        family += [parts] * (abs(index) < 2)
    return family


def bone(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """A shaft with a head and knobs, or a bent bar, with a socket or a neighbour close to it."""
    site, rng = Site(canvas, centre, 2.4 * radius), canvas.rng
    axis, width = canvas.direction(), radius * rng.uniform(0.2, 0.4)
    neck = axis * radius * 0.7
    head = neck + (axis * rng.uniform(0, 1) + canvas.direction()) * radius * rng.uniform(0.3, 0.7)
    form = site.rod(-axis * radius * rng.uniform(1, 2.2), neck, (width * rng.uniform(0.7, 1), width * 1.2))
    form = merged(form, site.rod(neck, head, (width, width * 0.8)), width)
    cap = site.ball(np.full(3, width * rng.uniform(0.9, 1.8)), np.eye(3), head)
    form = merged(form, cap, width)
    for _ in range(rng.integers(3)):
        form = merged(
            form, site.ball(width * rng.uniform(0.5, 1.1, 3), np.eye(3), neck + canvas.direction() * width), 2
        )
    rind, marrow = canvas.part("bone"), canvas.part("marrow")
    if rng.random() < 0.6:
        gap = rng.uniform(1, 3)
        socket = (cap > gap) & (cap < gap + width * (1 + site.bumps(width) / 2)) & (site.along(head) > head @ head)
        site.fill(socket, canvas.part(like=rng.choice([rind, marrow]), contrast=0.2))
    thickness = max(width * rng.uniform(0.1, 0.4), 1) * (1 + 0.35 * site.bumps(width))
    return [[site.fill(form < 0, rind), site.fill((form < 0) & (form < -thickness), marrow)]]


def scattered(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Many alike, such as lesions or cells. The label is all of them, or just one."""
    rng, extent, size = canvas.rng, radius * 1.6, max(radius * spread(canvas.rng, 0.1, 0.35), 2)
    host = Site(canvas, centre, extent * 1.8)
    if rng.random() < 0.6:
        host.fill(host.blob(extent * 1.3) < 0, canvas.part())
    flesh, rind = canvas.part("lesion"), canvas.part("dark")
    others, rinds, walled = canvas.part(like=flesh), canvas.part(like=rind), rng.random() < 0.35
    for index in reversed(range(rng.integers(4, 30))):
        own = size * (spread(rng, 0.4, 1.3) if index else 1.3)
        site = Site(canvas, centre + canvas.direction() * extent * np.sqrt(rng.random()) * (index > 0), 1.7 * own)
        form = site.blob(own, rng.choice([1, 2]), 0.08)
        site.fill(form < 0, rinds if index else rind)
        site.fill(form < -1.0 * walled, others if index else flesh)
    return [[flesh, rind, others, rinds] if rng.random() < 0.6 else [flesh, rind]]


def folded(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Tissues in layers around a folded core. The label is each tissue, or the body that they make."""
    site, rng, size = Site(canvas, centre, 2.4 * radius), canvas.rng, radius * 1.5
    form, fold = site.blob(size, 1, 0.02), size * rng.uniform(0.05, 0.12)
    site.fill(form < rng.uniform(0, 5), canvas.part(rng.choice(["bone", "dark"])))
    core = form + size * rng.uniform(0.12, 0.25) + site.bumps(fold) * (fold * rng.uniform(1, 2))
    layers = [site.fill(form < 0, canvas.part("dark")), site.fill((form < -1) & (core < fold * 2), canvas.part())]
    layers.append(site.fill((form < -2) & (core < 0), canvas.part("bright")))
    site.fill(site.blob(size / 4, 2, 0.15) < 0, layers[0])
    return [[layer] for layer in layers] if rng.random() < 0.65 else [layers]


def pair(canvas: Canvas, centre: np.ndarray, radius: float) -> Family:
    """Two organs that look the same, as two labels."""
    step, family = canvas.direction() * radius * canvas.rng.uniform(0.7, 1.2), []
    flesh = canvas.part(canvas.rng.choice(["soft", "air"]))
    for sign in (-1, 1):
        site = Site(canvas, centre + sign * step, 1.5 * radius)
        form = site.blob(radius * 0.85, 2)
        set_off(site, form, radius)
        family.append(furnish(site, form, radius, site.fill(form < 0, canvas.part(like=flesh, contrast=0.05))))
    return family


KINDS: dict[Kind, float] = {
    organ: 0.27,
    lesion: 0.23,
    chamber: 0.13,
    tube: 0.11,
    divided: 0.06,
    column: 0.05,
    bone: 0.05,
    scattered: 0.04,
    folded: 0.025,
    pair: 0.035,
}


def populate(canvas: Canvas, kinds: dict[Kind, float]) -> None:
    """Draw structures. Those drawn last press into the others, as neighbours do."""
    rng, side = canvas.rng, canvas.side
    drawn = []
    for order in range(rng.integers(2, 6), 0, -1):
        kind = list(kinds)[rng.choice(len(kinds), p=np.divide(list(kinds.values()), sum(kinds.values())))]
        radius = side * spread(rng, 0.09, 0.24 if order == 1 else 0.32) * (1.2 if kind is chamber else 1)
        drawn.append((kind(canvas, canvas.somewhere(0.2), radius), _sizes(canvas)))
    left = drawn[-1][1]
    for family, sizes in drawn:
        # What is left of a structure that was mostly drawn over has no natural shape.
        parts = list(chain.from_iterable(family))
        if left[parts].sum() > rng.uniform(0.65, 0.95) * sizes[parts].sum():
            canvas.families.append(family)
    if len(canvas.families) > 1 and rng.random() < 0.4:
        canvas.families.append(list(chain.from_iterable(canvas.families)))


def _sizes(canvas: Canvas) -> np.ndarray:
    return np.bincount(canvas.map[::2, ::2, ::2].ravel(), minlength=256)


def surround(canvas: Canvas) -> None:
    """A body full of things that nobody asks for."""
    rng, side = canvas.rng, canvas.side
    everywhere = Site(canvas, np.array(canvas.shape) / 2, side)
    for _ in range(rng.integers(4)):
        pattern = everywhere.bumps(spread(rng, 1.5, 10))
        everywhere.fill(abs(pattern) < 0.12 if rng.random() < 0.4 else pattern > rng.uniform(0, 1.6), canvas.part())
    for _ in range(rng.integers(8, 26 if canvas.flat else 45)):
        radius = side * spread(rng, 0.04, 0.22)
        site = Site(canvas, canvas.somewhere(), 1.4 * radius)
        form = site.blob(radius, 1, spread(rng, 0.02, 0.2))
        set_off(site, form, radius)
        site.fill(form < 0, _flesh(canvas, rng.choice(["soft", "air", "bone"], p=[0.84, 0.08, 0.08])))
        if rng.random() < 0.3:
            site.fill(form < -rng.uniform(1, 3), canvas.part(rng.choice(["soft", "air", "marrow"])))
    for _ in range(rng.integers(6)):
        half, width = canvas.direction() * side * rng.uniform(0.1, 0.4), side * spread(rng, 0.01, 0.05)
        site = Site(canvas, canvas.somewhere(), abs(half) + width)
        site.fill(site.rod(-half, half, (width, width)) < 0, canvas.part(rng.choice(["soft", "bright", "bone"])))
    if rng.random() < 0.4:
        radii = side * np.array([3, rng.uniform(0.4, 0.7), rng.uniform(0.4, 0.7)])
        skin = everywhere.ball(radii, canvas.turn(0.8))
        everywhere.fill(skin > -rng.uniform(1, 7), canvas.part("filler"))
        everywhere.fill(skin > 0, canvas.part("outside"))


def _flesh(canvas: Canvas, tissue: str) -> int:
    """A new part, which often looks much like another."""
    rng = canvas.rng
    if tissue in ("soft", "lesion") and len(canvas.parts) > 3 and rng.random() < 0.35:
        return canvas.part(tissue, int(canvas.map[tuple(canvas.somewhere(0.2).astype(int))]) or 1, rng.uniform(0, 0.5))
    return canvas.part(tissue)


def set_off(site: Site, form: np.ndarray, radius: float) -> None:
    """Often a layer of fat or a dark line lies around a structure, and is missing in places."""
    rng = site.rng
    if rng.random() < 0.6:
        gap = spread(rng, 0.7, 4) * (rng.uniform(0.3, 1.2) + site.bumps(radius * rng.uniform(0.3, 0.8)) * 0.7)
        site.fill(form < gap, 0 if rng.random() < 0.75 else site.canvas.part("dark"))


def furnish(site: Site, form: np.ndarray, radius: float, flesh: int) -> list[int]:
    """Details inside a structure that belong to it."""
    rng, canvas, parts = site.rng, site.canvas, [flesh]
    inside, strong = form < 0, canvas.parts[flesh].tissue == "air"
    if rng.random() < 0.3:
        core = form + radius * spread(rng, 0.06, 0.4) * (1 + site.bumps(radius / 5) * rng.uniform(0, 0.7))
        parts.append(site.fill(inside & (core < 0), canvas.part(like=flesh, contrast=spread(rng, 0.2, 1.2))))
    if strong or rng.random() < 0.35:
        width, gauge = spread(rng, 2.5, 7), rng.uniform(0.1, 0.3)
        vessels = np.square(site.bumps(width)) + np.square(site.bumps(width)) < gauge**2
        parts.append(site.fill(vessels & (form < -1), canvas.part() if strong else canvas.part(like=flesh, contrast=1)))
    if rng.random() < 0.3:
        spots = site.bumps(radius * spread(rng, 0.08, 0.35)) > rng.uniform(0.5, 2.2)
        parts.append(site.fill(spots & (form < -1), canvas.part(like=flesh, contrast=spread(rng, 0.3, 1.5))))
    return parts
