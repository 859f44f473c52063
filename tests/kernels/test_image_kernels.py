"""Every build of the image kernels against its NumPy oracle, on awkward sizes, and with whatever Python can pass."""

import image_oracles as oracle
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from polarfilter._base import native
from polarfilter._samples import layout

WILD = np.float32([np.nan, np.inf, -np.inf, 3e38, -3e38, 2**31, 1e-45, -0.0, 0, 1])
SIDES = [(2, 2), (6, 50), (22, 18)]


@pytest.fixture(scope="module", params=native.instruction_sets())
def kernels(request):
    return native.load("engine", request.param).image


@pytest.fixture
def uniform():
    random = np.random.default_rng(0)
    return lambda *shape, low=0.05, high=1: random.uniform(low, high, shape).astype(np.float32)


def fields(uniform, size, count):
    rows = {name: uniform(count, 3) for name in ("rgb", "albedo", "normal")}
    rows |= {"depth": uniform(count), "id": uniform(count, high=9).astype(np.uint32)}
    return {"xy": uniform(count, 2, low=0) * np.float32(size), **rows}


@pytest.mark.parametrize("count", [0, 1, 63, 64, 20_001])
def test_accumulate(kernels, uniform, count):
    size, sums, counts = (7, 5), np.zeros((5, 7, 48), np.float32), np.zeros((5, 7), np.float32)
    rows = fields(uniform, size, count) | {"weight": uniform(count)}
    assert kernels.accumulate(sums, counts, None, size, (0, 0), 3, **rows) == [count, 0, 0, 0, 0, 0]
    assert_allclose(sums, oracle.accumulate(size, **rows), rtol=1e-4, atol=1e-4)
    assert counts.sum() == count


@pytest.mark.parametrize("in_order", [True, False])
def test_many_threads_accumulate_the_bits_of_one(kernels, uniform, in_order):
    rows, sums = fields(uniform, (5, 90), 300_001), np.zeros((2, 90, 5, 48), np.float32)
    if in_order:
        rows["xy"][:, 1].sort()
    rows["xy"][77] = np.nan
    for each, threads in zip(sums, (1, 64), strict=True):
        assert kernels.accumulate(each, None, None, (5, 90), (0, 0), threads, **rows)[:2] == [300_000, 1]
    assert_array_equal(*sums)


def test_plain_batches_give_the_bits_of_weighted_ones(kernels, uniform):
    rows, sums = fields(uniform, (7, 5), 999) | {"variance": uniform(999)}, np.zeros((2, 5, 7, 48), np.float32)
    rows["albedo"][300], rows["normal"][500], rows["rgb"][700] = 5, np.nan, np.inf
    for each, weight in zip(sums, (None, np.ones(999, np.float32)), strict=True):
        assert kernels.accumulate(each, None, None, (7, 5), (0, 0), 1, **rows, weight=weight) == [998, 0, 0, 1, 0, 1]
    assert_array_equal(*sums)


@pytest.mark.parametrize("size", [(8, 8), (40, 24), (200, 8), (8, 104)])
def test_summarise_and_compute_features(kernels, uniform, size):
    rows = fields(uniform, size, 4 * size[0] * size[1])
    rows["xy"][::4] = np.indices(size).reshape(2, -1).T + 0.3
    sums = oracle.accumulate(size, **rows, weight=np.ones(len(rows["xy"])))
    statistics = kernels.summarise(sums.astype(np.float32), None, (0, 0), size, 2)
    assert_allclose(statistics, oracle.summarise(sums), atol=5e-4)
    means = statistics[:, layout.STATISTIC.span("rgb", "albedo")]
    for values in (means, means[:, :3]):
        pools = kernels.pool_surfaces(values, statistics[:, layout.STATISTIC["count"]], statistics, 2)
        assert_allclose(pools, oracle.pool_surfaces(values, statistics), rtol=1e-3)
    pools = oracle.pool_surfaces(means, statistics).astype(np.float32)
    for draft in (None, uniform(size[1], 3, size[0])):
        assert_allclose(
            kernels.compute_features(statistics, statistics, pools, 2, draft),
            oracle.compute_features(statistics, pools, draft),
            atol=1e-4,
        )


@pytest.mark.parametrize(("height", "width"), SIDES)
def test_surfaces(kernels, uniform, height, width):
    means, pools, mean_detail, unrest = (uniform(height, channels, width) for channels in (3, 4 * layout.POOLS, 1, 1))
    logits = uniform(height, layout.SURFACE_LOGIT.planes, width, low=-4, high=4)
    assert_allclose(kernels.blend_pools(means, pools, logits, 2), oracle.blend_pools(means, pools, logits), rtol=1e-4)
    detail = logits, mean_detail, unrest
    assert_allclose(kernels.relative_detail(*detail, 2), oracle.relative_detail(*detail), rtol=1e-4)
    errors = np.exp(unrest) * oracle.blurred(means).mean(1, keepdims=True)
    assert_allclose(kernels.pixel_errors(means, unrest, 2), errors, rtol=1e-4)


@pytest.mark.parametrize(("height", "width"), [*SIDES, (4, 96), (10, 400), (170, 34)])
def test_convolve(kernels, uniform, height, width):
    def layer(outputs, inputs, side):
        return uniform(outputs, inputs, side, side, low=-1), uniform(outputs)

    x, coarse = uniform(height, 5, width, low=-1), uniform(height // 2, 5, width // 2)
    main, mix, heads = layer(11, 5, 3), layer(13, 11, 1), layer(10, 13, 1)
    assert_allclose(kernels.convolve(x, main, 2), oracle.convolve(x, *main, 1), atol=4e-5)
    assert_allclose(kernels.convolve(x, main, 2, halve=True), oracle.convolve(oracle.halved(x), *main, 1), atol=2e-5)
    mixed = oracle.convolve(oracle.convolve(x + oracle.doubled(coarse), *main, 1), *mix, 1)
    output = kernels.convolve(x, main, 2, coarse=coarse, after=(mix, heads), linear=3)
    assert_allclose(output[:, :3], oracle.convolve(mixed, *heads, 0)[:, :3], atol=1e-4)
    assert_allclose(output[:, 3:], oracle.convolve(mixed, *heads, 2)[:, 3:], atol=1e-4)


def test_reused_memory_never_overlaps():
    kernels = native.load("engine").image
    random, alive = np.random.default_rng(0), {}
    for value in range(1, 40):
        alive[value] = kernels.pixel_means(np.full((2 * random.integers(300, 900), 1, 2000), value, np.float32), 1)
        if len(alive) > 5:
            del alive[random.choice(list(alive))]
            native.load("engine").release_memory()
    assert all((array == value).all() for value, array in alive.items())


@pytest.mark.parametrize(("height", "width"), [(8, 8), (24, 56)])
def test_carrier_means(kernels, uniform, height, width):
    cells, counts = uniform(height, 8, width), uniform(height, 4, width)
    logits = [uniform(height >> i, 30 if i else 33, width >> i, low=-14, high=14) for i in range(4)]
    detail = uniform(height, 4, width, low=-3, high=3)
    expected = oracle.carrier_means(np.concatenate([cells, np.exp(detail)], 1), counts, logits)
    assert_allclose(kernels.carrier_means(cells, counts, logits, 2, detail), expected, rtol=1e-4)


@pytest.mark.parametrize(("height", "width"), [*SIDES, (96, 96)])
def test_weight_atoms(kernels, uniform, height, width):
    signal, gains = uniform(height, 2, width), uniform(height // 2, layout.GAINS, width // 2)
    gains[:, 2:4] = gains[:, 9:13, width // 6 :] = 0  # Bands and strips with no atoms are skipped.
    assert_allclose(
        kernels.weight_atoms(signal, gains, oracle.MARGIN, 2, []), oracle.weight_atoms(signal, gains), atol=2e-6
    )
    assert kernels.count_kept(gains, 0, width // 2) == np.count_nonzero(gains, (0, 2)).tolist()


@settings(max_examples=5)
@given(st.integers(1, 110), st.integers(1, 110))
def test_analysis_then_synthesis_returns_the_input(kernels, rows, columns):
    signal = np.random.default_rng(rows).normal(size=(2 * rows, 1, 2 * columns)).astype(np.float32)
    gains = np.ones((rows, layout.GAINS, columns), np.float32)
    assert_allclose(kernels.weight_atoms(signal, gains, oracle.MARGIN, 2, []), signal, atol=1e-5)


@settings(max_examples=5)
@given(st.integers(1, 48), st.integers(1, 48))
def test_the_operator_is_its_own_adjoint(kernels, rows, columns):
    random = np.random.default_rng(rows)
    x, y = random.normal(size=(2, 2 * rows, 1, 2 * columns)).astype(np.float32)
    gains = random.random((rows, layout.GAINS, columns), np.float32)
    of_x, of_y = (kernels.weight_atoms(signal, gains, oracle.MARGIN, 1, []).astype(float) for signal in (x, y))
    assert np.vdot(of_x, y) == pytest.approx(np.vdot(x, of_y), abs=1e-4)


@pytest.mark.parametrize("level", [0, 1])
def test_the_operators_curvelets_are_the_closed_forms(kernels, uniform, level):
    from polarfilter.wavelets import Atoms

    signal, gains = uniform(12, 1, 12, low=-1), np.ones((6, layout.GAINS, 6), np.float32)
    record = [np.zeros((10, side, side), np.float32) for side in (128, 64)]
    kernels.weight_atoms(signal, gains, 58, 1, record)
    orientation, y, x = np.indices((8, 6, 6)).reshape(3, -1)
    curvelets = Atoms(0 * x, np.c_[x, y], orientation, (8,), spacing=2**level)
    explicit = curvelets.matrix(np.indices((12, 12))[::-1].reshape(2, -1).T)
    start = 58 >> level
    assert_allclose(record[level][orientation, start + y, start + x], signal.ravel() @ explicit, atol=2e-4)


@pytest.mark.parametrize(("height", "width"), SIDES)
def test_shading(kernels, uniform, height, width):
    observed, smooth, albedo, mean_albedo = (uniform(height, 3, width) ** 2 for _ in range(4))
    gates, gains = uniform(height, 2, width), uniform(height // 2, layout.BANDS, width // 2)
    rest = albedo, mean_albedo, gates, uniform(height, 5, width, low=0.5)
    got = kernels.solve_shading(observed, smooth, observed, smooth, *rest, gains, oracle.MARGIN, 2, 2)
    assert_allclose(got, oracle.solve_shading(observed, smooth, *rest, gains, 2), atol=1e-5)
    assert_allclose(
        kernels.modulate(smooth, *rest, 2), smooth * rest[-1][:, -1:] * oracle.modulation(*rest[:-1]), rtol=1e-5
    )


def test_the_shading_solve_converges_to_weighted_least_squares(kernels, uniform):
    """Its fixed point minimises |residual - u|² under the weights, plus uᵀ(T⁻¹ - 1)u, with T the gain operator."""
    observed, ones = uniform(4, 1, 4), np.ones((4, 1, 4), np.float32)
    gates, gains = uniform(4, 2, 4, low=0.3), uniform(2, layout.GAINS, 2)
    got = kernels.solve_shading(
        observed, ones, observed, ones, ones, ones, gates, ones.repeat(5, 1), gains, oracle.MARGIN, 30, 1
    )
    operator = oracle.weight_atoms(np.eye(16).reshape(16, 4, 4).swapaxes(0, 1), gains).swapaxes(0, 1).reshape(16, 16)
    weight = gates[:, 1].ravel()
    detail = np.linalg.solve(np.diag(weight - 1) + np.linalg.inv(operator), weight * (observed.ravel() - 1))
    assert_allclose(got.ravel(), 1 + detail, atol=1e-5)


@pytest.mark.parametrize(("height", "width"), [(2, 2), (6, 47), (21, 18)])
def test_cells(kernels, uniform, height, width):
    inputs = [uniform(height, channels, width) for channels in (3, 12, 12, 12, 3, 2, 5, 6)]
    cells = kernels.denoise_cells(*inputs, 2)
    assert_allclose(cells, oracle.denoise_cells(*inputs), atol=2e-5)
    cells = uniform(2 * height, 3, 2 * width)
    pixels = kernels.pixel_means(cells, 2)
    assert_allclose(pixels, oracle.halved(cells), rtol=1e-6)
    chosen = uniform(height, 8, width, low=-0.5, high=0.5), inputs[-1], uniform(height, layout.GAINS, width)
    assert_allclose(
        kernels.solve_cells(cells, pixels, *chosen, oracle.MARGIN, 2),
        oracle.solve_cells(cells, *chosen),
        atol=1e-5,
    )
    for level in (-4, -0.5, 2):
        chosen = *chosen[:3], level + uniform(height, 1, width, low=-0.1, high=0.1)
        once = oracle.solve_cells(cells, *chosen)
        for to_pixels, expected in ((False, once), (True, oracle.halved(once))):
            assert_allclose(kernels.solve_cells_once(cells, *chosen, oracle.MARGIN, to_pixels, 2), expected, atol=2e-5)


def calls(kernels, make):
    """Valid arguments for every kernel, with make(shape) for each array."""

    def planes(*channels, shift=0):
        return [make((8 >> shift, count, 16 >> shift)) for count in channels]

    grid, chosen = make((16, 3, 32)), [oracle.MARGIN, 1]
    rows = [
        make((70, 2)),
        *(make((70, 3)) for _ in range(3)),
        make((70,)),
        np.zeros(70, np.uint32),
        make((70,)),
        make((70,)),
    ]
    logits = planes(33) + [planes(30, shift=level)[0] for level in (1, 2, 3)]
    return {
        "accumulate": [
            make((8, 16, 48)),
            make((8, 16)),
            make((8, 16, 3, 4)),
            (16, 8),
            (0, 0),
            2,
            *rows,
            [make((70, 3))],
        ],
        "summarise": [make((8, 16, 48)), make((8, 16)), (0, 0), (16, 8), 1],
        "compute_features": [*planes(*[layout.STATISTIC.planes] * 2, 21), 1, *planes(3)],
        "convolve": [*planes(5), (make((11, 5, 3, 3)), make((11,))), 1, False, *planes(5, shift=1)],
        "carrier_means": [*planes(12, 4), logits, 1, *planes(4)],
        "pool_surfaces": [*planes(3, 1, layout.STATISTIC.planes), 1],
        "blend_pools": [*planes(3, 12, layout.SURFACE_LOGIT.planes), 1],
        "relative_detail": [*planes(layout.SURFACE_LOGIT.planes, 1, 1), 1],
        "pixel_errors": [*planes(3, 1), 1],
        "weight_atoms": [
            *planes(1),
            *planes(18, shift=1),
            oracle.MARGIN,
            1,
            [make((10, 128, 128)), make((10, 64, 64))],
        ],
        "solve_shading": [*planes(3, 3, 3, 3, 3, 3, 2, 5), *planes(18, shift=1), *chosen, 1],
        "modulate": [*planes(3, 3, 3, 2, 5), 1],
        "denoise_cells": [*planes(3, 12, 12, 12, 3, 2, 5, 6), 1],
        "solve_cells": [grid, *planes(3, 8, 6, 18), *chosen],
        "solve_cells_once": [grid, *planes(8, 6, 18, 1), oracle.MARGIN, True, 1],
        "pixel_means": [grid, 1],
        "count_kept": [*planes(18), 0, 16],
    }


def test_wild_values_stay_in_bounds(kernels):
    random = np.random.default_rng(0)
    every = calls(kernels, lambda shape: random.choice(WILD, shape))
    assert every.keys() == {name for name in dir(kernels) if callable(getattr(kernels, name)) and name[0] != "_"}
    for name, arguments in every.items():
        assert len(getattr(kernels, name)(*arguments)) > 0


def test_every_misshapen_array_is_refused(kernels):
    for name, arguments in calls(kernels, lambda shape: np.ones(shape, np.float32)).items():
        for place, argument in enumerate(arguments):
            array = argument[-1] if isinstance(argument, list) else argument
            if not isinstance(array, np.ndarray):
                continue
            wrong = [array.astype(np.float64), array[None], array[..., ::-1], array[:0]]
            if name not in ("count_kept", "pixel_means"):
                wrong += [np.ascontiguousarray(array[:-1]), np.ascontiguousarray(array[..., :-1])]
            for bad in wrong:
                bad = [*argument[:-1], bad] if isinstance(argument, list) else bad
                with pytest.raises(ValueError, match=r"\w+ (has|is|must|does)|cells|coefficients"):
                    getattr(kernels, name)(*arguments[:place], bad, *arguments[place + 1 :])


@pytest.mark.parametrize("number", [-(2**31), -1, 0, 63, 2**31 - 1])
def test_wild_numbers_stay_in_bounds(kernels, number):
    refused = 0
    for name, arguments in calls(kernels, lambda shape: np.ones(shape, np.float32)).items():
        for place, argument in enumerate(arguments):
            is_steps = name == "solve_shading" and place == len(arguments) - 2
            if type(argument) is int and not (is_steps and number > 0):
                changed = number
            elif isinstance(argument, tuple) and isinstance(argument[0], int):
                changed = (number, number)
            else:
                continue
            try:
                getattr(kernels, name)(*arguments[:place], changed, *arguments[place + 1 :])
            except ValueError:
                refused += 1
    assert refused


@pytest.mark.parametrize("shapes", [((11, 4, 3, 3), 11), ((11, 5, 3, 3), 10), ((11, 5, 1, 1), 11), ((0, 5, 3, 3), 0)])
def test_a_misshapen_layer_is_refused(kernels, shapes):
    with pytest.raises(ValueError, match="wrong shape|out of range"):
        kernels.convolve(np.ones((4, 5, 4), np.float32), tuple(np.ones(shape, np.float32) for shape in shapes), 1)
