"""Answers to the user's last action, shown with the session's notices until the inputs change."""

from __future__ import annotations

from collections.abc import Callable

from dagmf import BackendError, InputError
from DAGMFSegmentationLib.panel import controls
from DAGMFSegmentationLib.scene.session import Session


class Remarks:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._text = ""
        self._inputs: object = None
        self.notices = controls.Notices()

    def say(self, text: str) -> None:
        self._text, self._inputs = text, self._session.live.inputs

    def attempt(self, action: Callable[[], object]) -> None:
        """Do what the user asked for, or say why not."""
        self.say("")
        try:
            action()
        except (InputError, BackendError) as error:
            self.say(str(error))

    def refresh(self, *, with_notices: bool = True) -> None:
        if self._inputs is not self._session.live.inputs:
            self.say("")
        self.notices.show(self._text, *(self._session.status.notices if with_notices else ()))
