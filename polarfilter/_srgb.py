"""The transfer curve of IEC 61966-2-1."""

import numpy as np


def srgb_encoded(linear: np.ndarray) -> np.ndarray:
    """For values from 0 to 1."""
    return np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
