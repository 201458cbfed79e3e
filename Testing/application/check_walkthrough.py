"""One user's whole way, with the mouse, from an empty scene to a reloaded one."""

import os
import signal
from dataclasses import asdict, replace

import numpy as np
import slicer

from dagmf import Settings
from DAGMFSegmentationLib.scene.status import Phase
from support import phantom
from support.application import PanelCase

SCALE = 3
ORDINARY = asdict(Settings())
FRAME = [(3, 6), (44, 6), (44, 34), (3, 34), (3, 6)]


class Walkthrough(PanelCase):
    def stroke(self, label, points, k=10, **options):
        self.paint(label, [(SCALE * i, SCALE * j, SCALE * k) for i, j in points], millimetres=4, **options)

    def set_solver(self, **settings):
        labels = self.session.scene_model
        labels.apply(replace(labels.model, settings=replace(labels.model.settings, **settings)))

    def written(self, name):
        return self.segment_mask(self.session.parameters.output, name, self.session.parameters.volume)

    def test_from_an_empty_scene_to_a_reloaded_one(self):
        self.truth = phantom.truth(SCALE)
        self.first_strokes()
        self.correction()
        self.cancel_and_crash()
        self.apply_and_undo()
        self.save_reload_and_go_on()

    def first_strokes(self):
        assert "Load a scan" in self.panel.next_step.text
        phantom.add_volume(slicer.mrmlScene, scale=SCALE, noise=25)
        self.wait_until(lambda: "Add a label" in self.panel.next_step.text, 10)
        self.click(self.panel.paint.add)
        assert self.panel.paint.editor.activeEffect().name == "Paint"
        self.stroke("structure 1", [(30, 20), (36, 20)])
        assert self.wait_solved()[10 * SCALE, 20 * SCALE, 33 * SCALE] == 2
        self.panel.footer.preview.live.click()
        for k in (2, 10, 18):
            self.stroke("background", FRAME + [(44, 34)] * (k != 10), k)
        self.stroke("background", [(11, 20), (17, 20)])  # by mistake, in the left ball
        self.wait_until(lambda: "Press Update" in self.panel.next_step.text, 10)
        assert not self.panel.footer.apply.enabled
        # The faster the computer, the further the solver has to go for there to be something to see on the way.
        for iterations in (20 * 4**power for power in range(8)):
            self.set_solver(tolerance=1e-9, max_iterations=iterations, smoothness=20)
            self.wait_until(lambda: self.session.live.settled)
            before = self.session.overlay.updates
            self.click(self.panel.footer.update)
            self.wait_solved()
            if (before_the_end := self.session.overlay.updates - before - 1) >= 3:
                break
        assert before_the_end >= 3
        self.set_solver(**ORDINARY)
        self.panel.footer.preview.live.click()
        labels = self.wait_solved()
        assert phantom.dice(labels == 2, self.truth == 3) > 0.9
        assert self.panel.footer.preview.progress.format == "Up to date"
        assert self.session.live.result.device in self.panel.advanced.solver.text

    def correction(self):
        def found():
            return phantom.dice(self.wait_solved() == 2, self.truth > 1)

        assert found() < 0.75
        self.stroke("structure 1", [(10, 20), (18, 20)])
        assert not self.panel.footer.apply.enabled
        assert found() > 0.9
        self.panel.paint.editor.undo()
        assert found() < 0.75
        self.panel.paint.editor.redo()
        assert found() > 0.9

    def cancel_and_crash(self):
        strokes = self.session.live.inputs.canvas.map.array.copy()
        self.set_solver(tolerance=1e-9, max_iterations=10**9, smoothness=20)
        self.wait_until(lambda: self.session.status.phase is Phase.SOLVING and self.session.status.fraction > 0)
        self.click(self.panel.footer.cancel)
        assert self.session.status.phase is Phase.CANCELLED
        self.wait_until(lambda: not self.session.client.busy, 10)
        assert self.session.overlay.node is None

        self.click(self.panel.footer.update)
        self.wait_until(lambda: self.session.overlay.node is not None)
        os.kill(self.session.client.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self.wait_until(lambda: self.session.status.phase is Phase.FAILED, 10)
        assert "Your strokes are safe" in self.panel.next_step.text
        self.set_solver(**ORDINARY)
        assert phantom.dice(self.wait_solved() == 2, self.truth > 1) > 0.9
        assert np.array_equal(self.session.live.inputs.canvas.map.array, strokes)

    def apply_and_undo(self):
        labels = self.wait_solved()
        self.click(self.panel.footer.preview.show_3d)
        self.wait_until(self.session.overlay.has_surfaces, 30)
        self.apply()
        assert np.array_equal(self.written("structure 1"), labels == 2)
        output = self.session.parameters.output
        assert self.panel.output.output.widget.currentNode() is output
        self.click(self.panel.footer.undo)
        assert output.GetScene() is None
        assert self.panel.output.output.widget.currentNode() is None
        self.apply()

    def save_reload_and_go_on(self):
        labels, model = self.wait_solved(), self.session.scene_model.model
        assert slicer.util.saveScene(str(self.folder / "scene.mrb"))
        self.stroke("structure 1", [(22, 12), (25, 12)])
        self.wait_until(lambda: self.session.status.phase is not Phase.OUTDATED)
        slicer.mrmlScene.Clear(0)
        self.wait_until(lambda: "Load a scan" in self.panel.next_step.text, 10)

        slicer.util.loadScene(str(self.folder / "scene.mrb"))
        assert phantom.dice(self.wait_solved() == 2, labels == 2) > 0.99
        loaded = self.session.scene_model.model  # Slicer gives segments a default terminology as it saves them.
        assert replace(loaded, nodes={n: replace(o, terminology="") for n, o in loaded.nodes.items()}) == model
        assert self.panel.footer.preview.show_3d.checked
        place = (10 * SCALE, 12 * SCALE, 23 * SCALE)
        self.stroke("structure 1", [(22, 12), (25, 12)])
        assert self.wait_solved()[place] == 2
        self.apply()
        assert self.session.parameters.output.GetSegmentation().GetNumberOfSegments() == 2
        assert self.written("structure 1")[place]
        self.click(self.panel.footer.undo)
        assert np.array_equal(self.written("structure 1"), labels == 2)
        self.panel.paint.editor.undo()
        assert self.wait_solved()[place] == 1
