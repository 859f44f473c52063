"""Keeps the image's mean near the samples'.

The model was fitted on displayed error, so it dims the rims of lamps and sets fireflies aside. That energy goes back
where it shows least: first to the bright pixels that lost it, then evenly over the frame.
"""

import numpy as np

# A mean closer than this is left alone, so that most frames cost one sum.
TOLERANCE = 0.007
# Pixels begin to count as bright at the first of these multiples of the typical brightness, and do fully at the second.
_BRIGHT = (4, 16)
# No one pixel's loss may brighten the whole frame by more than this part: a lone firefly is dropped, not spread.
_LARGEST_SHARE = 0.005


def _channel_sums(image: np.ndarray) -> np.ndarray:
    return image.sum(0).sum(0, np.float64)


def gains(pixels: np.ndarray, means: np.ndarray, sampled: np.ndarray) -> np.ndarray | None:
    """Factors for the (height, width, 3) `pixels`, or None if they need none. `means` are those of the samples."""
    if not sampled.all():
        pixels, means = pixels * sampled[..., None], means * sampled[..., None]
    have, want = _channel_sums(pixels), _channel_sums(means)
    missing = np.where((have > 0) & (want > 0), want - have, 0)
    excess = np.sign(missing) * np.maximum(np.abs(missing) - TOLERANCE * np.abs(want), 0)
    if not excess.any():
        return None
    factors = np.ones_like(pixels)
    brightness = np.maximum(pixels[..., 0] + pixels[..., 1] + pixels[..., 2], 0)
    low, high = (multiple * np.sqrt(brightness[sampled]).mean() ** 2 for multiple in _BRIGHT)
    bright = np.nonzero(brightness > low)
    share = np.minimum((brightness[bright] - low) / (high - low), 1)
    for colour in np.flatnonzero(excess):
        values, sign = pixels[..., colour], np.sign(excess[colour])
        lost = np.float32(sign) * (means[..., colour] - values)
        returnable = share * np.where(values[bright] > 0, np.maximum(lost[bright], 0), 0)
        if (room := returnable.sum(dtype=np.float64)) > 0:
            returnable *= min(1, abs(excess[colour]) / room)
            factors[..., colour][bright] += sign * returnable / np.where(returnable > 0, values[bright], 1)
            lost[bright] -= returnable
        widely_lost = np.minimum(lost, _LARGEST_SHARE * have[colour]).sum(dtype=np.float64)
        if (rest := widely_lost - TOLERANCE * want[colour]) > 0:
            factors[..., colour] *= 1 + sign * rest / (have[colour] + sign * returnable.sum(dtype=np.float64))
    return factors
