from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk

from dagmf.io.grid import Grid
from dagmf.io.placement import place_channel, place_labels
from support.scans import GRID, ORIENTATIONS, SHAPE, phantom, reoriented

IMAGE, SEEDS, TRUTH = phantom()
UPRIGHT = Grid((40, 40, 44), (0.9, 0.9, 0.9), (-28.1, 0.2, 25.3), np.eye(3)[::-1])


def finer(factor):
    shape, spacing = tuple(n * factor for n in SHAPE), tuple(step / factor for step in GRID.spacing)
    return Grid(shape, spacing, tuple(GRID.position([0.5 / factor - 0.5] * 3)), GRID.direction)


def test_all_axis_orders_and_flips_are_undone_exactly():
    for order, flips in ORIENTATIONS:
        placed, notices = place_labels(*reoriented(SEEDS, GRID, order, flips), GRID)
        assert np.array_equal(placed, SEEDS)
        assert notices == []


def test_an_oblique_grid_agrees_with_itk():
    source, target = GRID.image(TRUTH, flat=False), UPRIGHT.image(np.zeros(UPRIGHT.shape), flat=False)
    expected = sitk.GetArrayFromImage(sitk.Resample(source, target, sitk.Transform(), sitk.sitkNearestNeighbor))
    placed, notices = place_labels(TRUTH, GRID, UPRIGHT)
    assert (expected == 3).any()
    assert np.mean(placed != expected) < 0.002
    assert "physical position" in notices[0]


def test_seeds_from_a_finer_grid_come_back_unchanged():
    fine = SEEDS.repeat(2, 0).repeat(2, 1).repeat(2, 2)
    assert np.array_equal(place_labels(fine, finer(2), GRID)[0], SEEDS)


def test_a_stroke_thinner_than_a_voxel_is_not_lost():
    fine = np.zeros(finer(3).shape, np.uint8)
    fine[15, 24, 30:45] = 3  # off the centre line of its voxels, where nearest neighbour does not look
    assert np.array_equal(place_labels(fine, finer(3), GRID)[0], SEEDS * (SEEDS == 3))


def test_halfway_points_do_not_depend_on_how_the_seeds_are_stored():
    shifted = replace(GRID, origin=tuple(GRID.position((0.5, 0.5, 0.5))))
    expected = place_labels(SEEDS, shifted, GRID)[0]
    for order, flips in ORIENTATIONS[::5]:
        assert np.array_equal(place_labels(*reoriented(SEEDS, shifted, order, flips), GRID)[0], expected)


def test_seeds_past_the_edge_are_counted():
    placed, (notice,) = place_labels(SEEDS, replace(GRID, origin=tuple(GRID.position((1, 0, 0)))), GRID)
    assert np.array_equal(placed[1:], SEEDS[:-1])
    assert notice.startswith("16 painted voxels")


def test_a_channel_is_interpolated_and_is_nan_where_it_does_not_reach():
    def ramp(grid):
        return grid.position(np.moveaxis(np.indices(grid.shape), 0, -1)) @ (1.0, 2.0, -0.5)

    placed, _ = place_channel(ramp(GRID), GRID, UPRIGHT)
    inner = np.pad(np.ones(np.subtract(SHAPE, 2), np.uint8), 1)
    well_inside = place_labels(inner, GRID, UPRIGHT)[0] > 0
    assert placed[well_inside] == pytest.approx(ramp(UPRIGHT)[well_inside])
    assert np.isnan(placed[0, 0, 0])


def test_a_cropped_channel_keeps_its_values():
    part = Grid((6, *SHAPE[1:]), GRID.spacing, GRID.origin, GRID.direction)
    placed, _ = place_channel(IMAGE[:6], part, GRID)
    assert np.array_equal(placed[:6], IMAGE[:6])
    assert np.isnan(placed[6:]).all()
