"""One tile of the working grid: the model's solve, then the edges'. cpp_ext/engine/tile.cpp does the first."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._base import native
from .._samples.box import Box
from .._samples.samples import Samples
from .._samples.sums import Sums
from . import edges, model
from .grids import Grids
from .piece import Piece
from .tiling import Tile


class Recipe(NamedTuple):
    """`Quality` in cpp_ext/engine/solver.hpp, which has the table."""

    model: str
    refiner: str
    shading_steps: int
    sub_pixel: bool
    each_colour: bool
    turns: int
    guards: bool
    margin: int


def recipe_for(quality: str) -> Recipe:
    return Recipe(*native.load("engine").QUALITIES[quality])


def solve(sums: Sums, part: Tile, recipe: Recipe, grids: Grids, piece: Piece, threads: int) -> None:
    """Fills `piece`, which covers the tile's core."""
    if solves_edges(sums, part, grids):
        scene = solve_for_edges(sums, part, recipe, grids, piece, threads)
        edges.correct(scene, edges.rules_for(grids), piece, threads)
        return
    _solve_with_model(_working_sums(sums, part.padded, grids.factor, threads), part, recipe, piece, threads)
    if grids.solves_edges and sums.store and sums.store.trouble and native.load("engine").is_calm(sums, part.core):
        piece.notes += (f"edges are less exact: {sums.store.trouble}",)


def solves_edges(sums: Sums, part: Tile, grids: Grids) -> bool:
    if grids.solves_edges and grids.only_if_calm:
        return sums.store is not None and not sums.store.trouble and native.load("engine").is_calm(sums, part.core)
    return grids.solves_edges


def solve_for_edges(sums: Sums, part: Tile, recipe: Recipe, grids: Grids, piece: Piece, threads: int) -> edges.Scene:
    """The model's cells go to the scene, and all else to `piece`."""
    working = _working_sums(sums, part.padded, grids.factor, threads)
    tally, colours = sums.tally, piece.colours.shape[2]
    cells = np.empty((2 * part.core.height, 2 * part.core.width, 3 + tally.extra_channels), np.float32)
    own = dataclasses.replace(piece, colours=cells[..., :colours], alpha=cells[..., -1] if tally.has_alpha else None)
    _solve_with_model(working, part, recipe, own, threads)
    piece.count_in(own)
    assert sums.store is not None
    return edges.Scene(
        part.core,
        cells,
        sums.store,
        grids.factor,
        tally.layers,
        working.edge_points(),
        grids.density,
        native.load("engine").unevenness(working, part.core, grids.density),
        tally.has_hints,
        sums.units,
        frozenset(tally.hints),
    )


def _solve_with_model(sums: Sums, part: Tile, recipe: Recipe, piece: Piece, threads: int) -> None:
    flags, piece.atoms_kept, piece.atoms_total, note = native.load("engine").solve_tile(
        sums, part.padded, model.load(recipe.model), model.load(recipe.refiner), recipe, piece, threads
    )
    piece.never_negative, piece.notes = list(map(bool, flags)), (note,) if note else ()


def _working_sums(sums: Sums, box: Box, factor: int, threads: int) -> Sums:
    """Sums over `box` of the working grid."""
    if factor == 1:
        return sums
    assert sums.store is not None
    size, tally = (factor * sums.size[0], factor * sums.size[1]), sums.tally
    working = Sums(size, threads, box)
    working.units = sums.units
    # A tile without samples must still have every channel, and an unusable row declares them.
    nowhere = np.full((1, 3), np.nan, np.float32)
    alpha, layers = [0] if tally.has_alpha else None, dict.fromkeys(tally.layers, nowhere)
    working.add(Samples(xy=nowhere[:, :2], rgb=nowhere, size=size, alpha=alpha, layers=layers))
    for samples in sums.store.magnified(box, factor):
        working.add(samples)
    working.edges = [points * np.array([factor, factor, 1, 1], np.float32) for points in sums.edges]
    working.tally = tally
    return working
