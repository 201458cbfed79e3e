"""A sitting in the application on a case enlarged to 512 x 512 x 300: how soon it answers, and how long it holds.

    Slicer --additional-module-paths DAGMFSegmentation --python-script Testing/benchmarks/event_loop.py CASE

The first strokes are the painter's loops, so Slicer's Python needs scikit-image.
"Held" is the longest that one call of ours keeps the event loop, by the clock and by the thread's processor time.
"Gap" is the longest wait of a timer that asks for every millisecond, and so includes Slicer's drawing.
The peer is the write of one label through Slicer's array function. The status is 1 if a limit is missed.
"""

import importlib
import sys
import time
from pathlib import Path

import numpy as np
import qt
import SimpleITK as sitk
import slicer

from DAGMFSegmentationLib.panel.host import Host
from DAGMFSegmentationLib.scene import importing, volumes
from DAGMFSegmentationLib.scene.grid import Grid

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parent)]
application, cases, painter = map(importlib.import_module, ("support.application", "cases", "painter"))

SHAPE, NOISE = (300, 512, 512), 10
HELD_SECONDS, PREVIEW_SECONDS, STROKE_SECONDS = 0.1, 3, 2
STROKES = 5
AFTERMATH_MILLISECONDS = 300


def enlarged(array, interpolator):
    steps = np.divide(array.shape, SHAPE)[::-1]
    image, origin = sitk.GetImageFromArray(array), (steps / 2 - 0.5).tolist()
    resampled = sitk.Resample(
        image, SHAPE[::-1], sitk.Transform(), interpolator, origin, steps.tolist(), useNearestNeighborExtrapolator=True
    )
    return sitk.GetArrayFromImage(resampled)


def grid_of(case, shape):
    """Any shape fills the same box."""
    spacing = (np.multiply(case.spacing, case.reference.shape) / shape)[::-1]
    matrix = np.diag([*spacing, 1.0])
    matrix[:3, 3] = spacing / 2
    return Grid(shape, matrix, None)


class Stopwatch:
    def __init__(self):
        self.session, self.rows, self._calls = Host.shared().session, {}, []
        host, tick = Host.shared(), Host.shared().tick
        host.tick = lambda **options: self.call(lambda: tick(**options))

    def call(self, act):
        started = time.perf_counter(), time.thread_time()
        act()
        self._calls.append((time.perf_counter() - started[0], time.thread_time() - started[1]))

    def row(self, name, act, done):
        """From ``act``, run the event loop until ``done``, and then for as long as what follows from it may hold."""
        loop, timer, updates, shown = qt.QEventLoop(), qt.QTimer(), self.session.overlay.updates, []
        self._calls, beats = [], [time.perf_counter()]

        def beat():
            beats.append(time.perf_counter())
            if not shown and self.session.overlay.updates != updates:
                shown.append(beats[-1] - beats[0])
            if done() or self.session.status.message or beats[-1] - beats[0] > application.PATIENCE_SECONDS:
                loop.quit()

        self.call(act)
        timer.connect("timeout()", beat)
        timer.start(1)
        loop.exec()
        timer.stop()
        assert done(), f"{name}: {self.session.status}"
        qt.QTimer.singleShot(AFTERMATH_MILLISECONDS, loop.quit)
        loop.exec()
        held, worked = np.max(self._calls, axis=0)
        self.rows[name] = row = {"shown": [*shown, np.nan][0], "done": beats[-1] - beats[0], "held": held}
        print(
            f"{name:26} overlay {row['shown']:5.2f} s, done {row['done']:5.2f} s, held {1000 * held:4.0f} ms "
            f"({1000 * worked:4.0f} ms of work), gap {1000 * np.diff(beats).max():4.0f} ms",
            file=sys.__stdout__,
            flush=True,
        )

    def solving(self, name, act=lambda: None):
        before = self.session.live.result
        self.row(name, act, lambda: (now := self.session.live.result) is not None and now is not before)


def correct(user, watch, reference):
    """With the mouse, a short stroke on the slice and in the row where a label misses most."""
    session, labels = user.session, list(user.session.scene_model.model.labels.items())[1:]
    for count in range(STROKES):
        name, value = labels[count % len(labels)]
        missed = (reference == value) & (session.labels != list(session.scene_model.model.labels).index(name) + 1)
        k = missed.sum(axis=(1, 2)).argmax()
        j = missed[k].sum(axis=1).argmax()
        i = np.sort(np.flatnonzero(missed[k, j]))[missed[k, j].sum() // 2]
        before = session.live.result
        user.paint(name, [(i - 3, j, k), (i + 3, j, k)])
        watch.row(f"stroke {count + 1}", lambda: None, lambda b=before: session.live.result not in (None, b))
        user.pause(0.5)
    watch.solving("undo", lambda: qt.QTimer.singleShot(0, user.panel.paint.editor.undo))


def in_the_panel(user, watch, case, volume):
    session, panel, footer = user.session, user.panel, user.panel.footer
    watch.row("taking up the scan", panel.tick, lambda: session.parameters.volume is volume)
    strokes = painter.first_strokes(case, "loops", case.rng())
    seeds = importing.add_seeds(volume, enlarged(strokes, sitk.sitkNearestNeighbor), case.model)
    footer.preview.live.click()
    user.wait_until(lambda: session.client.ready is not None)
    choose = panel.paint.seeds.widget.setCurrentNode
    watch.row("reading the scene", lambda: choose(seeds), lambda: session.live.inputs and not session.hurried)
    user.pause(1)
    watch.solving("first result", footer.preview.live.click)
    correct(user, watch, enlarged(case.reference, sitk.sitkNearestNeighbor))
    watch.row("Show 3D", footer.preview.show_3d.click, lambda: session.overlay.has_surfaces() and not session.chore)
    footer.preview.show_3d.click()
    watch.row("uncertainty", panel.doubt.uncertainty.click, lambda: session.uncertainty.node and not session.hurried)
    panel.doubt.uncertainty.click()
    user.pause()
    watch.row("Apply", footer.apply.click, lambda: session.is_applied and not session.hurried)
    small = importing.add_seeds(volume, strokes, case.model, grid_of(case, strokes.shape))
    watch.solving("seeds from another grid", lambda: choose(small))
    return seeds


def in_the_effect(user, watch, volume, seeds):
    slicer.util.selectModule("SegmentEditor")
    editor = slicer.util.getModuleWidget("SegmentEditor").editor
    editor.setSegmentationNode(seeds)
    editor.setSourceVolumeNode(volume)
    editor.setActiveEffectByName("DAGMF")
    options = editor.activeEffect().self().options
    user.pause(1)
    watch.solving("effect: Initialize", options.initialize.click)
    labels = user.session.labels.copy()
    user.pause()
    watch.row("effect: Apply", options.apply.click, lambda: not options.editing.running and not user.session.hurried)
    user.pause()
    watch.solving("effect: Mend", lambda: (options.mend.click(), options.initialize.click()))
    options.cancel.click()
    return labels


def peer_seconds(labels, volume):
    peer = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    segment, mask = peer.GetSegmentation().AddEmptySegment(), (labels == 2).astype(np.uint8)
    started = time.perf_counter()
    slicer.util.updateSegmentBinaryLabelmapFromArray(mask, peer, segment, volume)
    return time.perf_counter() - started


def main():
    case, user = cases.load(Path(sys.argv[-1])), application.PanelDriver()
    user.open_module()
    image, rng = enlarged(case.channels[0].astype("i2"), sitk.sitkLinear), np.random.default_rng(0)
    for plane in image:
        plane += rng.normal(0, NOISE, plane.shape).astype("i2")
    volume, watch = volumes.add_volume(slicer.mrmlScene, "enlarged", image, grid_of(case, SHAPE)), Stopwatch()
    del image
    slicer.util.setSliceViewerLayers(background=volume, fit=True)  # as loading does
    seeds = in_the_panel(user, watch, case, volume)
    peer, rows = peer_seconds(in_the_effect(user, watch, volume, seeds), volume), watch.rows
    held, preview = max(row["held"] for row in rows.values()), rows["first result"]["shown"]
    stroke = max(row["done"] for name, row in rows.items() if name.startswith("stroke"))
    print(
        f"First preview {preview:.2f} s, slowest stroke {stroke:.2f} s, held {1000 * held:.0f} ms at most: "
        f"{held / peer:.2f} of the {1000 * peer:.0f} ms that the peer takes for one label.",
        file=sys.__stdout__,
    )
    return int(held > HELD_SECONDS or preview > PREVIEW_SECONDS or stroke > STROKE_SECONDS)


importlib.import_module("support.launcher").run_and_exit(main)
