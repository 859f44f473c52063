"""Takes the spectral noise out of pbrt's albedo.

A sample carries four wavelengths, chosen to suit the eye, so its luminance is nearly exact while its colour is far off.
Each keeps its luminance, and takes its colour from neighbours of like luminance and normal.
"""

import numpy as np

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)
_BLACK = np.float32(0.01)
# Distances of the neighbours, in pixels, and the differences in log luminance and in normal at which one counts 1/e.
# Chosen on the passes of benchmarks/pbrt.py, where one step more or fewer changes under 0.1 dB.
_STEPS, _LUMINANCE_TOLERANCE, _NORMAL_TOLERANCE = (1, 2, 4), 0.3, 0.5
# Keeps weights clear of subnormal numbers, which are slow.
_FLATTEST_EXPONENT = 20


def without_spectral_noise(albedo: np.ndarray, normal: np.ndarray, width: int) -> np.ndarray:
    """Both are (pixels, 3), in rows of `width`."""
    luminance = albedo @ _LUMINANCE
    usable = np.isfinite(luminance) & (luminance > 0)
    sums, guide = np.empty((2, 4, len(albedo)), np.float32)
    sums[:3], sums[3] = albedo.T, luminance
    sums[:, ~usable] = 0
    guide[:3], guide[3] = normal.T / _NORMAL_TOLERANCE, np.log(sums[3] + _BLACK) / _LUMINANCE_TOLERANCE
    guide[~np.isfinite(guide)] = 0
    sums, guide = sums.reshape(4, -1, width), guide.reshape(4, -1, width)
    for step in _STEPS:
        for near, far in ((np.s_[:, :, :-step], np.s_[:, :, step:]), (np.s_[:, :-step], np.s_[:, step:])):
            difference = guide[near] - guide[far]
            weight = np.exp(-np.minimum(np.einsum("cij,cij->ij", difference, difference), _FLATTEST_EXPONENT))
            from_near, from_far = weight * sums[near], weight * sums[far]
            sums[near] += from_far
            sums[far] += from_near
    colour = (sums[:3] / sums[3]).reshape(3, -1)
    return np.where(usable, colour * luminance, albedo.T).T
