"""What the panel and the effect share: one session, one worker, and the timer that keeps them going."""

from __future__ import annotations

import gc
import time
from typing import Protocol

import qt
import slicer

from dagmf.worker.client import Client, Launch
from DAGMFSegmentationLib.panel.drawing import Drawing
from DAGMFSegmentationLib.panel.home import private_home
from DAGMFSegmentationLib.panel.installation import Installation
from DAGMFSegmentationLib.scene.mrml import Scene
from DAGMFSegmentationLib.scene.session import Session

_WATCHED_MILLISECONDS = 25
_IDLE_MILLISECONDS = 500
# After a tick of the session that has taken this long, the views wait for the next round of the event loop.
_LONG_SECONDS = 0.015


class View(Protocol):
    @property
    def shown(self) -> bool: ...

    def follow(self) -> None:
        """Called before each tick of the session, shown or not."""

    def refresh(self) -> None:
        """Called after it, while the view is shown."""

    def cleanup(self) -> None: ...


class Host:
    _shared: Host | None = None

    def __init__(self, scene: Scene) -> None:
        home = private_home()
        self.session = Session(scene, Client(Launch(home=home)))
        self.session.active = False
        self.installation = Installation(home, self.session.restart_worker)
        self.views: list[View] = []
        self.closed = self._ticking = self._views_are_owed = False
        self._refreshed_at = 0.0
        self._drawing = Drawing()
        self._timer = qt.QTimer()
        self._timer.connect("timeout()", self._on_timer)
        self._timer.start(_IDLE_MILLISECONDS)
        # After so many imports a full collection is due. It takes a tenth of a second: better now than amid a stroke.
        gc.collect()

    @classmethod
    def shared(cls) -> Host:
        if cls._shared is None:
            cls._shared = cls(slicer.mrmlScene)
        return cls._shared

    @classmethod
    def release(cls) -> None:
        """End the shared host and its views, if there is one."""
        host, cls._shared = cls._shared, None
        if host is not None:
            host._close()

    def tick(self, *, refresh: bool = True) -> None:
        """Without ``refresh``, the views are refreshed only if that is due and there is time for it."""
        # Slicer runs the event loop from inside some calls, and while it loads or closes a scene.
        if self._ticking or self.closed or self.session.scene.IsBatchProcessing():
            return
        self._ticking = True
        try:
            started = time.monotonic()
            if self._timer.interval != _IDLE_MILLISECONDS:
                self._drawing.pause()
            self.installation.tick()
            for view in self.views:
                view.follow()
            self.session.tick()
            if refresh or self._takes_views(started):
                self._refreshed_at, self._views_are_owed = time.monotonic(), False
                for view in self.views:
                    if view.shown:
                        view.refresh()
        finally:
            self._ticking = False
            self._set_pace()

    def wake(self) -> None:
        """Tick soon, rather than at the pace of a host that nobody watches."""
        self._timer.start(0)

    def _on_timer(self) -> None:
        self.tick(refresh=False)

    def _takes_views(self, started: float) -> bool:
        """Work that is cut into turns gets one in each round of the event loop, which is too often for the views."""
        now = time.monotonic()
        if self._views_are_owed:
            return True
        if now - started > _LONG_SECONDS:
            self._views_are_owed = True
            return False
        return not self.session.hurried or now - self._refreshed_at >= _WATCHED_MILLISECONDS / 1000

    def _set_pace(self) -> None:
        watched = self.session.watched or any(view.shown for view in self.views)
        hurried = self.session.hurried or self._views_are_owed
        interval = 0 if hurried else _WATCHED_MILLISECONDS if watched else _IDLE_MILLISECONDS
        if self._timer.interval != interval:
            self._timer.interval = interval

    def _close(self) -> None:
        self.closed = True
        self._timer.stop()
        self._timer.disconnect("timeout()", self._on_timer)
        self._drawing.close()
        while self.views:
            self.views.pop().cleanup()
        self.installation.stop()
        self.session.close()
        self.session.client.close()
