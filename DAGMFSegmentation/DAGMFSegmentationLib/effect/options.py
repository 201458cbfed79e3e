"""The effect's controls."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import qt
import slicer

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.effect.mirror import Mirror
from DAGMFSegmentationLib.panel import controls, guidance
from DAGMFSegmentationLib.panel.host import Host
from DAGMFSegmentationLib.panel.install_section import InstallSection
from DAGMFSegmentationLib.panel.preview_controls import PreviewControls
from DAGMFSegmentationLib.panel.remarks import Remarks
from DAGMFSegmentationLib.scene.editing import Editing
from DAGMFSegmentationLib.scene.parameters import MODULE_NAME


class Options:
    def __init__(self, host: Host, effect: Any) -> None:
        self._host, self._effect, self._session = host, effect, host.session
        self.editing = editing = Editing(host.session, lambda: effect.parameterSetNode())
        self.closed = False
        self._mirror = Mirror(
            effect,
            {
                "AutoUpdate": (host.session.parameters, "live"),
                "Mend": (editing, "mend"),
                "OpenBackground": (editing, "open_background"),
            },
        )
        self.remarks = Remarks(host.session)
        self.installation = InstallSection(host)
        self.preview = PreviewControls(host.session)
        self.hint = controls.text_label()
        self.initialize = self._button(_("Initialize"), _("Preview the result of the visible segments."), self.start)
        self.mend = controls.check_box(
            _("Mend"),
            _("Take the segments as a draft. What you then paint or erase mends the whole fault that it lies in."),
            partial(self._set, "mend"),
        )
        self.open_background = controls.check_box(
            _("No background painted"),
            _("Leave unpainted what belongs to none of the segments. Otherwise the segments share the scan."),
            partial(self._set, "open_background"),
        )
        self.cancel = self._button(_("Cancel"), _("End the preview. The strokes stay."), editing.cancel)
        self.apply = self._button(
            _("Apply"),
            _("Replace the segments by the preview, in one undo step. The strokes are kept."),
            lambda: editing.apply(effect.saveStateForUndo, self.remarks.say),
        )
        self.restore = self._button(
            _("Back to strokes"),
            _("Replace the applied result by the strokes that made it."),
            lambda: editing.restore_strokes(effect.saveStateForUndo),
        )
        self.forget = self._button(
            _("Forget strokes"), _("Take the segments as they are now as the strokes."), editing.forget_strokes
        )
        self.open = self._button(
            _("Label graph…"),
            _("Go on with the same strokes in the DAGMF Segmentation module, with its graph and settings."),
            self._open_module,
        )
        self._lay_out()
        host.views.append(self)

    @property
    def shown(self) -> bool:
        return self.box.visible

    def enter(self) -> None:
        self.read_parameters()
        self._session.warm_up()
        self.refresh()
        self._host.wake()

    def start(self) -> None:
        self.read_parameters()
        self.editing.initialize()
        self._host.wake()

    def finish(self) -> None:
        self.editing.apply(self._effect.saveStateForUndo)

    def read_parameters(self) -> None:
        """Follow what a script has set."""
        self._mirror.read(self.remarks.attempt)

    def follow(self) -> None:
        self.editing.follow()
        self._mirror.write()

    def refresh(self) -> None:
        session, editing, preview = self._session, self.editing, self.preview
        running, idle = editing.running, not session.applying
        self.installation.refresh()
        self.remarks.refresh(with_notices=running)
        if running:
            preview.refresh()
        else:
            preview.show_choices()
        controls.set_quietly(self.mend, "checked", editing.mend)
        controls.set_quietly(self.open_background, "checked", editing.open_background)
        self.initialize.text = _("Update") if running else _("Initialize")
        self.hint.text = guidance.with_labels(self._host, drafted=editing.mend) if running else self._first_step()
        for widget in (preview.live, preview.opacity, preview.show_3d, self.cancel):
            widget.enabled = running and idle
        for widget in (self.initialize, self.mend, self.open_background, self.restore, self.forget, self.open):
            widget.enabled = idle
        self.apply.enabled = running and idle and session.live.result is not None
        controls.set_shown(preview.progress, running)
        for widget in (self.restore, self.forget):
            controls.set_shown(widget, editing.has_kept_strokes)

    def cleanup(self) -> None:
        if not self.closed:
            self.closed = True
            if self in self._host.views:
                self._host.views.remove(self)
            self.editing.cancel()
            if self.box:  # It is gone already if the editor is being deleted.
                self.box.hide()
                self.box.deleteLater()

    def _lay_out(self) -> None:
        preview = self.preview
        self.box, form = controls.form()
        controls.embolden(self.apply)
        # The editor's frame does not grow with text that wraps.
        self.hint.setMinimumHeight(2 * self.hint.fontMetrics().lineSpacing() + 4)
        form.addRow(self.installation.box)
        form.addRow(_("Segments:"), controls.row(self.mend, self.open_background, stretch=1))
        form.addRow(_("Preview:"), controls.row(preview.live, self.initialize, stretch=1))
        form.addRow(_("Opacity:"), controls.row(preview.opacity, preview.show_3d, stretch=0))
        form.addRow(controls.row(self.open, self.cancel, self.apply))
        form.addRow(preview.progress)
        form.addRow(self.hint)
        form.addRow(self.remarks.notices.widget)
        form.addRow(controls.row(self.restore, self.forget))

    def _first_step(self) -> str:
        if self.editing.mend:
            return _("Press Initialize. Then paint in what is missing, and erase in what is too much.")
        if self.editing.has_kept_strokes:
            return _("To refine the result, paint or erase on it and press Initialize.")
        return _("Paint a line through each structure, and press Initialize.")

    def _button(self, text: str, tooltip: str, action: Callable[[], object]) -> qt.QPushButton:
        return controls.button(text, tooltip, partial(self.remarks.attempt, action))

    def _set(self, attribute: str, on: bool) -> None:
        self.remarks.attempt(partial(setattr, self.editing, attribute, on))

    def _open_module(self) -> None:
        self.editing.hand_over()
        slicer.util.selectModule(MODULE_NAME)
        panel = slicer.util.getModuleWidget(MODULE_NAME).panel
        panel.show_page(panel.graph)
