"""Turns needs into whole numbers of paths and hint rays."""

import numpy as np

# These two were chosen by PSNR on generated tuning scenes, at 4 and 16 paths a pixel.
_FIRST_ROUND_SHARE = 0.25
_HINT_RAY_RATE = 32
# A stratified edge's squared error falls as n^-1.5, so the best n grows as its variance to the power 1 / 2.5.
_HINT_RAY_POWER = 0.4
# Near the most that the reconstruction's model was fitted on.
_MOST_HINT_SAMPLES = 128
# Keeps a few wild pixels from taking the whole budget.
_MOST_TIMES_MEAN = 16
_BISECTIONS = 14


def first_round(spp: int) -> int:
    """A power of two, since those are the best stratified."""
    return 1 << max(int(spp * _FIRST_ROUND_SHARE).bit_length() - 1, 0)


def path_counts(need: np.ndarray, spp: int) -> np.ndarray:
    """Paths for each pixel, first round included: in proportion to `need`, and `spp` on average, exactly."""
    least, budget = first_round(spp), spp * need.size
    # The dither breaks ties, which would otherwise favour the top rows.
    share = (need / need.mean() * np.random.default_rng(0).uniform(0.99, 1.01, need.shape)).astype(np.float32)

    def counts(scale: float) -> np.ndarray:
        wanted = np.minimum(share * np.float32(scale), _MOST_TIMES_MEAN * spp)
        # Fours fill the reconstruction's 2x2 cells evenly.
        return np.maximum(np.where(wanted < 3, np.rint(wanted).clip(0, 2), 4 * np.rint(wanted / 4)), least).astype(
            np.int32
        )

    low, high = 0.0, 2.0 * spp
    while counts(high).sum() < budget:
        high *= 2
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if counts(middle).sum() < budget else (low, middle)
    under = counts(low)
    topped_up = np.minimum(np.cumsum(counts(high) - under), budget - under.sum())
    return under + np.diff(topped_up, prepend=0).reshape(need.shape)


def hint_counts(contrast: np.ndarray, paths: np.ndarray, spp: int) -> np.ndarray:
    """Paths and hint rays together for each pixel: a power of two, or just the paths where they are enough."""
    wanted = np.clip(_HINT_RAY_RATE * max(spp, 8) * contrast**_HINT_RAY_POWER, 1, _MOST_HINT_SAMPLES)
    return np.maximum(1 << np.rint(np.log2(wanted)).astype(np.int32), paths)
