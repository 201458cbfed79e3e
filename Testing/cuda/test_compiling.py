"""The real NVRTC compiles the kernels, and the real CuPy has the calls that the stand-in offers."""

import inspect
import re
import sys
from functools import cache

import numpy as np
import pytest

import dagmf
from dagmf import limits
from dagmf.solver import backends
from dagmf.solver.cuda import card, probe
from dagmf.solver.cuda.source import OPTIONS, kernel_source
from support.host_cuda import runtime, streams
from support.host_cuda.compiling import kernel_names
from support.host_cuda.problems import blobs, grouped

pytestmark = pytest.mark.skipif(sys.platform == "darwin", reason="there is no CUDA for macOS")

ARCHITECTURES = pytest.mark.parametrize("architecture", ["sm_50", "sm_120"])  # Maxwell of 2014, Blackwell of 2025
# What RawModule adds to the product's options.
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@cache
def local_bytes(source, architecture):
    """For each kernel, the bytes of its stack frame, its spill stores and its spill loads."""
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(source, "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*OPTIONS, *CUPY_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v"))
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    log, binary = nvrtc.getProgramLog(program), nvrtc.getCUBIN(program)
    nvrtc.destroyProgram(program)
    assert binary.startswith(b"\x7fELF")
    assert not re.search(r"kernels\.cu\(\d+\): warning", log), log
    found = re.findall(r"properties for (\w+)\n.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes", log)
    assert sorted(name for name, *_ in found) == sorted(kernel_names(source))
    return {name: tuple(map(int, sizes)) for name, *sizes in found}


def problem_of(model, monkeypatch):
    """What the segmenter hands to the back end."""
    problems = []

    def refuse(problem):
        problems.append(problem)
        raise dagmf.BackendError("seen")

    monkeypatch.setitem(backends.OPENERS, "cuda", refuse)
    seeds = np.zeros((8, 2 * len(model.labels)), int)
    seeds[4, ::2] = list(model.labels.values())
    with pytest.raises(dagmf.BackendError, match="seen"):
        dagmf.segment(np.random.default_rng(0).random(seeds.shape), seeds, model, backend="cuda")
    return problems[0]


@ARCHITECTURES
@pytest.mark.parametrize("preset", dagmf.Model.preset_names())
def test_a_preset_compiles_into_registers_alone(preset, architecture, monkeypatch):
    source = kernel_source(problem_of(dagmf.Model.preset(preset), monkeypatch))
    assert set(local_bytes(source, architecture).values()) == {(0, 0, 0)}


@ARCHITECTURES
def test_the_largest_graph_compiles_and_keeps_only_its_labels_in_local_memory(architecture):
    graph = grouped(limits.MAX_LABELS, limits.MAX_NODES - limits.MAX_LABELS - 1)
    frames = [frame for frame, *_ in local_bytes(kernel_source(blobs((2, 2), graph)), architecture).values()]
    assert max(frames) <= 4 * limits.MAX_LABELS + 64


@ARCHITECTURES
def test_a_graph_without_smoothness_and_the_test_kernel_compile(architecture):
    for source in (kernel_source(blobs((2, 2), smoothness=0)), probe.TEST_KERNEL):
        assert set(local_bytes(source, architecture).values()) == {(0, 0, 0)}


def test_the_warning_about_an_old_card_does_not_hide_a_compile_error():
    from cupy.cuda import compiler

    with pytest.raises(compiler.CompileException) as raised:
        compiler._NVRTCProgram('extern "C" __global__ void f() { nowhere(); }').compile(("-arch=sm_50",))
    assert '"nowhere" is undefined' in card.summary(raised.value)


def test_only_the_graph_decides_the_source():
    assert kernel_source(blobs((3, 4, 5), spacing=(1, 2, 3))) == kernel_source(blobs((40, 50), smoothness=7))


def parameters(function):
    """Of a Cython function, from the signature that heads its docstring."""
    declared = re.match(r"[\w.]+\((.*?)\)", function.__doc__)[1].split(", ")
    return [re.split("[=:]", each)[0].split()[-1] for each in declared if each]


def test_the_stand_in_offers_only_what_cupy_has():
    import cupy

    for ours, theirs in (
        (runtime.Runtime, cupy.cuda.runtime),
        (streams.Event, cupy.cuda.Event),
        (streams.Stream, cupy.cuda.Stream),
    ):
        for name, member in vars(ours).items():
            if name.startswith("_") or name in ("enqueue", "run_until"):
                continue
            if inspect.isfunction(member):
                expected = [each for each in parameters(getattr(theirs, name)) if each != "self"]
                assert list(inspect.signature(member).parameters)[1:] == expected, name
            elif isinstance(member, int):
                assert member == getattr(theirs, name), name
    assert parameters(cupy.cuda.driver.ctxGetCurrent) == []
    assert "non_blocking" in parameters(cupy.cuda.Stream.__init__)
    assert "disable_timing" in parameters(cupy.cuda.Event.__init__)
    assert cupy.RawModule(code=probe.TEST_KERNEL, options=OPTIONS).options == OPTIONS


@pytest.mark.parametrize(
    ("status", "name"),
    [
        (card._OUT_OF_MEMORY, "cudaErrorMemoryAllocation"),
        (card._PEER_ALREADY_ENABLED, "cudaErrorPeerAccessAlreadyEnabled"),
        (probe._DRIVER_TOO_OLD, "cudaErrorInsufficientDriver"),
        (probe._NO_DEVICE, "cudaErrorNoDevice"),
    ],
)
def test_error_codes_mean_what_the_product_takes_them_for(status, name):
    from cupy.cuda.runtime import CUDARuntimeError

    error = CUDARuntimeError(status)
    assert (error.status, str(error).split(":")[0]) == (status, name)
