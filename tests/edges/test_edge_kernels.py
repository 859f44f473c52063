"""Each kernel of the edge solve against its oracle, on every instruction set."""

from types import SimpleNamespace

import edge_oracles as oracle
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from polarfilter._base import native
from polarfilter._engine import model
from polarfilter.wavelets._group import curvelet_table

TABLE = model.edge_arrays()["table"]
SIDE, STEP = 7, 0.5
BINS, GRID = (0, 0, 1), (0, 0, STEP)
COLOURS = np.float32([[0.9, 0.4, 0.1], [0.1, 0.2, 0.5], [0.3, 0.9, 0.9]])


@pytest.fixture(params=native.instruction_sets())
def kernels(request):
    return native.load("engine", request.param).edges


def arc(xy):
    return 1 * (np.hypot(*(xy - (9.3, 1.2)).T) < 6).T


def junction(xy):
    return np.where(arc(xy), 1, 2 * (xy @ (0.3, 1) > 4.4))


def fitted(kernels, side_of, threads=1):
    xy = np.random.default_rng(0).uniform(0, SIDE, (13 * SIDE**2, 2)).astype(np.float32)
    rgb = COLOURS[side_of(xy)] * (1 + 0.01 * xy[:, :1])
    cells = oracle.cell_means(COLOURS[side_of(oracle.centres((8 * SIDE,) * 2, STEP / 4))], 4).astype(np.float32)
    given = {"runs": np.arange(-(-len(xy) // kernels.RUN)), "xy": xy, "values": [rgb]}
    packed = kernels.pack(np.ones((SIDE, SIDE), np.float32), BINS, 3, given)
    rows, none = (kernels.Bins(items, SIDE, SIDE, threads) for items in (packed, np.empty((0, 4), np.float32)))
    corners = np.argwhere(np.ones((SIDE - 1,) * 2))[:, ::-1].astype(np.int32, order="C") + 1
    patches, evidence = kernels.fit_pilot(rows, none, cells, GRID, corners, threads)
    patches[:, 2:4] = 20, 2
    misses = kernels.find_misses(kernels.Bins(patches, SIDE, SIDE, threads), rows, threads)
    return SimpleNamespace(**locals())


def test_survey_and_contrast(kernels):
    case, sums = fitted(kernels, junction), np.zeros((SIDE, SIDE, 2), np.int64)
    kernels.survey(case.given, sums, BINS, 1, case.cells, GRID)
    expected = oracle.survey(case.xy, case.rgb, (SIDE, SIDE), case.cells, STEP)
    assert_allclose(sums * (1, kernels.DISAGREEMENT_UNIT), expected, atol=5e-4)
    found = kernels.contrast(case.cells, GRID, SIDE, SIDE, 2)
    assert_allclose(found, oracle.contrast(case.cells, (SIDE, SIDE), STEP), atol=1e-6)


def test_a_crowded_bin_keeps_the_same_few_rows_in_any_order(kernels):
    random = np.random.default_rng(0)
    items = random.uniform(0, 2, (500, 3)).astype(np.float32)
    items[100:200, :2] = items[:100, :2]
    first, second = (
        kernels.Bins(rows, 2, 2, threads) for rows, threads in ((items, 1), (random.permutation(items), 3))
    )
    assert_array_equal(first.items, second.items)
    assert_array_equal(first.items[:, :2].astype(int) @ (1, 2), np.arange(4).repeat(kernels.MOST_IN_BIN))


def test_curves_and_shading(kernels):
    case = fitted(kernels, arc)
    on_edge = case.patches[abs(np.hypot(*(case.patches[:, :2] - (9.3, 1.2)).T) - 6) < 0.7]
    assert len(on_edge) > 5
    for patch in on_edge:
        offset = case.xy - patch[:2]
        taper, (curves, shading) = (1 - (offset**2).sum(1) / 4).clip(0), oracle.parts_of(patch)
        inside = abs(case.rgb - shading[0, :, 0]).sum(1) < 0.3
        expected = 1.2 * oracle.curve(offset, inside, taper)
        points = oracle.centres((100, 100), 0.02) - 1
        # The kernel stops early, so the two agree to a small part of the samples' spacing of 0.28, and no further.
        assert abs(oracle.shares(curves, points) - oracle.shares(expected[None], points)).mean() < 0.005
        for side, members in enumerate((inside, ~inside)):
            assert_allclose(shading[side].T, oracle.plane(offset, case.rgb, taper * members), atol=2e-4)


def test_left_out_samples_show_errors_that_the_fit_hides(kernels):
    case = fitted(kernels, arc)
    in_sample = np.square(case.misses.items[:, 5:]).sum()
    model_error, pilot_error = case.evidence[:, :2].sum(0)
    assert in_sample < pilot_error < model_error / 2


@pytest.mark.parametrize("points", [1, 3])
def test_painting_the_pilot(kernels, points):
    case = fitted(kernels, junction)
    assert set(case.patches[:, 5]) == {1, 2, 3}
    image = case.cells.repeat(points, 0).repeat(points, 1)
    expected = oracle.paint_pilot(case.patches, image, STEP / points)
    kernels.paint_pilot(case.patches, image, (0, 0, STEP / points), 3)
    assert abs(image - expected).max() < 0.04
    assert abs(image - expected).mean() < 5e-4


def test_misses(kernels):
    case = fitted(kernels, junction)
    rows, found = case.rows.items, case.misses.items
    trust, residuals = oracle.misses(case.patches, rows[:, :2], rows[:, kernels.ROW_HEADER :])
    assert_allclose(found[:, 2], trust, atol=1e-4)
    assert_allclose(found[:, 5:], residuals, atol=1e-4)


def test_the_solve_is_ridge_regression_on_the_librarys_atoms(kernels):
    case = fitted(kernels, junction)
    misses = case.misses.items
    atoms, shape = kernels.select_atoms(case.misses, 2), (8, 4)
    assert set(atoms[:, 2]) == {0.25, 0.125}
    assert_allclose(atoms, oracle.select(misses), rtol=1e-4, atol=1e-7)
    assert_allclose(TABLE, curvelet_table(*shape), atol=1e-12)
    expected = oracle.ridge(oracle.matrix(atoms, misses[:, :2], *shape), misses[:, 5:], misses[:, 2], atoms[:, 5])
    for sweeps, error in ((300, 1e-4), (8, 0.02)):
        solved = kernels.solve_curvelets(atoms, TABLE, case.misses, sweeps, 3)
        assert_allclose(solved, expected, atol=error * abs(expected).max())

    image, step = np.zeros((8 * SIDE, 8 * SIDE, 3), np.float32), 1 / 8
    kernels.paint_curvelets(atoms, TABLE, solved, image, (0, 0, step), 3)
    values = oracle.matrix(atoms, oracle.centres(image.shape[:2], step).reshape(-1, 2), *shape) @ solved
    assert_allclose(image, values.reshape(image.shape), atol=1e-6)
    coarse = np.zeros((2 * SIDE, 2 * SIDE, 3), np.float32)
    kernels.paint_curvelets(atoms, TABLE, solved, coarse, GRID, 1)
    assert_allclose(coarse, oracle.cell_means(image, 4), atol=0.05 * abs(image).max())


def test_kernels_refuse_arrays_that_do_not_fit(kernels):
    case = fitted(kernels, arc)
    for call in (
        lambda: kernels.pack(np.ones((2, 2), np.float32), BINS, 3, case.given | {"runs": np.array([99])}),
        lambda: kernels.pack(np.ones((2, 2), np.float32), BINS, 4, case.given),
        lambda: kernels.fit_pilot(case.none, case.none, case.cells, GRID, case.corners, 1),
        lambda: kernels.paint_pilot(case.evidence, case.cells, GRID, 1),
        lambda: kernels.solve_curvelets(np.zeros((1, 6), np.float32), TABLE, case.misses, 1, 1),
    ):
        with pytest.raises(ValueError):
            call()
