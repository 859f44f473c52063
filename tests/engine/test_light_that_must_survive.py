"""Kinds of light that filters destroy, and input that is already clean."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from test_field_cases import SIZE, box, disc, error, grey, hinted, noise, positions, radius, solve, truth  # noqa: F401

from polarfilter import Accumulator, Samples, reconstruct

CENTRES = np.indices(SIZE)[::-1].reshape(2, -1).T + 0.5


def scattered(per_pixel, seed=0):
    corners = (CENTRES - 0.5).repeat(per_pixel, 0)
    return corners + np.random.default_rng(seed).uniform(0.001, 0.999, corners.shape)


@pytest.mark.parametrize(
    ("colour", "size", "per_pixel"), [((30, 30, 30), 0.2, 64), ((0, 200, 0), 0.25, 64), ((9, 4, 1), 0.42, 16)]
)
def test_lights_smaller_than_a_pixel_keep_their_value(solve, colour, size, per_pixel):
    xy = scattered(per_pixel)
    rgb = 0.05 + np.outer(np.hypot(*(xy % 8 - 4.45).T) < size, colour)
    kept, given = ((image - 0.05)[4::8, 4::8].sum() for image in (solve(xy=xy, rgb=rgb).image, box(xy=xy, rgb=rgb)))
    assert kept > 0.85 * given


def test_a_lone_firefly_among_many_samples_still_goes(solve):
    xy = scattered(16)
    rgb = grey(0.5 * noise(len(xy), 0.3))
    rgb[np.argmin(radius(xy))] = 2000
    assert solve(xy=xy, rgb=rgb).image.max() < 1


@pytest.mark.parametrize(("share", "per_pixel"), [(0.02, 4), (0.01, 16), (0.1, 1)])
def test_sparse_light_comes_out_smooth_and_as_bright_in_each_region(solve, share, per_pixel):
    xy = scattered(per_pixel)
    rgb = grey(0.3 / share * (np.random.default_rng(2).random(len(xy)) < share))
    image = solve(xy=xy, rgb=rgb).image
    assert image.std() < 0.06
    ours, given = (values.reshape(2, 32, 2, 32, 3).mean((1, 3)) for values in (image, box(xy=xy, rgb=rgb)))
    # The samples' own mean is 11% noisy here, so a block may follow it or the truth.
    assert np.minimum(abs(ours / given - 1), abs(ours / 0.3 - 1)).max() < 0.12


def test_the_edge_solve_makes_no_dots_where_chance_gathers_sparse_light():
    for seed in range(12):
        xy = scattered(4, seed)
        samples = Samples(size=SIZE, xy=xy, rgb=grey(15 * (np.random.default_rng([seed, 1]).random(len(xy)) < 0.02)))
        sums_alone = Accumulator(SIZE, keep=0)
        sums_alone.add(samples)
        assert_allclose(*(reconstruct(each, quality="high").image for each in (samples, sums_alone)), rtol=0.15)


def test_high_does_not_take_the_fireflies_of_a_caustic_for_glints():
    xy = scattered(64)
    hits = np.random.default_rng(1).random(len(xy)) < 0.002 * np.exp(-((radius(xy) / 14) ** 2))
    rgb = grey(0.2 * noise(len(xy), 0.2)[:, 0] + 100 * hits)
    image = reconstruct(Samples(size=SIZE, xy=xy, rgb=rgb), quality="high").image[..., 0]
    assert (image / ndimage.median_filter(image, 5)).max() < 2


@pytest.mark.parametrize("strength", [40, 400])
def test_lost_light_goes_back_where_it_was_lost(solve, strength):
    xy, random = positions(), np.random.default_rng(0)
    noisy = 0.5 * random.exponential(size=len(xy)) + strength * (random.random(len(xy)) < 0.01)
    rgb = grey(np.where(xy[:, 0] < 32, 0.5, noisy))
    image = solve(xy=xy, rgb=rgb).image
    assert_allclose(image[:, :20], 0.5, rtol=0.005)
    assert image[:, 32:].mean() > 0.8 * rgb[xy[:, 0] >= 32].mean()


@pytest.mark.parametrize("palette", [np.eye(3), 0.6 * (1.05 - np.eye(3))])
def test_edges_between_equally_bright_colours_stay_sharp(solve, palette):
    def tiles(xy):
        return palette[(xy[:, 0] // 5 + xy[:, 1] // 3).astype(int) % 3]

    xy = scattered(16)
    rgb = tiles(xy) * noise(len(xy), 0.2)
    assert error(solve(xy=xy, rgb=rgb).image, truth(tiles)) < 1.06 * error(box(xy=xy, rgb=rgb), truth(tiles))


def test_no_trace_of_one_pure_colour_crosses_into_another(solve):
    xy = scattered(16)
    rgb = np.eye(3)[(xy @ [0.11, 0.05]).astype(int) % 3] * noise(len(xy), 0.2)
    lacking = box(xy=xy, rgb=rgb) == 0
    assert np.quantile(solve(xy=xy, rgb=rgb).image[lacking], 0.95) < 1e-3


def test_a_white_lamp_on_a_coloured_wall_has_no_fringe_of_that_colour(solve):
    xy = scattered(16)
    rgb = np.where(radius(xy)[:, None] < 12, 300, [0.2, 0.04, 0.2]) * noise(len(xy), 0.05)
    image = solve(xy=xy, rgb=rgb).image
    assert np.quantile((image[..., 0] - image[..., 1])[image[..., 0] > 0.5], 0.98) < 0.4


@pytest.mark.parametrize("sigma", [0.5, 0.7])
def test_noise_that_a_pixel_filter_has_spread_is_cleaned(solve, sigma):
    image = 0.4 * ndimage.gaussian_filter(noise(64 * 64, 0.7).reshape(SIZE), sigma)
    flat = {"albedo": np.full((64 * 64, 3), 0.5), "normal": np.tile([0, 0, 1], (64 * 64, 1))}
    assert solve(xy=CENTRES, rgb=grey(image), **flat).image.std() < 0.35 * image.std()


def test_an_image_whose_variance_is_zero_is_unchanged(solve):
    rgb = np.random.default_rng(0).uniform(0.2, 0.8, (64 * 64, 3))
    result = solve(xy=CENTRES, rgb=rgb, variance=np.zeros(len(rgb)))
    assert_allclose(result.image, rgb.reshape(64, 64, 3), atol=1e-6)
    assert result.error.max() < 1e-6


@pytest.mark.parametrize(("factor", "word"), [(1000, "above"), (16, "above"), (1e-3, "below"), (1, None)])
def test_a_variance_in_other_units_is_set_aside(solve, factor, word):
    image = {"xy": CENTRES, "rgb": disc(CENTRES) * noise(64 * 64), "albedo": disc(CENTRES)}
    result, without = solve(**image, variance=factor * (0.4 * disc(CENTRES).mean(1)) ** 2), solve(**image)
    assert [word in note for note in result.notes] == [True] * bool(word)
    clean = disc(CENTRES).reshape(64, 64, 3)
    assert error(result.image, clean) <= (1.001 if word else 1.1) * error(without.image, clean)


def test_an_ordinary_images_alpha_is_unchanged(solve):
    alpha = (np.random.default_rng(0).uniform(-1, 2, 64 * 64)).clip(0, 1)
    result = solve(xy=CENTRES, rgb=disc(CENTRES) * noise(64 * 64), alpha=alpha)
    assert_allclose(result.alpha, alpha.reshape(SIZE), atol=1e-6)


def test_enlarging_it_changes_it_no_more_than_interpolation_does(solve):
    alpha = (np.random.default_rng(0).uniform(-1, 2, SIZE)).clip(0, 1)
    enlarged = solve(xy=CENTRES, rgb=disc(CENTRES) * noise(64 * 64), alpha=alpha.ravel(), scale=2).alpha
    interpolated = ndimage.zoom(alpha, 2, order=1, mode="nearest", grid_mode=True)
    ours, plain = (np.abs(image.reshape(64, 2, 64, 2).mean((1, 3)) - alpha) for image in (enlarged, interpolated))
    assert (ours <= plain + 1e-5).all()


@pytest.mark.parametrize(
    ("of_samples", "of_rays"),
    [
        (("albedo",), ("normal",)),
        (("albedo", "normal", "depth"), ("albedo",)),
        (("normal",), ("albedo",)),
        (("albedo", "id"), ("id",)),
    ],
)
def test_hint_rays_of_other_kinds_do_no_harm(solve, of_samples, of_rays):
    given, rays = hinted(), hinted(side=4)
    given = {name: given[name] for name in ("xy", "rgb", *of_samples)}
    with_rays = solve(**given, **{f"hint_{name}": rays[name] for name in ("xy", *of_rays)})
    assert error(with_rays.image, truth(disc)) < 1.04 * error(solve(**given).image, truth(disc))


@pytest.mark.parametrize(
    ("exposure", "weight"), [(1e-20, 1), (1e-30, 1), (1e16, 1), (1, 1e-31), (1, 1e13), (1e-20, 1e30)]
)
def test_extreme_radiance_and_weights_give_the_same_image(solve, exposure, weight):
    given = hinted()
    given["weight"] = noise(len(given["xy"]), 0.2, 5)[:, 0]
    extreme = given | {"rgb": exposure * given["rgb"], "weight": weight * given["weight"]}
    result = solve(**extreme, layers={"all": extreme["rgb"]})
    assert not result.dropped
    assert_allclose(result.image / exposure, solve(**given).image, rtol=2e-3)
    assert_allclose(result.layers["all"], result.image, rtol=1e-3)
    accumulator = Accumulator(SIZE)
    accumulator.add(Samples(size=SIZE, **extreme))
    assert_allclose(accumulator.mean() / exposure, box(**given), rtol=1e-5)


def test_weights_count_only_within_a_pixel_however_they_differ_between_pixels(solve):
    given = hinted()
    result = solve(**given, weight=np.where(given["xy"][:, 0] < 20, 1e-33, 1))
    assert_array_equal(result.samples, len(given["xy"]))
    assert_allclose(result.image, solve(**given).image, rtol=2e-3)


@pytest.mark.parametrize("strength", [0.3, 1.5])
def test_the_stated_error_is_near_the_true_one(solve, strength):
    def scene(xy):
        return disc(xy) * (1 + 0.5 * np.sin(xy[:, :1] / 3) * np.sin(xy[:, 1:] / 4))

    given = hinted()
    result = solve(**given | {"rgb": scene(given["xy"]) * noise(len(given["xy"]), strength)})
    assert 0.5 < error(result.error, 0) / error(result.image.mean(2), truth(scene).mean(2)) < 2


@pytest.mark.parametrize("colour", [(1, 1, 1), (1, 0.1, 0.05)])
def test_samples_that_are_all_bright_by_luck_leave_no_dot(solve, colour):
    xy = positions()
    lucky = np.random.default_rng(0).random(len(xy)) < 0.08
    lucky |= (xy // 1 % 16 == 8).all(1)
    image = solve(xy=xy, rgb=np.where(lucky[:, None], 4, 0.3) * colour, albedo=np.full((len(xy), 3), 0.5)).image
    assert image[8::16, 8::16, 0].max() < 2 * (0.3 + 0.08 * 3.7)
