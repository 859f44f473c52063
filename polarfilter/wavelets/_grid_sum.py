"""Sums of isotropic 3D atoms that fill a grid, in single precision."""

import functools
from typing import Any

import numpy as np

from .._base import native
from ._group import SCALING_LEVEL
from ._tables import radial3, radial_scaling

MOST_RADIUS = 32


@functools.lru_cache(maxsize=32)
def _profile(is_scaling: bool, window: str, radius: float) -> np.ndarray:
    def at(t: Any) -> Any:
        r = radius * np.sqrt((t + 1) / 2)
        return radial_scaling(r, dimension=3, window=window) if is_scaling else radial3(0, r, window=window)

    # The profile's frequencies end at π, and so its series does soon after π · radius / 2 terms.
    return np.polynomial.chebyshev.chebinterpolate(at, int(np.pi / 2 * radius) + 7) / (2 * np.pi**2)


def sum_on_grid(
    coefficients: np.ndarray, points: np.ndarray, level: int, window: str, radius: float, threads: int | None
) -> np.ndarray:
    """For atoms of a unit cell. `points` count cells from the grid's first node."""
    profile = _profile(level == SCALING_LEVEL, window, radius)
    return native.load("wavelets").sum_on_grid(coefficients, points, profile, radius, native.thread_count(threads))
