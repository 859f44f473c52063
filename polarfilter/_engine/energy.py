"""Keeps the image's mean near the samples'.

The model was fitted on displayed error, so it dims the rims of lamps and sets fireflies aside. That energy goes back
where it shows least: first to the bright pixels that lost it, then evenly over the frame.
"""

from typing import NamedTuple

import numpy as np

from .bands import over_bands

# A mean closer than this is left alone, so that most frames cost one sum.
TOLERANCE = 0.007
# Pixels begin to count as bright at the first of these multiples of the typical brightness, and do fully at the second.
_BRIGHT = (4, 16)
# No one pixel's loss may brighten the whole frame by more than this part: a lone firefly is dropped, not spread.
_LARGEST_SHARE = 0.005


class Gains(NamedTuple):
    """Factors for each colour: (pixels, 3) for the bright pixels at (rows, columns), and (3,) for the whole frame."""

    rows: np.ndarray
    columns: np.ndarray
    of_bright: np.ndarray
    of_all: np.ndarray

    def apply(self, colours: np.ndarray, scale: int) -> None:
        """In place, to the beauty and each layer, on a grid with `scale` points to a pixel's side."""
        height, width, channels = colours.shape
        blocks = colours.reshape(height // scale, scale, width // scale, scale, channels)
        blocks[self.rows, :, self.columns] *= np.tile(self.of_bright, channels // 3)[:, None, None]
        if (self.of_all != 1).any():
            colours *= np.tile(self.of_all, (width, channels // 3))  # Whole rows, as NumPy is slow on runs of three.


def _channel_sums(image: np.ndarray) -> np.ndarray:
    return image.sum(0).sum(0, np.float64)


def _bright_pixels(pixels: np.ndarray, sampled: np.ndarray, threads: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their rows, their columns, and how fully each counts as bright."""
    brightness = np.empty(pixels.shape[:2], np.float32)

    def row_sums_of_roots(rows: slice) -> np.ndarray:
        band = np.add(pixels[rows, :, 0], pixels[rows, :, 1], out=brightness[rows])
        band += pixels[rows, :, 2]
        return np.sqrt(np.maximum(band, 0, out=band)).sum(1)

    roots = np.concatenate(over_bands(row_sums_of_roots, len(pixels), pixels.size, threads))
    typical = (roots.sum() / np.float32(np.count_nonzero(sampled))) ** 2
    low, high = (multiple * typical for multiple in _BRIGHT)
    rows, columns = np.divmod(np.flatnonzero(brightness > low), pixels.shape[1])
    return rows, columns, np.minimum((brightness[rows, columns] - low) / (high - low), 1)


def gains(pixels: np.ndarray, means: np.ndarray, sampled: np.ndarray, threads: int) -> Gains | None:
    """For the (height, width, 3) `pixels`, or None if they need none. `means` are those of the samples."""
    if not sampled.all():
        pixels, means = pixels * sampled[..., None], means * sampled[..., None]
    have, want = _channel_sums(pixels), _channel_sums(means)
    missing = np.where((have > 0) & (want > 0), want - have, 0)
    excess = np.maximum(np.abs(missing) - TOLERANCE * np.abs(want), 0)
    sign = np.sign(missing).astype(np.float32) * (excess > 0)
    if not excess.any():
        return None
    rows, columns, share = _bright_pixels(pixels, sampled, threads)
    values = pixels[rows, columns]
    returnable = share[:, None] * np.maximum(sign * (means[rows, columns] - values), 0) * (values > 0)
    room = returnable.sum(0, np.float64)
    returnable *= np.minimum(excess, room) / np.where(room > 0, room, 1)
    returned = returnable.sum(0, np.float64)
    rest = excess - returned
    caps = (_LARGEST_SHARE * have).astype(np.float32)
    # Few frames have a pixel that could pass its cap, and looking for one is slow.
    ordered = ((1, means, pixels), (-1, pixels, means))
    if any(more.max() - less.min() > caps.min() for way, more, less in ordered if way in sign):
        lost = sign * (means - pixels)
        lost[rows, columns] -= returnable
        rest -= _channel_sums(np.maximum(lost - caps, 0))
    of_all = 1 + sign * np.maximum(rest, 0) / np.where(sign, have + sign * returned, 1)
    return Gains(rows, columns, 1 + sign * returnable / np.where(values > 0, values, 1), of_all.astype(np.float32))
