"""What the uniform first round saw, and from that, where further paths and hint rays would help."""

import numpy as np

from polarfilter import Samples

from .neighbours import neighbour_sums

# Means over each pixel's samples. A tone is a brightness on a display's scale; the place is the normal and the id.
_TONE, _TONE_SQUARED, _ALBEDO, _ALBEDO_SQUARED, _PLACE_SQUARED = range(5)
_PLACE = slice(5, 10)
# A plane of ones, whose sums around a pixel weigh the others'.
_ONE = 10

# These were chosen by PSNR on generated tuning scenes, at 4 and 16 paths a pixel. Widths are Gaussian, in pixels.
_NOISE_WIDTH = 1.5
_EDGE_WIDTH = 1.0
_HINT_WIDTH = 0.7
_LEAST_NOISE = 1e-5
_LEAST_EDGE = 0.02
# How much an edge in the albedo counts beside one in the place: for paths, and for hint rays.
_ALBEDO_WEIGHT = 5
_HINT_ALBEDO_WEIGHT = 200

# Not tuned. The powers add up to a little under a half, since paths are best spent by the root of the variance.
_NEED_POWER = 0.15
_ERROR_WIDTH, _LEAST_ERROR, _ERROR_POWER = 1.0, 1e-7, 0.3


class FirstRound:
    """Holds (planes, height, width) means."""

    def __init__(self, size: tuple[int, int], spp: int) -> None:
        self._means, self._spp, self._seen = np.zeros((_ONE + 1, size[1], size[0]), np.float32), spp, 0
        self._means[_ONE] = 1

    def add(self, samples: Samples) -> None:
        """Takes the next rows, with all four hints. Each pixel in turn has `spp` of them, which is a power of two."""
        width, (first, before) = self._means.shape[2], divmod(self._seen, self._spp)
        top, left = divmod(first, width)
        self._seen += len(samples)
        for plane, term in enumerate(_terms(samples)):
            sums = _whole_groups(term, before, self._spp)
            for _ in range(self._spp.bit_length() - 1):
                sums = sums[::2] + sums[1::2]
            rows = _whole_groups(sums, left, width).reshape(-1, width)
            self._means[plane, top : top + len(rows)] += rows / self._spp

    def need(self, error: np.ndarray) -> np.ndarray:
        """(height, width) relative numbers of paths that would give the least error, from the squared error so far.

        A pixel's need comes from its neighbours' samples and never its own. Otherwise a pixel that met a rare bright
        path would dilute it with more samples, while one that missed it would not, and the image would darken.
        """
        edge = _edge(_around(self._means, _EDGE_WIDTH), _ALBEDO_WEIGHT)
        # Noise on an open surface is cheap to remove, by averaging widely; beside an edge it is not.
        seen = (self._noise() + _LEAST_NOISE) * (edge + _LEAST_EDGE)
        total, weight = neighbour_sums(np.array([error, self._means[_ONE]], np.float32), _ERROR_WIDTH)
        return seen**_NEED_POWER * (total / np.maximum(weight, 1e-9) + _LEAST_ERROR) ** _ERROR_POWER

    def hint_contrast(self) -> np.ndarray:
        """(height, width) variance of the hints in and beside each pixel."""
        return _edge((self._means + _around(self._means, _HINT_WIDTH)) / 2, _HINT_ALBEDO_WEIGHT) / _HINT_ALBEDO_WEIGHT

    def contrast_over_error(self, contrast: np.ndarray, error: np.ndarray) -> np.ndarray:
        """(height, width) variance of tone that such hints explain, over the squared error around each pixel."""
        planes = np.array([self._means[_TONE_SQUARED], error], np.float32)
        tone, around = neighbour_sums(planes, _ERROR_WIDTH, own_rows=())
        return contrast * tone / (around + _LEAST_ERROR)

    def _noise(self) -> np.ndarray:
        """The variance of tone within pairs of adjacent pixels near each pixel."""
        tones = self._means[:_ALBEDO]
        total, weight = _pair_noise(tones) + _pair_noise(tones.swapaxes(1, 2)).swapaxes(1, 2)
        return total / np.maximum(weight, 1e-9)


def _whole_groups(values: np.ndarray, before: int, group: int) -> np.ndarray:
    """Fills the first and last groups up with zeros. The values start `before` places into the first."""
    after = -(before + len(values)) % group
    return np.pad(values, (before, after)) if before or after else values


def _terms(samples: Samples) -> list[np.ndarray]:
    """What each sample adds to each plane."""
    assert samples.albedo is not None and samples.normal is not None and samples.id is not None

    def within(values: np.ndarray, low: float, high: float) -> np.ndarray:
        return np.fmin(np.fmax(values, low), high)  # Unlike `clip`, these replace NaN.

    with np.errstate(invalid="ignore", over="ignore"):
        luminance, grey = ((rgb[:, 0] + rgb[:, 1] + rgb[:, 2]) / 3 for rgb in (samples.rgb, samples.albedo))
    luminance, albedo_squared = within(luminance, 0, 1e30), within(grey, 0, 1)
    tone_squared = luminance / (1 + luminance)
    angle = (samples.id * np.uint32(0x9E3779B1)).view(np.int32).astype(np.float32) * np.float32(np.pi / 2**31)
    x, y, z = within(samples.normal, -1, 1).T
    moments = [np.sqrt(tone_squared), tone_squared, np.sqrt(albedo_squared), albedo_squared]
    return [*moments, x * x + y * y + z * z + 0.25, x, y, z, np.cos(angle) / 2, np.sin(angle) / 2]


def _pair_noise(tones: np.ndarray) -> np.ndarray:
    """Weighted sums, and their weights, of the variance in vertical pairs that the pixel is no part of."""
    pairs = np.zeros(tones.shape, np.float32)
    pairs[0, :-1], pairs[1, :-1] = _variance((tones[:, :-1] + tones[:, 1:]) / 2, _TONE), 1
    return neighbour_sums(pairs, _NOISE_WIDTH, own_rows=(-1, 0))


def _around(means: np.ndarray, width: float) -> np.ndarray:
    """Weighted means of each pixel's neighbours, without the pixel."""
    sums = neighbour_sums(means, width)
    sums *= 1 / np.maximum(sums[_ONE], 1e-9)
    return sums


def _variance(means: np.ndarray, plane: int) -> np.ndarray:
    return np.maximum(means[plane + 1] - means[plane] ** 2, 0)


def _edge(means: np.ndarray, albedo_weight: float) -> np.ndarray:
    place = means[_PLACE_SQUARED] - np.einsum("cyx,cyx->yx", means[_PLACE], means[_PLACE])
    return np.maximum(place, 0) + albedo_weight * _variance(means, _ALBEDO)
