"""Atoms, the fast operator and the Laplacian, against integrals over frequency that share no code with them."""

import numpy as np
import pytest
from scipy import integrate

from polarfilter import wavelets
from polarfilter.wavelets._harmonics import spherical_harmonics

KAPPA = wavelets.spherical_windows(2, 3)
ORIENTATIONS = {2: (3, 8, 16), 3: (KAPPA, wavelets.spherical_windows(4), 1)}


def frequency_rule(dimension, top):
    """Nodes and weights over the ball of radius `top`, with a panel for each octave."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    ends = np.r_[0, top / 2.0 ** np.arange(4, -1, -1)]
    rho = (ends[:-1, None] + np.outer(np.diff(ends), nodes + 1) / 2).ravel()
    radial_weights = np.outer(np.diff(ends), weights).ravel() / 2 * rho ** (dimension - 1)
    angles = 2 * np.pi * np.arange(128) / 128
    circle = np.stack([np.cos(angles), np.sin(angles)]), np.full(128, 2 * np.pi / 128)
    directions, areas = circle if dimension == 2 else integrate.lebedev_rule(59)
    return np.kron(rho, directions), np.kron(radial_weights, areas)


def spectra(atoms, xi):
    """Each atom's Fourier transform, over (2π)^(d/2)."""
    rho, rows = np.linalg.norm(xi, axis=0), []
    for level, centre, t in zip(atoms.level, atoms.centres, atoms.orientation, strict=True):
        cell, turns = atoms.spacing / 2 ** max(level, 0), 1 if level < 0 else atoms.orientations[level]
        window = (wavelets.lowpass if level < 0 else wavelets.bandpass)(rho * cell, atoms.window)
        if np.ndim(turns):
            window = window * (turns[t] @ spherical_harmonics(xi / rho, round(turns.shape[1] ** 0.5) - 1))
        elif turns > 1:
            window = window * wavelets.angular(np.arctan2(xi[1], xi[0]), turns)[t]
        rows.append((cell / (2 * np.pi)) ** (atoms.dimension / 2) * window * np.exp(-1j * centre @ xi))
    return np.array(rows)


def some_atoms(dimension, window):
    """Three of each level, in no order."""
    corner = np.full(dimension, 0.7)
    dense = wavelets.Atoms.dense(-corner, corner / 2, ORIENTATIONS[dimension], spacing=0.7, window=window)
    rng = np.random.default_rng(1)
    chosen = [rng.choice(np.flatnonzero(dense.level == level), 3, replace=False) for level in range(-1, 3)]
    return dense[rng.permutation(np.concatenate(chosen))]


@pytest.mark.parametrize("window", ["simoncelli", "meyer"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_atoms_and_laplacian_agree_with_quadrature(dimension, window):
    atoms, (xi, weights) = some_atoms(dimension, window), frequency_rule(dimension, 4 * np.pi / 0.7)
    transforms = spectra(atoms, xi)

    points = np.vstack([np.random.default_rng(2).uniform(-0.7, 0.4, (9, dimension)), atoms.centres[:2]])
    expected = ((np.exp(1j * points @ xi) * weights) @ transforms.T).real / (2 * np.pi) ** (dimension / 2)
    np.testing.assert_allclose(atoms.matrix(points), expected, rtol=0, atol=1e-6)

    expected = -((transforms * weights * (xi**2).sum(axis=0)) @ transforms.conj().T).real
    np.testing.assert_allclose(atoms.laplacian().toarray(), expected, rtol=0, atol=1e-10)
    assert abs(expected[np.ix_(atoms.level == 0, atoms.level == 1)]).max() > 1e-4


def test_laplacian_radius_drops_only_far_pairs():
    atoms = wavelets.Atoms.dense([-2, -2], [2, 1], (1, 4))
    cells = 0.5 ** np.maximum(np.minimum.outer(atoms.level, atoms.level), 0)
    near = np.linalg.norm(atoms.centres[:, None] - atoms.centres, axis=2) <= 2.2 * cells
    np.testing.assert_allclose(atoms.laplacian(radius=2.2).toarray(), atoms.laplacian().toarray() * near, atol=1e-13)


def test_the_papers_dense_set_has_its_count():
    assert len(wavelets.Atoms.dense([-5, -5], [5, 5], (1, 8, 16))) == 30_666


@pytest.mark.parametrize("radius", [None, 1.6, 5.0])
@pytest.mark.parametrize("dimension", [2, 3])
def test_an_expansion_is_the_sum_of_its_faded_atoms(dimension, radius):
    rng = np.random.default_rng(3)
    dense = wavelets.Atoms.dense([-2] * dimension, [1] * dimension, ORIENTATIONS[dimension], spacing=0.9)
    atoms = dense[rng.choice(len(dense), 500)]
    points, coefficients = rng.uniform(-4, 3, (6, 7, dimension)), rng.normal(size=(500, 2))
    points[0, 0], points[0, 1] = atoms.centres[0], 1e9
    matrix = atoms.matrix(points.reshape(-1, dimension))
    if radius:
        distances = np.linalg.norm(points.reshape(-1, 1, dimension) - atoms.centres, axis=2)
        matrix *= (1 - np.minimum(distances * 2.0 ** np.maximum(atoms.level, 0) / 0.9 / radius, 1) ** 2) ** 3
    values = wavelets.Expansion(atoms, coefficients, radius)(points)
    np.testing.assert_allclose(values, (matrix @ coefficients).reshape(6, 7, 2), atol=2e-5 if radius else 1e-12)


def sampling_problem(window):
    rng = np.random.default_rng(4)
    dense = wavelets.Atoms.dense([-3, 7], [4, 11], (1, 4, 8), spacing=1.3, window=window)
    chosen = [rng.choice(np.flatnonzero(dense.level == level), 30) for level in range(-1, 3)]
    return dense[rng.permutation(np.concatenate(chosen))], rng.uniform([-5, 6], [4, 13], (400, 2))


@pytest.mark.parametrize("window, tolerance", [("simoncelli", 1e-2), ("simoncelli", 1e-4), ("meyer", 1e-6)])
def test_fast_operator_agrees_with_the_explicit_matrix(window, tolerance):
    atoms, points = sampling_problem(window)
    operator, matrix = atoms.operator(points, tolerance=tolerance), atoms.matrix(points)
    peaks = wavelets.radial(0, 0, window=window) / (2 * np.pi) * 2.0 ** np.maximum(atoms.level, 0) / atoms.spacing
    rows = operator.T @ np.eye(len(points), 8)
    assert (abs(rows.T - matrix[:8]) / peaks).max() < tolerance
    columns = operator @ np.eye(len(atoms), 8)
    assert (abs(columns - matrix[:, :8]) / peaks[:8]).max() < tolerance


@pytest.mark.parametrize("dtype, error", [(np.float64, 1e-13), (np.float32, 1e-6)])
def test_fast_operator_passes_the_adjoint_test(dtype, error):
    (atoms, points), rng = sampling_problem("simoncelli"), np.random.default_rng(5)
    operator = atoms.operator(points, tolerance=1e-3, dtype=dtype)
    c, f = rng.normal(size=len(atoms)), rng.normal(size=len(points))
    assert (operator @ c).dtype == dtype
    assert abs(f @ (operator @ c) - (operator.T @ f) @ c) < error * np.linalg.norm(f) * np.linalg.norm(operator @ c)


def test_an_expansion_can_take_the_fast_operator():
    atoms, points = sampling_problem("simoncelli")
    f = wavelets.Expansion(atoms, np.random.default_rng(6).normal(size=(len(atoms), 2)))
    np.testing.assert_allclose(f(points, tolerance=1e-5), f(points), atol=1e-4)
    np.testing.assert_allclose(f(points[0], tolerance=1e-4), f(points[0]), atol=1e-3)
    assert f(np.empty((0, 2))).shape == (0, 2)
