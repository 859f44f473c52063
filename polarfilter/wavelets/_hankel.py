"""Hankel transforms of profiles in double precision, for many orders and radii at once."""

import numpy as np
from scipy import special

from ._profiles import Profile

OMEGA = np.pi / (2 * np.log(2))
# Radii are taken in groups, so that the table of Bessel functions stays at a few megabytes.
GROUP = 1024


def _bessel_ladder(offset: float, z: np.ndarray, least_rows: int) -> np.ndarray:
    """J_(k+offset)(z) in row k, by the stable downward recurrence from the order where J falls below 1e-17."""
    starts = (z + 12 * np.cbrt(z) + 8).astype(int)
    ladder = np.zeros((max(starts.max() + 2, least_rows), len(z)))
    for k in (starts, starts + 1):
        ladder[k, np.arange(len(z))] = special.jv(k + offset, z)
    for k in range(starts.max(), 0, -1):
        np.copyto(ladder[k - 1], 2 * (k + offset) / z * ladder[k] - ladder[k + 1], where=k <= starts)
    return ladder


def _primitive(mu: complex, nu: float, x: float, r: np.ndarray, bessels: np.ndarray) -> np.ndarray:
    """∫₀ˣ t^μ J_ν(rt) dt = x^μ / r · Σ (ν+2k+1) c_k J_(ν+2k+1)(rx), where `bessels` holds those J.

    This is the ₁F₂ of the closed form, regrouped as a Neumann series, which does not cancel.
    With a = (μ+ν+1)/2, c_0 = 1/a and c_(k+1) = c_k (a − μ + k) / (a + 1 + k).
    """
    a, k = (mu + nu + 1) / 2, np.arange(len(bessels))
    weights = (nu + 2 * k + 1) * np.cumprod(np.r_[1 / a, (a - mu + k[:-1]) / (a + 1 + k[:-1])])
    return x**mu / r * (weights.real @ bessels + 1j * (weights.imag @ bessels))


def _by_closed_form(profile: Profile, orders: np.ndarray, r: np.ndarray, dimension: int) -> np.ndarray:
    offset = dimension / 2 - 1  # j_l(z) = √(π/2z) J_(l+½)(z)
    pieces = list(profile.pieces())
    ends = {x for start, end, _ in pieces for x in (start, end) if x}
    ladders = {x: _bessel_ladder(offset, np.pi * x * r, orders.max() + 2) for x in ends}
    values = np.zeros((len(orders), len(r)))
    for start, end, terms in pieces:
        for m, weight in terms.items():
            mu = profile.power + dimension / 2 + 1j * m * OMEGA
            scale = weight * (start * np.pi) ** (-1j * m * OMEGA) if m else weight
            for x, sign in ((end, 1), (start, -1))[: 2 if start else 1]:
                for row, n in zip(values, orders, strict=True):
                    row += sign * (scale * _primitive(mu, n + offset, np.pi * x, r, ladders[x][n + 1 :: 2])).real
    return values * (np.pi / (2 * r)) ** offset


def _by_quadrature(profile: Profile, orders: np.ndarray, r: np.ndarray, dimension: int, window: str) -> np.ndarray:
    bessel = special.jv if dimension == 2 else special.spherical_jn
    values = np.zeros((len(orders), len(r)))
    for start, end, _ in profile.pieces():
        width = np.pi * (end - start)
        nodes, weights = special.roots_legendre(int(0.35 * width * r.max()) + 24)
        rho = np.pi * start + width * (nodes + 1) / 2
        weights = weights * width / 2 * profile(rho, window) * rho ** (dimension - 1)
        values += [bessel(n, np.outer(r, rho)) @ weights for n in orders]
    return values


def hankel(profile: Profile, orders: np.ndarray, radii: np.ndarray, dimension: int, window: str) -> np.ndarray:
    """∫ P(ρ) J_n(ρr) ρ dρ, or ∫ P(ρ) j_n(ρr) ρ² dρ in 3D, with shape (orders, radii).

    The Portilla-Simoncelli window takes the closed form, and any other Gauss-Legendre quadrature.
    """
    # The series divides by r. At 1e-14 it is at its limit for r = 0 to the last digit or two.
    distinct, places = np.unique(np.maximum(radii, 1e-14), return_inverse=True)
    groups = [
        _by_closed_form(profile, orders, r, dimension)
        if window == "simoncelli"
        else _by_quadrature(profile, orders, r, dimension, window)
        for r in np.split(distinct, range(GROUP, len(distinct), GROUP))
    ]
    return np.hstack(groups)[:, places]
