"""Hands the stored samples to the edge solve of cpp_ext/edges. See docs/edges.md."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base import native
from .._samples.box import Box
from .._samples.store import Part, Store, layers_of
from .._samples.units import Units
from . import model
from .grids import Grids
from .piece import Piece


class Rules(NamedTuple):
    """As in search.hpp."""

    cell_side: float
    price: float
    most_patches: int
    sweeps: int


def rules_for(grids: Grids) -> Rules:
    return Rules(*native.load("engine").EDGE_RULES)._replace(cell_side=1 / grids.cells, price=grids.patch_price)


@dataclasses.dataclass(frozen=True)
class Scene:
    """As in scene.hpp."""

    box: Box
    cells: np.ndarray
    store: Store
    factor: int
    layers: tuple[str, ...]
    edge_points: np.ndarray
    density: float
    unevenness: float
    has_hints: bool
    units: Units = dataclasses.field(default_factory=Units)
    sample_hints: frozenset[str] = frozenset()

    def readers(self, extent: list[float]) -> list[Callable[[], dict[str, Any]]]:
        return [functools.partial(self._read, part) for part in self.store.parts(*extent)]

    def _read(self, part: Part) -> dict[str, Any]:
        rows: dict[str, Any] = {"runs": part.runs, "values": [], "weight": None, **part.fields(), "variance": None}
        if "rgb" in rows:
            layers = self.units.convert(rows, [layers_of(rows)[name] for name in self.layers])
            rows["values"] = [rows["rgb"], *layers, *([rows["alpha"][:, None]] if "alpha" in rows else [])]
        return rows


class Correction(NamedTuple):
    patches: np.ndarray
    atoms: np.ndarray  # Those in the scene's box: x, y and spacing in pixels, the normal, and a penalty.
    coefficients: np.ndarray


def solve(scene: Scene, rules: Rules, threads: int) -> Correction:
    return Correction(*native.load("engine").solve_edges(scene, model.load_edges(), rules, threads))


def correct(scene: Scene, rules: Rules, piece: Piece, threads: int) -> None:
    """Solves, and paints the result into the piece. It changes the scene's cells."""
    piece.edge_atoms_kept, piece.edge_atoms_total = native.load("engine").correct_edges(
        scene, model.load_edges(), rules, piece, threads
    )
