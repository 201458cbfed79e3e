"""The script that starts a helper process: ``python launch.py ROLE``.

The private packages must come first on the path before ``dagmf`` imports NumPy, and Slicer's launcher puts its own
folders ahead of PYTHONPATH. So this is run by file name, and sets the path itself.
"""

import os
import site
import subprocess
import sys
from pathlib import Path

_PACKAGES_VARIABLE = "DAGMF_WORKER_PACKAGES"  # As in ``wire``, which cannot be imported yet.


def main(role: str) -> None:
    here = Path(__file__).resolve().parent
    sys.path[:] = [str(here.parents[1]), *(entry for entry in sys.path if Path(entry).resolve() != here)]
    packages = os.environ.get(_PACKAGES_VARIABLE, "")
    private = role != "install" and os.path.isdir(packages)
    if private:
        sys.path.insert(0, packages)
        site.addsitedir(packages)
        # CuPy looks for NVIDIA's libraries in the site folders, not along the path.
        site.USER_SITE, site.ENABLE_USER_SITE = packages, True
    if role == "install":
        from dagmf.worker.install import main as run
    elif role == "check":
        from dagmf.worker.install import check as run
    elif role == "check-runtime":
        from dagmf.worker.install import check_runtime as run
    else:
        try:
            from dagmf.worker.server import serve as run
        except Exception:
            if not private:
                raise
            # The private NumPy or SciPy is damaged. A new process can still solve, slowly, with the host's.
            sys.exit(subprocess.call([sys.executable, *sys.argv], env={**os.environ, _PACKAGES_VARIABLE: ""}))
    run()


if __name__ == "__main__":
    main(sys.argv[1])
