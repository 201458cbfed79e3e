"""How long the module holds Slicer's event loop while it solves the demo's brain.

    Slicer --additional-module-paths DAGMFSegmentation --python-script Testing/benchmarks/event_loop.py

A timer asks to fire every millisecond, and the longest wait between two firings is the figure. The longest work
counts only the main thread's processor time, which other programs disturb less. Drawing is paused, except in the last
row. The peer is one update of the same labels through Slicer's array function.
"""

import importlib
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import qt
import slicer

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
application = importlib.import_module("support.application")
LIMIT_SECONDS = 0.1


def longest_wait(session, act):
    """Until ``act`` has its result: the longest wait and work, the time in all, and the overlay's updates."""
    loop, timer, before = qt.QEventLoop(), qt.QTimer(), (session.live.result, session.overlay.updates)
    act()
    beats = [(time.perf_counter(), time.thread_time())]

    def beat():
        beats.append((time.perf_counter(), time.thread_time()))
        if session.live.result not in (None, before[0]) or session.status.message:
            loop.quit()

    timer.connect("timeout()", beat)
    timer.start(1)
    loop.exec()
    timer.stop()
    assert session.live.result is not None, session.status.message
    return *np.diff(beats, axis=0).max(axis=0), beats[-1][0] - beats[0][0], session.overlay.updates - before[1]


def main():
    user = application.PanelDriver()
    user.open_module()
    session, labels = user.session, user.session.scene_model
    user.panel.result.live.click()
    user.click(user.panel.scan.demo)
    user.panel.paint.editor.setActiveEffectByName("Paint")
    user.wait_until(lambda: session.client.ready is not None)
    user.pause(1)
    session.live.block(session.status)  # so that reading the scan and the seeds is measured too

    def smoother(factor):
        labels.apply(replace(labels.model, settings=replace(labels.model.settings, smoothness=factor)))

    def stroke():
        user.paint("white matter", [(120, 100, 100), (125, 110, 100)])

    slicer.util.mainWindow().setUpdatesEnabled(False)
    with slicer.util.RenderBlocker():
        rows = {
            "first solve": longest_wait(session, user.panel.result.live.click),
            "after a stroke": longest_wait(session, stroke),
            "after undo": longest_wait(session, user.panel.paint.editor.undo),
            "after a change of setting": longest_wait(session, lambda: smoother(2)),
        }
    slicer.util.mainWindow().setUpdatesEnabled(True)
    user.pause(1)
    worst = max(wait for wait, *_ in rows.values())
    rows["the same, with drawing"] = longest_wait(session, lambda: smoother(1))

    peer = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    ids = [peer.GetSegmentation().AddEmptySegment() for _ in labels.model.labels]
    started = time.perf_counter()
    for number, each in enumerate(ids, 1):
        mask = (session.labels == number).astype(np.uint8)
        slicer.util.updateSegmentBinaryLabelmapFromArray(mask, peer, each, session.parameters.volume)
    peer_seconds = time.perf_counter() - started

    print(f"{session.labels.size:,} voxels, {session.live.result.device}. Peer: {1000 * peer_seconds:.0f} ms.")
    for name, (wait, work, total, updates) in rows.items():
        print(f"{name:26} longest wait {1000 * wait:4.0f} ms ({wait / peer_seconds:.2f} of the peer)", end="")
        print(f", longest work {1000 * work:3.0f} ms, {total:.1f} s in all, {updates} overlay updates")
    return int(worst > LIMIT_SECONDS)


importlib.import_module("support.launcher").run_and_exit(main)
