import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from dagmf.cli.batch import runners
from dagmf.cli.batch.task import perform
from support.scans import cut, load, phantom, save, save_dicom

CASES = 8
BATCH = "batch cohort.csv --backend cpu -o"
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="stops processes with signals")


def without_the_network(path):
    """It would take most of the time of cases this small."""
    path.write_text(json.dumps(json.loads(path.read_text()) | {"settings": {"shape_weight": 0}}))


@pytest.fixture
def cohort(case):
    without_the_network(case / "model.json")
    for number in range(CASES):
        save(case / f"{number}.nii", phantom(number)[0])
    rows = "".join(f"p{number};{number}.nii;seeds.nrrd;model.json\n" for number in range(CASES))
    (case / "cohort.csv").write_text(f"Pilot;;;\nCase;Image;Seeds;Model\n{rows}", encoding="utf-16")
    return case


@pytest.fixture
def here(dagmf, monkeypatch):
    """Like ``dagmf``, with the cases run in this process, which saves starting one."""

    def run(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(runners.Here, "run", lambda self, tasks: ((n, perform(task)) for n, task in tasks.items()))
            return dagmf(*arguments)

    return run


@pytest.fixture
def start():
    """Starts ``python -m ...``, and ends it with the test."""
    with ExitStack() as running:

        def heed_ctrl_c():  # a shell's background jobs inherit the signal as ignored
            signal.signal(signal.SIGINT, signal.SIG_DFL)

        def begin(*arguments):
            command = [sys.executable, "-m", *" ".join(arguments).split()]
            process = running.enter_context(
                subprocess.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=heed_ctrl_c)
            )
            running.callback(process.kill)
            return process

        yield begin


def summary(folder="out"):
    with open(Path(folder, "summary.csv"), newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found


@contextmanager
def held_at_case_5():
    """Gives a function that waits until a worker is stuck on that case: its model is a pipe, until the block ends."""

    def opened():
        with suppress(OSError):
            return held.enter_context(open(os.open("late.json", os.O_WRONLY | os.O_NONBLOCK), "wb"))

    def wait_until_stuck():
        wait_for(opened)
        os.replace(shutil.copy("model.json", "copy.json"), "late.json")

    table = Path("cohort.csv").read_text(encoding="utf-16")
    Path("cohort.csv").write_text(table.replace("5.nii;seeds.nrrd;model", "5.nii;seeds.nrrd;late"))
    os.mkfifo("late.json")
    with ExitStack() as held:
        yield wait_until_stuck


def results(folder="out"):
    return list(Path(folder).glob("*.seg.nrrd"))


def test_each_case_equals_the_segment_command(cohort, here):
    run = here(BATCH, "out")
    assert (run.status, len(results())) == (0, CASES)
    assert f"[{CASES}/{CASES}]" in run.err
    here("segment 3.nii --seeds seeds.nrrd --model model.json -o alone.seg.nrrd")
    assert Path("out/p3.seg.nrrd").read_bytes() == Path("alone.seg.nrrd").read_bytes()
    row = summary()[3]
    assert (row["case"], row["status"], row["file"], row["error"]) == ("p3", "done", "p3.seg.nrrd", "")
    assert float(row["organ (mL)"]) == pytest.approx(np.sum(load("alone.seg.nrrd") > 1) * 0.0025)
    assert float(row["gap"]) <= 1e-3


def test_bad_cases_do_not_stop_the_others(cohort, here):
    cut(cohort / "1.nii", 0.5)
    save_dicom(cohort / "study", phantom()[0], number=4)
    save_dicom(cohort / "study", phantom()[0], number=5)
    rows = ["a,1.nii,seeds.nrrd", "b,,seeds.nrrd", "c,2.nii,seeds.nrrd", "C,3.nii,seeds.nrrd", "d,study,seeds.nrrd,5"]
    (cohort / "cohort.csv").write_text("\n".join(["case,image,seeds,series", *rows]))
    assert here(BATCH, "out").status == 1
    assert [row["status"] for row in summary()] == ["failed", "failed", "done", "failed", "done"]
    for row, words in zip(summary(), ["truncated", "column 'image'", "", "repeats the case name", ""], strict=True):
        assert words in row["error"]
    assert sorted(path.name for path in results()) == ["c.seg.nrrd", "d.seg.nrrd"]


def test_a_bad_manifest_or_model_writes_nothing(cohort, here):
    assert here(BATCH, "out --model nothing.json").status == 2
    (cohort / "cohort.csv").write_text("case,image\na,1.nii")
    assert here(BATCH, "out").status == 2
    assert not (cohort / "out").exists()


def test_only_what_is_unfinished_or_changed_is_redone(cohort, here):
    here(BATCH, "out")
    first = files("out")
    os.utime("0.nii", (0, 0))
    assert f"0 segmented, {CASES} up to date" in here(BATCH, "out").out
    assert files("out") == first
    dates = os.stat("1.nii")
    save(cohort / "1.nii", phantom(99)[0])
    os.utime("1.nii", ns=(dates.st_atime_ns, dates.st_mtime_ns))
    os.remove("out/p2.seg.nrrd")
    cut(cohort / "out" / "p3.seg.nrrd", 0.9)
    cut(cohort / "out" / ".dagmf" / "p4.json", 0.5)
    (cohort / "out" / ".dagmf" / ".draft-0-p5.seg.nrrd").touch()
    assert "4 segmented" in here(BATCH, "out").out
    here(BATCH, "fresh")
    assert files("out") == files("fresh")
    assert f"{CASES} segmented" in here(BATCH, "out --smoothness 2").out
    Path("model.json").write_text(Path("model.json").read_text().replace("organ", "lesion"))
    assert f"{CASES} segmented" in here(BATCH, "out --smoothness 2").out


def test_a_result_that_was_edited_is_never_lost(cohort, here):
    here(BATCH, "out")
    edited = save(cohort / "out" / "p0.seg.nrrd", phantom()[2]).read_bytes()
    assert "0 segmented" in here(BATCH, "out").out
    assert Path("out/p0.seg.nrrd").read_bytes() == edited
    assert "edited" in summary()[0]["notices"]
    shutil.copy("1.nii", "0.nii")
    assert "1 segmented" in here(BATCH, "out").out
    assert Path("out/replaced/p0.1.seg.nrrd").read_bytes() == edited


def test_inputs_in_the_output_folder_are_safe(cohort, here):
    painted = Path(shutil.copy("seeds.nrrd", "a.seg.nrrd")).read_bytes()
    (cohort / "cohort.csv").write_text("case,image,seeds\na,0.nii,seeds.nrrd\nb,1.nii,a.seg.nrrd")
    assert here(BATCH, ".").status == 1
    assert [row["status"] for row in summary(".")] == ["failed", "done"]
    assert Path("a.seg.nrrd").read_bytes() == painted
    shutil.copy("cohort.csv", "summary.csv")
    assert "is the input" in here("batch summary.csv -o .").err


def test_names_stay_in_the_folder_and_are_no_formulas(cohort, here):
    names = ["../up", str(cohort / "root"), "=1+1", "@SUM(A1)", "-2", "a;=3", "\x1b[2J肝"]
    with open("cohort.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("case", "image", "seeds"), *((name, "0.nii", "seeds.nrrd") for name in names)])
    Path("model.json").write_text(json.dumps({"labels": {"=air": 1, "+shell": 2, "core": 3}}))
    before = files(".")
    run = here(BATCH, "out --model model.json")
    assert (run.status, len(results())) == (0, len(names))
    assert {path: content for path, content in files(".").items() if path.parts[0] != "out"} == before
    assert "\x1b" not in run.err
    cells = [part for row in summary() for cell in (*row, *row.values()) for part in cell.split(";")]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    assert all(Path("out", row["file"]).is_file() for row in summary())
    assert summary()[2]["case"] == "'=1+1"


@posix_only
def test_a_batch_that_is_killed_and_run_again_equals_an_unbroken_one(cohort, here, start):
    here(BATCH, "unbroken")
    with held_at_case_5() as wait_until_stuck:
        batch = start("dagmf", BATCH, "out")
        wait_until_stuck()
        children = psutil.Process(batch.pid).children()
        batch.kill()
        batch.wait()
        assert len(results()) == 5
        wait_for(lambda: all(not child.is_running() or child.status() == psutil.STATUS_ZOMBIE for child in children))
    assert start("dagmf", BATCH, "out --jobs 2").wait(120) == 0
    assert files("out") == files("unbroken")


@posix_only
def test_a_local_worker_that_dies_is_replaced(cohort, here, start):
    here(BATCH, "unbroken")
    with held_at_case_5() as wait_until_stuck:
        batch = start("dagmf", BATCH, "out")
        wait_until_stuck()
        (worker,) = (child for child in psutil.Process(batch.pid).children() if "spawn_main" in str(child.cmdline()))
        worker.kill()
        assert batch.wait(120) == 0
    assert files("out") == files("unbroken")


@posix_only
def test_a_case_that_kills_every_worker_fails_alone(cohort, start):
    killed = []

    def another_worker():
        children = psutil.Process(batch.pid).children()
        return next((new for new in children if new not in killed and "spawn_main" in str(new.cmdline())), None)

    with held_at_case_5():
        batch = start("dagmf", BATCH, "out")
        wait_for(lambda: len(results()) == 5)
        for _ in range(2):
            killed.append(wait_for(another_worker))
            killed[-1].kill()
        assert batch.wait(120) == 1
    assert [row["status"] for row in summary()] == ["done"] * 5 + ["failed"] + ["done"] * 2
    assert "worker died" in summary()[5]["error"]


@posix_only
def test_ctrl_c_leaves_a_summary_of_what_is_done(cohort, start):
    with held_at_case_5() as wait_until_stuck:
        batch = start("dagmf", BATCH, "out")
        wait_until_stuck()
        batch.send_signal(signal.SIGINT)
        assert batch.wait(120) == 130
    assert [row["status"] for row in summary()] == ["done"] * 5 + ["unfinished"] * 3
