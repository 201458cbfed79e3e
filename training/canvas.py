"""A volume of numbered parts, and the forms that are drawn into it. A form is its signed distance, in voxels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from training.noise import Noise, spread


@dataclass(frozen=True)
class Part:
    """What a part is made of. With ``like``, it looks like that part, up to ``contrast`` times a usual difference."""

    tissue: str = "soft"
    like: int | None = None
    contrast: float = 0.0


class Canvas:
    """Attributes:
    families: structures that would be painted together. A structure is a list of parts.
    agreed: parts that are painted even if their outline cannot be seen.
    """

    def __init__(self, shape: tuple[int, ...], noise: Noise, rng: np.random.Generator) -> None:
        self.shape, self.noise, self.rng, self.flat = shape, noise, rng, shape[0] == 1
        self.side = shape[-1]
        self.map = np.zeros(shape, "u1")
        self.parts = [Part("filler")]
        self.families: list[list[list[int]]] = []
        self.agreed: set[int] = set()
        width = self.side * rng.uniform(0.08, 0.17)
        bend = min(width, 16) * rng.uniform(0.08, 0.33)
        self.places = [
            axis.astype("f4") + noise(shape, width) * float(bend * (n > 1))
            for axis, n in zip(np.indices(shape, sparse=True), shape, strict=True)
        ]

    def part(self, tissue: str = "soft", like: int | None = None, contrast: float = 0.0) -> int:
        if len(self.parts) < 255:
            self.parts.append(Part(tissue, like, contrast))
        return len(self.parts) - 1

    def somewhere(self, margin: float = 0.0) -> np.ndarray:
        return self.rng.uniform(margin, 1 - margin, 3) * (np.array(self.shape) - 1)

    def direction(self) -> np.ndarray:
        vector = self.rng.normal(size=3) * (np.array(self.shape) > 1)
        return vector / np.linalg.norm(vector)

    def turn(self, upright: float = 0.0) -> np.ndarray:
        """Three axes as rows. With that chance the first stays near the slices' normal, as it always does in 2D."""
        if self.flat or self.rng.random() < upright:
            spin = Rotation.from_rotvec([self.rng.uniform(0, 2 * np.pi), 0, 0])
            return (Rotation.from_rotvec(self.rng.normal(0, 0.0 if self.flat else 0.12, 3)) * spin).as_matrix()
        return Rotation.from_quat(self.rng.normal(size=4)).as_matrix()


class Site:
    """The box of the canvas around a point, in which one thing is drawn."""

    def __init__(self, canvas: Canvas, centre: np.ndarray, reach: float | np.ndarray) -> None:
        start = np.clip(centre - reach - 4, 0, np.array(canvas.shape) - 1).astype(int)
        box = tuple(map(slice, start, np.maximum(centre + reach + 5, start + 1).astype(int)))
        self.canvas, self.rng, self.map = canvas, canvas.rng, canvas.map[box]
        middle = tuple(np.clip(centre, 0, np.array(canvas.shape) - 1).astype(int))
        self.offsets = [
            place[box] - float(place[middle] + at - near)
            for place, at, near in zip(canvas.places, centre, middle, strict=True)
        ]

    def along(self, direction: np.ndarray) -> np.ndarray:
        z, y, x = (offset * float(weight) for offset, weight in zip(self.offsets, direction, strict=True))
        return z + y + x

    def bumps(self, width: float) -> np.ndarray:
        return self.canvas.noise(self.map.shape, width)

    def ball(
        self, radii: np.ndarray, axes: np.ndarray, centre: np.ndarray | None = None, boxy: float = 0
    ) -> np.ndarray:
        """An ellipsoid, which ``boxy`` takes towards a rounded box."""
        shift = np.zeros(3) if centre is None else axes @ centre / radii
        squares = [np.square(self.along(a / r) - float(s)) for a, r, s in zip(axes, radii, shift, strict=True)]
        total = squares[0] + squares[1] + squares[2]
        if boxy:
            total += boxy * (np.sqrt(sum(np.square(each) for each in squares)) - total)
        real = radii[1:] if self.canvas.flat else radii
        return (np.sqrt(total) - 1) * float(np.sqrt(real.min() * real.mean()))

    def blob(self, radius: float, lobes: int = 1, roughness: float = 0.05) -> np.ndarray:
        rng, canvas = self.rng, self.canvas
        boxy = rng.uniform(0.3, 1) * (rng.random() < 0.25)
        radii = radius * np.exp(rng.normal(0, rng.choice([0.12, 0.3, 0.42]), 3))
        form = self.ball(radii * min(1.35 * radius / radii.max(), 1), canvas.turn(0.3), boxy=float(boxy))
        for _ in range(lobes - 1):
            centre = canvas.direction() * radius * rng.uniform(0.45, 0.9)
            lobe = self.ball(radius * rng.uniform(0.25, 0.75, 3), canvas.turn(), centre)
            form = merged(form, lobe, radius * rng.uniform(0.05, 0.4))
        return form + self.bumps(radius * spread(rng, 0.15, 0.5)) * float(radius * roughness)

    def rod(self, start: np.ndarray, end: np.ndarray, radii: tuple[float, float]) -> np.ndarray:
        """A cone with round ends."""
        axis = end - start
        share = np.clip((self.along(axis) - float(axis @ start)) / float(axis @ axis + 1e-6), 0, 1)
        squares = (
            np.square(o - float(s) - share * float(a)) for o, s, a in zip(self.offsets, start, axis, strict=True)
        )
        return np.sqrt(sum(squares)) - (float(radii[0]) + share * float(radii[1] - radii[0]))

    def fill(self, where: np.ndarray, part: int) -> int:
        np.copyto(self.map, np.uint8(part), where=where)
        return part


def merged(first: np.ndarray, second: np.ndarray, softness: float) -> np.ndarray:
    """The union of two forms, with the crease between them filled."""
    softness = float(softness)
    return np.minimum(first, second) - np.square(np.maximum(softness - abs(first - second), 0)) / (4 * softness)
