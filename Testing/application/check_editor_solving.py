"""The paper's example, drawn with the mouse and solved live in the real application."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import slicer

import dagmf
from dagmf import Model
from dagmf.worker.wire import PACKAGES_VARIABLE
from DAGMFSegmentationLib.scene import grid, mrml
from support.editor_driver import CTRL, EditorCase, send_click

# A and B are the halves of one of the phantom's balls, C and D those of the other, and E is around them.
STROKES = {
    "A": [(10, 18, 10), (10, 22, 10)],
    "B": [(18, 18, 10), (18, 22, 10)],
    "C": [(29, 18, 10), (29, 22, 10)],
    "D": [(37, 18, 10), (37, 22, 10)],
    "E": [(3, 6, 10), (44, 6, 10), (44, 34, 10), (3, 34, 10), (3, 6, 10)],
}


class PapersExample(EditorCase):
    def setUp(self):
        super().setUp()
        self.volume = self.load_phantom(noise=25)
        for name, points in STROKES.items():
            self.press_button("add")
            self.type_name(name)
            self.paint(name, points)

    def draw_groups(self):
        """One group in each of the three ways."""
        self.drag(self.at("A"), self.at("B"))
        self.drag((self.canvas.width - 3, self.at("B")[1]), self.at("C"))
        self.press_button("group")
        self.click_at(self.at("C"))
        self.click_at(self.at("D"), CTRL)
        self.press_button("group")

    def overlay(self):
        """The voxels that the slice views draw, once they are current."""
        self.wait_solved()
        segment = next(iter(mrml.segments_of(self.session.overlay.node).values()))
        return grid.voxels(segment.GetRepresentation(mrml.LABELMAP)).copy()

    def test_it_has_the_papers_weights_and_changes_the_overlay(self):
        flat = self.overlay()
        self.draw_groups()
        assert self.model.groups == {"AB": ("A", "B"), "BC": ("B", "C"), "CD": ("C", "D")}
        grouped = self.overlay()
        assert np.count_nonzero(grouped != flat) > 0

        display = self.session.overlay.node.GetDisplayNode()
        fills = [display.GetSegmentOpacity2DFill(each) for each in mrml.segments_of(self.session.overlay.node)]
        assert min(fills[2:4]) > 4 * max(fills[:2]), "The selected group CD is not lit."

        self.press_button("dag")
        halves = [("S", "A"), ("AB", "A"), ("AB", "B"), ("BC", "B"), ("BC", "C"), ("CD", "C"), ("CD", "D"), ("S", "D")]
        wholes = [("S", "AB"), ("S", "BC"), ("S", "CD"), ("S", "E")]
        graph = self.model.graph
        weights = {(parent, child): graph.parents(child)[parent] for parent, child, _ in graph.edges}
        assert weights == dict.fromkeys(halves, 0.5) | dict.fromkeys(wholes, 1)
        shown = {link: text for link, (_, text) in self.board.diagram.badges.items()}
        assert shown == dict.fromkeys(halves, "1/2") | dict.fromkeys(wholes, "1") | {("S", "E"): "×2 → 1"}
        np.testing.assert_array_equal(self.overlay(), grouped)

    def test_the_command_line_gives_the_same_labels_with_an_exported_model(self):
        self.draw_groups()
        self.click_at(self.at("AB"))
        self.editor.inspector.smoothness.value = 3
        # A new worker solves afresh, as the command does. One that goes on from earlier work may differ at ties.
        self.session.restart_worker()
        send_click(self.editor.inspector.follow_edges, (8, 8))
        self.compare_with_the_command_line("groups")
        self.press_button("dag")
        self.session.restart_worker()
        self.drag(self.handle("AB"), self.at("B"))
        assert self.model.graph.parents("B")["AB"] > 0.5
        self.compare_with_the_command_line("dag")

    def compare_with_the_command_line(self, stem):
        overlay = self.overlay()
        self.choose_file("Export model…", self.folder / stem)
        model = Model.load(self.folder / f"{stem}.json")
        assert all(model.options(node).position for node in self.board.diagram.boxes)
        assert slicer.util.exportNode(self.volume, str(self.folder / "image.nrrd"))
        assert slicer.util.exportNode(self.session.parameters.seeds, str(self.folder / "seeds.seg.nrrd"))
        self.run_dagmf("segment", "image.nrrd", "--seeds=seeds.seg.nrrd", f"--model={stem}.json", "-o", f"{stem}.nrrd")
        result = slicer.util.loadLabelVolume(str(self.folder / f"{stem}.nrrd"), {"show": False})
        values = np.array([0, *model.labels.values()])
        labels = slicer.util.arrayFromVolume(result)
        np.testing.assert_array_equal(labels, values[overlay])

    def run_dagmf(self, *arguments):
        """With the worker's packages, so that both use the same back end."""
        variables = self.session.client.launch.environment()
        paths = os.pathsep.join([variables[PACKAGES_VARIABLE], str(Path(dagmf.__file__).parents[1]), *sys.path])
        environment = {**os.environ, **variables, "PYTHONPATH": paths}
        command = [sys.executable, "-m", "dagmf", *arguments]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
