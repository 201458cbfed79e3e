"""``auto`` takes a card that works and has room. Otherwise it says why not, where an explicit ``cuda`` raises."""

import subprocess
import sys

import numpy as np
import pytest

import dagmf
from dagmf.solver.cuda.card import RESERVE
from dagmf.solver.driver import Driver
from support.host_cuda.problems import SETTINGS, assert_optimal, blobs, paint, solve

# As CuPy 13 and 14 fail at the first kernel, after they have imported without a complaint.
NO_NVRTC = RuntimeError("CuPy failed to load libnvrtc.so.12: OSError: cannot open shared object file")
NO_HEADERS = RuntimeError("Failed to auto-detect CUDA root directory. Please specify `CUDA_PATH`")

OBSTACLES = {
    "no driver": ({"driver": 0}, "no NVIDIA driver was found"),
    "an old driver": ({"driver": 11040}, "driver is too old"),
    "no card": ({"cards": []}, "no NVIDIA card was found"),
    "a busy card": ({"busy": [0]}, "busy or unavailable"),
    "no NVRTC": ({"compile_error": NO_NVRTC}, "NVRTC.* is missing or failed .*libnvrtc.so.12"),
    "no headers": ({"compile_error": NO_HEADERS}, "NVRTC.* is missing or failed .*CUDA root"),
    "a kernel that does nothing": ({"dead_kernels": ["square"]}, "wrong answer to a test"),
    "a full card": ({"cards": [RESERVE // 2]}, "ran out of memory"),
    "too little memory": ({"cards": [RESERVE + 20_000]}, "needs at least 1 MiB of graphics memory, and 0 MiB is free"),
    "memory that runs out later": ({"refuses": lambda size: size > 200_000}, "ran out of memory"),
    "a fault in mid-solve": ({"fault_at": ("dual_step", 9)}, "failed .*illegal memory access"),
    "a fault in the labelling": ({"fault_at": ("write_labels", 1)}, "illegal memory access"),
}


def assert_falls_back(prepare, reason):
    problem = blobs((9, 13, 19))
    prepare()
    with pytest.raises(dagmf.BackendError, match=reason) as raised:
        solve(problem, "cuda")
    prepare()
    result = solve(problem, "auto")
    assert result.backend == "cpu"
    assert result.notices == (f"The cuda back end is not used: {raised.value}",)
    assert "\n" not in result.notices[0]
    assert np.array_equal(result.labels, solve(problem, "cpu").labels)


def test_auto_takes_a_card_that_works(stand_in):
    machine = stand_in()
    result = dagmf.segment(np.arange(40.0).reshape(5, 8), np.pad([[1, 0, 0, 0, 0, 0, 2, 3]], ((2, 2), (0, 0))))
    assert (result.backend, result.device, result.notices) == ("cuda", "Host stand-in", ())
    assert machine.launches["square"] == 1


@pytest.mark.parametrize("name", OBSTACLES)
def test_an_obstacle_is_explained(name, stand_in):
    options, reason = OBSTACLES[name]
    assert_falls_back(lambda: stand_in(**options), reason)


def test_without_cupy(use_cupy):
    assert_falls_back(lambda: use_cupy(None), "needs an NVIDIA card and CuPy, which is not installed")


def test_a_cupy_that_does_not_load(use_cupy, monkeypatch, tmp_path):
    (tmp_path / "cupy.py").write_text("raise ImportError('\\n====\\nA page of advice') from OSError('no libm.so.7')")
    monkeypatch.syspath_prepend(tmp_path)
    use_cupy(None)
    del sys.modules["cupy"]
    assert_falls_back(lambda: None, r"CuPy cannot be loaded \(no libm.so.7\)")


@pytest.mark.skipif(sys.platform == "darwin", reason="there is no CUDA for macOS")
def test_the_real_cupy_without_a_card_is_explained_and_is_not_imported_with_dagmf(monkeypatch, tmp_path):
    """Even in a home folder that cannot be written to, where CuPy would make its cache."""
    (tmp_path / "file").touch()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "file/home"))
    monkeypatch.delenv("CUPY_CACHE_DIR", raising=False)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
    code = (
        "import sys, dagmf\n"
        "assert 'cupy' not in sys.modules\n"
        "dagmf.solve(dagmf.LabelGraph.from_groups(['A', 'B'], {}), {'A': [[0, 1]]}, {}, backend='cuda')"
    )
    last_line = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr.splitlines()[-1]
    assert last_line in [f"dagmf.errors.BackendError: no NVIDIA {part} was found." for part in ("driver", "card")]


def test_a_lasting_failure_is_found_out_once(stand_in):
    machine = stand_in(compile_error=NO_NVRTC)
    for _ in range(3):
        assert solve(blobs((5, 5)), "auto").backend == "cpu"
    assert machine.compilations == 1


def test_a_card_that_was_full_is_tried_again(stand_in):
    machine = stand_in(cards=[RESERVE // 2])
    assert solve(blobs((5, 5)), "auto").backend == "cpu"
    machine.cards = [2**30]
    assert solve(blobs((5, 5)), "auto").backend == "cuda"


def test_a_card_that_does_not_work_is_passed_over_for_one_that_does(stand_in):
    machine = stand_in(cards=[2**31, 2**30], busy=[0])
    result = solve(blobs((5, 5)), "auto")
    assert (result.backend, result.notices, machine.started) == ("cuda", (), {1})


def test_card_0_is_not_started_when_only_another_is_used(stand_in):
    machine = stand_in(cards=[2**30, 2**31])
    assert solve(blobs((5, 5)), "cuda").converged
    assert machine.started == {1}


def test_after_a_fault_the_stroke_is_solved_on_the_cpu_and_so_are_later_ones(stand_in):
    machine, problem, driver = stand_in(), blobs((9, 13, 19)), Driver("auto")
    assert driver.run(problem, SETTINGS).backend == "cuda"
    machine.faulted = True
    for label in (0, 1):
        result = driver.run(problem, SETTINGS, paint(problem, label, np.s_[2:5, 3:6, 4:15]))
        assert result.backend == "cpu"
        assert "illegal memory access" in result.notices[0]
    assert_optimal(problem, result)


def test_the_cards_memory_is_free_again_while_the_cpu_takes_over(stand_in):
    machine, held = stand_in(refuses=lambda size: size > 200_000), []
    Driver("auto").run(blobs((9, 13, 19)), SETTINGS, None, lambda _: held.append(machine.held()))
    assert machine.peak > 0
    assert set(held) == {0}
