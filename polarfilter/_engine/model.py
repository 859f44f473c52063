"""The fitted models, as the engine holds them."""

import functools
from typing import Any

import numpy as np

from .._base import native
from .._samples import layout
from . import weights as weights_file

EDGES_PATH = weights_file.FOLDER / "edges.npz"
EDGES_VERSION = 2

Model = Any  # Of cpp_ext/engine/model.hpp.


def packed(weights: weights_file.Weights) -> Model:
    return native.load("engine").Model(weights.arrays | {"entry.weight": weights.entry_for(layout.FEATURE_WITH_DRAFT)})


@functools.cache
def load(name: str) -> Model:
    """A model that training/train.py wrote."""
    return packed(weights_file.read(weights_file.FOLDER / f"{name}.npz"))


def edge_arrays() -> dict[str, np.ndarray]:
    """The judge and the curvelets' radial table, which training/edges.py wrote."""
    with np.load(EDGES_PATH) as stored:
        arrays = dict(stored)
    if (version := arrays.pop("version")) != EDGES_VERSION:
        raise RuntimeError(f"{EDGES_PATH} has version {version}, not {EDGES_VERSION}")
    return arrays


@functools.cache
def load_edges() -> Any:
    return native.load("engine").EdgeModel(edge_arrays())
