"""What sets images apart from samples: resampling blurs and rings, and pixels share their noise.

Images here are log luminance, as trust.py has it: the frame's own, and a neighbour's after resampling.
"""

import numpy as np

from .frame import spread
from .neighbourhoods import over_squares

# A step from which the resampling's ripple would outweigh the darker side.
_LAMP_STEP = 1.3
# What the widest pixel filters in use give, for the two ratios of `colour_of_noise`.
_MOST_CORRELATION, _MOST_SMOOTHNESS = 6, 5
_AREA, _AREAS = 16, 500
# The calmer areas are those in which nothing has changed. The factor makes up for taking them, in white noise.
_CALMER, _CALMER_FACTOR = 0.3, 1.15


def between(at: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    """For each 2x2 block: 0 if it was taken from pixels' centres, which is exact, and 1 from their corners."""
    away = at.reshape(*size[::-1], 2)[::2, ::2]
    away = np.fmax(np.abs(away - np.floor(away) - 0.5), 0)
    away *= 1 - away
    return 2 * (away[..., 0] + away[..., 1])


def beside_lamps(mine: np.ndarray, theirs: np.ndarray, between: np.ndarray) -> np.ndarray:
    """The pixels that would ring. A firefly is no lamp, since only one of the two frames has it."""
    brightest = over_squares(np.maximum, _corners(np.minimum(mine, theirs)).max(0), 1)
    ringing = (brightest - _corners(np.maximum(mine, theirs)).min(0) > _LAMP_STEP) & (between > 0.02)
    return spread(ringing, 2, (mine.shape[1], mine.shape[0]))


def colour_of_noise(difference: np.ndarray) -> tuple[float, float]:
    """Logarithms of the noise's variance between 2x2 blocks over that within them, and of the latter over that of their
    chequer pattern. Both are 0 for white noise. NaN marks the pixels that only one frame has.
    """
    rows, columns = (side // _AREA for side in difference.shape)
    step = max(int(np.sqrt(rows * columns / _AREAS)), 1)
    areas = difference[: rows * _AREA, : columns * _AREA].reshape(rows, _AREA, columns, _AREA)[::step, :, ::step]
    blocks = areas.swapaxes(1, 2).reshape(-1, _AREA // 2, 2, _AREA // 2, 2)
    among = 2 * _mean_of_each(np.square(np.diff(blocks.mean((2, 4)), axis=2)))
    within = _mean_of_each(blocks.var((2, 4), ddof=1))
    chequer = _mean_of_each(np.square(np.diff(np.diff(blocks, axis=2), axis=4))) / 4
    if not (noisy := (chequer > 0) & (among > 0)).any():
        return 0, 0
    correlation, smoothness = (
        float(np.log(np.clip(_CALMER_FACTOR * np.quantile(above[noisy] / below[noisy], _CALMER), 1, most)))
        for above, below, most in ((among, within, _MOST_CORRELATION), (within, chequer, _MOST_SMOOTHNESS))
    )
    return correlation, smoothness


def _mean_of_each(areas: np.ndarray) -> np.ndarray:
    """Of what is not NaN. It is 0 where that is less than half."""
    known, axes = np.isfinite(areas), tuple(range(1, areas.ndim))
    share = known.mean(axes)
    return np.where(known, areas, 0).mean(axes) * (share >= 0.5) / share.clip(0.5)


def _corners(values: np.ndarray) -> np.ndarray:
    """(4, rows, columns) of the 2x2 blocks."""
    values = np.pad(values, [(0, side % 2) for side in values.shape], "edge")
    return np.stack([values[y::2, x::2] for y, x in np.ndindex(2, 2)])
