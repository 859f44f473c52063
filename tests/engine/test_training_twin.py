"""The model is fitted through a PyTorch copy of the engine, which must compute what the engine does."""

import numpy as np
import pytest
import torch

from polarfilter._engine import model, weights
from polarfilter._engine.tile import recipe_for
from polarfilter._samples import layout
from training import loss, solver, targets, winograd
from training.network import Network, describe


@pytest.mark.parametrize(("quality", "drafted"), [("fast", False), ("balanced", False), ("high", True)])
def test_training_computes_what_the_engine_does(noisy_disc, quality, drafted):
    recipe, fields = recipe_for(quality)._replace(each_colour=True), noisy_disc((48, 48))
    del fields["size"]
    statistics = targets.statistics_of(fields, 48)
    draft = statistics.own[:, layout.STATISTIC["rgb"]] if drafted else None
    features, engine = (
        targets.features_of(statistics, draft),
        statistics.solve(model.load(recipe.refiner), recipe, draft, 1),
    )

    stored = weights.read(weights.FOLDER / f"{recipe.refiner}.npz")
    network = Network(stored.description)
    network.take(stored)
    planes = np.pad(features.planes, ((0, 0), (0, network.table.planes - features.planes.shape[1]), (0, 0)))
    given = solver.Colour(*(torch.from_numpy(part)[None] for part in solver.colour_of(statistics, features, 1)))
    with torch.no_grad():
        pixels, cells = solver.reconstruct(given, network(torch.from_numpy(planes.swapaxes(0, 1))[None]))
    np.testing.assert_allclose(engine[:, 1], (pixels if cells is None else cells)[0, 0], atol=2e-3)


def test_a_model_that_lacks_a_feature_gives_it_no_weight(tmp_path):
    stored = Network(describe("small")).weights()
    lacking = layout.FEATURE["contrast"]
    entry = stored.arrays["entry.weight"].copy()
    stored.arrays["entry.weight"] = np.delete(entry, lacking, 1)
    del stored.description.inputs["contrast"]
    weights.write(stored, tmp_path / "model.npz")
    entry[:, lacking] = 0
    np.testing.assert_array_equal(weights.read(tmp_path / "model.npz").entry_for(layout.FEATURE), entry)


def test_the_error_of_blocks_is_least_at_the_mean():
    noisy = torch.zeros(1, 1, loss.BLOCK, loss.BLOCK)
    noisy[..., :2, :2] = 0.3 * loss.BLOCK**2 / 4
    errors = [loss.block_error(torch.full_like(noisy, level), noisy).item() for level in (0.28, 0.3, 0.32)]
    assert errors[1] < 0.01 * min(errors[0], errors[2])


@pytest.mark.parametrize("bands", [layout.BANDS, layout.GAINS])
def test_gradient_of_the_gains_is_the_derivative(bands):
    torch.manual_seed(0)
    signal, probe = torch.randn(2, 1, 1, 32, 32)
    gains = torch.rand(1, bands, 16, 16, requires_grad=True)
    change = torch.nn.functional.pad(torch.randn(1, bands, 14, 14), (1, 1, 1, 1))
    (solver.WeightAtoms.apply(signal, gains) * probe).sum().backward()
    # The operator is linear in the gains.
    moved = solver.WeightAtoms.apply(signal, change)
    assert (gains.grad * change).sum().item() == pytest.approx((moved * probe).sum().item(), abs=1e-3)


@pytest.mark.parametrize(("count", "side"), [(1, 3), (3, 14)])
def test_the_quick_convolution_is_pytorchs(count, side):
    torch.manual_seed(0)
    given = [torch.randn(shape, requires_grad=True) for shape in ((count, 32, side, side), (48, 32, 3, 3), (48,))]
    probe = torch.randn(count, 48, side, side)
    ours, theirs = (
        (out, *torch.autograd.grad(out, given, probe))
        for out in (winograd.rectified(*given), torch.nn.functional.conv2d(*given, padding=1).relu())
    )
    torch.testing.assert_close(ours, theirs, atol=2e-3, rtol=0)


def test_a_model_that_is_grown_computes_what_it_did():
    torch.manual_seed(0)
    stored, features = (
        weights.read(weights.FOLDER / "full.npz"),
        torch.randn(1, layout.FEATURE_WITH_DRAFT.planes, 16, 16),
    )
    before, after = Network(stored.description), Network(describe("large"))
    for network in (before, after):
        network.take(stored)
    torch.testing.assert_close(after(features), before(features), atol=2e-3, rtol=1e-3)
