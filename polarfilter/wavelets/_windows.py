"""The radial and angular windows, in frequency."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import InputError
from ._checks import check_whole

WINDOWS = ("simoncelli", "meyer")


def check_window(window: str) -> None:
    if window not in WINDOWS:
        raise InputError(f"window must be {' or '.join(map(repr, WINDOWS))}, not {window!r}")


def _crossfade(rho: np.ndarray, window: str) -> np.ndarray:
    """ν(ρ), which rises from 0 at π/4 to 1 at π/2. Any such ν gives a tight frame."""
    check_window(window)
    ratio = np.clip(rho * (4 / np.pi), 1, 2)
    if window == "simoncelli":
        return np.log2(ratio)
    # Meyer's cubic is flat at both ends, so the window has no kink, and atoms decay as r^-3.5, not r^-2.5.
    return (ratio - 1) ** 2 * (5 - 2 * ratio)


def lowpass(rho: ArrayLike, window: str = "simoncelli") -> np.ndarray:
    """ĝ(ρ) = cos(π/2 · ν(ρ)): 1 up to π/4, and 0 from π/2."""
    return np.sin(np.pi / 2 * (1 - _crossfade(np.abs(rho), window)))


def highpass(rho: ArrayLike, window: str = "simoncelli") -> np.ndarray:
    """√(1 − ĝ(ρ)²): 0 up to π/4, and 1 from π/2."""
    return np.sin(np.pi / 2 * _crossfade(np.abs(rho), window))


def bandpass(rho: ArrayLike, window: str = "simoncelli") -> np.ndarray:
    """ĥ(ρ), on (π/4, π) with its peak at π/2, such that ĝ(ρ)² + ĥ(ρ)² = ĝ(ρ/2)²."""
    return highpass(rho, window) * lowpass(np.abs(rho) / 2, window)


def angular_coefficients(orientations: int) -> np.ndarray:
    """β_n for n = 0, 2, 4, … < M, where M is `orientations`. Odd n have none, and β_-n = β_n.

    Even n make the atoms real, and Σβ_n² = 1/M makes the frame tight. As in Walter and Cai's periodic wavelets, the
    window is a trigonometric polynomial; the cosine taper is our choice, and keeps its side lobes low.
    """
    check_whole("orientations", orientations, 1)
    orders = np.arange(0, orientations, 2)
    taper = np.cos(np.pi / 2 * orders / (orders[-1] + 2))
    return taper / np.sqrt(orientations * (2 * np.sum(taper**2) - 1))


def angular(theta: ArrayLike, orientations: int) -> np.ndarray:
    """γ_t(θ) = Σ β_n exp(in(θ − πt/M)), with shape (M, *theta.shape). The squares sum to 1 over t."""
    beta = angular_coefficients(orientations)
    offsets = np.add.outer(-np.pi * np.arange(orientations) / orientations, theta)
    return np.polynomial.chebyshev.chebval(np.cos(2 * offsets), np.r_[beta[0], 2 * beta[1:]])
