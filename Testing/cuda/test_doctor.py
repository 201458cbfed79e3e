import re

import pytest

from dagmf.cli import doctor, main
from dagmf.solver import backends
from dagmf.terms.shape import network


@pytest.fixture
def examine(capsys, monkeypatch):
    """Runs the command with its first check alone, and gives its status and the lines about each back end."""
    name, (graph, _, spacing) = next(iter(doctor._CHECKS.items()))

    def run(*, brief=True, balls=()):
        if brief:
            monkeypatch.setattr(doctor, "_BALLS", balls)
            monkeypatch.setattr(doctor, "_CHECKS", {name: (graph, (9, 10, 17), spacing)})
        status = main(["doctor", "--size", "16"])
        head, *parts, verdict = capsys.readouterr().out.split("\n\n")
        return status, {"head": head, "verdict": verdict} | dict(part.split(": ", 1) for part in parts)

    return run


@pytest.mark.usefixtures("anywhere")
def test_every_back_end_is_checked_and_timed(examine):
    status, report = examine(brief=False)
    assert status == 0, report
    assert re.search(r"CuPy .*\nDriver for CUDA 1\d\.\d+\nCard 0: .* GiB", report["head"])
    for backend in backends.OPENERS:
        for check in doctor._CHECKS:
            assert re.search(rf"{check} +ok  \d+\.\d+ s for \d+ iterations", report[backend])
    assert re.search(r"\d slabs on \d cards? +ok", report["cuda"])
    assert re.search(r"16 x 16 x 16 voxels +ok", report["cuda"])
    assert re.search(r"2D +ok  Dice .*\n.*3D +ok  Dice", report["shape term"])


def test_a_missing_part_is_listed_with_its_reason_and_is_no_fault(use_cupy, examine, monkeypatch):
    use_cupy(None)
    monkeypatch.setattr(network, "obstacle", lambda axes: "No module named 'onnxruntime'")
    status, report = examine()
    assert status == 0
    assert report["cuda"] == "not available: it needs an NVIDIA card and CuPy, which is not installed."
    assert report["shape term"] == "not available: No module named 'onnxruntime'"


def test_a_runtime_that_computes_wrongly_is_found_out(use_cupy, examine, monkeypatch):
    use_cupy(None)
    answer = network.answer
    monkeypatch.setattr(network, "answer", lambda *given, **more: tuple(-part for part in answer(*given, **more)))
    status, report = examine(balls=[(2, 48)])
    assert status == 1
    assert "WRONG: it finds a ball with a Dice of only" in report["shape term"]


@pytest.mark.parametrize(
    ("options", "finding"),
    [
        ({"dead_kernels": ["pack"]}, "WRONG: the fractions are not a partition"),
        ({"dead_kernels": ["write_labels"]}, "WRONG: the labels are not the largest fractions"),
        ({"dead_kernels": ["label_energy"]}, "WRONG: it reports an energy"),
        ({"dead_kernels": ["unpack"], "cards": [2**30] * 2}, "2 slabs on 2 cards +WRONG"),
        ({"fault_at": ("dual_step", 3)}, "FAILED: .*illegal memory access"),
    ],
)
def test_a_card_that_computes_wrongly_is_found_out(options, finding, stand_in, examine):
    stand_in(**options)
    status, report = examine()
    assert status == 1
    assert re.search(finding, report["cuda"])
    assert "WRONG" not in report["cpu"]
    assert "Please report" in report["verdict"]


@pytest.mark.parametrize("size", ["0", "1e3", "100000", ""])
def test_a_bad_size_is_refused(size, capsys):
    assert main(["doctor", "--size", size]) == 2
    assert "from 16 to 1024" in capsys.readouterr().err
