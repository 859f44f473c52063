"""What the uniform first round saw, and from that, where further paths and hint rays would help."""

import numpy as np
from scipy import ndimage

from polarfilter._samples import Samples

# Means over each pixel's samples. A tone is a brightness on a display's scale; the place is the normal and the id.
_TONE, _TONE_SQUARED, _ALBEDO, _ALBEDO_SQUARED, _PLACE_SQUARED = range(5)
_PLACE = slice(5, 10)

# All were chosen by PSNR on generated tuning scenes, at 4 and 16 paths a pixel. Widths are Gaussian, in pixels.
_NOISE_WIDTH = 1.5
_EDGE_WIDTH = 1.0
_HINT_WIDTH = 0.7
_LEAST_NOISE = 1e-5
_LEAST_EDGE = 0.02
_NEED_POWER = 0.35
# How much an edge in the albedo counts beside one in the place: for paths, and for hint rays.
_ALBEDO_WEIGHT = 5
_HINT_ALBEDO_WEIGHT = 200


class Survey:
    def __init__(self, size: tuple[int, int], spp: int) -> None:
        self._means, self._spp = np.zeros((_PLACE.stop, size[1], size[0]), np.float32), spp

    def add(self, samples: Samples) -> None:
        """Takes rows in the order of their pixels, with all four hints."""
        assert samples.albedo is not None and samples.normal is not None and samples.id is not None
        grey = np.full(3, 1 / 3, np.float32)
        luminance = np.fmin(np.fmax(samples.rgb @ grey, 0), 1e30)
        tone, albedo = np.sqrt(luminance / (1 + luminance)), np.sqrt(np.fmin(np.fmax(samples.albedo @ grey, 0), 1))
        angle = (samples.id * np.uint32(0x9E3779B1)).astype(np.float32) * np.float32(2 * np.pi / 2**32)
        place = [*np.nan_to_num(samples.normal.T, posinf=0, neginf=0), np.cos(angle) / 2, np.sin(angle) / 2]
        terms = [tone, tone**2, albedo, albedo**2, sum(axis**2 for axis in place), *place]
        column, row = samples.xy.astype(np.int64).T
        pixel = row * samples.size[0] + column
        starts = np.flatnonzero(np.diff(pixel, prepend=-1))
        for plane, term in zip(self._means, terms, strict=True):
            plane.reshape(-1)[pixel[starts]] += np.add.reduceat(term, starts) / self._spp

    def need(self) -> np.ndarray:
        """(height, width) relative numbers of paths that would give the least error.

        A pixel's need comes from its neighbours' samples and never its own. Otherwise a pixel that met a rare bright
        path would dilute it with more samples, while one that missed it would not, and the image would darken.
        """
        edge = _edge(_around(self._means, _EDGE_WIDTH), _ALBEDO_WEIGHT)
        # Noise on an open surface is cheap to remove, by averaging widely; beside an edge it is not.
        return ((self._noise() + _LEAST_NOISE) * (edge + _LEAST_EDGE)) ** _NEED_POWER

    def hint_contrast(self) -> np.ndarray:
        """(height, width) variance of the hints in and beside each pixel."""
        return _edge((self._means + _around(self._means, _HINT_WIDTH)) / 2, _HINT_ALBEDO_WEIGHT) / _HINT_ALBEDO_WEIGHT

    def _noise(self) -> np.ndarray:
        """The variance of tone within pairs of adjacent pixels near each pixel."""
        total, weight = np.zeros((2, *self._means.shape[1:]), np.float32)
        for axes in ((0, 1), (1, 0)):
            means = self._means[:_ALBEDO].transpose(0, *(1 + axis for axis in axes))
            pairs = np.zeros((2, *means.shape[1:]), np.float32)
            pairs[0, :-1], pairs[1, :-1] = _variance((means[:, :-1] + means[:, 1:]) / 2, _TONE), 1
            kernel = _gaussian(_NOISE_WIDTH, shift=0.5)
            centre = len(kernel) // 2
            kernel[centre - 1 : centre + 1, centre] = 0
            sums = ndimage.correlate(pairs, kernel[None], mode="constant")
            total += sums[0].transpose(axes)
            weight += sums[1].transpose(axes)
        return total / np.maximum(weight, 1e-9)


def _gaussian(width: float, shift: float = 0) -> np.ndarray:
    offsets = np.arange(-round(2 * width), round(2 * width) + 1)
    return np.exp(-((offsets[:, None] + shift) ** 2 + offsets**2) / (2 * width**2))


def _around(planes: np.ndarray, width: float) -> np.ndarray:
    """Weighted means of each pixel's neighbours, without the pixel."""
    kernel = _gaussian(width)
    kernel[len(kernel) // 2, len(kernel) // 2] = 0
    weight = ndimage.correlate(np.ones_like(planes[0]), kernel, mode="constant")
    return ndimage.correlate(planes, kernel[None], mode="constant") / np.maximum(weight, 1e-9)


def _variance(means: np.ndarray, plane: int) -> np.ndarray:
    return np.maximum(means[plane + 1] - means[plane] ** 2, 0)


def _edge(means: np.ndarray, albedo_weight: float) -> np.ndarray:
    place = np.maximum(means[_PLACE_SQUARED] - (means[_PLACE] ** 2).sum(0), 0)
    return place + albedo_weight * _variance(means, _ALBEDO)
