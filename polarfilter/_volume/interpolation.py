"""What all the levels of `wavelets.expand_volume` add up to, from one level of small atoms.

The frame is tight, so its levels sum to band-limited interpolation, and are merged here in frequency.
"""

import functools

import numpy as np
from scipy import fft, special

from .._base import native
from ..wavelets._tables import fade
from ..wavelets._volume_spectra import HALO, RHO, extend, filtered, on_grid

# Lewitt's Kaiser-Bessel atom of order 3, on a grid this much finer than the voxels. Its spectrum ends just before the
# nearest alias of the volume's.
NODES_PER_VOXEL, RADIUS, TAPER = 1.5, 4, 14.6
_TERMS = 10


def _profile(squares: np.ndarray) -> np.ndarray:
    """Before its fade, at squared distances over the squared radius."""
    return special.hyp0f1(4, TAPER**2 * (1 - squares) / 4) / special.hyp0f1(4, TAPER**2 / 4)


@functools.cache
def _atom() -> tuple[np.ndarray, np.ndarray]:
    """Its profile as a Chebyshev series, and one over its spectrum."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    r = (nodes + 1) * RADIUS / 2
    shells = 2 * np.pi * RADIUS * weights * r**2 * fade(r, RADIUS) * _profile((r / RADIUS) ** 2)
    spectrum = np.sinc(np.outer(RHO / NODES_PER_VOXEL, r) / np.pi) @ shells
    return np.polynomial.chebyshev.chebinterpolate(lambda t: _profile((t + 1) / 2), _TERMS), 1 / spectrum


def interpolate(voxels: np.ndarray, points: np.ndarray, threads: int) -> np.ndarray:
    """For float32 voxels, at points inside them."""
    extended, (profile, dual) = np.roll(extend(voxels), HALO, (0, 1, 2)), _atom()
    spectrum = filtered(fft.rfftn(extended, norm="forward", workers=threads), dual)
    grid = on_grid(spectrum, extended.shape, tuple(round(NODES_PER_VOXEL * n) for n in extended.shape), threads)
    return native.load("wavelets").sum_on_grid(grid, NODES_PER_VOXEL * (points + HALO), profile, RADIUS, threads)
