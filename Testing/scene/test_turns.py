"""Work that is done in pieces gives what it would give whole, and a stroke costs only its own box."""

import numpy as np
import pytest
import vtk
from hypothesis import given, settings
from hypothesis import strategies as st
from vtk.util import numpy_support

from dagmf.io.placement import place_channel, place_labels
from DAGMFSegmentationLib.scene import live, maps, mrml, placing, surfaces, turns
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.status import Phase
from DAGMFSegmentationLib.scene.turns import at_once
from support import phantom


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(maps, "_SLAB_VOXELS", 700)
    monkeypatch.setattr(placing, "_EDGE", 12)
    monkeypatch.setattr(surfaces, "_EDGE", 16)
    monkeypatch.setattr(turns, "TURN_SECONDS", 0)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 999))
def test_placing_in_bricks_is_placing_as_the_command_line_does(seed):
    rng = np.random.default_rng(seed)
    turn = np.eye(4)
    turn[:3] += rng.normal(0, [0.15, 0.15, 0.15, 2], (3, 4))
    source, target = (
        Grid(phantom.SHAPE, turn @ phantom.UPRIGHT, None),
        Grid((14, 25, 30), np.diag([1.5, 1.5, 2, 1]), None),
    )
    files = source.as_file(None), target.as_file(None)
    stack = at_once(maps.Stack.of(placing.labels(phantom.strokes(), source, target, strokes={}), target.shape))
    assert np.array_equal(stack.first.array, place_labels(phantom.strokes(), *files)[0])
    placed = at_once(placing.channel(phantom.image(), source, target))
    assert np.allclose(placed, place_channel(phantom.image(), *files)[0], atol=1e-3, equal_nan=True)


def test_a_stroke_and_its_erasure_send_only_their_box(plain):
    plain.load_phantom().solved()
    worker, box = plain.session.client, np.s_[5:6, 10:11, 10:20]
    scan = worker.scan
    plain.paint("left", box)
    plain.solved()
    assert (worker.job.changed, worker.scan) == (box, scan)
    plain.erase("right")
    plain.solved()
    assert worker.job.changed == np.s_[10:11, 19:22, 30:37]
    assert np.array_equal(worker.seeds, plain.strokes())


@pytest.mark.parametrize("ticks", [3, 60, 75, 90])
def test_a_stroke_amid_the_reading_of_another_is_not_lost(plain, ticks):
    plain.load_phantom().solved()
    plain.paint("left", np.s_[3:18, 10, 10])
    for _ in range(ticks):
        plain.session.tick()
    assert plain.session.status.phase is Phase.OUTDATED
    assert plain.session.hurried
    plain.erase("left")
    plain.solved()
    assert np.array_equal(plain.session.client.seeds, plain.strokes())


def test_a_step_that_cannot_be_divided_has_a_turn_to_itself(monkeypatch):
    monkeypatch.setattr(turns, "TURN_SECONDS", np.inf)
    steps = iter([None, None, turns.END_OF_TURN, "the long step"])
    assert not turns.Chore(steps).advance()
    assert list(steps) == ["the long step"]


def test_a_change_is_read_at_once_but_solved_only_when_it_rests(plain, monkeypatch):
    plain.load_phantom().solved()
    session, job = plain.session, plain.session.client.job
    monkeypatch.setattr(live, "_REST_SECONDS", np.inf)
    plain.paint("left", np.s_[3:18, 10, 10])
    plain.until(lambda: session.live.settled)
    session.tick()
    assert session.live.inputs.canvas.map.array[5, 10, 10]
    assert session.client.job is job
    assert not session.hurried
    monkeypatch.setattr(live, "_REST_SECONDS", 0)
    assert plain.solved()[5, 10, 10] == 2


def test_volumes_that_are_counted_only_where_they_changed_stay_right(case):
    case.solved()
    for change in (
        lambda: case.paint("left", np.s_[5, 10, 10:20]),
        lambda: case.erase("right"),
        lambda: case.chosen.volume.SetAndObserveTransformNodeID(case.add_transform(np.diag([1, -1, 1, 1])).GetID()),
    ):
        change()
        case.chosen.seeds.SetAndObserveTransformNodeID(case.chosen.volume.GetTransformNodeID())
        counts, volumes = np.bincount(case.solved().ravel(), minlength=4), case.session.live.result.volumes
        assert [volumes[name] for name in case.labels.model.labels] == pytest.approx(1.5e-3 * counts[1:])


def enclosed(surface):
    """The signed volume, which is right only if the surface is closed and faces outwards."""
    points = numpy_support.vtk_to_numpy(surface.GetPoints().GetData()).astype(float)
    triangles = numpy_support.vtk_to_numpy(surface.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    return np.linalg.det(points[triangles]).sum() / 6


@pytest.mark.parametrize("matrix", [phantom.UPRIGHT, phantom.oblique()], ids=["upright", "mirrored"])
def test_surfaces_from_bricks_are_closed_and_follow_a_change(matrix):
    labels, grid, kept = phantom.truth(), Grid(phantom.SHAPE, matrix, None), surfaces.PreviewSurfaces()
    labels[:3, 15:17, :] = 4  # thin, at the scan's faces and along the bricks'
    first = dict(at_once(kept.build(labels, grid, {2, 3, 4})))
    labels[8:12, 14:18, 31:33] = 1
    kept.outdate(np.s_[8:12, 14:18, 31:33])
    built, fresh = (at_once(each.build(labels, grid, {2, 3, 4})) for each in (kept, surfaces.PreviewSurfaces()))
    assert enclosed(built[3]) == pytest.approx(enclosed(fresh[3]))
    assert (
        enclosed(built[3])
        < enclosed(first[3])
        == pytest.approx(np.sum(phantom.truth() == 3) * abs(np.linalg.det(matrix)), rel=0.1)
    )
    for surface in built.values():
        merged, edges = vtk.vtkCleanPolyData(), vtk.vtkFeatureEdges()
        merged.SetInputData(surface)
        merged.SetTolerance(1e-6)
        edges.SetInputConnection(merged.GetOutputPort())
        edges.ExtractAllEdgeTypesOff()
        edges.BoundaryEdgesOn()
        edges.Update()
        assert surface.GetNumberOfPolys()
        assert not edges.GetOutput().GetNumberOfLines()


def test_an_applied_result_gets_the_surfaces_that_slicer_would_give_it(plain):
    plain.load_phantom().solved()
    plain.session.show_3d(True)
    told = []
    plain.session.apply_soon(lambda written, error: told.append(written))
    assert (plain.session.applying, plain.chosen.output) == (True, None)
    plain.until(lambda: told and not plain.session.chore)
    node = told[0].node

    def volumes():
        return [enclosed(segment.GetRepresentation(mrml.SURFACE)) for segment in mrml.segments_of(node).values()]

    ours = volumes()
    node.RemoveClosedSurfaceRepresentation()
    node.CreateClosedSurfaceRepresentation()
    assert ours[1:] == pytest.approx(volumes()[1:], rel=1e-3)
    assert ours[0] == pytest.approx(volumes()[0], rel=0.05), "The hidden background's is made of bricks."
