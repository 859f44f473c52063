"""Spectra of real arrays, laid out as `rfftn` gives them."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import DTypeLike

from ._harmonics import AngularWindows, even_harmonics

Shape = tuple[int, ...]
SLAB = 16384  # Frequencies at a time, so that their harmonics stay in the cache.


def half_shape(shape: Shape) -> Shape:
    return (*shape[:-1], shape[-1] // 2 + 1)


def axis_frequencies(shape: Shape, dtype: DTypeLike = np.float64) -> list[np.ndarray]:
    """Radians per cell along each axis, shaped to broadcast over the spectrum."""
    cycles = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    return list(np.meshgrid(*((2 * np.pi * c).astype(dtype) for c in cycles), indexing="ij", sparse=True))


def radial_frequencies(shape: Shape, dtype: DTypeLike = np.float64) -> np.ndarray:
    return np.sqrt(sum(axis**2 for axis in axis_frequencies(shape, dtype)))


def directional_filters(
    shape: Shape, angular: AngularWindows, radial: Callable[[np.ndarray], np.ndarray], dtype: DTypeLike
) -> np.ndarray:
    """γ_t(ξ) · radial(|ξ|) for each t, over the spectrum of an array of `shape`."""
    first, *others = axis_frequencies(shape, dtype)
    filters = np.empty((len(angular), *half_shape(shape)), dtype)
    rows, count = max(1, SLAB // filters[0, 0].size), shape[0]
    # Each negative frequency of the first axis mirrors a positive one, and shares its harmonics.
    series = np.concatenate([angular.series, angular.mirrored().series]).astype(dtype)
    first = abs(first[: count // 2 + 1])
    for start in range(0, len(first), rows):
        xi = np.stack(np.broadcast_arrays(first[start : start + rows], *others))
        terms = even_harmonics(xi, angular.degree)
        terms *= radial(np.sqrt(np.sum(xi**2, axis=0)))
        positive, negative = np.split(np.tensordot(series, terms, 1), 2)
        end, skipped = start + xi.shape[1], int(start == 0)
        filters[:, start:end] = positive
        filters[:, count - end + 1 : count - start + 1 - skipped] = negative[:, skipped:][:, ::-1]
    return filters


def shared_blocks(shape: Shape) -> Iterator[tuple[slice, ...]]:
    """Slices that pick the same frequencies from the spectrum of an array of `shape` and from that of a larger one."""
    halves = [[slice((n + 1) // 2)] + [slice(-(n // 2), None)] * (n > 1) for n in shape[:-1]]
    return itertools.product(*halves, [slice(shape[-1] // 2 + 1)])


def crop(spectrum: np.ndarray, shape: Shape) -> np.ndarray:
    """The frequencies that an array of `shape` holds, over the same period."""
    if spectrum.shape == half_shape(shape):
        return spectrum
    cropped = np.empty(half_shape(shape), spectrum.dtype)
    for block in shared_blocks(shape):
        cropped[block] = spectrum[block]
    return cropped
