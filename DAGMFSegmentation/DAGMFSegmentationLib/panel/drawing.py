"""Keeping the views from drawing in the middle of a change.

Slicer draws a view on the spot when it is asked to again after a frame's time. So a step that changes several things
would draw each view several times, half changed, before the event loop got a turn.
"""

import qt
import slicer


class Drawing:
    def __init__(self) -> None:
        self._paused = False
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.connect("timeout()", self._resume)

    def pause(self) -> None:
        """Until the next round of the event loop."""
        if not self._paused:
            self._paused = True
            slicer.app.pauseRender()
            self._timer.start(0)

    def close(self) -> None:
        self._timer.stop()
        self._timer.disconnect("timeout()", self._resume)
        self._resume()

    def _resume(self) -> None:
        if self._paused:
            self._paused = False
            slicer.app.resumeRender()
