"""Turns needs into whole numbers of paths and hint rays."""

import numpy as np

# These two were chosen by PSNR on generated tuning scenes, at 4 and 16 paths a pixel.
_FIRST_ROUND_SHARE = 0.25
_HINT_RAY_RATE = 32
# A stratified edge's squared error falls as n^-1.5, so the best n grows as its variance to the power 1 / 2.5.
_HINT_RAY_POWER = 0.4
# Rays go only where the edges' error is at least this share of all the error. On generated rooms, that spares 60 to 80%
# of them, and loses under 0.1 dB.
_LEAST_HINT_STAKE = 0.1
# Near the most that the reconstruction's model was fitted on.
_MOST_HINT_SAMPLES = 128
# Keeps a few wild pixels from taking the whole budget.
_MOST_TIMES_MEAN = 16
_BISECTIONS = 14


def first_round_paths(spp: int) -> int:
    """A power of two, since those are the best stratified."""
    return 1 << max(int(spp * _FIRST_ROUND_SHARE).bit_length() - 1, 0)


def path_counts(need: np.ndarray, spp: int) -> np.ndarray:
    """Paths for each pixel, first round included: in proportion to `need`, and `spp` on average, exactly."""
    least, budget = first_round_paths(spp), spp * need.size
    # The dither breaks ties, which would otherwise favour the top rows.
    share = need / need.mean() * np.random.default_rng(0).uniform(0.99, 1.01, need.shape)
    # Fours fill the reconstruction's 2x2 cells evenly.
    choices = np.r_[1, 2, 4 : _MOST_TIMES_MEAN * spp + 1 : 4].astype(np.int32)
    choices = choices[choices >= least]
    midpoints, steps, ranked = (choices[:-1] + choices[1:]) / 2, np.diff(choices), np.sort(share, None)

    def total(scale: float) -> int:
        return least * need.size + steps @ (need.size - np.searchsorted(ranked, midpoints / scale, "right"))

    low, high = least / ranked[-1], 2.0 * spp
    while total(high) < budget:
        high *= 2
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if total(middle) < budget else (low, middle)
    under, over = (choices[np.searchsorted(midpoints / scale, share)] for scale in (low, high))
    topped_up = np.minimum(np.cumsum(over - under), budget - under.sum())
    return under + np.diff(topped_up, prepend=0).reshape(need.shape)


def hint_counts(contrast: np.ndarray, over_error: np.ndarray, paths: np.ndarray, spp: int) -> np.ndarray:
    """Paths and hint rays together for each pixel: a power of two, or just the paths where they are enough."""
    wanted = np.clip(_HINT_RAY_RATE * max(spp, 8) * contrast**_HINT_RAY_POWER, 1, _MOST_HINT_SAMPLES)
    pays = over_error >= _LEAST_HINT_STAKE * paths**1.5
    return np.maximum(pays << np.rint(np.log2(wanted)).astype(np.int32), paths)
