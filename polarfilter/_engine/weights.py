"""A weights file: an .npz with a version, a description of its network, and each layer under PyTorch's names."""

import dataclasses
import json
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from .._samples import layout

FORMAT_VERSION = 2
FOLDER = Path(__file__).parent / "models"


class Head(TypedDict):
    level: int  # Of the U-Net; each is half the size of the one before.
    gate: bool  # Whether it is squashed into [0, 1].


@dataclasses.dataclass
class Description:
    inputs: dict[str, int]  # Features by their names in planes.def, with their numbers of planes.
    widths: list[int]  # Channels at each level.
    depths: list[int]  # 3x3 layers at each level on the way down.
    heads: dict[str, Head]
    recipe: list[str]  # The commands that made it, in order.
    up_depths: list[int] = dataclasses.field(default_factory=lambda: [1] * 4)  # And on the way up.

    def layers(self, way: str, level: int) -> list[str]:
        """The names of a level's 3x3 layers on the way "down" or "up"."""
        depth = {"down": self.depths, "up": self.up_depths}[way][level]
        return [f"{way}{level}" + f"_{index}" * (index > 0) for index in range(depth)]


@dataclasses.dataclass
class Weights:
    description: Description
    arrays: dict[str, np.ndarray]

    def entry_for(self, table: layout.Table) -> np.ndarray:
        """The first layer's weights on the planes of `table`. A feature that either side lacks counts as zero."""
        stored, first = self.arrays["entry.weight"], 0
        entry = np.zeros((len(stored), table.planes, 1, 1), stored.dtype)
        for name, planes in self.description.inputs.items():
            if name not in layout.FEATURE_WITH_DRAFT:
                raise RuntimeError(f"the model reads the feature {name!r}, which planes.def does not have")
            if name in table:
                entry[:, table[name]] = stored[:, first : first + planes]
            first += planes
        return entry


def read(path: Path) -> Weights:
    with np.load(path) as stored:
        arrays = dict(stored)
    if (version := arrays.pop("version")) != FORMAT_VERSION:
        raise RuntimeError(f"{path} is a model of version {version}, not {FORMAT_VERSION}")
    return Weights(Description(**json.loads(str(arrays.pop("description")))), arrays)


def write(weights: Weights, path: Path) -> None:
    partial = path.with_suffix(".partial.npz")
    description = json.dumps(dataclasses.asdict(weights.description))
    members: dict[str, Any] = {"version": FORMAT_VERSION, "description": description, **weights.arrays}
    np.savez(partial, **members)
    partial.replace(path)
