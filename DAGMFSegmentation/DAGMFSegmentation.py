"""Slicer's entry to DAGMF Segmentation.

Slicer runs this file at every start. So it imports the rest only on use, where it can neither slow nor break the start.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

if TYPE_CHECKING:
    from dagmf.worker.client import Client
    from DAGMFSegmentationLib.scene.console import ModelSource
    from DAGMFSegmentationLib.scene.mrml import Node

_SAMPLE = "ICBM152 T1"  # no tr


class DAGMFSegmentation(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("DAGMF Segmentation")
        parent.categories = [translate("qSlicerAbstractCoreModule", "Segmentation")]
        parent.dependencies = ["Segmentations", "SegmentEditor", "Markups"]
        parent.contributors = [_("The DAGMF Segmentation contributors")]
        parent.helpText = _(
            "Paint a few strokes in each structure and watch the segmentation follow. The box at the top of the panel "
            "says what to do next. The Segment Editor has the same tool, as the DAGMF effect. "
            "This is research software, not a medical device."
        )
        parent.acknowledgementText = _(
            "The method is by Baxter, Rajchl, Yuan and Peters: A Continuous Max-Flow Approach to Multi-Labeling "
            "Problems under Arbitrary Region Regularization. The demo is the ICBM152 2009a template, copyright "
            "Louis Collins, McConnell Brain Imaging Centre, Montreal Neurological Institute, McGill University."
        )
        slicer.app.connect("startupCompleted()", _register_effect)
        slicer.app.connect("startupCompleted()", _register_sample)
        slicer.app.moduleManager().connect("moduleAboutToBeUnloaded(QString)", _unloading)
        slicer.mrmlScene.AddObserver(slicer.mrmlScene.EndImportEvent, _scene_opened)


def _register_effect() -> None:
    from DAGMFSegmentationLib.effect.SegmentEditorDAGMF.SegmentEditorDAGMFEffect import new_effect

    new_effect().self().register()


def _register_sample() -> None:
    """Offer the demo's scan, without its strokes, under Sample Data. It comes from this folder, not the network."""

    def load(_source: object) -> None:
        from dagmf import demo

        slicer.util.loadVolume(str(demo.SCAN), {"name": _SAMPLE})

    if hasattr(slicer.modules, "sampledata"):
        from SampleData import SampleDataLogic

        SampleDataLogic.registerCustomSampleDataSource(
            category="DAGMF",
            sampleName=_SAMPLE,
            uris=[],
            fileNames=[],
            customDownloader=load,
            thumbnailFileName=str(Path(__file__).parent / "Resources" / "Icons" / "DAGMFSegmentation.png"),
        )


def _scene_opened(scene: Any, _event: str) -> None:
    if scene.GetFirstNodeByClass("vtkMRMLSegmentationNode") is not None:
        from DAGMFSegmentationLib.scene.opening import opened

        opened(scene)


def _unloading(name: str = "DAGMFSegmentation") -> None:
    """End the worker and the views. The effect may have started them though the module was never opened."""
    if name == "DAGMFSegmentation" and (module := sys.modules.get("DAGMFSegmentationLib.panel.host")):
        module.Host.release()


class DAGMFSegmentationWidget(ScriptedLoadableModuleWidget):
    panel: Any = None

    def setup(self) -> None:
        from DAGMFSegmentationLib.panel.host import Host
        from DAGMFSegmentationLib.panel.panel import Panel

        ScriptedLoadableModuleWidget.setup(self)
        self.panel = Panel(Host.shared(), self.layout)
        if self.parent.isEntered:  # After Reload, Slicer does not call ``enter``.
            self.enter()

    def enter(self) -> None:
        self.panel.enter()

    def exit(self) -> None:
        if self.panel is not None:
            self.panel.exit()

    def cleanup(self) -> None:
        # Its own host, which a reload of the package may have put out of reach of ``_unloading``.
        if self.panel is not None:
            self.panel.host.release()
        _unloading()
        self.panel = None

    def onReload(self) -> None:
        self.cleanup()
        for name in [name for name in sys.modules if name.split(".")[0] in ("DAGMFSegmentationLib", "dagmf")]:
            del sys.modules[name]
        ScriptedLoadableModuleWidget.onReload(self)


class DAGMFSegmentationLogic(ScriptedLoadableModuleLogic):
    """Segmentation from scripts, with or without a main window. Its solver stays warm from call to call.

    Bad input raises ``dagmf.InputError``, and a solver that fails raises ``dagmf.BackendError``. Notices are logged.
    """

    def __init__(self, *, backend: str = "auto") -> None:
        """``backend`` is "auto", "cuda", "cpu" or "reference"."""
        from dagmf.worker.client import Client, Launch
        from DAGMFSegmentationLib.panel.home import private_home

        ScriptedLoadableModuleLogic.__init__(self)
        self._home = private_home()
        self._client: Client = Client(Launch(backend=backend, home=self._home))

    def segment(
        self,
        volume: Node,
        seeds: Node | None,
        model: ModelSource = None,
        *,
        channels: Sequence[Node] = (),
        region: Node | None = None,
        draft: Node | None = None,
        output: Node | None = None,
        groups: bool = False,
        progress: Callable[[float], object] | None = None,
    ) -> Node:
        """Segment the volume, and return the segmentation node when it is done.

        Args:
            seeds: a segmentation, matched to the model by name, or a label map of the model's values. One painted
                label is enough. With a draft it may be ``None``.
            model: a ``dagmf.Model`` or a model file. By default the graph stored with the seeds, or else a flat one.
            channels: further volumes of the same patient.
            region: a markups ROI to stay inside.
            draft: a segmentation or label map to start from, on any grid. By default the one stored with the seeds.
            output: the segmentation to write to. By default a new one. If it is the draft, that is mended in place.
            groups: whether to write a segment for each group too.
            progress: called with a number from 0 to 1. An exception from it stops the solve.
        """
        from DAGMFSegmentationLib.scene import console

        return console.segment(
            self._client,
            volume,
            seeds,
            model,
            channels=channels,
            region=region,
            draft=draft,
            into=output,
            groups=groups,
            progress=progress,
        )

    def load(
        self,
        image: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
        seeds: str | os.PathLike[str],
        model: ModelSource = None,
    ) -> tuple[Node, Node]:
        """Read files as ``dagmf segment`` does, into a volume node and a seeds node that stores the model."""
        from DAGMFSegmentationLib.scene import console, importing

        images = [image] if isinstance(image, str | os.PathLike) else image
        return importing.add_files(
            slicer.mrmlScene, [Path(each) for each in images], Path(seeds), console.as_model(model)
        )

    def install(self) -> None:
        """Do what the panel's install button does, and return when it is done."""
        from dagmf.worker.installer import install

        install(self._home, before_replacing=self.close)

    def close(self) -> None:
        """End the solver's process now, rather than with this object or with Slicer. A later call starts another."""
        self._client.close()


class DAGMFSegmentationTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def runTest(self) -> None:
        self.setUp()
        self.test_two_strokes_find_a_noisy_ball()

    def test_two_strokes_find_a_noisy_ball(self) -> None:
        from DAGMFSegmentationLib.panel.self_test import add_phantom

        volume, seeds, ball = add_phantom(slicer.mrmlScene)
        result = DAGMFSegmentationLogic().segment(volume, seeds)
        segment_id = result.GetSegmentation().GetSegmentIdBySegmentName("ball")
        found = slicer.util.arrayFromSegmentBinaryLabelmap(result, segment_id, volume) > 0
        dice = 2 * (found & ball).sum() / (found.sum() + ball.sum())
        assert dice > 0.95, f"Dice is only {dice:.3f}"
        self.delayDisplay(_("Test passed: Dice {dice:.3f}").format(dice=dice))
