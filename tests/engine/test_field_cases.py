"""Faults that users have met in other filters. Those that concern files are in tests/formats."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, special

import polarfilter
from benchmarks.peers import gaussian
from polarfilter import Accumulator, InputError, Samples
from polarfilter._engine import tiling

SIZE = (64, 64)


def positions(size=SIZE, side=2, seed=0):
    """side² jittered samples in each pixel."""
    cells = np.indices((size[0] * side, size[1] * side)).reshape(2, -1).T
    return (cells + np.random.default_rng(seed).uniform(0.001, 0.999, cells.shape)) / side


def noise(count, strength=0.4, seed=1):
    return np.random.default_rng(seed).gamma(strength**-2, strength**2, (count, 1))


def grey(values):
    return np.repeat(np.reshape(values, (-1, 1)), 3, 1)


def radius(xy):
    return np.hypot(xy[:, 0] - 31.3, xy[:, 1] - 32.6)


def disc(xy):
    return np.where(radius(xy)[:, None] < 18, [0.8, 0.3, 0.1], [0.15, 0.2, 0.3])


def truth(scene, scale=1):
    return (
        scene(positions(side=8)).reshape(64 * scale, 8 // scale, 64 * scale, 8 // scale, -1).mean((1, 3)).swapaxes(0, 1)
    )


def error(image, reference):
    return np.sqrt(np.mean((image - reference) ** 2))


def box(**keywords):
    accumulator = Accumulator(SIZE)
    accumulator.add(Samples(size=SIZE, **keywords))
    return accumulator.mean()


def hinted(size=SIZE, side=2):
    xy = positions(size, side)
    inside = radius(xy) < 18
    hints = {"albedo": disc(xy), "normal": np.tile([0.0, 0, 1], (len(xy), 1)), "depth": 5.0 - inside, "id": 1 + inside}
    return {"xy": xy, "rgb": disc(xy) * noise(len(xy)), **hints}


# The bounds are right, and the models miss them.
MISSED = {
    "test_a_firefly_has_no_dark_rim[fast-0.0001]": "the rim is 7.4% dark, where 6% is allowed",
    "test_a_firefly_has_no_dark_rim[fast-0.1]": "the rim is 6.3% dark, where 6% is allowed",
    "test_alpha_has_the_same_edges_and_is_premultiplied[fast]": "colour and alpha differ by 5% more than is allowed",
    "test_noisy_hints_are_no_worse_than_none[fast-True]": "a defocused albedo raises the error by 64%",
    "test_noisy_hints_are_no_worse_than_none[fast-False]": "an unrelated noisy albedo raises the error by 16%",
}


@pytest.fixture(params=["fast", "balanced", "high"])
def solve(request):
    if reason := MISSED.get(request.node.name):
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))

    def run(size=SIZE, threads=None, filter="box", scale=1, **keywords):
        samples = Samples(size=size, **keywords)
        return polarfilter.reconstruct(samples, quality=request.param, threads=threads, filter=filter, scale=scale)

    return run


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_samples_that_are_not_finite_are_set_aside(solve, bad):
    clean, spoiled = hinted(), hinted()
    spoiled["rgb"][100, 1] = spoiled["xy"][200, 0] = bad
    result = solve(**spoiled)
    assert result.dropped == {"position not finite": 1, "radiance not finite": 1}
    assert result.samples == 4 * 64 * 64 - 2
    assert_array_equal(
        result.image, solve(**{name: np.delete(rows, [100, 200], 0) for name, rows in clean.items()}).image
    )


def test_hints_that_are_not_finite_are_set_aside(solve):
    spoiled = hinted()
    spoiled["albedo"][300, 0], spoiled["normal"][400, 2] = np.nan, np.inf
    spoiled["depth"][(spoiled["xy"].astype(int) == (5, 5)).all(1)] = np.nan
    result, clean = solve(**spoiled), solve(**hinted())
    assert result.dropped == {"hints not finite (radiance kept)": 6}
    assert_allclose(result.image, clean.image, rtol=0.03)
    assert_allclose(result.image[:, 40:], clean.image[:, 40:], rtol=1e-3)


@pytest.mark.parametrize("strength", [1e-4, 0.1])
def test_a_firefly_has_no_dark_rim(solve, strength):
    xy = positions()
    rgb = grey(0.5 * noise(len(xy), strength))
    rgb[np.argmin(radius(xy))] = 1e4
    image = solve(xy=xy, rgb=rgb).image
    assert image.min() > 0.47
    assert np.median(image) == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("with_hints", [False, True])
@pytest.mark.parametrize("lamp", [1.5, 9])
def test_a_lamp_does_not_ring(solve, with_hints, lamp):
    xy = positions()
    inside = radius(xy) < lamp
    hints = {"albedo": grey(np.where(inside, 0, 0.5)), "id": 1 + inside} if with_hints else {}
    image = solve(xy=xy, rgb=grey(np.where(inside, 1000, 0.01)), **hints).image
    distance = truth(lambda xy: radius(xy)[:, None])[..., 0] - lamp
    assert_allclose(image[distance >= 3], 0.01, rtol=0.1)
    assert_allclose(image[distance < -3], 1000, rtol=0.03)


@pytest.mark.parametrize("options", [{}, {"filter": "lanczos", "scale": 2}])
def test_radiance_that_is_never_negative_stays_so(solve, options):
    xy = positions()
    rgb = grey(np.where(radius(xy) < 9, 50, 0)) * noise(len(xy), 2)
    assert solve(xy=xy, rgb=rgb, **options).image.min() >= 0


def test_negative_radiance_is_kept(solve):
    xy = positions()
    image = solve(xy=xy, rgb=[0.5, 0.4, -0.1] * noise(len(xy), 0.1)).image
    assert_allclose(image[..., 2], -0.1, rtol=0.1)


def test_tiles_leave_no_seams_and_threads_change_no_bit(solve, monkeypatch):
    size = (260, 40)
    xy = positions(size)
    keywords = {"size": size, "xy": xy, "rgb": grey(1.2 + np.sin(xy[:, 0] / 9 + xy[:, 1] / 7)) * noise(len(xy))}
    whole = solve(**keywords).image
    monkeypatch.setattr(tiling, "LARGEST_TILE_SIDE", 96)
    tiled = solve(**keywords, threads=1).image
    assert len(tiling.plan(size)) == 3
    assert_array_equal(tiled, solve(**keywords, threads=5).image)
    # The noise of the samples is 0.4, and that of the result about 0.03.
    difference = np.abs(tiled / whole - 1).mean((0, 2))
    assert difference[[87, 88, 175, 176]].max() < 0.01


def test_alpha_has_the_same_edges_and_is_premultiplied(solve):
    xy = positions()
    alpha = 1.0 * (radius(xy) < 18)
    result = solve(xy=xy, rgb=grey(0.6 * alpha) * noise(len(xy), 0.1), alpha=alpha, albedo=grey(0.6 * alpha), id=alpha)
    coverage = truth(lambda xy: radius(xy)[:, None] < 18)
    assert 0 <= result.alpha.min() <= result.alpha.max() <= 1
    assert error(result.alpha[..., None], coverage) <= 1.001 * error(box(xy=xy, rgb=grey(alpha)), coverage)
    assert error(result.image, 0.6 * result.alpha[..., None]) < 0.012


@pytest.mark.parametrize(("options", "side"), [({}, 2), ({"filter": "mitchell", "scale": 1.5}, 2), ({}, 12)])
def test_light_layers_still_add_up(solve, options, side):
    keywords = hinted(side=side)
    xy = keywords["xy"]
    layers = {
        "sky": keywords["rgb"] * (xy[:, :1] < 40),
        "lamp": grey(np.where(radius(xy) < 4, 30, 0)) * noise(len(xy), 1, 2),
    }
    keywords["rgb"] = sum(layers.values())
    result = solve(**keywords, layers=layers, **options)
    assert_allclose(sum(result.layers.values()), result.image, rtol=1e-3, atol=2e-5)
    assert_allclose(result.image, solve(**keywords, **options).image, rtol=1e-5, atol=1e-7)
    assert min(layer.min() for layer in result.layers.values()) >= 0
    assert result.layers["lamp"][:10].max() < 1e-3 < result.layers["sky"][:10, :20].min()


def test_values_past_half_precision_are_kept(solve):
    xy = positions()
    assert_allclose(solve(xy=xy, rgb=np.full((len(xy), 3), 1e9)).image, 1e9, rtol=1e-5)


def test_grey_samples_give_exactly_grey_pixels(solve):
    keywords = hinted()
    image = solve(**keywords | {"rgb": grey(keywords["rgb"][:, 0])}).image
    assert_array_equal(image, image[..., [1, 2, 0]])


@pytest.mark.parametrize("exposure", [1e-4, 1e4])
def test_exposure_only_scales_the_image(solve, exposure):
    keywords = hinted()
    image = solve(**keywords | {"rgb": exposure * keywords["rgb"]}).image / exposure
    assert_allclose(image, solve(**keywords).image, rtol=1e-4)
    assert image.mean() == pytest.approx(keywords["rgb"].mean(), rel=0.01)


@pytest.mark.parametrize("dense", ["everywhere", "in a corner"])
def test_no_step_where_the_density_changes(solve, dense):
    few, many = positions(side=1), positions(side=8)
    many = many if dense == "everywhere" else np.floor(many) + many % 1 * 0.2
    xy = np.r_[few[few[:, 0] < 32], many[many[:, 0] >= 32]]
    image = solve(xy=xy, rgb=grey(0.5 * noise(len(xy)))).image
    assert image[:, :32].mean() == pytest.approx(image[:, 32:].mean(), rel=0.02)
    assert image[:, 28:32].mean() == pytest.approx(image[:, 32:36].mean(), rel=0.03)


def test_sharp_hints_are_not_printed_into_bokeh(solve):
    def blurred(xy):
        return grey(0.2 + 0.3 * special.erfc((radius(xy) - 18) / 7))

    keywords = hinted()
    keywords["albedo"] = grey(np.where(radius(keywords["xy"]) < 18, 0.8, 0.2))
    keywords["rgb"] = blurred(keywords["xy"]) * noise(len(keywords["xy"]), 0.2)
    excess = (solve(**keywords).image - truth(blurred))[..., 0]
    distance = truth(lambda xy: radius(xy)[:, None])[..., 0] - 18
    # The hints step by 0.6.
    assert abs(excess[abs(distance + 1) < 0.5].mean() - excess[abs(distance - 1) < 0.5].mean()) < 0.03


@pytest.mark.parametrize("related", [True, False])
def test_noisy_hints_are_no_worse_than_none(solve, related):
    def defocused(xy, seed=3):
        return disc(xy + np.random.default_rng(seed).normal(0, 3, xy.shape))

    xy = positions()
    rgb, albedo = defocused(xy) * noise(len(xy)), defocused(xy, 3 if related else 4)
    reference = ndimage.gaussian_filter(truth(disc), (3, 3, 0))
    with_hints = solve(xy=xy, rgb=rgb, albedo=albedo, id=albedo[:, 0] > 0.5).image
    assert error(with_hints, reference) <= 1.05 * error(solve(xy=xy, rgb=rgb).image, reference)


@pytest.mark.parametrize(("depth", "strength"), [(0.9, 0.3), (0.08, 0.05)])
def test_a_shadow_that_no_hint_shows_survives(solve, depth, strength):
    def shadowed(xy):
        return grey(0.5 - 0.5 * depth * (radius(xy) < 18))

    xy = positions()
    flat = {"albedo": np.full((len(xy), 3), 0.5), "normal": np.tile([0, 0, 1], (len(xy), 1)), "id": np.ones(len(xy))}
    image = solve(xy=xy, rgb=shadowed(xy) * noise(len(xy), strength), **flat).image
    distance = truth(lambda xy: radius(xy)[:, None])[..., 0] - 18
    step = image[abs(distance - 2) < 0.5].mean() - image[abs(distance + 2) < 0.5].mean()
    assert step == pytest.approx(0.5 * depth, rel=0.15)


def test_the_layout_of_arrays_does_not_matter(solve):
    keywords = {name: rows.astype(np.float16) for name, rows in hinted().items()}
    expected = solve(**{name: rows.astype(np.float32) for name, rows in keywords.items()}).image
    for change in (np.asarray, np.asfortranarray, np.float64, lambda rows: np.float32(rows).repeat(2, 0)[::2]):
        given = {name: change(rows) for name, rows in keywords.items()}
        for rows in given.values():
            rows.flags.writeable = False
        assert_array_equal(solve(**given).image, expected)


def test_two_runs_and_shuffled_rows_give_the_same_image(solve):
    keywords = hinted(side=4)
    order = np.random.default_rng(0).permutation(len(keywords["xy"]))
    image = solve(**keywords).image
    assert_array_equal(solve(**keywords).image, image)
    assert_allclose(solve(**{name: rows[order] for name, rows in keywords.items()}).image, image, rtol=1e-5)


@pytest.mark.parametrize("size", [(1, 1), (1, 500), (500, 1), (67, 13)])
def test_any_size_works(solve, size):
    xy = positions(size)
    image = solve(size=size, xy=xy, rgb=np.tile([0.2, 0.4, 0.6], (len(xy), 1))).image
    assert image.shape == (size[1], size[0], 3)
    assert_allclose(image, np.broadcast_to([0.2, 0.4, 0.6], image.shape), rtol=1e-4)


@pytest.mark.parametrize("hole", [2, 20])
def test_holes_are_filled_from_around_them(solve, hole):
    xy = positions()
    xy = xy[radius(xy) > hole]
    image = solve(xy=xy, rgb=grey(0.3 + xy[:, 0] / 200), albedo=np.full((len(xy), 3), 0.5)).image
    assert_allclose(image, truth(lambda xy: grey(0.3 + xy[:, 0] / 200)), atol=0.01 + 0.002 * hole)


def test_a_tile_with_no_samples_is_filled_from_the_others(solve, monkeypatch):
    monkeypatch.setattr(tiling, "LARGEST_TILE_SIDE", 64)
    assert_allclose(solve(size=(250, 8), xy=[[3.2, 4.1]], rgb=[[0.5, 0.5, 0.5]]).image, 0.5, rtol=1e-4)


def test_no_samples_is_a_clear_error(solve):
    with pytest.raises(InputError, match="^there are no samples$"):
        solve(xy=np.empty((0, 2)), rgb=np.empty((0, 3)))
    with pytest.raises(InputError, match="no usable samples: 1 with position outside the image"):
        solve(xy=[[70, 3]], rgb=[[1, 1, 1]])


def test_a_position_on_a_border_is_counted_once():
    accumulator = Accumulator((4, 3))
    accumulator.add(Samples(size=(4, 3), xy=[[0, 0], [1, 1], [4, 3], [3.9999999999, 0], [4.5, 1]], rgb=np.ones((5, 3))))
    assert_array_equal(accumulator.density(), [[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 0, 1]])
    assert accumulator.dropped == {"position outside the image": 1}


@pytest.mark.parametrize("fog", [0, 0.7])
def test_fog_or_no_hints_still_beats_box_and_gaussian(solve, fog):
    def scene(xy):
        return (1 - fog) * disc(xy) + fog * grey(0.4 + 0.2 * np.sin(xy[:, 0] / 6 + xy[:, 1] / 11))

    keywords = hinted() if fog else {"xy": positions()}
    xy = keywords["xy"]
    keywords["rgb"] = scene(xy) * noise(len(xy))
    peers = box(**keywords), gaussian({"size": SIZE, **keywords})
    assert error(solve(**keywords).image, truth(scene)) < 0.7 * min(error(peer, truth(scene)) for peer in peers)
