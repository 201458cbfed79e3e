"""Real MRML scenes on the slicer-core wheel."""

import slicer

# A scene does not own its logic.
_logics = []


def new_scene():
    scene = slicer.vtkMRMLScene()
    scene.AddNewNodeByClass("vtkMRMLSelectionNode")
    for logic in (
        slicer.vtkSlicerSegmentationsModuleLogic(),
        slicer.vtkSlicerMarkupsLogic(),
        slicer.vtkSlicerSequencesLogic(),
    ):
        logic.SetMRMLScene(scene)
        _logics.append(logic)
    return scene


def load_scene(scene, path, scratch, clear=True):
    """Read an .mrb file, which is unpacked below ``scratch``."""
    cache, manager = slicer.vtkCacheManager(), slicer.vtkDataIOManager()
    cache.SetRemoteCacheDirectory(str(scratch / "cache"))
    manager.SetCacheManager(cache)
    scene.SetDataIOManager(manager)
    assert scene.ReadFromMRB(str(path), clear)
