"""What the uniform first round saw, and from that, where further paths and hint rays would help."""

import math

import numpy as np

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
            sums = _sums_around(pairs, _NOISE_WIDTH, own_rows=(-1, 0))
            total += sums[0].transpose(axes)
            weight += sums[1].transpose(axes)
        return total / np.maximum(weight, 1e-9)


def _shifted_sum(planes: np.ndarray, taps: dict[int, float]) -> np.ndarray:
    """Each row becomes a weighted sum of the rows at the taps' offsets from it."""
    total, rows = np.zeros_like(planes), planes.shape[1]
    for offset, weight in taps.items():
        first, end = max(-offset, 0), min(rows - offset, rows)
        if first < end:
            total[:, first:end] += weight * planes[:, first + offset : end + offset]
    return total


def _sums_around(planes: np.ndarray, width: float, own_rows: tuple[int, ...] = (0,)) -> np.ndarray:
    """Gaussian sums that leave out the entries at `own_rows` of a pixel's column, and are centred on those."""
    offsets, middle = range(-round(2 * width), round(2 * width) + 1), sum(own_rows) / len(own_rows)
    across = {offset: math.exp(-((offset / width) ** 2) / 2) for offset in offsets if offset}
    down = {offset: math.exp(-(((offset - middle) / width) ** 2) / 2) for offset in offsets}
    other_columns = _shifted_sum(_shifted_sum(planes.swapaxes(1, 2), across).swapaxes(1, 2), down)
    return other_columns + _shifted_sum(planes, {row: weight for row, weight in down.items() if row not in own_rows})


def _around(planes: np.ndarray, width: float) -> np.ndarray:
    """Weighted means of each pixel's neighbours, without the pixel."""
    return _sums_around(planes, width) / np.maximum(_sums_around(np.ones_like(planes[:1]), width), 1e-9)


def _variance(means: np.ndarray, plane: int) -> np.ndarray:
    return np.maximum(means[plane + 1] - means[plane] ** 2, 0)


def _edge(means: np.ndarray, albedo_weight: float) -> np.ndarray:
    place = np.maximum(means[_PLACE_SQUARED] - (means[_PLACE] ** 2).sum(0), 0)
    return place + albedo_weight * _variance(means, _ALBEDO)
