import numpy as np
import pytest

from polarfilter import InputError
from polarfilter import wavelets as w

XY = np.array([[0.0, 0], [1, 2], [2, 1]])
ATOMS = w.Atoms.dense([0, 0], [1, 1], (1, 4))
CASES = {
    "n must be a whole number from -32 to 32": lambda: w.radial(33, [1.0]),
    "l must be a whole number": lambda: w.radial3(1.5, [1.0]),
    "r must hold real numbers": lambda: w.radial(0, [1j]),
    "window must be": lambda: w.radial(0, [1.0], window="haar"),
    "profile must be one of": lambda: w.closed_form("h", 0, 1),
    "r must be one finite real number": lambda: w.closed_form("wavelet", 0, [1, 2]),
    "degree must be even": lambda: w.spherical_windows(3),
    "kappa must have shape": lambda: w.is_admissible(np.ones((2, 5))),
    "zero at odd degrees": lambda: w.Frame((4, 4, 4), [np.ones((1, 4))]),
    "come from spherical_windows": lambda: w.Frame((4, 4, 4), [8]),
    "one entry for each": lambda: w.Frame((4, 4), 8),
    "2 or 3 sides": lambda: w.Frame((4,), [1]),
    "a frame of .* GiB": lambda: w.Frame((10**7, 10**7), [1]),
    "this frame's shape": lambda: w.Frame((4, 4), [1]).analyze(np.ones((4, 5))),
    "the array must be finite": lambda: w.Frame((1, 2), [1]).analyze([[1, np.nan]]),
    "coefficients have shapes": lambda: w.Frame((1, 1), [4]).synthesize(w.Frame((1, 1), [1]).analyze([[1]])),
    "coefficients must be finite": lambda: w.Frame((1, 1), [1]).synthesize(
        w.Coefficients([[np.inf]], [[[[0]]]], [[0]])
    ),
    "taps of radius .* GiB": lambda: w.filter_taps(10**6),
    "level must be from": lambda: w.Atoms([2], [[0, 0]], [0], (1, 4)),
    "orientation must be from": lambda: w.Atoms([1], [[0, 0]], [4], (1, 4)),
    "index must hold signed integers": lambda: w.Atoms([1], [[0.5, 0]], [0], (1, 4)),
    "a dense level .* GiB": lambda: w.Atoms.dense([0, 0], [1e9, 1e9], (1,)),
    "points must have shape": lambda: ATOMS.matrix([[1, 2, 3]]),
    "points must be finite": lambda: ATOMS.operator([[1, np.inf]]),
    "tolerance must be at least": lambda: ATOMS.operator(XY, tolerance=1e-9),
    "a grid of .* GiB": lambda: ATOMS.operator([[1e9, 1e9]]),
    "coefficients must have shape": lambda: w.Expansion(ATOMS, np.ones(3)),
    "no samples": lambda: w.fit(np.empty((0, 2)), []),
    "values must have shape": lambda: w.fit(XY, [1, 2]),
    "values must be finite": lambda: w.fit(XY, [1, 2, np.nan]),
    "rows of different lengths": lambda: w.fit([[0, 0], [1]], [1, 2]),
    "go together": lambda: w.fit(XY, [1, 2, 3], edge_xy=XY),
    "row of zeros": lambda: w.fit(XY, [1, 2, 3], edge_xy=XY, edge_normal=XY),
    "spacing must be a positive": lambda: w.fit(XY, [1, 2, 3], spacing=0),
    "raise spacing or max_atoms": lambda: w.fit(1000 * XY, [1, 2, 3]),
    "three axes": lambda: w.expand_volume(np.ones((4, 4))),
    "radius must be from": lambda: w.expand_volume(np.ones((4, 4, 4)), radius=1),
}


@pytest.mark.parametrize("message", CASES)
def test_bad_input_gets_one_clear_line(message):
    with pytest.raises(InputError, match=message) as caught:
        CASES[message]()
    assert "\n" not in str(caught.value)
