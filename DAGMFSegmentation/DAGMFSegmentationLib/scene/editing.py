"""The session as the Segment Editor's effect uses it: the editor's own segments are the seeds, and take the result."""

from __future__ import annotations

from collections.abc import Callable

from dagmf import BackendError, InputError
from dagmf.i18n import tr as _
from DAGMFSegmentationLib.scene import identity, in_place, masking, mrml, records
from DAGMFSegmentationLib.scene.in_place import InPlace
from DAGMFSegmentationLib.scene.mrml import Node
from DAGMFSegmentationLib.scene.output import Written
from DAGMFSegmentationLib.scene.session import Session
from DAGMFSegmentationLib.scene.status import Phase


class Editing:
    """``editor`` gives the vtkMRMLSegmentEditorNode, if there is one."""

    def __init__(self, session: Session, editor: Callable[[], Node | None]) -> None:
        self._session, self._editor = session, editor
        # Each Segment Editor has an effect of its own, and only the one that started the preview may end it.
        self._started: Node | None = None

    @property
    def running(self) -> bool:
        """Whether a preview follows the strokes."""
        (node, volume), chosen = self._nodes(), self._session.parameters
        same = node is self._started is self._session.previewed is chosen.seeds
        return node is not None and same and volume is chosen.volume

    @property
    def mend(self) -> bool:
        """Whether the segments are a draft, as they were when this was set. Painting and erasing then correct it."""
        return self._settings().mend

    @mend.setter
    def mend(self, wanted: bool) -> None:
        if wanted != self.mend:
            node, volume = self._required()
            if wanted:
                self._session.take_seeds_as_draft(node, volume)
            else:
                in_place.change(node, mend=False, drafts=())

    @property
    def open_background(self) -> bool:
        """Whether there is a background beside the segments, which needs no strokes."""
        return self._settings().open_background

    @open_background.setter
    def open_background(self, wanted: bool) -> None:
        if wanted != self.open_background:
            in_place.change(self._required()[0], open_background=wanted)

    @property
    def has_kept_strokes(self) -> bool:
        node, volume = self._nodes()
        return node is not None and volume is not None and bool(records.of(node, volume))

    def initialize(self) -> None:
        """Start the preview, with the segments that are visible and the masking that is set now."""
        self._take_over()
        self._session.previewed = self._started = self._session.parameters.seeds
        self._session.warm_up()
        self._session.tick()
        self._session.live.restart()

    def follow(self) -> None:
        """Call it with each tick."""
        session, inputs = self._session, self._session.live.inputs
        if not self.running:
            if self._started is not None:
                self.cancel()
        elif session.live.settled and inputs and inputs.is_enough and inputs.background == inputs.roster.spare:
            # A second segment that is painted now must not make the two divide the whole scan between them.
            self.open_background = self.open_background or inputs.draft is None

    def wait(self) -> None:
        """Block until there is a result, or raise the reason why there is none."""
        if not self.running:
            self.initialize()
        self._session.wait()
        self.follow()
        self._session.wait()
        status = self._session.status
        if status.phase is Phase.FAILED:
            raise BackendError(status.message)
        if status.phase is not Phase.SOLVED:
            raise InputError(status.message or _("Paint inside a structure first."))

    def cancel(self) -> None:
        """End the preview. What the user has painted stays."""
        session, node, self._started = self._session, self._started, None
        if node is None or node is not session.previewed:
            return
        session.previewed = None
        if not session.active:
            session.live.cancel()
        # A segmentation that nothing is kept of is an ordinary one again.
        settings, volume = in_place.of(node), session.parameters.volume
        if settings and not session.active and not settings.mend and not (volume and records.of(node, volume)):
            in_place.end(node)
        session.redraw()

    def apply(self, save_state: Callable[[], object], done: Callable[[str], object] | None = None) -> None:
        """Write the result into the segments as one step of undo, and end the preview.

        With ``done`` that takes the next ticks, and it is then told why it failed, or "". Without, this blocks.
        """

        def finished(written: Written | None, error: str) -> None:
            if written is not None:
                self._session.previewed = self._started = None
                self._session.redraw()
            if done is not None:
                done(error)

        if done is None:
            self.wait()
        elif not self.running:
            finished(None, _("There is no current result to apply yet."))
            return
        in_place.change(self._required()[0], overwrite=masking.overwrite_of(self._editor()))
        if done is None:
            finished(self._session.apply(save_state), "")
        else:
            self._session.apply_soon(finished, save_state)

    def restore_strokes(self, save_state: Callable[[], object]) -> None:
        """Turn the segments back into the strokes that they grew from, as one step of undo."""
        if not self.running:
            self._take_over()
        self._session.restore_strokes(save_state)

    def forget_strokes(self) -> None:
        """From now on the segments count as they are: as strokes, or as the draft."""
        node, volume = self._required()
        with mrml.modifying(node):
            for segment in mrml.segments_of(node).values():
                segment.RemoveTag(records.TAG)
        if self.mend:
            self._session.take_seeds_as_draft(node, volume)

    def hand_over(self) -> None:
        """Leave these segments, their strokes and their settings to the module's panel."""
        if not self.running:
            self._take_over()
        self._session.previewed = self._started = None

    def _take_over(self) -> None:
        (node, volume), editor, chosen = self._required(), self._editor(), self._session.parameters
        settings, visible = self._settings(), mrml.visible_ids(node)
        if not visible:
            raise InputError(_("Add a segment and paint inside its structure first. Hidden segments take no part."))
        area = masking.settings_of(editor)
        if area["inside"] is not None and not set(area["inside"]) & set(mrml.segments_of(node)):
            raise InputError(_("The segment that the editable area lies in is gone. Choose another under Masking."))
        hidden = tuple(each for each in mrml.segments_of(node) if each not in visible)
        in_place.change(node, hidden=hidden, overwrite=masking.overwrite_of(editor), start=settings.start + 1, **area)
        if settings.mend and not self._session.taking_draft and not records.of(node, volume, settings.drafts):
            self._session.take_seeds_as_draft(node, volume)
        if volume is not chosen.volume or node is not chosen.seeds:
            chosen.volume, chosen.seeds, chosen.channels, chosen.region, chosen.output = volume, node, [], None, None
        scan = identity.scan_of(volume)
        chosen.frame = scan.frame
        identity.claim(node, scan, alone=not identity.is_claimed(node))

    def _nodes(self) -> tuple[Node | None, Node | None]:
        editor = self._editor()
        return (None, None) if editor is None else (editor.GetSegmentationNode(), editor.GetSourceVolumeNode())

    def _required(self) -> tuple[Node, Node]:
        node, volume = self._nodes()
        if node is None or volume is None:
            raise InputError(_("Choose a segmentation and a source volume first."))
        return node, volume

    def _settings(self) -> InPlace:
        return in_place.of(self._nodes()[0]) or InPlace()
