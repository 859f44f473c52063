"""Shares a pass of NumPy over an image among threads. On one, such passes would take a tenth of `fast`."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

# A band with fewer values does not pay for its thread.
_SMALLEST_BAND = 1 << 18

_Result = TypeVar("_Result")


def over_bands(work: Callable[[slice], _Result], height: int, values: int, threads: int) -> list[_Result]:
    """The results of `work` on bands of rows. The bands depend on `threads`, so it must not round across rows."""
    count = max(min(threads, height, values // _SMALLEST_BAND), 1)
    first, *others = (slice(height * band // count, height * (band + 1) // count) for band in range(count))
    with ThreadPoolExecutor(count) as pool:
        later = pool.map(work, others)
        return [work(first), *later]
