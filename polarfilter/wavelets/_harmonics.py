"""Real orthonormal harmonics on the circle and the sphere, and angular windows as series in them.

Only even orders appear in an `AngularWindows`, since those make the atoms real. Vectors have their components along
the first axis.
"""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

# The inverse Fourier transform of P(|ξ|) Y(ξ/|ξ|), for a harmonic Y of order n, is this × iⁿ Y(x/|x|) × P's Hankel
# transform of order n. It follows from the Jacobi-Anger formula in 2D, and Rayleigh's in 3D.
FOURIER_FACTOR = {2: 1 / (2 * np.pi), 3: 1 / (2 * np.pi**2)}


@functools.cache
def legendre_steps(degree: int) -> np.ndarray:
    """(a, b) at [l, m], such that the normalised Legendre functions obey P_l^m = a z P_(l−1)^m − b P_(l−2)^m.

    At [m, m], a is P_m^m / sin^m θ, times √2 for m > 0.
    """
    steps, diagonal = np.zeros((degree + 1, degree + 1, 2)), np.sqrt(1 / (4 * np.pi))
    for m in range(degree + 1):
        steps[m, m, 0] = diagonal * np.sqrt(2 if m else 1)
        diagonal *= np.sqrt((2 * m + 3) / (2 * m + 2))
        for n in range(m + 1, degree + 1):
            a = np.sqrt((4 * n**2 - 1) / (n**2 - m**2))
            steps[n, m] = a, a * np.sqrt(((n - 1) ** 2 - m**2) / abs(4 * (n - 1) ** 2 - 1))
    return steps


def fill_spherical_harmonics(x: Any, y: Any, z: Any, steps: np.ndarray, out: np.ndarray) -> None:
    """Sets out[l² + l + m] to y_lm(x, y, z). It runs on arrays under NumPy, and on scalars under numba."""
    cosine, sine = 1.0 + 0.0 * x, 0.0 * x  # The parts of (x + iy)^m.
    for m in range(len(steps)):
        legendre, previous = steps[m, m, 0] + 0.0 * x, 0.0 * x
        for n in range(m, len(steps)):
            if n > m:
                legendre, previous = steps[n, m, 0] * z * legendre - steps[n, m, 1] * previous, legendre
            out[n * n + n - m] = legendre * sine
            out[n * n + n + m] = legendre * cosine
        cosine, sine = cosine * x - sine * y, sine * x + cosine * y


def spherical_degrees(degree: int) -> np.ndarray:
    """l for each place l² + l + m."""
    return np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)


def spherical_harmonics(directions: np.ndarray, degree: int) -> np.ndarray:
    out = np.empty(((degree + 1) ** 2, *directions.shape[1:]), directions.dtype)
    x, y, z = directions
    fill_spherical_harmonics(x, y, z, legendre_steps(degree).astype(directions.dtype), out)
    return out


def even_orders(dimension: int, degree: int) -> np.ndarray:
    """The order of each row of `even_harmonics`."""
    orders = np.repeat(np.arange(degree + 1), 2)[1:] if dimension == 2 else spherical_degrees(degree)
    return orders[orders % 2 == 0]


def even_harmonics(vectors: np.ndarray, degree: int) -> np.ndarray:
    """The harmonics of even order up to `degree`, in the directions of `vectors`."""
    lengths = np.sqrt(np.sum(vectors**2, axis=0))
    directions = vectors / np.where(lengths > 0, lengths, 1)
    if len(vectors) == 3:
        return spherical_harmonics(directions, degree)[spherical_degrees(degree) % 2 == 0]
    step = (directions[0] + 1j * directions[1]) ** 2
    rows, wave = [np.full_like(lengths, (2 * np.pi) ** -0.5)], np.pi**-0.5
    for _ in range(degree // 2):
        wave = wave * step
        rows += [np.real(wave), np.imag(wave)]
    return np.stack(rows)


def sphere_rule(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Directions and weights that integrate polynomials up to `degree` exactly, over the circle or the sphere."""
    angles = 2 * np.pi * np.arange(degree + 1) / (degree + 1)
    circle, arcs = np.stack([np.cos(angles), np.sin(angles)]), np.full(degree + 1, 2 * np.pi / (degree + 1))
    if dimension == 2:
        return circle, arcs
    heights, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    rings = np.kron(np.sqrt(1 - heights**2), circle)
    return np.vstack([rings, np.repeat(heights, degree + 1)]), np.kron(weights, arcs)


@dataclass(frozen=True, eq=False)
class AngularWindows:
    """The windows γ_t of one level. Row t of `series` holds γ_t's weights of `even_harmonics`."""

    dimension: int
    degree: int
    series: np.ndarray

    def __len__(self) -> int:
        return len(self.series)

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        return np.tensordot(self.series.astype(vectors.dtype), even_harmonics(vectors, self.degree), 1)

    def __mul__(self, other: "AngularWindows") -> "AngularWindows":
        """Every product γ_s γ'_t, in row s · len(other) + t."""
        degree = self.degree + other.degree
        directions, weights = sphere_rule(self.dimension, 2 * degree)
        products = (self(directions)[:, None] * other(directions)).reshape(-1, len(weights))
        return AngularWindows(self.dimension, degree, (products * weights) @ even_harmonics(directions, degree).T)

    def mirrored(self) -> "AngularWindows":
        """With the first axis reversed."""
        directions, weights = sphere_rule(self.dimension, 2 * self.degree)
        values = self(np.vstack([-directions[:1], directions[1:]]))
        return replace(self, series=(values * weights) @ even_harmonics(directions, self.degree).T)

    @property
    def orders(self) -> np.ndarray:
        return even_orders(self.dimension, self.degree)

    @property
    def spatial_series(self) -> np.ndarray:
        """The weights of harmonic × Hankel transform in the inverse Fourier transform."""
        return self.series * (-1.0) ** (self.orders // 2) * FOURIER_FACTOR[self.dimension]

    def in_space(self, offsets: np.ndarray, radial_values: np.ndarray) -> np.ndarray:
        """(2π)^-d ∫ P(|ξ|) γ_t(ξ) exp(i ξ·x) dξ at `offsets`, given P's Hankel transforms there of orders 0, 2, …"""
        terms = even_harmonics(offsets, self.degree) * radial_values[self.orders // 2]
        return np.tensordot(self.spatial_series, terms, 1)
