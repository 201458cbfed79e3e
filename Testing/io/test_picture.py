from dataclasses import replace

import numpy as np

from dagmf import Model, NodeOptions
from dagmf.io.grid import Grid
from dagmf.io.picture import draw
from support.scans import GRID, ORIENTATIONS, phantom, reoriented

MODEL = Model({"air": 1, "shell": 2, "core": 3}, nodes={"core": NodeOptions(color="#ff0000")})
VOLUMES = dict.fromkeys(MODEL.labels, 1.0)


def picture(image, labels, grid):
    return np.asarray(draw(image, labels, grid, MODEL, VOLUMES, "air")).astype(int)


def test_left_anterior_superior_shows_where_radiologists_expect_it():
    grid = Grid((20, 20, 20), (1.0, 1.0, 1.0), (0.0, 0.0, 0.0), np.eye(3)[::-1])
    labels = np.ones(grid.shape, np.uint8)
    labels[15:19, 1:5, 15:19] = 3
    pixels = picture(np.zeros(grid.shape), labels, grid)[:510]
    quadrants = []
    for panel in np.array_split(pixels[..., 0] - pixels[..., 1] > 50, 3, axis=1):
        row, column = np.argwhere(panel).mean(axis=0) / panel.shape
        quadrants.append(("top" if row < 0.5 else "bottom", "left" if column < 0.5 else "right"))
    assert quadrants == [("top", "right"), ("top", "right"), ("top", "left")]


def test_the_picture_does_not_depend_on_how_the_scan_is_stored():
    image, _, labels = phantom()
    expected = picture(image, labels, GRID)
    for orientation in ORIENTATIONS[5::14]:
        turned, grid = reoriented(image, GRID, *orientation)
        assert np.array_equal(picture(turned, reoriented(labels, GRID, *orientation)[0], grid), expected)


def test_one_slice_with_nan_gives_one_panel():
    image, _, labels = phantom()
    masked = np.where(labels == 1, np.nan, image)
    pixels = picture(masked[5:6], labels[5:6], replace(GRID, shape=(1, 18, 22)))
    assert pixels.shape[1] < 600
    assert (pixels[:510, :, 0] - pixels[:510, :, 1] > 50).any()
