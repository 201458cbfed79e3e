"""Where compiled kernels are kept, and when they are compiled anew."""

import runpy
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

from dagmf import jit

KERNEL = "from dagmf.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"


@pytest.mark.parametrize(
    ("barred", "used"),
    [([], "chosen"), (["chosen"], "program"), (["chosen", "program"], "user"), (["chosen", "program", "user"], None)],
)
def test_a_folder_that_windows_bars_is_passed_over(tmp_path, monkeypatch, barred, used):
    """There ``os.access`` calls it writable, and so ``tempfile``, which Numba asks, would try name after name."""
    touch, temporary = Path.touch, tempfile.TemporaryFile

    def is_barred(path):
        return Path(path).relative_to(tmp_path).parts[0] in barred

    def refuse(path):
        if is_barred(path):
            raise PermissionError(13, "Access is denied")
        touch(path)

    (tmp_path / "program").mkdir()
    (tmp_path / "program/kernels.py").write_text(KERNEL)
    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setattr(
        tempfile, "TemporaryFile", lambda dir: pytest.fail(dir) if is_barred(dir) else temporary(dir=dir)
    )
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(jit, "AppDirs", lambda **names: SimpleNamespace(user_cache_dir=str(tmp_path / "user")))
    assert runpy.run_path(str(tmp_path / "program/kernels.py"))["double"](4) == 8
    assert [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")] == [used] * bool(used)


@pytest.mark.parametrize(("edited", "anew"), [("helpers", True), ("sizes", True), ("unrelated", False)])
def test_a_kernel_is_compiled_anew_if_a_helper_or_its_constant_has_changed(tmp_path, edited, anew):
    sources = {
        "kernels": f"from dagmf import (\n    helpers,\n)\n{KERNEL}",
        "helpers": "from dagmf.jit import helper\nfrom dagmf.sizes import WIDTH\n",
        "sizes": "WIDTH = 16\n",
        "unrelated": "",
    }
    digests = set()
    for root in (tmp_path / "before", tmp_path / "after"):
        (root / "dagmf").mkdir(parents=True)
        for name, source in sources.items():
            (root / f"dagmf/{name}.py").write_text(source)
        digests.add(jit._digest(root / "dagmf/kernels.py", root))
        sources[edited] += "WIDTH = 8\n"
    assert len(digests) == 1 + anew
