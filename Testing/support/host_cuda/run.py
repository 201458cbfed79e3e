"""Runs a script on the stand-in: ``python run.py '{"cards": [1000000000]}' SCRIPT [ARGUMENT ...]``.

The JSON holds the arguments of ``Machine``.
"""

import json
import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).resolve().parents[3]
    sys.path[:1] = [str(root / "Testing"), str(root / "DAGMFSegmentation")]
    from support.host_cuda.machine import Machine

    sys.modules["cupy"] = Machine(**json.loads(sys.argv[1])).cupy
    sys.argv = sys.argv[2:]
    runpy.run_path(sys.argv[0], run_name="__main__")
