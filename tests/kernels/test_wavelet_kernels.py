"""The C++ against a few lines of NumPy, on awkward sizes, and with whatever Python can pass."""

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from polarfilter._base import native

WILD = np.array([np.nan, np.inf, -np.inf, 1e308, -1e308, 2.0**31, 2.0**63, 5e-324, -0.0, 0.0])
KERNEL = np.random.default_rng(0).normal(size=(9, 8))


@pytest.fixture(params=native.instruction_sets())
def kernels(request):
    return native.load("wavelets", request.param)


def table(harmonics):
    return np.vstack([np.random.default_rng(1).normal(size=(70, harmonics, 4)), np.zeros((1, harmonics, 4))])


def look_up(pieces, radii):
    position = np.minimum(32 * radii, len(pieces) - 1)
    return polyval(position % 1, np.moveaxis(pieces[position.astype(int)], -1, 0), tensor=False)


@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 1001])
def test_radial(kernels, count):
    radii, pieces = np.random.default_rng(count).uniform(-3, 3, 2 * count)[::-2], table(1)
    expected = np.sign(radii) * look_up(pieces[:, 0], abs(radii))
    np.testing.assert_allclose(kernels.radial(pieces, -1, radii), expected, atol=1e-13)


def test_radial_takes_any_radius_and_any_alignment(kernels):
    pieces, radii = table(1), np.tile(WILD, 5)
    shifted = np.frombuffer(b"x" + radii.tobytes(), offset=1)
    expected = np.tile([np.nan] + [0] * 6 + [pieces[0, 0, 0]] * 3, 5)
    np.testing.assert_array_equal(kernels.radial(pieces, 1, shifted), expected)


@pytest.mark.parametrize("atoms, harmonics", [(0, 1), (1, 1), (127, 2), (129, 8), (300, 17)])
def test_atom_matrix(kernels, atoms, harmonics):
    rng, pieces = np.random.default_rng(atoms), table(harmonics)
    points, centres, turns = rng.normal(size=(5, 2)), rng.normal(size=(atoms, 2)), rng.uniform(0, 7, atoms)
    offsets = (points[:, None] - centres) @ [1, 1j] * np.exp(-1j * turns)
    terms = [look_up(pieces[:, m], abs(offsets)) * np.cos(2 * m * np.angle(offsets)) for m in range(harmonics)]
    matrix = kernels.atom_matrix(pieces, points, centres, np.column_stack([np.cos(turns), np.sin(turns)]), 2)
    np.testing.assert_allclose(matrix, sum(terms), atol=1e-10)


def test_atom_matrix_takes_any_point(kernels):
    points = np.stack(np.meshgrid(WILD[:7], WILD), axis=-1).reshape(-1, 2)
    assert not kernels.atom_matrix(table(3), points, np.zeros((9, 2)), np.ones((9, 2)), -4).any()
    assert kernels.atom_matrix(table(3), points, points, points, 1).shape == (70, 70)


@pytest.mark.parametrize("bits, error", [(32, 1e-5), (64, 1e-13)])
@pytest.mark.parametrize("shape, count", [((8, 8), 3), ((9, 300), 0), ((101, 131), 400), ((70, 9), 50)])
def test_scattered_points(kernels, bits, error, shape, count):
    rng = np.random.default_rng(count)
    nodes = rng.uniform(3, np.subtract(shape, 4), (count, 2))
    nodes[:2] = np.array([[3, 3], np.subtract(shape, 4 + 1e-9)])[: len(nodes)]
    plan = getattr(kernels, f"ScatteredPoints{bits}")(nodes / [2, 4] + [1, -5], (1, -5), (2, 4), shape, KERNEL)
    matrix = np.zeros((count, *shape))
    for row, (i, j), (u, v) in zip(matrix, nodes.astype(int), 2 * (nodes % 1) - 1, strict=True):
        row[i - 3 : i + 5, j - 3 : j + 5] = np.outer(polyval(u, KERNEL), polyval(v, KERNEL))
    grid, values = rng.normal(size=shape), rng.normal(size=count)
    np.testing.assert_allclose(plan.interpolate(grid, 2), np.tensordot(matrix, grid), atol=100 * error)
    np.testing.assert_allclose(plan.spread(values, 2), np.tensordot(values, matrix, 1), atol=100 * error)
    np.testing.assert_array_equal(plan.spread(values, 1), plan.spread(values, 3))


@pytest.mark.parametrize("bad", [*WILD, 2.999, 16.0])
def test_points_off_the_grid_are_refused(kernels, bad):
    for point in ([bad, 5], [5, bad]):
        with pytest.raises(ValueError, match="leaves the grid"):
            kernels.ScatteredPoints32([[5, 5], point], (0, 0), (1, 1), (20, 20), KERNEL)


def test_wrong_shapes_are_refused(kernels):
    pair, pieces = np.full((3, 2), 5.0), table(1)

    def plan(points=pair, shape=(20, 20), kernel=KERNEL):
        return kernels.ScatteredPoints64(points, (0, 0), (1, 1), shape, kernel)

    calls = [
        lambda: kernels.radial(pieces[:0], 1, pair),
        lambda: kernels.radial(pieces[:, :0], 1, pair),
        lambda: kernels.radial(pieces[..., :3], 1, pair),
        lambda: kernels.radial(pieces[0], 1, pair),
        lambda: kernels.atom_matrix(pieces, pair[:, :1], pair, pair, 1),
        lambda: kernels.atom_matrix(pieces, pair, pair[0], pair, 1),
        lambda: kernels.atom_matrix(pieces, pair, pair, pair[:2], 1),
        lambda: plan(points=pair.T),
        lambda: plan(kernel=KERNEL[1:]),
        lambda: plan(shape=(20, -20)),
        lambda: plan(shape=(2**62, 2**62)),
        lambda: plan().interpolate(np.ones((20, 19)), 1),
        lambda: plan().spread(np.ones(2), 1),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="shape|too"):
            call()


@pytest.mark.parametrize("radius", [0.4, 2.5, 5, 9])
def test_sum_on_grid(kernels, radius):
    random = np.random.default_rng(0)
    grid, profile = random.normal(size=(7, 3, 20)).astype(np.float32), random.normal(size=5)
    points = np.r_[random.uniform(-4, 22, (200, 3)) * (0.4, 0.2, 1), [[6, 2, 19]]]
    squares = (np.square(points[:, None] - np.indices(grid.shape).reshape(3, -1).T).sum(2) / radius**2).clip(0, 1)
    expected = np.polynomial.chebyshev.chebval(2 * squares - 1, profile) * (1 - squares) ** 3 @ grid.ravel()
    np.testing.assert_allclose(kernels.sum_on_grid(grid, points, profile, radius, 2), expected, atol=1e-4)
    assert not kernels.sum_on_grid(grid, np.repeat(WILD[:7], 3).reshape(-1, 3), profile, radius, 1).any()
