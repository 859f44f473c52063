"""The paper's prior selection, learned: from the evidence of edges to the carrier's weights and each atom's gain."""

import dataclasses
import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _native

FORMAT_VERSION = 1
FOLDER = Path(__file__).parent / "models"
_LEVELS = 4
_OUTPUT_BLOCK = 8
_LINEAR, _RELU, _GATE = range(3)


class Layer(NamedTuple):
    weights: np.ndarray
    biases: np.ndarray
    outputs: int


@dataclasses.dataclass
class Selection:
    """What the model chose for a tile. A gain of zero drops its atom. The small model has no sub-pixel part."""

    carrier_logits: list[np.ndarray]
    shading_gates: np.ndarray
    shading_gains: np.ndarray
    edge_gates: np.ndarray | None
    edge_gains: np.ndarray | None


def pack(weights: np.ndarray, biases: np.ndarray) -> Layer:
    """From (outputs, inputs, side, side) to the layout of convolve.hpp."""
    outputs, spare = len(weights), -len(weights) % _OUTPUT_BLOCK
    blocks = np.pad(weights, ((0, spare), (0, 0), (0, 0), (0, 0))).reshape(-1, _OUTPUT_BLOCK, *weights.shape[1:])
    packed_biases = np.pad(biases, (0, spare)).reshape(-1, _OUTPUT_BLOCK).astype(np.float32)
    return Layer(np.ascontiguousarray(blocks.transpose(0, 3, 2, 4, 1), np.float32), packed_biases, outputs)


@functools.cache
def load(name: str) -> dict[str, Layer]:
    """A model that scenes/training/train.py wrote."""
    path = FOLDER / f"{name}.npz"
    with np.load(path) as stored:
        if stored["version"] != FORMAT_VERSION:
            raise RuntimeError(f"{path} is a model of version {stored['version']}, not {FORMAT_VERSION}")
        layers = {key.removesuffix(".weight") for key in stored if key.endswith(".weight")}
        return {layer: pack(stored[f"{layer}.weight"], stored[f"{layer}.bias"]) for layer in layers}


def select(layers: dict[str, Layer], x: np.ndarray, threads: int) -> Selection:
    """Runs the U-Net of scenes/training/network.py on the evidence `x`."""

    def run(
        name: str, activation: int, x: np.ndarray, halve: bool = False, coarse: np.ndarray | None = None
    ) -> np.ndarray:
        return _native.load("image").convolve(x, *layers[name], activation, halve, coarse, threads)

    x = run("entry", _RELU, x)
    skips = []
    for level in range(_LEVELS):
        x = run(f"down{level}", _RELU, x, halve=level > 0)
        skips.append(x)
    logits, coarse = [], None
    for level in reversed(range(_LEVELS)):
        x = run(f"up{level}", _RELU, skips.pop(), coarse=coarse)
        x = run(f"mix{level}", _RELU, x)
        coarse = run(f"narrow{level}", _LINEAR, x) if level else None
        logits.append(run(f"carrier{level}", _LINEAR, x))
        if level == 1:
            shading_gains = run("shading_gains", _GATE, x)
    edge_gates, edge_gains = (run(name, _GATE, x) if name in layers else None for name in ("edge_gates", "edge_gains"))
    return Selection(logits[::-1], run("shading_gates", _GATE, x), shading_gains, edge_gates, edge_gains)
