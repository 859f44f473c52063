"""Edges from the samples' true positions, through `reconstruct`."""

import errno

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from polarfilter import Accumulator, InputError, Samples, reconstruct
from polarfilter._engine import edges, tile, tiling
from polarfilter._engine.evaluate import evaluate
from polarfilter._engine.grids import Grids
from polarfilter._samples import store

SIZE = (40, 32)
CENTRE, RADIUS = np.array([18.3, 15.1]), 11
COLOURS = np.array([[0.1, 0.2, 0.4], [0.9, 0.5, 0.1], [0.3, 0.9, 0.8]])


def shapes(xy):
    """A disc, under a wire that is narrower than a pixel."""
    return np.where(abs(xy @ (0.34, -0.94) + 6) < 0.4, 2, np.linalg.norm(xy - CENTRE, axis=-1) < RADIUS)


def positions(per_pixel, size=SIZE, seed=0):
    pixels = np.indices(size).reshape(2, -1).T.repeat(per_pixel, 0)
    return (pixels + np.random.default_rng(seed).uniform(0.001, 0.999, pixels.shape)).astype(np.float32)


def drawing(per_pixel, size=SIZE):
    xy = positions(per_pixel, size)
    return {"xy": xy, "rgb": COLOURS[shapes(xy)], "size": size}


def error(result, pixel_filter="box"):
    points = (np.moveaxis(np.indices((16 * SIZE[1], 16 * SIZE[0]))[::-1], 0, -1) + 0.5) / 16
    truth = evaluate(COLOURS[shapes(points)].astype(np.float32), result.image.shape[1::-1], pixel_filter)
    return np.square(result.image - truth).mean()


def from_sums_alone(keywords, **options):
    accumulator = Accumulator(keywords["size"], keep=0)
    accumulator.add(Samples(**keywords))
    return reconstruct(accumulator, **options)


def change_rules(monkeypatch, **changes):
    usual = edges.rules_for
    monkeypatch.setattr(edges, "rules_for", lambda grids: usual(grids)._replace(**changes))


def chunks_of(keywords, rows, count):
    for some in np.array_split(rows, count):
        yield Samples(**{name: value if name == "size" else value[some] for name, value in keywords.items()})


@pytest.mark.parametrize(
    ("per_pixel", "options"),
    [
        (16, {}),
        (16, {"quality": "high"}),
        (16, {"quality": "high", "filter": "gaussian"}),
        (4, {"scale": 4}),
        (4, {"scale": 3}),
        (16, {"scale": 2.5, "filter": "mitchell"}),
    ],
)
def test_true_positions_halve_the_error_at_any_scale_and_under_any_filter(per_pixel, options):
    keywords, pixel_filter = drawing(per_pixel), options.get("filter", "box")
    result = reconstruct(Samples(**keywords), **options)
    assert error(result, pixel_filter) < error(from_sums_alone(keywords, **options), pixel_filter) / 2
    assert result.error.shape == result.image.shape[:2]


def test_the_curvelets_bring_the_image_closer_to_the_samples(monkeypatch):
    keywords = drawing(4)

    def misfit():
        image = reconstruct(Samples(**keywords), scale=8).image
        return np.square(image[tuple((8 * keywords["xy"][:, ::-1]).astype(int).T)] - keywords["rgb"]).mean()

    solved = misfit()
    change_rules(monkeypatch, sweeps=0)
    assert solved < misfit()


def test_curvelets_follow_the_edges_length_and_not_the_area():
    def wires(count, side):
        xy = positions(4, (128, 128))
        xy = xy[(xy < side).all(1)]
        ring = np.linalg.norm(xy % 32 - 16, axis=1)
        rgb = COLOURS[1 * ((abs(ring - 11) < 0.5) & (xy < 32 * count).all(1))]
        return reconstruct(Samples(xy=xy, rgb=rgb, size=(side, side)), scale=2)

    small, in_a_large_frame, large = wires(2, 64), wires(2, 128), wires(4, 128)
    assert in_a_large_frame.edge_atoms_kept == pytest.approx(small.edge_atoms_kept, rel=0.2)
    assert 3 < large.edge_atoms_kept / small.edge_atoms_kept < 5
    assert 0 < small.edge_atoms_kept < 0.05 * small.edge_atoms_total


@pytest.mark.parametrize(("per_pixel", "divisor"), [(16, 4), (4, 2)])
def test_the_pixel_grid_does_not_matter(noisy_disc, per_pixel, divisor):
    keywords = noisy_disc(per_pixel=per_pixel)
    coarse = keywords | {"xy": keywords["xy"] / divisor, "size": np.divide(keywords["size"], divisor)}
    plain = reconstruct(Samples(**keywords), quality="high")
    assert_allclose(reconstruct(Samples(**coarse), quality="high", scale=divisor).image, plain.image, atol=2e-3)


def test_threads_change_no_bit_and_order_only_rounds():
    keywords = drawing(16)
    rows = np.random.default_rng(1).permutation(len(keywords["xy"]))
    first = reconstruct(Samples(**keywords), scale=4, threads=1).image
    assert_array_equal(reconstruct(Samples(**keywords), scale=4, threads=5).image, first)
    assert_allclose(reconstruct(chunks_of(keywords, rows, 7), scale=4).image, first, atol=1e-4)


def test_the_correction_has_the_same_bits_for_any_order_of_rows():
    keywords, box = drawing(16), tiling.plan(SIZE)[0].core
    cells = from_sums_alone(keywords, scale=2).image

    def solved(rows, threads):
        kept = store.Store(SIZE, box, 64)
        for chunk in chunks_of(keywords, rows, 3):
            kept.add(chunk)
        scene = edges.Scene(box, cells, kept, 1, (), np.empty((0, 4), np.float32), 16, 1, False)
        return edges.solve(scene, edges.rules_for(Grids(1, 2, 16, True)), threads)

    rows = np.arange(len(keywords["xy"]))
    for first, second in zip(solved(rows, 1), solved(np.random.default_rng(1).permutation(rows), 3), strict=True):
        assert len(first) > 0
        assert_array_equal(first, second)


def test_alpha_follows_the_edge_and_layers_add_up():
    keywords = drawing(4)
    alpha, lamp = shapes(keywords["xy"]) == 1, keywords["rgb"] * keywords["xy"][:, :1] / SIZE[0]
    keywords |= {"alpha": alpha, "layers": {"lamp": lamp, "sky": keywords["rgb"] - lamp}}
    result = reconstruct(Samples(**keywords), scale=4)
    assert_allclose(result.layers["lamp"] + result.layers["sky"], result.image, atol=1e-4)
    assert_allclose(result.image, reconstruct(Samples(**drawing(4)), scale=4).image, atol=1e-5)
    points = (np.moveaxis(np.indices((16 * SIZE[1], 16 * SIZE[0]))[::-1], 0, -1) + 0.5) / 16
    truth = (shapes(points) == 1).reshape(4 * SIZE[1], 4, -1, 4).mean((1, 3))
    assert (
        np.square(result.alpha - truth).mean() < np.square(from_sums_alone(keywords, scale=4).alpha - truth).mean() / 2
    )


def test_hints_place_an_edge_that_noise_hides_and_hint_rays_place_it_better():
    keywords, rays = drawing(4), positions(4, seed=1)
    albedo = keywords["rgb"]
    keywords["rgb"] = albedo * np.random.default_rng(2).gamma(8, 1 / 8, (len(albedo), 1))
    hinted = keywords | {"albedo": albedo}
    with_rays = hinted | {"hint_xy": rays, "hint_albedo": COLOURS[shapes(rays)]}
    model, solved, best = (
        error(r)
        for r in (from_sums_alone(hinted, scale=4), *(reconstruct(Samples(**k), scale=4) for k in (hinted, with_rays)))
    )
    assert solved < 0.7 * model
    assert best < 0.8 * solved


def test_edge_points_pin_the_curves():
    angles = np.linspace(0, 2 * np.pi, 150)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    along = np.linspace(0, SIZE[0], 80)
    wire = np.vstack([np.column_stack([along, (0.34 * along + 6 + side) / 0.94]) for side in (-0.4, 0.4)])
    known = {
        "edge_xy": np.vstack([CENTRE + RADIUS * normals, wire]),
        "edge_normal": np.vstack([normals, 0 * wire + (0.34, -0.94)]),
    }
    pinned, free = (error(reconstruct(Samples(**drawing(4), **extra), scale=4)) for extra in (known, {}))
    assert pinned < 0.7 * free


@pytest.mark.parametrize("kind", ["noise", "defocus", "texture"])
def test_what_is_no_sharp_edge_gets_no_worse(kind):
    random, xy = np.random.default_rng(3), positions(16)

    def radiance(points):
        if kind == "texture":
            return (0.5 + 0.2 * np.sin(points @ [[2.1, 0.9], [0.7, -2.6]]).sum(1))[:, None] * COLOURS[1]
        if kind == "defocus":
            return COLOURS[shapes(points + random.normal(0, 1.5, points.shape))]
        return COLOURS[shapes(points)] * (random.random((len(points), 1)) < 0.25) * 4

    keywords = {"xy": xy, "rgb": radiance(xy), "size": SIZE}
    truth = radiance(positions(2048, seed=5)).reshape(*SIZE, -1, 3).mean(2).swapaxes(0, 1)
    results = reconstruct(Samples(**keywords), quality="high"), from_sums_alone(keywords, quality="high")
    solved, model = (np.square(result.image - truth).mean() for result in results)
    assert solved < 1.02 * model


@pytest.mark.parametrize("kind", ["lamp", "corners", "crossings"])
def test_awkward_edges_get_better_and_not_worse(kind):
    def radiance(points):
        turned = (points - CENTRE) @ [[0.94, -0.34], [0.34, 0.94]]
        if kind == "lamp":
            return np.where(np.linalg.norm(turned, axis=-1, keepdims=True) < 7, 200, COLOURS[0])
        if kind == "corners":
            return COLOURS[(turned // 5).sum(-1).astype(int) % 3]
        return COLOURS[(turned % 6 < 0.7) @ (1, 2) % 3]

    def shown(image):
        return np.sqrt(image / (1 + image))

    xy, points = positions(4), (np.moveaxis(np.indices((16 * SIZE[1], 16 * SIZE[0]))[::-1], 0, -1) + 0.5) / 16
    keywords = {"xy": xy, "rgb": radiance(xy), "size": SIZE}
    truth = shown(radiance(points).reshape(2 * SIZE[1], 8, -1, 8, 3).mean((1, 3)))
    results = reconstruct(Samples(**keywords), scale=2), from_sums_alone(keywords, scale=2)
    solved, model = (np.square(shown(result.image) - truth).mean() for result in results)
    assert solved < model


def test_at_scale_1_balanced_leaves_noisy_samples_to_the_model():
    keywords = drawing(4)
    keywords["rgb"] = keywords["rgb"] * np.random.default_rng(2).gamma(8, 1 / 8, (len(keywords["xy"]), 1))
    result = reconstruct(Samples(**keywords))
    assert result.edge_atoms_total == 0
    assert_array_equal(result.image, from_sums_alone(keywords).image)


def test_at_scale_1_balanced_stores_no_render_and_ignores_when_its_hints_come(monkeypatch):
    bare = drawing(4)
    chunks, stored = [Samples(**bare, albedo=bare["rgb"]), Samples(**bare)], []
    accumulator = Accumulator(SIZE)
    for chunk in chunks:
        accumulator.add(chunk)
    assert reconstruct(accumulator).edge_atoms_total == reconstruct(chunks[::-1]).edge_atoms_total == 0
    monkeypatch.setattr(store.Store, "add", lambda self, samples: stored.append(samples))
    reconstruct(iter(chunks))
    assert not stored


def test_an_enlarged_stream_is_stored_only_up_to_a_bound(monkeypatch):
    monkeypatch.setattr(store, "_NEVER_THINNED", 0)
    monkeypatch.setattr(store, "_BYTES_IN_MEMORY", 0)
    keywords, written, write = drawing(2048, (12, 12)), [], store.Store._copy
    monkeypatch.setattr(store.Store, "_copy", lambda self, rows: written.append(len(rows["xy"])) or write(self, rows))
    result = reconstruct(chunks_of(keywords, np.arange(len(keywords["xy"])), 16), scale=2)
    assert sum(written) < result.samples / 2
    assert result.edge_atoms_total > 0


def test_tiles_meet_without_seams(monkeypatch):
    samples = Samples(**drawing(16))
    whole = reconstruct(samples, scale=4)
    monkeypatch.setattr(tiling, "LARGEST_TILE_SIDE", 32)
    tiled = reconstruct(samples, scale=4)
    assert error(tiled) < 1.1 * error(whole)
    assert tiled.edge_atoms_total == whole.edge_atoms_total


def test_a_tile_fits_no_more_patches_than_its_bound(monkeypatch):
    samples = Samples(**drawing(4))
    free = reconstruct(samples, scale=2)
    change_rules(monkeypatch, most_patches=10)
    assert 0 < reconstruct(samples, scale=2).edge_atoms_kept < free.edge_atoms_kept / 2


def test_balanced_fits_fewer_patches_than_high(monkeypatch):
    keywords, fitted, recipe = drawing(4), [], tile.recipe_for("balanced")
    keywords["rgb"] = keywords["rgb"] * np.random.default_rng(2).gamma(8, 1 / 8, (len(keywords["xy"]), 1))
    keywords["albedo"] = COLOURS[shapes(keywords["xy"])]
    monkeypatch.setattr(tile, "recipe_for", lambda quality: recipe)

    def counting(scene, rules, *rest, correct=edges.correct):
        fitted.append(len(edges.solve(scene, rules, 1).patches))
        correct(scene, rules, *rest)

    monkeypatch.setattr(edges, "correct", counting)
    for quality in ("balanced", "high"):
        reconstruct(Samples(**keywords), quality=quality, scale=2)
    assert 0 < fitted[0] < fitted[1]


def test_samples_at_pixel_centres_have_no_true_positions():
    keywords = drawing(16)
    keywords["xy"] = np.floor(keywords["xy"]) + 0.5
    result = reconstruct(Samples(**keywords), scale=2)
    assert result.edge_atoms_total == 0
    assert_array_equal(result.image, from_sums_alone(keywords, scale=2).image)


def test_unusable_samples_stay_out_of_the_solve():
    keywords = drawing(16)
    spoilt = {
        "xy": [[np.nan, 1], [1e30, 2], [7.3, 15], [7.31, 15]],
        "rgb": [[9] * 3, [9] * 3, [np.inf] * 3, [np.nan] * 3],
    }
    result = reconstruct([Samples(**keywords), Samples(**spoilt, size=SIZE)], scale=4)
    assert_allclose(result.image, reconstruct(Samples(**keywords), scale=4).image, atol=1e-4)


def test_a_stream_that_reuses_its_arrays_and_is_spooled_gives_the_same_image(monkeypatch):
    keywords = drawing(16)
    expected = reconstruct(Samples(**keywords), scale=4).image
    monkeypatch.setattr(store, "_BYTES_IN_MEMORY", 100_000)

    def stream():
        xy, rgb = np.empty((2560, 2), np.float32), np.empty((2560, 3), np.float32)
        for chunk in chunks_of(keywords, np.arange(len(keywords["xy"])), 8):
            xy[:], rgb[:] = chunk.xy, chunk.rgb
            yield Samples(xy=xy, rgb=rgb, size=SIZE)

    assert_array_equal(reconstruct(stream(), scale=4).image, expected)


def test_past_its_bound_a_store_keeps_the_same_samples_in_any_order(monkeypatch):
    monkeypatch.setattr(store, "_NEVER_THINNED", 0)
    keywords = drawing(64)
    rows, images = np.arange(len(keywords["xy"])), []
    for order in (rows, np.random.default_rng(0).permutation(rows)):
        accumulator, kept = Accumulator(SIZE, keep=8), store.Store(SIZE, tiling.plan(SIZE)[0].core, 8)
        for chunk in chunks_of(keywords, order, 20):
            accumulator.add(chunk), kept.add(chunk)
        assert sum(len(part.fields()["xy"]) for part in kept.parts(0, 0, *SIZE)) < 0.4 * len(rows)
        images.append(reconstruct(accumulator, scale=4))
    assert images[0].edge_atoms_kept > 0
    assert_allclose(images[0].image, images[1].image, atol=1e-4)


def test_a_full_disk_matters_only_to_what_needs_the_samples(monkeypatch):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(store, "_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(store.tempfile, "TemporaryFile", full)
    accumulator = Accumulator(SIZE)
    accumulator.add(Samples(**drawing(4)))
    result = reconstruct(accumulator)
    assert result.samples == 4 * SIZE[0] * SIZE[1]
    assert "edges are less exact" in result.notes[0]
    with pytest.raises(InputError, match="No space left on device; set TMPDIR"):
        reconstruct(accumulator, scale=2)


@pytest.mark.parametrize("keep", [-1, np.nan, "all"])
def test_keep_is_checked(keep):
    with pytest.raises(InputError, match="keep must be"):
        Accumulator(SIZE, keep=keep)
