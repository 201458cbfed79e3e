"""Rewrite the lists of files in the module's CMakeLists.txt. With --check, only say how they differ."""

import difflib
import re
import sys
from pathlib import Path

MODULE = Path(__file__).resolve().parents[2] / "DAGMFSegmentation"
LISTS = MODULE / "CMakeLists.txt"


def refreshed(text):
    paths = (path.relative_to(MODULE) for path in MODULE.rglob("*") if path.is_file() and path != LISTS)
    names = sorted(p.as_posix() for p in paths if not any(part.startswith((".", "__pycache__")) for part in p.parts))
    for variable, scripts in (("MODULE_PYTHON_SCRIPTS", True), ("MODULE_PYTHON_RESOURCES", False)):
        lines = "".join(f"  {name}\n" for name in names if name.endswith(".py") == scripts)
        text, count = re.subn(rf"set\({variable}\n[^)]*\)", f"set({variable}\n{lines}  )", text)
        assert count == 1, f"{LISTS} has no list {variable}."
    return text


if __name__ == "__main__":
    old = LISTS.read_text(encoding="utf-8")
    if sys.argv[1:] == ["--check"]:
        sys.exit("".join(difflib.unified_diff(old.splitlines(True), refreshed(old).splitlines(True), n=0)) or 0)
    LISTS.write_text(refreshed(old), encoding="utf-8", newline="\n")
