"""What the engine chose in a window (left, top, right, bottom) of a frame, for pictures."""

from typing import NamedTuple

import numpy as np

from .._base import native
from .._samples import layout
from .._samples.accumulator import Accumulator, sums_of
from .._samples.box import Box
from .._samples.layout import FEATURE
from . import edges, grids, model, tile, tiling
from .piece import Piece
from .pipeline import working_tiles
from .settings import Settings


class AtomLevel(NamedTuple):
    name: str
    spacing: float  # In pixels.
    gains: np.ndarray  # (orientations, rows, columns).


class Inspection(NamedTuple):
    edges: np.ndarray
    levels: list[AtomLevel]


def inspect(accumulator: Accumulator, window: tuple[int, int, int, int]) -> Inspection:
    """The edges found, and the curvelets that `balanced` keeps."""
    sums = sums_of(accumulator)
    part, threads = tiling.around(Box(*window), sums.size), sums.threads
    statistics = native.load("engine").Statistics(sums, part.padded, threads)
    chosen = statistics.gains(model.load(tile.recipe_for("balanced").model), threads)
    rows, columns = part.core.within(part.padded)
    levels = []
    for kind, gains, step in zip(("shading", "cell"), chosen, (2, 1), strict=True):
        core = gains[rows.start // step : -(-rows.stop // step), :, columns.start // step : -(-columns.stop // step)]
        for level, bands in zip((1, 0), np.split(core, core.shape[1] // layout.BANDS, 1)[::-1], strict=False):
            curvelets = bands[:, : layout.ORIENTATIONS].swapaxes(0, 1)
            levels.append(AtomLevel(f"{kind} atoms, {step * 2**level / 2:g} px", step, curvelets))
    return Inspection(_edge_strength(statistics.features(None, threads)[0])[rows, columns], levels)


def _edge_strength(features: np.ndarray) -> np.ndarray:
    """(height, width) in [0, 1]: the strongest of the hints' edges, and strong contrast in radiance."""
    hinted = [FEATURE["crease"], FEATURE["cut"], FEATURE["depth_step"], FEATURE["albedo_contrast"]]
    strengths = [np.abs(features[:, part]).max(1) for part in hinted]
    return np.max([*strengths, 0.5 * np.abs(features[:, FEATURE["contrast"]].mean(1))], 0).clip(0, 1) ** 2


def edge_curvelets(accumulator: Accumulator, window: tuple[int, int, int, int], settings: Settings) -> np.ndarray:
    """The curvelets that the edge solve keeps: rows of x, y and spacing in pixels, and the normal."""
    sums, found = sums_of(accumulator), [np.empty((0, 5))]
    chosen, recipe = grids.choose(sums.size, sums.tally, settings), tile.recipe_for(settings.quality)
    for part in working_tiles(sums, [tiling.around(Box(*window), sums.size)], settings):
        if tile.solves_edges(sums, part, chosen):
            scene = tile.solve_for_edges(
                sums, part, recipe, chosen, Piece.empty(part.core, 1, sums.tally), sums.threads
            )
            found.append(edges.solve(scene, edges.rules_for(chosen), sums.threads).atoms[:, :5])
    return np.vstack(found) / (*[chosen.factor] * 3, 1, 1)
