"""Writes a network for ONNX Runtime, with its weights in half precision."""

from __future__ import annotations

import io
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from dagmf.terms.shape.frame import SIZE_2D, SIZE_3D
from dagmf.terms.shape.view import COARSE, FINE
from training.network import Network


def export(network: Network, axes: int, path: Path) -> None:
    size = SIZE_3D if axes == 3 else SIZE_2D[1:]
    example = torch.zeros(1, FINE, *size), torch.zeros(1, COARSE, *(n // 2 for n in size))
    buffer = io.BytesIO()
    torch.onnx.export(
        network.to(memory_format=torch.contiguous_format),
        example,
        buffer,
        input_names=["fine", "coarse"],
        output_names=["outputs"],
        opset_version=17,
        dynamo=False,
    )
    model = onnx.load_from_string(buffer.getvalue())
    # The runtime folds these casts away when it loads the file.
    for weights in model.graph.initializer:
        values = numpy_helper.to_array(weights)
        if values.dtype == np.float32 and values.ndim > 1:
            name, stored = weights.name, f"{weights.name}.half"
            weights.CopyFrom(numpy_helper.from_array(values.astype("f2"), stored))
            model.graph.node.insert(0, helper.make_node("Cast", [stored], [name], to=TensorProto.FLOAT))
    onnx.checker.check_model(model)
    path.write_bytes(model.SerializeToString())
