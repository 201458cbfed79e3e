"""The effect as the Segment Editor sees it.

Slicer makes one at every start and one for each editor. So it imports the rest only once it is used.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import qt
import slicer
from SegmentEditorEffects import AbstractScriptedSegmentEditorEffect
from slicer.i18n import tr as _

from DAGMFSegmentationLib.effect.mirror import set_default

if TYPE_CHECKING:
    from DAGMFSegmentationLib.effect.options import Options

NAME = "DAGMF"
_NEIGHBOUR = "Grow from seeds"  # no tr
_ICON = Path(__file__).parents[3] / "Resources" / "Icons" / "DAGMFSegmentation.png"
_DEFAULTS = {"AutoUpdate": True, "Mend": False, "OpenBackground": False}


def new_effect() -> Any:
    import qSlicerSegmentationsEditorEffectsPythonQt as effects

    effect = effects.qSlicerSegmentEditorScriptedEffect(None)
    effect.setPythonSource(Path(__file__).as_posix())
    return effect


class SegmentEditorDAGMFEffect(AbstractScriptedSegmentEditorEffect):
    """Scripts set the parameters AutoUpdate, Mend and OpenBackground to 0 or 1, and call the ``on`` methods."""

    def __init__(self, scriptedEffect: Any) -> None:
        scriptedEffect.name, scriptedEffect.title = NAME, _("DAGMF")
        scriptedEffect.perSegment = False
        AbstractScriptedSegmentEditorEffect.__init__(self, scriptedEffect)
        self._options: Options | None = None

    @property
    def options(self) -> Options:
        """The effect's controls. Reloading the module ends them, and they are then made again."""
        if self._options is None or self._options.closed:
            from DAGMFSegmentationLib.effect.options import Options
            from DAGMFSegmentationLib.panel.host import Host

            self._options = Options(Host.shared(), self.scriptedEffect)
            self.scriptedEffect.addOptionsWidget(self._options.box)
            self._options.box.show()
        return self._options

    def onPreview(self) -> None:
        """Initialize or Update. It returns at once, and raises ``dagmf.InputError`` if there is nothing to solve."""
        self.options.start()

    def onApply(self) -> None:
        """Wait for the result, and write it into the segments."""
        self.options.finish()

    def onCancel(self) -> None:
        self.options.editing.cancel()

    def clone(self) -> Any:
        return new_effect()

    def icon(self) -> qt.QIcon:
        return qt.QIcon(str(_ICON))

    def helpText(self) -> str:
        points = (
            _("One painted segment is enough: what is left unpainted is then the background."),
            _("Only visible segments take part. Masking and visibility are read at Initialize and at Update."),
            _("The preview follows your strokes while you use Paint or Erase."),
            _("The strokes are kept after Apply. Paint or erase on the result, and press Initialize to go on."),
            _("To repair a finished segmentation, tick Mend, and put a stroke in each fault."),
        )
        summary = _("Grow a few strokes into whole structures, or mend existing segments")
        return "<html>" + summary + "<br>.<ul>" + "".join(f"<li>{point}</li>" for point in points) + "</ul></html>"

    def setupOptionsFrame(self) -> None:
        qt.QTimer.singleShot(0, self._take_place)  # The editor is still laying out its buttons.

    def setMRMLDefaults(self) -> None:
        for name, value in _DEFAULTS.items():
            set_default(self.scriptedEffect, name, value)

    def updateGUIFromMRML(self) -> None:
        if self._options is not None and not self._options.closed:
            self._options.read_parameters()

    def activate(self) -> None:
        self.options.enter()

    def createCursor(self, _widget: qt.QWidget) -> qt.QCursor:
        return qt.QCursor(qt.Qt.ArrowCursor)

    def cleanup(self) -> None:
        if self._options is not None:
            self._options.cleanup()
            self._options = None

    def _take_place(self) -> None:
        """Move from the end of the list to beside Grow from seeds, in an editor that shows every effect."""
        editor = self.scriptedEffect.optionsFrame() if self.scriptedEffect else None
        while editor is not None and not isinstance(editor, slicer.qMRMLSegmentEditorWidget):
            editor = editor.parentWidget()
        order = [] if editor is None or not editor.unorderedEffectsVisible else list(editor.effectNameOrder())
        if editor is not None and _NEIGHBOUR in order and NAME not in order:
            order.insert(order.index(_NEIGHBOUR) + 1, NAME)
            editor.setEffectNameOrder(order)
