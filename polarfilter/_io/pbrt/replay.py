"""Finds the sampler, pixel filter and seed that a pass was rendered with, none of which its header records."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..source import Size
from . import samplers

# pbrt's seed is a signed 32-bit integer.
SEEDS = 2**31
_SAMPLERS, _FILTERS = (samplers.independent, samplers.zsobol), (samplers.box, samplers.gaussian)
_SEEDS_SEARCHED = 1024
# Pixels replayed at once, so that the hashes' many temporaries stay in the cache.
_BLOCK = 8192
# In pixels. A likely seed that comes this close spares the search.
_CLOSE_ENOUGH = 0.02
# The search ranks every seed on a few pixels, and tries the best on all that it was given.
_PIXELS_TO_RANK, _FINALISTS = 96, 4
# A seed that is right explains offsets with a slope of 1, any other with a slope near 0, and the wrong one of the two
# filters with 0.6 or 1.6. These bounds keep those four standard errors apart.
_SLOPE_SLACK, _LARGEST_SLOPE_ERROR = 0.02, 0.1


@dataclass(frozen=True)
class Replay:
    sampler: samplers.Sampler
    pixel_filter: Callable[[np.ndarray], np.ndarray]
    seed: int

    def offsets(self, corners: np.ndarray, frame: Size) -> np.ndarray:
        """From the corner of each pixel of the whole frame."""
        seed, blocks = np.array([self.seed], np.uint64), np.array_split(_words(corners), 1 + len(corners) // _BLOCK, 1)
        return np.concatenate([self.pixel_filter(self.sampler(x, y, seed, frame)) for x, y in blocks])


def _words(corners: np.ndarray) -> np.ndarray:
    return corners.T.astype(np.int64).astype(np.uint32).astype(np.uint64, order="C")


def find_replay(offsets: np.ndarray, corners: np.ndarray, frame: Size, likely: Sequence[int]) -> Replay | None:
    """The replay that explains `offsets`, even where a lens or half precision has blurred them."""

    def misfit(replay: Replay) -> float:
        return float(np.square(replay.offsets(corners, frame) - offsets).mean())

    ways = itertools.product(_SAMPLERS, _FILTERS, likely)
    finalists = [Replay(sampler, pixel_filter, seed) for sampler, pixel_filter, seed in ways if seed < SEEDS]
    best = min(finalists, key=misfit, default=None)
    if best is None or misfit(best) > _CLOSE_ENOUGH**2:
        best = min([*finalists, *_searched(offsets, corners, frame)], key=misfit)
    return best if _explains(best.offsets(corners, frame).ravel() - 0.5, offsets.ravel() - 0.5) else None


def _searched(offsets: np.ndarray, corners: np.ndarray, frame: Size) -> Iterator[Replay]:
    seeds = np.arange(_SEEDS_SEARCHED, dtype=np.uint64)[:, None]
    few = slice(None, None, max(1, len(offsets) // _PIXELS_TO_RANK))
    x, y = _words(corners[few])
    for sampler in _SAMPLERS:
        errors = np.square(sampler(x, y, seeds, frame) - np.clip(offsets[few], 0, 1)).sum(axis=(1, 2))
        for seed in np.argsort(errors)[:_FINALISTS].tolist():
            yield from (Replay(sampler, pixel_filter, seed) for pixel_filter in _FILTERS)


def _explains(replayed: np.ndarray, measured: np.ndarray) -> bool:
    energy = replayed @ replayed
    slope, error = replayed @ measured / energy, np.sqrt(np.square(measured - replayed).mean() / energy)
    return bool(error < _LARGEST_SLOPE_ERROR and abs(slope - 1) < _SLOPE_SLACK + 4 * error)
