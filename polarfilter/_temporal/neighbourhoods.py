"""Sums and extremes over squares of pixels, in NumPy: the main job must run without SciPy."""

import numpy as np


def over_squares(combine: np.ufunc, values: np.ndarray, reach: int) -> np.ndarray:
    """`combine` over the points within `reach` along the first and the last axis. Borders repeat."""
    for axis in (0, values.ndim - 1):
        padding = [(reach, reach) if other == axis else (0, 0) for other in range(values.ndim)]
        padded, side = np.pad(values, padding, "edge").swapaxes(0, axis), values.shape[axis]
        total = padded[:side].copy("K")
        for shift in range(1, 2 * reach + 1):
            combine(total, padded[shift : shift + side], out=total)
        values = total.swapaxes(0, axis)
    return values
