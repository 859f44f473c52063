"""Writes _tables.npz, in a few seconds: python -m polarfilter.wavelets._make_tables"""

import numpy as np

from . import _tables
from ._hankel import hankel
from ._profiles import SCALING, WAVELET
from ._windows import WINDOWS


def make_samples(dimension: int, window: str) -> np.ndarray:
    """One row for each order of the wavelet, then the scaling function, in units of QUANTUM."""
    count = round(_tables.REACH[window] / _tables.SAMPLE_STEP) + _tables.SINC_HALF_WIDTH
    radii, orders = np.arange(count) * _tables.SAMPLE_STEP, np.arange(_tables.MAX_ORDER + 1)
    rows = [hankel(WAVELET, orders, radii, dimension, window), hankel(SCALING, orders[:1], radii, dimension, window)]
    return np.rint(np.vstack(rows) / _tables.QUANTUM).astype(np.int32)


if __name__ == "__main__":
    tables: dict = {f"{window}{d}": make_samples(d, window) for window in WINDOWS for d in (2, 3)}
    np.savez_compressed(_tables.PATH, version=_tables.VERSION, **tables)
