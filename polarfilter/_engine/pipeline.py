"""The main job: accumulate, solve tile by tile, assemble, evaluate."""

import dataclasses
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._base import memory, native
from .._base.errors import InputError
from .._samples.accumulator import Accumulator, sums_of
from .._samples.box import Box
from .._samples.samples import Samples
from .._samples.sums import Sums, Tally
from . import grids, tile, tiling, whole_frame
from .evaluate import output_size
from .piece import Piece
from .result import Result
from .settings import Settings


def reconstruct(
    samples: Samples | Iterable[Samples] | Accumulator,
    *,
    quality: str = "balanced",
    threads: int | None = None,
    filter: str = "box",
    scale: float = 1.0,
    progress: Callable[[float], object] | None = None,
) -> Result:
    """The image that the samples came from, with each pixel the mean radiance under `filter`.

    `progress` is called with the part of the solve that is done, from 0 to 1. Bad input raises InputError.
    """
    return reconstruct_with(samples, Settings(quality, filter, scale), threads, progress)


def reconstruct_with(
    samples: Samples | Iterable[Samples] | Accumulator,
    settings: Settings,
    threads: int | None,
    progress: Callable[[float], object] | None,
) -> Result:
    start, threads = time.perf_counter(), native.thread_count(threads)
    sums = sums_of(samples) if isinstance(samples, Accumulator) else _accumulated(samples, settings, threads)
    _require_samples(sums.tally)
    settings.check_output(sums.size, 3 + sums.tally.extra_channels)
    whole = _empty_frame(sums.size, sums.tally, settings)
    try:
        _solve_tiles(sums, settings, whole, threads, progress or (lambda fraction: None))
        return dataclasses.replace(
            _finished(whole, sums.size, settings, sums.tally, threads), seconds=time.perf_counter() - start
        )
    finally:
        native.load("engine").release_memory()


def _solve_tiles(sums: Sums, settings: Settings, whole: Piece, threads: int, report: Callable[[float], object]) -> None:
    tiles = working_tiles(sums, tiling.plan(sums.size), settings)
    room = max(int(memory.available_memory() / sums.tile_bytes() / 2), 1)
    at_once = min(native.load("engine").tiles_at_once(len(tiles), threads), room)

    def solve(part: tiling.Tile) -> Piece:
        return solve_tile(sums, part, settings, -(-threads // at_once), whole.part(part.core))

    report(0.0)
    pool = ThreadPoolExecutor(at_once)
    try:
        for done, piece in enumerate((pool.map if at_once > 1 else map)(solve, tiles), 1):
            whole.count_in(piece)
            report(done / len(tiles))
    finally:
        pool.shutdown(cancel_futures=True)


def working_tiles(sums: Sums, parts: Iterable[tiling.Tile], settings: Settings) -> list[tiling.Tile]:
    """The tiles of the working grid that cover these tiles of the frame."""
    factor = grids.choose(sums.size, sums.tally, settings).factor
    return [finer for part in parts for finer in tiling.magnified(part.core, sums.size, factor)]


def solve_tile(sums: Sums, part: tiling.Tile, settings: Settings, threads: int, piece: Piece | None = None) -> Piece:
    """`part` is one of `working_tiles`. It is solved into `piece`, or into a new one."""
    chosen = grids.choose(sums.size, sums.tally, settings)
    piece = piece or Piece.empty(part.core, chosen.cells, sums.tally)
    tile.solve(sums, part, tile.recipe_for(settings.quality), chosen, piece, threads)
    return piece


def assemble(size: tuple[int, int], pieces: Iterable[Piece], settings: Settings, tally: Tally) -> Result:
    """From pieces that were solved elsewhere."""
    _require_samples(tally)
    whole = _empty_frame(size, tally, settings)
    for piece in pieces:
        whole.place(piece)
    try:
        return _finished(whole, size, settings, tally, 1)
    finally:
        native.load("engine").release_memory()


def _empty_frame(size: tuple[int, int], tally: Tally, settings: Settings) -> Piece:
    chosen = grids.choose(size, tally, settings)
    return Piece.empty(Box(0, 0, chosen.factor * size[0], chosen.factor * size[1]), chosen.cells, tally)


def _finished(whole: Piece, size: tuple[int, int], settings: Settings, tally: Tally, threads: int) -> Result:
    start = time.perf_counter()
    whole_frame.fill_large_holes(whole, threads)
    whole_frame.restore_mean(whole, threads)
    pixels = output_size(size, settings.scale)
    whole_frame.filter_pixels(whole, pixels, settings.filter, settings.filter_stretch, threads)
    image, *layers = (np.ascontiguousarray(part) for part in np.split(whole.colours, 1 + len(tally.layers), 2))
    return Result(
        image=image,
        alpha=whole.alpha,
        layers=dict(zip(tally.layers, layers, strict=True)),
        error=whole.error,
        notes=whole.notes,
        samples=tally.count,
        dropped=dict(+tally.dropped),
        atoms_kept=whole.atoms_kept,
        atoms_total=whole.atoms_total,
        edge_atoms_kept=whole.edge_atoms_kept,
        edge_atoms_total=whole.edge_atoms_total,
        seconds=time.perf_counter() - start,
    )


def _accumulated(samples: Samples | Iterable[Samples], settings: Settings, threads: int) -> Sums:
    # A generator may fill the same arrays again for each chunk.
    sums, borrow = None, isinstance(samples, Samples | list | tuple)
    for chunk in samples if isinstance(samples, Iterable) else [samples]:
        if not isinstance(chunk, Samples):
            raise InputError(f"expected Samples, an iterable of them or an Accumulator, not {type(samples).__name__}")
        if sums is None:
            sums = Sums(chunk.size, threads, keep=settings.keep, borrow=borrow)
            sums.stores_hinted = not settings.edges_are_optional
        sums.add(chunk)
    if sums is None:
        raise InputError("there are no samples")
    return sums


def _require_samples(tally: Tally) -> None:
    if not tally.count:
        reasons = ", ".join(f"{count:,} with {reason}" for reason, count in (+tally.dropped).items())
        raise InputError(f"there are no usable samples: {reasons}" if reasons else "there are no samples")
