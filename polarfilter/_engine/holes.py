"""Fills pixels that have no samples from those around them."""

import numpy as np


def fill_holes(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(height, channels, width) values, with each unknown pixel pulled from a pyramid of means of the known ones."""
    if known.all() or not known.any():
        return values
    height, channels, width = values.shape
    weighted = np.concatenate([np.where(known[:, None], values, 0), known[:, None]], 1, dtype=np.float32)
    weighted = np.pad(weighted, ((0, height % 2), (0, 0), (0, width % 2)))
    weighted = weighted[::2] + weighted[1::2]
    weighted = weighted[..., ::2] + weighted[..., 1::2]
    coarse = fill_holes(weighted[:, :channels] / np.maximum(weighted[:, channels:], 1), weighted[:, channels] > 0)
    for axis in (0, 2):
        coarse = _doubled(coarse, axis)
    return np.where(known[:, None], values, coarse[:height, :, :width])


def _doubled(values: np.ndarray, axis: int) -> np.ndarray:
    index = np.arange(2 * values.shape[axis])
    near = values.take(index // 2, axis)
    return near + (values.take(index // 2 + 2 * (index % 2) - 1, axis, mode="clip") - near) / 4
