"""Runs the shipped networks with ONNX Runtime, which is loaded only when one is needed."""

from __future__ import annotations

import math
import os
import threading
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dagmf.terms.shape.view import View

FOLDER = Path(__file__).parent
_OPENING = threading.Lock()


def file_name(axes: int) -> str:
    return f"network_{axes}d.onnx"


def obstacle(axes: int) -> str | None:
    """Why the network for so many axes cannot run, if it cannot."""
    session = _session(axes)
    return session if isinstance(session, str) else None


def answer(view: View) -> tuple[np.ndarray, np.ndarray]:
    """The offsets on the frame's grid, and each guide's gain on one half as fine."""
    size, halves = view.fine.shape[1:], view.coarse.shape[1:]
    axes = 2 if size[0] == 1 else 3
    inputs = {
        name: array.reshape(1, len(array), *array.shape[-axes:])
        for name, array in (("fine", view.fine), ("coarse", view.coarse))
    }
    outputs = _session(axes).run(None, inputs)[0].reshape(-1, *halves)
    splits = [whole // half for whole, half in zip(size, halves, strict=True)]
    offsets, gains = np.split(outputs, [math.prod(splits)])
    return offsets.reshape(*splits, *halves).transpose(3, 0, 4, 1, 5, 2).reshape(size), gains


def _session(axes: int) -> Any:
    with _OPENING:
        return _opened(axes, os.getpid())


@cache
def _opened(axes: int, process: int) -> Any:
    """A session, or the reason why there is none. Each process has its own, since none survives a fork."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 3  # labels run side by side instead
        return onnxruntime.InferenceSession((FOLDER / file_name(axes)).read_bytes(), options, ["CPUExecutionProvider"])
    except Exception as error:  # a broken install fails in many ways
        return str(error).strip().partition("\n")[0] or type(error).__name__
