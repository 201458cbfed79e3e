"""Running a script's ``main`` inside the application."""

import sys
import traceback

import qt
import slicer


def run_and_exit(main):
    """Call ``main`` once Slicer has started, and exit with its status. An exception would leave Slicer running."""

    def run():
        status = 1
        try:
            status = main() or 0
        except BaseException:
            traceback.print_exc(file=sys.__stderr__)
        slicer.mrmlScene.Clear(0)
        slicer.util.exit(status)

    if slicer.app.commandOptions().runPythonAndExit:  # With --testing, Slicer exits before a timer could fire.
        run()
    else:
        qt.QTimer.singleShot(0, run)
