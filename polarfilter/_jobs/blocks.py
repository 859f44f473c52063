"""Shares one frame's tiles among workers. Each reads the whole input, and keeps only the samples of its block."""

import dataclasses
import itertools
import math
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from .. import _io
from .._base import native
from .._base.errors import InputError
from .._engine import pipeline
from .._engine.tiling import Tile, plan
from .._samples.box import Box
from .._samples.sums import Sums, Tally
from .report import Cleaned, Report
from .still import Job, StageProgress

if TYPE_CHECKING:
    from .cluster import Cluster

# Keeps a block's sums, at 192 bytes a pixel, near 1.5 GiB.
_PIXELS_PER_BLOCK = 1 << 23

_Item = TypeVar("_Item")


@dataclasses.dataclass
class _Solved:
    """A block's pieces, and what its pass over the input learnt of the whole frame."""

    pieces: list[pipeline.Piece]
    tally: Tally
    repeats: int
    notes: list[str]


def run_tiles(job: Job, scheduler: str, progress: StageProgress, tell: Callable[[list[str]], None]) -> Report:
    from .cluster import connect

    started = time.perf_counter()
    if job.figure is not None:
        raise InputError("--explain needs the whole frame on one machine; leave out --scheduler, or use --frames")
    job.check_outputs()
    with connect(scheduler, tell) as cluster:
        source = job.open_inputs()
        job.check_fits(source)
        views = _io.views_held(job.output, source)
        cleaned = [_clean(job, index, view, cluster, progress) for index, view in enumerate(views)]
    return job.write(source, cleaned, started)


def _clean(job: Job, index: int, view: _io.Source, cluster: "Cluster", progress: StageProgress) -> Cleaned:
    staged = job.staged(view)
    size = staged.source.size
    # Waits for a worker, so that there are slots to count.
    cluster.gather(_nothing, [(job,)])
    # Every block costs a pass over the input, so there are no more than the workers and their memory call for.
    wanted = max(cluster.slots(), math.ceil(math.prod(size) / _PIXELS_PER_BLOCK))
    calls = [(job, index, block) for block in blocks(plan(size), wanted)]
    solved = cluster.gather(_solve_block, calls, lambda fraction: progress("tiles", fraction))
    first = solved[0]
    view.notes += first.notes
    result = pipeline.assemble(size, [piece for block in solved for piece in block.pieces], job.settings, first.tally)
    return Cleaned(
        staged.restored(dataclasses.replace(result, samples=result.samples - first.repeats)), first.tally.hints
    )


def blocks(tiles: Sequence[Tile], wanted: int) -> list[list[Tile]]:
    """Groups tiles, given in reading order, into at least `wanted` rectangles where there are that many tiles."""
    rows = [list(row) for _, row in itertools.groupby(tiles, lambda tile: tile.core.top)]
    bands = _split(rows, wanted)
    across = math.ceil(wanted / len(bands))
    return [
        [tile for column in columns for tile in column]
        for band in bands
        for columns in _split(list(zip(*band, strict=True)), across)
    ]


def _split(items: Sequence[_Item], parts: int) -> list[Sequence[_Item]]:
    parts = min(parts, len(items))
    return [items[len(items) * part // parts : len(items) * (part + 1) // parts] for part in range(parts)]


def _nothing(job: Job) -> None:
    pass


def _solve_block(job: Job, view: int, tiles: list[Tile]) -> _Solved:
    first, last = tiles[0], tiles[-1]
    block = Box(*first.padded[:2], *last.padded[2:])
    staged = job.staged(job.open_inputs().views[view])
    source, threads = staged.source, native.thread_count(job.threads)
    sums = Sums(source.size, threads, block, keep=job.keep(source))
    sums.stores_hinted = not job.settings.edges_are_optional
    for chunk in source.chunks():
        sums.add(chunk)
    try:
        tiles = pipeline.working_tiles(sums, tiles, job.settings)
        pieces = [pipeline.solve_tile(sums, tile, job.settings, threads) for tile in tiles]
    finally:
        native.load("engine").release_memory()
    return _Solved(pieces, sums.tally, staged.repeats, source.notes)
