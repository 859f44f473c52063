"""The Python interface: streams, weights, hint rays, known edges, filters, scales, progress and bad input."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from test_field_cases import SIZE, box, disc, error, grey, hinted, noise, positions, radius, truth

from benchmarks.peers import gaussian
from polarfilter import Accumulator, InputError, Samples, reconstruct
from polarfilter._base import choices, memory, native
from polarfilter._engine import evaluate, inspection
from polarfilter._samples.accumulator import sums_of
from polarfilter._samples.box import Box
from polarfilter._samples.layout import FEATURE


def solve(keywords, **options):
    return reconstruct(Samples(size=SIZE, **keywords), **options)


@settings(max_examples=4)
@given(st.lists(st.integers(0, 4 * 64 * 64), max_size=4), st.integers(1, 9))
def test_chunks_and_threads_change_no_bit(cuts, threads):
    keywords = hinted()
    parts = {name: np.split(rows, sorted(cuts)) for name, rows in keywords.items()}
    chunks = (Samples(size=SIZE, **{name: parts[name][i] for name in parts}) for i in range(len(cuts) + 1))
    assert_array_equal(reconstruct(chunks, threads=threads).image, solve(keywords, threads=1).image)


@pytest.mark.parametrize("scale", [1, 2])
def test_giving_light_back_changes_no_bit_with_the_threads(scale):
    keywords = hinted()
    keywords["rgb"] = keywords["rgb"].copy()
    keywords["rgb"][::97] *= 300  # Fireflies, so that energy has to be given back.
    keywords["rgb"][np.hypot(*(keywords["xy"] - 20).T) < 4] *= 30  # A lamp, whose pixels take some of it.
    assert_array_equal(*(solve(keywords, scale=scale, threads=threads).image for threads in (1, 7)))


def test_an_accumulator_can_be_solved_and_added_to():
    accumulator, samples = Accumulator(SIZE), Samples(size=SIZE, **hinted())
    accumulator.add(samples)
    assert reconstruct(accumulator).samples == len(samples)
    accumulator.add(samples)
    assert_array_equal(reconstruct(accumulator).image, reconstruct([samples, samples]).image)
    assert accumulator.hints == ("albedo", "normal", "depth", "id")


def test_sums_spill_to_a_file_when_memory_is_short(monkeypatch):
    expected = solve(hinted()).image
    monkeypatch.setattr(memory, "available_memory", lambda: 64 * 64 * 1950)
    accumulator = Accumulator(SIZE)
    accumulator.add(Samples(size=SIZE, **hinted()))
    assert isinstance(sums_of(accumulator).of_samples, np.memmap)
    assert_array_equal(reconstruct(accumulator).image, expected)


def test_weights_count_within_a_pixel_and_their_scale_does_not():
    xy = positions().repeat(2, 0)
    keywords = {"xy": xy, "rgb": grey(np.resize([1.0, 2.0], len(xy)))}
    assert_allclose(solve(keywords | {"weight": np.resize([3, 1], len(xy))}).image, 1.25, rtol=1e-4)
    keywords = hinted()
    assert_allclose(solve(keywords | {"weight": np.full(4 * 64 * 64, 1e-3)}).image, solve(keywords).image, rtol=1e-3)


@pytest.mark.parametrize(("blur", "low", "high"), [(0, -2, -1.3), (3, 0, 1)])
def test_depth_tells_defocus_from_focus_wherever_the_samples_fall(blur, low, high):
    random = np.random.default_rng(0)
    xy = np.floor(positions()) + random.random((4 * 64 * 64, 2)) * 0.999
    depth = np.exp((xy + random.normal(0, blur, xy.shape)) @ [0.005, 0.01])
    accumulator = Accumulator(SIZE)
    accumulator.add(Samples(size=SIZE, xy=xy, rgb=disc(xy), depth=depth))
    found, _ = native.load("engine").Statistics(sums_of(accumulator), Box(0, 0, *SIZE), 1).features(None, 1)
    assert low < np.median(found[:, FEATURE["defocus"]]) < high


def test_true_positions_beat_pixel_means():
    xy = np.floor(positions()) + np.random.default_rng(0).random((4 * 64 * 64, 2)) * 0.999
    centred = solve({"xy": np.floor(xy) + 0.5, "rgb": disc(xy)}).image
    assert error(solve({"xy": xy, "rgb": disc(xy)}).image, truth(disc)) < 0.8 * error(centred, truth(disc))


def test_hint_rays_antialias_edges():
    keywords, rays = hinted(), hinted(side=6)
    keywords["rgb"] = disc(keywords["xy"])
    with_rays = keywords | {f"hint_{name}": rows for name, rows in rays.items() if name != "rgb"}
    assert error(solve(with_rays).image, truth(disc)) < 0.7 * error(solve(keywords).image, truth(disc))


def test_known_edges_sharpen_a_noisy_shadow():
    def shadow(xy):
        return grey(np.where(radius(xy) < 18, 0.3, 0.5))

    xy, angle = positions(), np.linspace(0, 2 * np.pi, 400)
    normal = np.c_[np.cos(angle), np.sin(angle)]
    keywords = {
        "xy": xy,
        "rgb": shadow(xy) * noise(len(xy), 0.5),
        "albedo": np.full((len(xy), 3), 0.5),
        "normal": np.tile([0, 0, 1], (len(xy), 1)),
    }
    told = solve(keywords | {"edge_xy": (31.3, 32.6) + 18 * normal, "edge_normal": normal}).image
    assert error(told, truth(shadow)) < error(solve(keywords).image, truth(shadow))


def test_sub_pixel_curvelets_lie_near_and_along_the_edge():
    accumulator, keywords = Accumulator(SIZE), hinted()
    accumulator.add(Samples(size=SIZE, **keywords | {"rgb": disc(keywords["xy"]) * noise(4 * 64 * 64, 0.1)}))
    gains = inspection.inspect(accumulator, (0, 0, *SIZE)).levels[-1].gains
    y, x = np.indices(SIZE) + 0.5 - np.array([32.6, 31.3])[:, None, None]
    distance, normal = abs(np.hypot(x, y) - 18), np.round(np.arctan2(y, x) / np.pi * 8).astype(int)
    along, across = (np.take_along_axis(gains, (normal[None] + turn) % 8, 0)[0][distance < 1].mean() for turn in (0, 4))
    assert along > 2 * across
    assert along > 4 * gains[:, distance > 5].mean()


def test_twice_the_scale_from_the_sums_alone_beats_enlarging_and_averages_to_the_same_image():
    accumulator = Accumulator(SIZE, keep=0)
    accumulator.add(Samples(size=SIZE, **hinted(side=4)))
    single, double = reconstruct(accumulator).image, reconstruct(accumulator, scale=2).image
    assert_allclose(double.reshape(64, 2, 64, 2, 3).mean((1, 3)), single, rtol=1e-5)
    assert error(double, truth(disc, 2)) < 0.6 * error(single.repeat(2, 0).repeat(2, 1), truth(disc, 2))


@pytest.mark.parametrize("name", choices.FILTERS)
@pytest.mark.parametrize("size", [(1, 1), (7, 5), (20, 14), (64, 45)])
def test_every_filter_keeps_constants_and_is_centred(name, size):
    ramp = np.indices((28, 40))[::-1].transpose(1, 2, 0) + 0.5
    image = evaluate.evaluate(np.dstack([ramp, np.full((28, 40), 3)]).astype(np.float32), size, name)
    assert image.shape == (size[1], size[0], 3)
    assert_allclose(image[..., 2], 3, rtol=1e-5)
    assert_allclose(image.mean((0, 1))[:2], (20, 14), rtol=1e-5)


def test_the_gaussian_filter_is_the_renderers():
    xy = positions(side=8)
    keywords = {"xy": xy, "rgb": disc(xy)}
    assert error(solve(keywords, filter="gaussian").image, gaussian({"size": SIZE, **keywords})) < 0.002


@functools.cache
def errors_on_a_fine_weave(quality, strength):
    """Ours and the box filter's, at 4, 16, 64, 256 and 1,024 samples a pixel."""

    def scene(xy):
        return disc(2 * xy + 16) * (1 + 0.5 * np.sin(xy[:, :1] * 2.9) * np.sin(xy[:, 1:] * 3.7))

    reference, errors = scene(positions((16, 16), 64)).reshape(16, 64, 16, 64, 3).mean((1, 3)).swapaxes(0, 1), []
    for side in (2, 4, 8, 16, 32):
        xy = positions((16, 16), side)
        accumulator = Accumulator((16, 16))
        accumulator.add(Samples(size=(16, 16), xy=xy, rgb=scene(xy) * noise(len(xy), strength), albedo=scene(xy) / 1.5))
        images = reconstruct(accumulator, quality=quality).image, accumulator.mean()
        errors.append([error(image, reference) for image in images])
    return np.transpose(errors)


@pytest.mark.parametrize("quality", choices.QUALITIES)
def test_it_converges(quality):
    ours, plain = errors_on_a_fine_weave(quality, 1)
    assert (ours[3:] < 0.9 * ours[2:-1]).all()
    assert (ours < np.array([0.6, 0.6, 0.7, 0.95, 1]) * plain).all()


@pytest.mark.xfail(strict=True, reason="the models soften texture as fine as the pixels until the samples prove it")
@pytest.mark.parametrize("quality", choices.QUALITIES)
def test_a_fine_weave_gains_from_the_first_samples_on(quality):
    ours, _ = errors_on_a_fine_weave(quality, 1)
    assert (ours[1:3] < 0.9 * ours[:2]).all()


@pytest.mark.parametrize("quality", choices.QUALITIES)
def test_a_fine_weave_that_the_samples_prove_is_not_softened(quality):
    ours, plain = errors_on_a_fine_weave(quality, 0.4)
    assert (ours[2:4] < plain[2:4]).all()


@pytest.mark.parametrize("side", [16, 32])
def test_it_still_denoises_hundreds_of_samples(side):
    """Where few paths find the light, each pixel's own estimate of its noise is itself noisy."""
    xy, random = positions((16, 16), side), np.random.default_rng(0)
    rgb = grey(np.where(random.random(len(xy)) < 0.02, random.exponential(10, len(xy)), 0.1))
    keywords, truth = {"size": (16, 16), "xy": xy, "rgb": rgb}, np.full((16, 16, 3), 0.298)
    accumulator = Accumulator((16, 16))
    accumulator.add(Samples(**keywords))
    assert error(reconstruct(accumulator).image, truth) < 0.3 * error(accumulator.mean(), truth)


@pytest.mark.parametrize("cause", ["lamp", "fireflies"])
def test_the_mean_of_the_samples_is_kept(cause):
    xy = positions()
    bright = radius(xy) < 1.7 if cause == "lamp" else np.random.default_rng(0).random(len(xy)) < 0.004
    keywords = {"xy": xy, "rgb": grey(np.where(bright, 900 if cause == "lamp" else 12, 0.3)) * noise(len(xy), 0.1)}
    assert solve(keywords).image.mean() == pytest.approx(box(**keywords).mean(), rel=0.01)


def test_it_is_silent_and_reports_progress_when_asked(capfd):
    seen = []
    result = solve(hinted(), progress=seen.append)
    assert (seen[0], seen[-1], capfd.readouterr()) == (0, 1, ("", ""))
    assert (result.image.shape, result.image.dtype) == ((64, 64, 3), np.float32)
    assert 0 < result.atoms_kept < result.atoms_total
    assert result._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rgb": np.ones((5, 4))}, r"rgb must have shape \(5, 3\), not \(5, 4\)"),
        ({"xy": np.ones(10)}, r"xy must have shape \(N, 2\)"),
        ({"depth": np.ones(4)}, r"depth must have shape \(5,\)"),
        ({"rgb": None}, "rgb is missing"),
        ({"rgb": [["a"] * 3] * 5}, "real numbers"),
        ({"edge_xy": np.ones((1, 2))}, "edge_normal is missing"),
        ({"hint_id": [1]}, "hint_id is given without hint_xy"),
        ({"colour": 1}, "unknown key 'colour'"),
        ({"size": (4, 0)}, "at least 1x1"),
        ({"size": (4.5, 2)}, "two whole numbers"),
        ({"size": (10**6, 2)}, "past the limit"),
    ],
)
def test_bad_samples_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Samples(**{"size": (4, 4), "xy": np.ones((5, 2)), "rgb": np.ones((5, 3)), **change})


@pytest.mark.parametrize(
    "options", [{"quality": "best"}, {"filter": "sinc"}, {"scale": 0}, {"scale": np.nan}, {"threads": 0}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be"):
        solve(hinted(), **options)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"size": (5, 4)}, "cannot join"), ({"alpha": [1]}, "alpha"), ({"layers": {"sun": [[1, 1, 1]]}}, "'sun'")],
)
def test_chunks_must_agree(change, message):
    keywords = {"size": (4, 4), "xy": [[1, 1]], "rgb": [[1, 1, 1]]}
    with pytest.raises(InputError, match=message):
        reconstruct([Samples(**keywords), Samples(**keywords | change)])


@pytest.mark.parametrize(("name", "variance"), [("tent", 1 / 6), ("gaussian", 1 / 4), ("blackman-harris", 0.1727)])
@pytest.mark.parametrize("stretch", [1, 2])
def test_a_filter_blurs_no_more_than_it_should(name, variance, stretch):
    # A filter raises a parabola by its variance. The cells hold the parabola's exact means.
    x = (np.arange(64) + 0.5) / 2 - 16
    cells = np.broadcast_to((x**2 + 1 / 48)[None, :, None], (2, 64, 1)).astype(np.float32)
    raised = evaluate.evaluate(cells, (32, 1), name, stretch)[0, 16, 0] - 0.5**2
    assert raised == pytest.approx(variance * stretch**2, rel=0.04)
