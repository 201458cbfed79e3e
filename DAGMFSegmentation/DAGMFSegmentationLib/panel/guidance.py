"""What to tell the user to do next."""

from __future__ import annotations

from collections.abc import Sequence

from dagmf.i18n import tr as _
from DAGMFSegmentationLib.panel.host import Host
from DAGMFSegmentationLib.scene.session import Session
from DAGMFSegmentationLib.scene.status import Phase

_MOST_NAMES = 4


def next_step(host: Host) -> str:
    session, status = host.session, host.session.status
    if status.phase is Phase.NO_VOLUME:
        return _("Load a scan and choose it below, or press Load demo.")
    if status.phase is Phase.TOO_FEW_LABELS:
        return _("Add a label for each structure that you want, take a preset, or choose a draft to mend.")
    return with_labels(host, drafted=session.parameters.draft is not None)


def with_labels(host: Host, *, drafted: bool) -> str:
    """The next step once there is something to paint with, in the panel or the effect."""
    session, status = host.session, host.session.status
    if status.phase is Phase.TOO_FEW_SEEDS:
        return _("Paint a line through each structure. Not painted yet: {names}.").format(
            names=_listed(status.unseeded)
        )
    if status.phase is Phase.REFUSED:
        return status.message
    if status.phase is Phase.FAILED:
        return _("{reason} Your strokes are safe. Press Update, or paint on.").format(reason=status.message)
    if status.phase is Phase.CANCELLED:
        return _("Cancelled. Press Update, or paint on.")
    if status.phase is Phase.OUTDATED and not session.parameters.live:
        return _("Press Update to see the result of your strokes.")
    if status.phase is not Phase.SOLVED:
        if host.installation.running:
            return _("The fast solver is being installed, and will take over by itself. You can keep painting.")
        if session.client.ready is not None and session.client.ready.backend == "reference":
            return _("This can take many minutes. Install the fast solver to make it seconds.")
        return _("The result is on its way. You can keep painting.")
    if session.is_applied:
        return _("Applied. Save the scene, or paint on to refine the result.")
    if status.unseeded:
        return _("Paint the remaining labels: {names}.").format(names=_listed(status.unseeded))
    if drafted:
        return _("Put a stroke in each fault of the draft. When it is right, press Apply.")
    return _("Paint wherever the result is wrong. When it is right, press Apply.")


def activity(session: Session) -> str:
    """The text on the progress bar."""
    status, result = session.status, session.live.result
    if session.chore:
        return session.chore
    if status.phase is Phase.SOLVING:
        if session.client.ready is None:
            return _("Starting the solver")
        return _("Solving: {percent}%").format(percent=round(100 * status.fraction))
    if result is not None:
        return _("Up to date") if result.converged else _("Stopped before it settled")
    return _("Out of date") if status.phase is Phase.OUTDATED else _("No result")


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (", …" if len(names) > _MOST_NAMES else "")
