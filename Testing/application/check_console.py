"""Scripts, the manual's examples, and the Reload and Test button."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import qt
import slicer

from support import phantom
from support.application import PanelCase

ROOT = Path(__file__).resolve().parents[2]


def examples():
    section = (ROOT / "docs/slicer.md").read_text(encoding="utf-8").partition("## The console")[2]
    return re.findall(r"```python\n(.*?)```", section, re.DOTALL)


class Console(PanelCase):
    def write_patients(self):
        for name, matrix in (("first", phantom.UPRIGHT), ("second", phantom.oblique())):
            folder = self.folder / "patients" / name
            folder.mkdir(parents=True)
            volume, seeds = phantom.add_painted(slicer.mrmlScene, matrix, noise=30)
            assert slicer.util.saveNode(volume, str(folder / "image.nii.gz"))
            assert slicer.util.saveNode(seeds, str(folder / "seeds.seg.nrrd"))
        phantom.MODEL.save(self.folder / "model.json")
        slicer.mrmlScene.Clear(0)

    def labels(self, path, volume):
        node = slicer.util.loadSegmentation(str(path))
        ids = map(node.GetSegmentation().GetSegmentIdBySegmentName, phantom.MODEL.labels)
        return np.array([slicer.util.arrayFromSegmentBinaryLabelmap(node, each, volume) for each in ids]).argmax(0) + 1

    def test_the_manuals_first_example(self):
        volume, seeds = phantom.add_painted(slicer.mrmlScene)
        volume.SetName("MRHead")
        seeds.SetName("MRHead seeds")
        names = {"slicer": slicer}
        exec(examples()[0], names)
        assert [s.GetName() for s in map(names["result"].GetSegmentation().GetNthSegment, range(3))] == [
            *phantom.MODEL.labels
        ]

    def test_the_manuals_loop_without_a_main_window_agrees_with_the_command_line(self):
        self.write_patients()
        (self.folder / "cohort.py").write_text(examples()[1], encoding="utf-8")
        options = ["--no-splash", "--no-main-window", "--additional-module-paths", ROOT / "DAGMFSegmentation"]
        temporary = self.folder / "temporary"
        temporary.mkdir()
        environment = {**os.environ, **dict.fromkeys(("TMPDIR", "TEMP"), str(temporary))}
        again = [slicer.app.applicationFilePath(), *options, "--python-script", "cohort.py"]
        subprocess.run(again, cwd=self.folder, env=environment, timeout=600, check=True)
        assert not list(temporary.glob("dagmf-*"))

        paths = [str(self.session.client.launch.home / "packages"), str(ROOT / "DAGMFSegmentation")]
        command_line = f"import sys; sys.path[:0] = {paths!r}; from dagmf.cli import main; sys.exit(main())"
        for folder in (self.folder / "patients").iterdir():
            arguments = [
                "image.nii.gz",
                "--seeds",
                "seeds.seg.nrrd",
                "--model",
                "../../model.json",
                "-o",
                "command.nrrd",
            ]
            variables = {**os.environ, **self.session.client.launch.environment()}
            subprocess.run(
                [sys.executable, "-c", command_line, "segment", *arguments], cwd=folder, env=variables, check=True
            )
            expected = slicer.util.loadLabelVolume(str(folder / "command.nrrd"))
            assert np.array_equal(
                self.labels(folder / "result.seg.nrrd", expected), slicer.util.arrayFromVolume(expected)
            )

    def check_that_one_panel_has_the_keys(self):
        """A key that two shortcuts claim fires neither."""
        keys = [shortcut.key.toString() for shortcut in slicer.util.mainWindow().findChildren(qt.QShortcut)]
        assert keys.count("Esc") == 1

    def test_reload_and_test(self):
        self.load_phantom(painted=True)
        self.wait_solved()
        old_client = self.session.client
        # The other tests hold classes from these modules, so those go back in afterwards.
        modules = dict(sys.modules)
        self.addCleanup(self.check_that_one_panel_has_the_keys)
        self.addCleanup(slicer.util.reloadScriptedModule, "DAGMFSegmentation")
        self.addCleanup(sys.modules.update, modules)
        slicer.util.getModuleWidget("DAGMFSegmentation").onReload()
        assert old_client.pid is None
        self.wait_until(lambda: self.session.live.result is not None)
        test = sys.modules["DAGMFSegmentation"].DAGMFSegmentationTest()
        test.messageDelay = 0
        test.runTest()
        assert slicer.util.getNode("Ball segmentation")
