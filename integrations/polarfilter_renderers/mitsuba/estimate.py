"""The error that a reconstruction of the samples so far would leave."""

import numpy as np

from polarfilter import Accumulator, Samples, reconstruct

from .neighbours import neighbour_sums

# Errors in the dark are measured against this share of the frame's median brightness, and not their own.
_DARK_SHARE = 0.25
# The Gaussian width of a region, in pixels: wide enough that some pixel of it has met each rare kind of path.
_REGION_WIDTH = 4


class Estimate:
    def __init__(self, size: tuple[int, int], quality: str) -> None:
        self._accumulator, self._quality = Accumulator(size, keep=0), quality
        self._found: tuple[np.ndarray, np.ndarray] | None = None

    def add(self, samples: Samples) -> None:
        self._accumulator.add(samples)
        self._found = None

    def displayed(self) -> np.ndarray:
        """(height, width) squared error of each pixel, after Reinhard's curve and a square root."""
        error, brightness = self._error_and_brightness()
        return (error / (1 + brightness)) ** 2 / (4 * (brightness + 0.003) * (1 + brightness))

    def of_regions(self) -> np.ndarray:
        """(height, width) root mean square of the relative error around each pixel. Exposure does not change it."""
        error, brightness = self._error_and_brightness()
        lit = brightness[brightness > 0]
        relative = error / np.maximum(brightness, _DARK_SHARE * np.median(lit) if lit.size else 1)
        planes = np.array([relative.clip(0, 1) ** 2, np.ones_like(relative)], np.float32)
        total, weight = neighbour_sums(planes, _REGION_WIDTH, own_rows=())
        return np.sqrt(total / weight)

    def _error_and_brightness(self) -> tuple[np.ndarray, np.ndarray]:
        self._found = self._found or self._reconstructed()
        return self._found

    def _reconstructed(self) -> tuple[np.ndarray, np.ndarray]:
        if self._accumulator.count == 0:  # The caller's own reconstruction will say why.
            nothing = np.zeros(self._accumulator.size[::-1])
            return nothing, nothing
        result = reconstruct(self._accumulator, quality=self._quality)
        assert result.error is not None
        return result.error.astype(np.float64), np.abs(result.image).mean(2, np.float64)
