"""With any one stage switched off, a scene that needs it comes out measurably worse."""

from unittest import mock

import numpy as np
import pytest
from test_field_cases import SIZE, disc, error, grey, hinted, noise, positions, truth

from polarfilter import Accumulator, Samples, reconstruct
from polarfilter._engine import model, tile, weights, whole_frame
from polarfilter._samples.layout import SURFACE_LOGIT, TAPS


def recipe(**changes):
    return mock.patch.object(tile, "recipe_for", return_value=tile.recipe_for("high")._replace(**changes))


def constant(head, outputs, logits):
    stored = weights.read(weights.FOLDER / "full.npz")
    stored.arrays[f"{head}.weight"][outputs], stored.arrays[f"{head}.bias"][outputs] = 0, logits
    return mock.patch.object(model, "load", return_value=model.packed(stored))


def edge():
    xy = np.floor(positions()) + np.random.default_rng(0).random((4 * 64 * 64, 2)) * 0.999
    return {"xy": xy, "rgb": disc(xy), "albedo": disc(xy)}, disc


def ripples():
    def scene(xy):
        return grey(0.5 + 0.4 * np.sin(0.3 * xy[:, 0] + 0.15 * xy[:, 1]))

    xy = positions(side=4)
    return {"xy": xy, "rgb": scene(xy) * noise(len(xy), 0.6)}, scene


def noisy():
    return hinted(), disc


def ribs():
    def lit(xy):
        return np.sin(2.1 * xy[:, 0] + 0.2 * xy[:, 1]) > 0.3

    def scene(xy):
        return grey(np.where(lit(xy), 0.8, 0.3))

    xy = positions()
    hints = {"albedo": np.full((len(xy), 3), 0.7), "normal": np.where(lit(xy)[:, None], [0.8, 0, 0.6], [0, 0, 1])}
    return {"xy": xy, "rgb": scene(xy) * noise(len(xy), 1.5), **hints}, scene


def fine_texture_of_many_samples():
    def scene(xy):
        return grey(np.random.default_rng(0).uniform(0.48, 0.52, SIZE)[*xy.astype(int).T])

    xy = positions(side=16)
    return {"xy": xy, "rgb": scene(xy) * noise(len(xy), 0.03)}, scene


def fireflies():
    xy = positions()
    rgb = grey(0.2 * noise(len(xy), 0.1)[:, 0] + 10 * (np.random.default_rng(0).random(len(xy)) < 0.01))
    return {"xy": xy, "rgb": rgb}, lambda xy: grey(np.full(len(xy), rgb.mean()))


STAGES = {
    "carrier": (noisy, lambda: constant("carrier0", slice(TAPS), np.where(np.arange(TAPS) == 12, 12, -12))),
    "pools": (ribs, lambda: constant("surface_logits", SURFACE_LOGIT["pool_share"], -12)),
    "detail": (ribs, lambda: constant("surface_logits", SURFACE_LOGIT["detail"], 0)),
    "albedo": (noisy, lambda: constant("shading_gates", 0, -12)),
    "shading curvelets": (ripples, lambda: recipe(shading_steps=0)),
    "sub-pixel curvelets": (edge, lambda: constant("cell_gates", -1, -12)),
    "turns": (ripples, lambda: recipe(turns=1)),
    "yielding to samples": (fine_texture_of_many_samples, lambda: recipe(guards=False)),
    "restoring the mean": (fireflies, lambda: mock.patch.object(whole_frame, "restore_mean")),
}


@pytest.mark.parametrize("stage", STAGES)
def test_the_image_is_worse_without(stage):
    make, switch_off = STAGES[stage]
    keywords, scene = make()
    # With no samples kept, the edge solve cannot make up for a stage.
    samples, reference = Accumulator(SIZE, keep=0), truth(scene)
    samples.add(Samples(size=SIZE, **keywords))
    # The refiner of `high` keeps these fireflies' light by itself.
    quality = "balanced" if stage == "restoring the mean" else "high"
    whole = error(reconstruct(samples, quality=quality).image, reference)
    with switch_off():
        assert error(reconstruct(samples, quality=quality).image, reference) > 1.02 * whole
