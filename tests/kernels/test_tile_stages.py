"""The stages around the kernels against their NumPy oracles, and whole tiles with whatever Python can pass."""

import dataclasses

import finishing_oracles as oracle
import numpy as np
import pytest
from image_oracles import halved
from numpy.testing import assert_allclose, assert_array_equal

from polarfilter import Samples, reconstruct
from polarfilter._base import native
from polarfilter._engine import model, tile, weights
from polarfilter._engine.piece import Piece
from polarfilter._samples.box import Box
from polarfilter._samples.layout import STATISTIC
from polarfilter._samples.sums import Sums, Tally

SIZE = (40, 24)
BOX = Box(0, 0, *SIZE)
engine = native.load("engine")


def sums_of(size=SIZE, **keywords):
    sums = Sums(size, 1)
    sums.add(Samples(size=size, **keywords))
    return sums


def hard_scene(per_pixel, noise):
    """A flat backdrop, glints, texture as fine as the pixels, and edges and stripes of pure colours."""
    random = np.random.default_rng(0)
    pixels = np.indices(SIZE).reshape(2, -1).T.repeat(per_pixel, 0)
    xy = pixels + random.uniform(0.01, 0.99, pixels.shape)
    rgb = np.where((xy @ (1, 0.3) > 33)[:, None], [0.9, 0.01, 0.02], [0.01, 0.9, 0.02])
    rgb[(pixels[:, 1] > 15) & (pixels[:, 0] % 4 < 2)] = 0.02, 0.01, 0.9
    rgb *= (random.uniform(0.8, 1.2, SIZE) * np.where(random.random(SIZE) < 0.03, 4, 1))[*pixels.T, None]
    rgb *= random.gamma(noise**-2, noise**2, (len(xy), 1))
    return {"xy": xy, "rgb": np.where(xy[:, :1] < 20, [0.2, 0.3, 0.4], rgb)}


def blurring_model():
    """It loses all that the guards must save."""
    stored = weights.read(weights.FOLDER / "full.npz")
    for name in stored.description.heads:
        stored.arrays[f"{name}.weight"][:] = stored.arrays[f"{name}.bias"][:] = 0
    return model.packed(stored)


@pytest.mark.parametrize("cells", [1, 2])
@pytest.mark.parametrize(("per_pixel", "as_image"), [(16, False), (36, False), (200, False), (16, True)])
def test_guards_and_finishing(per_pixel, as_image, cells):
    keywords = hard_scene(per_pixel, 0.3)
    if as_image:
        xy, rgb = (values.reshape(-1, per_pixel, values.shape[1]) for values in keywords.values())
        keywords = {"xy": np.floor(xy[:, 0]) + 0.5, "rgb": rgb.mean(1), "variance": 8 * rgb.mean(2).var(1) / per_pixel}
    sums, network, recipe = sums_of(**keywords), blurring_model(), tile.recipe_for("balanced")
    statistics, piece = engine.Statistics(sums, BOX, 2), Piece.empty(BOX, cells, sums.tally)
    assert engine.solve_tile(sums, BOX, network, network, recipe, piece, 2)[-1] is None
    solved = statistics.solve(network, recipe, None, 2).astype(float)
    pixels = oracle.guarded(halved(solved), statistics.own.astype(float), as_image)
    assert abs(pixels - halved(solved)).max() > 0.05
    assert_allclose(
        piece.colours.swapaxes(1, 2), pixels if cells == 1 else oracle.matched_cells(solved, pixels), atol=1e-3
    )


def test_holes():
    keywords = hard_scene(1, 0.3)
    kept = np.random.default_rng(1).random(len(keywords["xy"])) < 0.05
    sums = sums_of(**{name: values[kept] for name, values in keywords.items()})
    expected = oracle.filled_holes(sums.mean().swapaxes(1, 2), sums.density()[:, None] > 0)
    assert_allclose(engine.Statistics(sums, BOX, 2).own[:, STATISTIC["rgb"]], expected, rtol=1e-5)


@pytest.mark.parametrize("lamp", [1, 30, 3000])
def test_restoring_the_mean(lamp):
    random, whole = np.random.default_rng(0), Piece.empty(BOX, 1, Tally())
    whole.sampled[:], whole.colours[:] = True, random.uniform(0.2, 0.4, whole.colours.shape)
    whole.colours[3:5, 7:9] *= lamp
    whole.means[:] = whole.colours * random.gamma(4, 0.3, (*whole.error.shape, 1))
    whole.means[3:5, 7:9], whole.means[20, 30] = 1.1 * whole.colours[3:5, 7:9], 40
    expected = oracle.with_mean_restored(
        *(image.swapaxes(1, 2).astype(float) for image in (whole.colours, whole.means))
    )
    engine.restore_mean(whole, 2)
    assert_allclose(whole.colours.swapaxes(1, 2), expected, rtol=1e-4)


@pytest.mark.parametrize("turn", [(True, True, False), (True, False, True), (False, True, True)])
def test_turning_the_statistics_is_turning_the_samples(turn):
    def statistics(xy, normal, size):
        sums = sums_of(size, xy=xy, rgb=rgb, alpha=rgb[:, 0], edge_xy=xy[:9], edge_normal=normal)
        return engine.Statistics(sums, sums.box, 1)

    (xy, rgb), normal = hard_scene(4, 0.3).values(), np.tile([1.0, 2], (9, 1))
    order = slice(None, None, -1 if turn[2] else 1)
    expected = statistics(
        np.where(turn[:2], SIZE - xy, xy)[:, order], np.where(turn[:2], -normal, normal)[:, order], SIZE[order]
    )
    turned = statistics(xy, normal, SIZE).turned(*turn)
    for part in ("own", "extras", "edges"):
        assert_allclose(getattr(turned, part), getattr(expected, part), atol=1e-3)


@pytest.mark.parametrize(("quality", "scale"), [("fast", 1), ("balanced", 1), ("high", 1), ("balanced", 3)])
@pytest.mark.parametrize("size", [(1, 1), (9, 2), (21, 19)])
def test_wild_samples_give_a_finite_image(size, quality, scale):
    random, count = np.random.default_rng(0), 5 * size[0] * size[1]

    def wild(*shape):
        values = random.random(shape)
        return np.where(
            random.random(shape) < 0.9, values, random.choice([np.nan, np.inf, -3e38, 1e9, 1e-45, 0, -1], shape)
        )

    rows = {name: wild(count, 3) for name in ("rgb", "albedo", "normal", "hint_albedo")}
    rows |= {name: wild(count) for name in ("depth", "alpha", "weight")}
    rows |= {name: wild(count, 2) * size for name in ("xy", "hint_xy", "edge_xy", "edge_normal")}
    result = reconstruct(
        Samples(size=size, layers={"a": wild(count, 3)}, **rows), quality=quality, scale=scale, threads=3
    )
    assert all(np.isfinite(image).all() for image in (result.image, result.alpha, result.layers["a"], result.error))


def test_what_does_not_fit_a_tile_is_refused():
    sums, recipe = sums_of(**hard_scene(1, 0.3)), tile.recipe_for("balanced")
    piece = Piece.empty(BOX, 1, sums.tally)
    full = model.load("full")
    arguments = {"sums": sums, "padded": BOX, "model": full, "refiner": full, "recipe": recipe, "piece": piece}
    engine.solve_tile(*arguments.values(), 1)
    pieces = [Piece.empty(BOX, 3, sums.tally), Piece.empty(Box(0, 0, 41, 24), 1, sums.tally)]
    pieces += [Piece.empty(BOX, 1, tally) for tally in (Tally(has_alpha=True), Tally(layers=("a",)))]
    pieces += [dataclasses.replace(piece, **{name: getattr(piece, name)[1:]}) for name in ("colours", "means", "error")]
    for wrong in (
        *({"piece": each} for each in pieces),
        *({"padded": box} for box in (Box(0, 0, 48, 24), Box(8, 0, 40, 24), Box(0, 0, 0, 0))),
        *({"recipe": recipe._replace(**change)} for change in ({"turns": 5}, {"turns": 0}, {"margin": 64})),
        *({name: model.load("small")} for name in ("model", "refiner")),
    ):
        with pytest.raises(ValueError):
            engine.solve_tile(*(arguments | wrong).values(), 1)


def test_a_model_with_a_misshapen_layer_is_refused():
    arrays = weights.read(weights.FOLDER / "small.npz").arrays
    for name, array in arrays.items():
        with pytest.raises(ValueError, match="wrong shape"):
            engine.Model(arrays | {name: array[1:]})


def test_tiles_solved_side_by_side_change_no_bit(monkeypatch):
    monkeypatch.setattr("polarfilter._engine.tiling.LARGEST_TILE_SIDE", 16)
    keywords = hard_scene(4, 0.3)
    keywords["rgb"][::97] *= 300  # Fireflies, so that light has to be given back.
    assert engine.tiles_at_once(6, 24) == 3
    one, many = (reconstruct(Samples(size=SIZE, **keywords), quality="high", threads=threads) for threads in (1, 24))
    assert_array_equal(one.image, many.image)
    assert (one.atoms_kept, one.edge_atoms_kept) == (many.atoms_kept, many.edge_atoms_kept)
