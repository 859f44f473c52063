import numpy as np
import pytest

from examples.paper_disc import GRID, disc, problem
from polarfilter import wavelets
from polarfilter.wavelets import _fit


def waves(points):
    x, y = np.moveaxis(points, -1, 0)
    return 2 + 0.1 * x + 0.5 * np.sin(1.3 * x) * np.cos(0.7 * y)


def test_half_the_papers_atoms_meet_its_error_with_the_disc_off_the_grid():
    centre = (0.31, -0.17)
    f = wavelets.fit(**problem(centre, seed=5), max_atoms=666)
    assert f.coefficients.shape == (666,)
    assert abs(f(GRID) - disc(GRID, centre)).max() <= 0.016

    fine = f.atoms[f.atoms.level == 2]
    outward = fine.centres - centre
    assert abs(np.linalg.norm(outward, axis=1) - 2.5).max() < 1.25
    assert np.cos(2 * (np.arctan2(*outward.T[::-1]) - np.pi * fine.orientation / 16)).mean() > 0.9


@pytest.fixture(scope="module")
def step():
    """A slanting step on a smooth background, in two channels."""
    rng, normal = np.random.default_rng(0), np.array([0.6, 0.8])

    def signal(points):
        jump = np.tanh(points @ normal / 0.3) / 2
        return np.stack([waves(points) + jump, -jump], axis=-1)

    xy, edge = rng.uniform(-2, 2, (900, 2)), np.outer(np.linspace(-3, 3, 60), [0.8, -0.6])
    return signal, xy, edge, np.tile(normal, (60, 1)), rng.uniform(-1.8, 1.8, (300, 2))


def test_edges_earn_their_atoms(step):
    signal, xy, edge, normals, probes = step
    blind, told = wavelets.fit(xy, signal(xy)), wavelets.fit(xy, signal(xy), edge, normals, max_atoms=250)
    assert blind.atoms.level.max() == 0
    assert abs(told(probes) - signal(probes)).max() < 0.01 < 0.05 < abs(blind(probes) - signal(probes)).max()


def test_units_and_the_sense_of_normals_do_not_matter(step):
    signal, xy, edge, normals, probes = step
    f = wavelets.fit(xy, signal(xy), edge, normals, levels=2, max_atoms=150)
    g = wavelets.fit(8 * xy, 1e3 * signal(xy), 8 * edge, -5 * normals, spacing=8, levels=2, max_atoms=150)
    np.testing.assert_allclose(g(8 * probes) / 1e3, f(probes), atol=1e-3)


def test_large_problems_take_the_fast_operator(monkeypatch):
    monkeypatch.setattr(_fit, "MAX_MATRIX_ENTRIES", 0)
    monkeypatch.setattr(wavelets.Atoms, "matrix", None)
    xy, probes = np.random.default_rng(1).uniform(0, 5, (2, 600, 2))
    f = wavelets.fit(xy, waves(xy))
    assert np.quantile(abs(f(probes) - waves(probes)), 0.99) < 0.01


def test_noise_is_averaged():
    rng = np.random.default_rng(2)
    xy, probes = rng.uniform(0, 6, (2, 2000, 2))
    f = wavelets.fit(xy, waves(xy) + rng.normal(0, 0.1, 2000))
    assert np.sqrt(np.mean((f(probes) - waves(probes)) ** 2)) < 0.03


@pytest.mark.parametrize("xy", [[[0.3, 0.4]], [[1, 1]] * 20, [[x, 0] for x in range(5)]])
@pytest.mark.parametrize("value", [0, 3])
def test_degenerate_samples_are_met(xy, value):
    f = wavelets.fit(xy, np.full(len(xy), value), [[99, 99]], [[1, 0]])
    np.testing.assert_allclose(f(xy), value, atol=1e-4)
