"""Replays where pbrt-v4 puts the first sample of each pixel, from the seed alone.

The algorithms are those of Pharr, Jakob and Humphreys, "Physically Based Rendering", 4th edition, chapter 8. Each
sampler spends one number on the wavelengths, and the next two on the position. All integers are uint64 and wrap.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from ..source import Size

_U = np.uint64
_LOW_WORD = _U(0xFFFFFFFF)
_MURMUR_MULTIPLIER = 0xC6A4A7935BD1E995
_PCG_MULTIPLIER = _U(0x5851F42D4C957F2D)
# The lower half of every run of 2, 4, ... 32 bits.
_LOWER_HALVES = ((1, 0x55555555), (2, 0x33333333), (4, 0x0F0F0F0F), (8, 0x00FF00FF), (16, 0x0000FFFF))
# pbrt's default pixel filter, which it tabulates at 32 steps for each pixel of radius.
GAUSSIAN_RADIUS, _GAUSSIAN_SIGMA, _GAUSSIAN_STEPS = 1.5, 0.5, 48

# From x, y, the seed (arrays that broadcast) and the frame's size, to (..., 2) numbers in [0, 1).
Sampler = Callable[[np.ndarray, np.ndarray, np.ndarray, Size], np.ndarray]


def _xor_shift(value: np.ndarray, bits: int) -> np.ndarray:
    return value ^ (value >> _U(bits))


def _murmur(word: np.ndarray, tail: np.ndarray | None = None) -> np.ndarray:
    """MurmurHash64A, with seed 0, of 8 bytes and perhaps 4 more."""
    multiplier = _U(_MURMUR_MULTIPLIER)
    start = _U((8 if tail is None else 12) * _MURMUR_MULTIPLIER % 2**64)
    state = (start ^ (_xor_shift(word * multiplier, 47) * multiplier)) * multiplier
    if tail is not None:
        state = (state ^ tail) * multiplier
    return _xor_shift(_xor_shift(state, 47) * multiplier, 47)


def _mix(value: np.ndarray) -> np.ndarray:
    return _xor_shift(_xor_shift(_xor_shift(value, 31) * _U(0x7FB5D329728EA185), 27) * _U(0x81DADEF4BC2DD44D), 33)


def _fractions(words: list[np.ndarray]) -> np.ndarray:
    return np.stack(words, axis=-1) / 2**32


def independent(x: np.ndarray, y: np.ndarray, seed: np.ndarray, frame: Size) -> np.ndarray:
    """O'Neill's PCG32, on a stream of the pixel's own."""
    stream = _murmur(x | (y << _U(32)), seed)
    increment = (stream << _U(1)) | _U(1)
    state = (increment + _mix(stream)) * _PCG_MULTIPLIER + increment
    words = []
    for _ in range(2):
        state = state * _PCG_MULTIPLIER + increment
        word, turn = (_xor_shift(state, 18) >> _U(27)) & _LOW_WORD, state >> _U(59)
        words.append(((word | (word << _U(32))) >> turn) & _LOW_WORD)
    return _fractions(words)


def _orders_by_swapping(digits: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    if not digits:
        yield ()
    for index, digit in enumerate(digits):
        rest = [*digits[:index], digits[0], *digits[index + 1 :]][1:]
        yield from ((digit, *order) for order in _orders_by_swapping(tuple(rest)))


_DIGIT_ORDERS = np.array(list(_orders_by_swapping((0, 1, 2, 3))), _U)


def _reversed_word(word: np.ndarray) -> np.ndarray:
    for bits, mask in _LOWER_HALVES:
        word = ((word & _U(mask)) << _U(bits)) | ((word >> _U(bits)) & _U(mask))
    return word


def _owen_scrambled(reversed_word: np.ndarray, key: np.ndarray) -> np.ndarray:
    word = reversed_word ^ (reversed_word * _U(0x3D20ADEA))
    word = (word + key) * ((key >> _U(16)) | _U(1))
    word ^= word * _U(0x05526C56)
    word ^= word * _U(0x53A22864)
    return _reversed_word(word)


def zsobol(x: np.ndarray, y: np.ndarray, seed: np.ndarray, frame: Size) -> np.ndarray:
    """Ahmed and Wonka's sampler: one Sobol sequence, dealt out along a shuffled Morton curve."""
    above = index = np.zeros(np.broadcast(x, y).shape, _U)
    for level in reversed(range((max(frame) - 1).bit_length())):
        digit = ((x >> _U(level)) & _U(1)) | (((y >> _U(level)) & _U(1)) << _U(1))
        # The hash modulo 24 picks an order of the digits; NumPy divides much faster than it takes a remainder.
        hashed, orders = _mix(above ^ _U(0x55555555)) >> _U(24), _U(len(_DIGIT_ORDERS))
        entry = (hashed - hashed // orders * orders) * _U(4) + digit
        index, above = (index << _U(2)) | _DIGIT_ORDERS.take(entry.view(np.int64)), (above << _U(2)) | digit
    # Sobol's first dimension is the index with its bits reversed; the second first multiplies it by Pascal's matrix.
    second = index
    for bits, mask in _LOWER_HALVES:
        second = second ^ ((second >> _U(bits)) & _U(mask))
    keys = _murmur(_U(3) | (seed << _U(32)))
    return _fractions([_owen_scrambled(index, keys & _LOW_WORD), _owen_scrambled(second, keys >> _U(32))])


def box(fractions: np.ndarray) -> np.ndarray:
    return fractions


@functools.cache
def _gaussian_table() -> tuple[np.ndarray, np.ndarray]:
    edges = np.linspace(-GAUSSIAN_RADIUS, GAUSSIAN_RADIUS, _GAUSSIAN_STEPS + 1)
    bell = np.exp(-0.5 * (np.append((edges[1:] + edges[:-1]) / 2, GAUSSIAN_RADIUS) / _GAUSSIAN_SIGMA) ** 2)
    cumulative = np.append(0, np.cumsum(bell[:-1] - bell[-1]))
    return cumulative / cumulative[-1], edges + 0.5


def gaussian(fractions: np.ndarray) -> np.ndarray:
    """Offsets from the pixel's corner, distributed as the filter is."""
    return np.interp(fractions, *_gaussian_table())
