"""Two sizes at which similar tools have stalled. It needs about 8 GiB.

Slicer --additional-module-paths DAGMFSegmentation --python-script Testing/benchmarks/overlay_size.py
"""

import importlib
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import slicer

from dagmf import Model
from dagmf.worker import wire
from DAGMFSegmentationLib.scene import importing, volumes
from DAGMFSegmentationLib.scene.grid import Grid
from DAGMFSegmentationLib.scene.overlay import Look, Overlay
from DAGMFSegmentationLib.scene.status import Phase

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))


def timed(act):
    started = time.perf_counter()
    act()
    return time.perf_counter() - started


def overlay_of_a_whole_body(user):
    """Slicer/Slicer pull request 5719: a preview took 5 s for each segment."""
    shape, model = (1500, 400, 400), Model.flat(range(1, 21))
    grid = Grid(shape, np.eye(4), None)
    volume = volumes.add_volume(slicer.mrmlScene, "body", np.zeros(shape, np.uint8), grid)
    user.pause()
    overlay, updates, draws = Overlay(slicer.mrmlScene), [], []

    def update(folder, name):
        overlay.show(wire.at_once(wire.taking(folder, name))[0], model, grid)
        overlay.dress(model, volume, Look(0.4))

    for shift in range(4):
        labels = np.ones(shape, np.uint8)
        labels[:, 50:350, 50:350] = ((np.arange(1500) // 75 + shift) % 20 + 1)[:, None, None]
        with tempfile.TemporaryDirectory() as folder:
            name = wire.at_once(wire.putting(Path(folder), [labels]))
            updates.append(timed(lambda folder=folder, name=name: update(Path(folder), name)))
        draws.append(timed(lambda: (slicer.app.processEvents(), slicer.util.forceRenderAllViews())))
    peer = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode")
    segment, mask = peer.GetSegmentation().AddEmptySegment(), (labels == 2).astype(np.uint8)
    one = timed(lambda: slicer.util.updateSegmentBinaryLabelmapFromArray(mask, peer, segment, volume))
    print(
        f"400x400x1500, 20 labels: first overlay {updates[0]:.2f} s, later ones {np.median(updates[1:]):.2f} s, "
        f"drawing {np.median(draws):.2f} s. Slicer's array function takes {one:.2f} s for one segment of the 20."
    )


def cancel_a_huge_picture(user):
    """pmneila/PyMaxflow issue 12: 36 million pixels used one core and froze the computer."""
    rows, columns = np.ogrid[-3000:3000, -3000:3000]
    noise = np.random.default_rng(0).integers(0, 150, (1, 6000, 6000), np.uint8)
    image = noise + np.uint8(60) * (rows**2 + columns**2 < 2000**2)
    seeds = np.zeros(image.shape, np.uint8)
    seeds[0, [20, -20], 20:-20] = seeds[0, 20:-20, [20, -20]] = 1
    seeds[0, 2995:3005, 2000:4000] = 2
    session = user.session
    session.warm_up()
    volume = volumes.add_volume(slicer.mrmlScene, "picture", image, Grid(image.shape, np.eye(4), None))
    session.parameters.volume = volume
    session.parameters.seeds = importing.add_seeds(volume, seeds, Model.flat([1, 2]))
    for moment, reached in (
        ("at the start", lambda: session.status.phase is Phase.SOLVING and session.client.ready),
        ("after the first preview", lambda: session.overlay.node),
        ("in mid-solve", lambda: session.status.fraction > 0),
    ):
        session.live.restart()
        waited = timed(lambda reached=reached: user.wait_until(reached))
        user.pause(0.3)
        assert session.status.phase is Phase.SOLVING, session.status
        pid, answered = session.client.pid, timed(lambda: user.click(user.panel.footer.cancel))
        stopped = timed(lambda: user.wait_until(lambda: not session.client.busy))
        print(
            f"6000x6000x1, cancelled {moment} ({waited:.1f} s in): the panel answers in {1000 * answered:.0f} ms, "
            f"and the worker {'stops' if session.client.pid == pid else 'is ended'} {stopped:.2f} s later."
        )


def main():
    user = importlib.import_module("support.application").PanelDriver()
    for benchmark in (overlay_of_a_whole_body, cancel_a_huge_picture):
        user.open_module()
        benchmark(user)


importlib.import_module("support.launcher").run_and_exit(main)
