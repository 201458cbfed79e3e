import json
import os
import subprocess
import sys
from pathlib import Path

# A new process, in which nothing has been loaded yet. Small scans count as large, to save time.
SITTING = """
import json, sys
import numpy as np
from numba.core.dispatcher import Dispatcher
import dagmf
from dagmf.segmenter import working_grid
from dagmf.worker import warm_up

def loaded():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("dagmf")]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    called = [each for each in kernels if each.targetoptions.get("nogil")]
    return {f"{each.__name__}{kinds}" for each in called for kinds in each.signatures}

def sit(side):
    image = np.random.default_rng(0).integers(0, 30, (side, side + 1, side + 2), "i2")
    image[5:15, 5:15, 5:15] += 200
    seeds = np.zeros(image.shape, "u2")
    seeds[10, 10, 7:12], seeds[-2, -2], seeds[1, 1] = 300, 1, 1
    before = loaded()
    segmenter = dagmf.Segmenter(image.T, spacing=(3, 1, 1), backend="cpu")
    segmenter.update(seeds.T, progress=lambda progress: progress.labels())
    seeds[10, 10, 7], seeds[6, 6, 6] = 0, 300
    segmenter.update(seeds.T)
    return sorted(loaded() - before)

working_grid.MOST_VOXELS, working_grid.MOST_CELLS = 30**3, 20**3
warm_up.warm_up("cpu")
found = {"runtime": "onnxruntime" in sys.modules, "small": sit(20), "count": len(loaded())}
warm_up.warm_up_for_large_scans("cpu", lambda: False)
print(json.dumps(found | {"large": sit(40), "more": len(loaded()) > found["count"] > 0}))
"""


def test_after_warming_up_a_sitting_has_nothing_left_to_compile_or_load():
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2] / "DAGMFSegmentation")}
    found = json.loads(subprocess.check_output([sys.executable, "-c", SITTING], env=environment))
    assert (found["small"], found["large"]) == ([], [])
    assert found["runtime"]
    assert found["more"]
