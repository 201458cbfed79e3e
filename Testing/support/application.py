"""The base of tests that drive the panel in the real application."""

import itertools
import sys
import tempfile
import time
import traceback
import unittest
from pathlib import Path

import numpy as np
import qt
import slicer
import vtk

from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom

# Generous, since the first solve may have to compile, or to do without Numba.
PATIENCE_SECONDS = 300
# What a title bar and a task bar leave of a 1366 x 768 screen.
LAPTOP = (1366, 696)


def add_warp():
    """A non-linear transform that moves the phantom some 8 mm along x, and bends it."""
    spline, before, after = vtk.vtkThinPlateSplineTransform(), vtk.vtkPoints(), vtk.vtkPoints()
    for x, y, z in itertools.product((-10, 24, 58), (-10, 20, 50), (-10, 40)):
        before.InsertNextPoint(x, y, z)
        after.InsertNextPoint(x + (8 if y == 20 else 5), y, z)
    spline.SetBasisToR()
    spline.SetSourceLandmarks(before)
    spline.SetTargetLandmarks(after)
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTransformNode")
    node.SetAndObserveTransformToParent(spline)
    return node


class PanelDriver:
    """Does what a user does, with the mouse where it can."""

    def open_module(self):
        slicer.mrmlScene.Clear(0)
        slicer.util.mainWindow().resize(*LAPTOP)
        slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        slicer.util.selectModule("DAGMFSegmentation")
        self.panel.pages.currentIndex = 0
        self.pause()

    @property
    def panel(self):
        return slicer.util.getModuleWidget("DAGMFSegmentation").panel

    @property
    def session(self):
        return self.panel.session

    def pause(self, seconds=0.1):
        """Run the event loop, and the panel at least once."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            slicer.app.processEvents()
            time.sleep(0.004)
        self.panel.tick()

    def wait_until(self, predicate, seconds=PATIENCE_SECONDS):
        end = time.monotonic() + seconds
        self.panel.tick()
        while not predicate():
            assert time.monotonic() < end, f"Gave up waiting, at {self.session.status}."
            self.pause(0.04)

    def wait_solved(self):
        """A copy of the labels of the current result."""
        live = self.session.live
        self.wait_until(lambda: live.settled and live.status.phase not in (Phase.OUTDATED, Phase.SOLVING))
        assert self.session.status.phase is Phase.SOLVED, self.session.status
        return self.session.labels.copy()

    def click(self, button):
        self.panel.show_page(button)
        self.panel.tick()
        assert button.visible, f"{button.text} is not visible."
        assert button.enabled, f"{button.text} is disabled."
        button.click()
        self.panel.tick()

    def apply(self):
        self.click(self.panel.footer.apply)
        self.wait_until(lambda: not self.session.applying)

    def in_view(self, widget):
        """Whether all of it is on the screen, without scrolling."""
        return widget.visible and widget.visibleRegion().boundingRect() == widget.rect

    def segment_mask(self, node, name, volume):
        segment_id = node.GetSegmentation().GetSegmentIdBySegmentName(name)
        return slicer.util.arrayFromSegmentBinaryLabelmap(node, segment_id, volume) > 0

    def save_and_reopen(self, path):
        assert slicer.util.saveScene(str(path))
        slicer.mrmlScene.Clear(0)
        self.pause()
        slicer.util.loadScene(str(path))
        self.pause()

    def load_phantom(self, *, painted=False, **options):
        """Choose ``support.phantom``'s volume in the panel, and its strokes too if ``painted``."""
        add = phantom.add_painted if painted else lambda *a, **k: (phantom.add_volume(*a, **k), None)
        volume, seeds = add(slicer.mrmlScene, **options)
        self.panel.scan.volume.widget.setCurrentNode(volume)
        self.panel.paint.seeds.widget.setCurrentNode(seeds)
        self.pause()
        return volume

    def paint(self, label, points, **brush):
        """Paint with one of the panel's labels."""
        self.panel.tick()
        self.session.scene_model.select(label)
        self.drag_brush(self.panel.paint.editor, points, **brush)

    def drag_brush(self, editor, points, *, effect="Paint", millimetres=3.0):
        """Drag in the red view through (i, j, k) points of the source volume, which must lie in one axial slice."""
        grid = Grid.of_volume(editor.sourceVolumeNode())
        editor.setActiveEffectByName(effect)
        editor.activeEffect().setCommonParameter("BrushDiameterIsRelative", 0)
        editor.activeEffect().setCommonParameter("BrushAbsoluteDiameter", float(millimetres))
        places = [grid.to_world(np.array(point[::-1])) for point in points]
        widget = slicer.app.layoutManager().sliceWidget("Red")
        widget.mrmlSliceNode().JumpSliceByOffsetting(*places[0])
        slicer.app.processEvents()
        view, to_view = (
            widget.sliceView(),
            np.linalg.inv(slicer.util.arrayFromVTKMatrix(widget.mrmlSliceNode().GetXYToRAS())),
        )
        pixels = [(to_view @ [*place, 1])[:2] / view.devicePixelRatio() for place in places]
        path = [qt.QPointF(x, view.height - 1 - y) for x, y in pixels]
        left, none = qt.Qt.LeftButton, qt.Qt.NoButton
        events = [(qt.QEvent.MouseMove, path[0], none, none), (qt.QEvent.MouseButtonPress, path[0], left, left)]
        events += [(qt.QEvent.MouseMove, point, none, left) for point in path]
        for kind, point, button, held in [*events, (qt.QEvent.MouseButtonRelease, path[-1], left, none)]:
            qt.QApplication.sendEvent(view.VTKWidget(), qt.QMouseEvent(kind, point, button, held, qt.Qt.NoModifier))
        self.panel.tick()

    def screenshot(self, path):
        self.pause(0.3)
        slicer.util.forceRenderAllViews()
        assert slicer.util.mainWindow().grab().save(str(path))


class PanelCase(PanelDriver, unittest.TestCase):
    """An empty scene with the module open. An exception in any slot fails the test."""

    def setUp(self):
        self.slot_errors = []
        self.addCleanup(setattr, sys, "excepthook", sys.excepthook)
        sys.excepthook = lambda *error: self.slot_errors.append("".join(traceback.format_exception(*error)))
        self.addCleanup(self._fail_on_slot_errors)
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        self._logged_before = slicer.app.errorLogModel().logEntryCount()
        self.open_module()

    def wait_until(self, predicate, seconds=PATIENCE_SECONDS):
        super().wait_until(lambda: self.slot_errors or predicate(), seconds)
        assert not self.slot_errors, "An exception was raised in a slot."

    def _fail_on_slot_errors(self):
        slicer.mrmlScene.Clear(0)
        self.pause(0.05)
        assert not self.slot_errors, self.slot_errors[0]
        log = slicer.app.errorLogModel()
        logged = map(log.logEntryDescription, range(self._logged_before, log.logEntryCount()))
        complaints = [text for text in logged if "DAGMF preview" in text or "subject hierarchy" in text]
        assert not complaints, complaints[0]
