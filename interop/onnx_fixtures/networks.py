"""Export PyTorch and Keras networks to ONNX, for scorer-onnx's tests. Their weights are random."""

import argparse
import io
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import keras
import numpy as np
import onnx
import torch
from onnx_archive import Archive, listed
from torch import nn


def export_torch(network: Any, shape: tuple[int, ...], dynamo: bool, fixed: bool = False) -> bytes:
    for _ in range(3):
        network(torch.randn(32, *shape) * 2 + 1)  # so that batch normalisation has statistics
    example, file = (torch.zeros(1 if fixed else 2, *shape),), io.BytesIO()
    if dynamo:
        shapes = None if fixed else ({0: torch.export.Dim("rows")},)
        program = torch.onnx.export(network.eval(), example, dynamic_shapes=shapes, verbose=False)
        return without_origins(program.model_proto)
    axes = None if fixed else {"x": {0: "rows"}}
    torch.onnx.export(network.eval(), example, file, input_names=["x"], dynamic_axes=axes, dynamo=False)
    return without_origins(onnx.load_from_string(file.getvalue()))


def without_origins(model: Any) -> bytes:
    """Drop the exporter's stack traces, which name local paths."""
    for node in model.graph.node:
        del node.metadata_props[:]
        node.doc_string = ""
    del model.graph.metadata_props[:]
    return bytes(model.SerializeToString())


def export_keras(*layers: Any) -> bytes:
    network = keras.Sequential([keras.Input((6,)), *layers])
    network(np.random.normal(1, 2, (32, 6)).astype(np.float32), training=True)
    with tempfile.TemporaryDirectory() as folder:
        network.export(f"{folder}/model.onnx", format="onnx", verbose=False)
        return without_origins(onnx.load(f"{folder}/model.onnx"))


class Squeezed(nn.Module):  # type: ignore[misc]
    """A residual network that flattens its input by hand, and gives one logit as a vector."""

    def __init__(self) -> None:
        super().__init__()
        self.inner, self.last = nn.Linear(6, 6), nn.Linear(6, 1)

    def forward(self, x: Any) -> Any:
        x = x.view(x.size(0), -1)
        return self.last(x * x + nn.functional.silu(self.inner(x)).clamp(-1, 1)).squeeze(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the archive to write")
    archive = Archive(parser.parse_args().out)
    keras.utils.set_random_seed(1)
    torch.manual_seed(1)
    rows, images = (listed(np.random.normal(0, 2, (40, width)).round(3)) for width in (6, 64))

    for dynamo in (False, True):
        tag = "dynamo" if dynamo else "script"
        plain = nn.Sequential(nn.Linear(6, 16), nn.ReLU(), nn.Dropout(), nn.Linear(16, 8), nn.Tanh(), nn.Linear(8, 3))
        archive.add(f"torch-logits-{tag}", export_torch(plain, (6,), dynamo), rows, transform="softmax")
        archive.add(
            f"torch-fixed-batch-{tag}", export_torch(plain, (6,), dynamo, fixed=True), rows, transform="softmax"
        )
        normed = nn.Sequential(
            nn.BatchNorm1d(6), nn.Linear(6, 12), nn.GELU(), nn.LayerNorm(12), nn.Linear(12, 8), nn.LeakyReLU(),
            nn.ELU(), nn.PReLU(), nn.Linear(8, 4), nn.LogSoftmax(1),
        )  # fmt: skip
        archive.add(f"torch-normed-{tag}", export_torch(normed, (6,), dynamo), rows, transform="exp")
        column = nn.Sequential(nn.Flatten(), nn.Linear(6, 8), nn.SELU(), nn.Softplus(), nn.Linear(8, 1), nn.Sigmoid())
        archive.add(f"torch-sigmoid-{tag}", export_torch(column, (2, 3), dynamo), rows, transform="binary")
        archive.add(f"torch-logit-{tag}", export_torch(Squeezed(), (2, 3), dynamo), rows, transform="sigmoid")
    cnn = nn.Sequential(nn.Conv2d(1, 4, 3), nn.ReLU(), nn.MaxPool2d(2), nn.Flatten(), nn.Linear(36, 3))
    archive.add("torch-cnn", export_torch(cnn, (1, 8, 8), dynamo=True), images, "Conv", transform="softmax")

    dense, layers = partial(keras.layers.Dense, bias_initializer="random_normal"), keras.layers
    archive.add("keras-softmax", export_keras(dense(16, "relu"), layers.Dropout(0.2), dense(3, "softmax")), rows)
    archive.add("keras-sigmoid", export_keras(dense(8, "tanh"), dense(1, "sigmoid")), rows, transform="binary")
    scaled = layers.Rescaling(0.5, offset=-1)
    normed_layers = [
        scaled,
        dense(8, "elu"),
        layers.BatchNormalization(),
        dense(8, "swish"),
        layers.LayerNormalization(),
    ]
    archive.add("keras-normed", export_keras(*normed_layers, dense(3)), rows, transform="softmax")
    archive.close()


if __name__ == "__main__":
    main()
