"""However an example is turned, coloured, painted or averaged, its target is the image that its samples show."""

import numpy as np
import pytest

from polarfilter._engine import model
from polarfilter._samples.layout import STATISTIC
from training import drawings, examples


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drawings, "noisy", lambda random, rgb, *_: rgb)
        drawings.write(4, made := tmp_path_factory.mktemp("views"))
    return made


@pytest.mark.parametrize("painted", [0, 1])
@pytest.mark.parametrize("kind", ["plain", "averaged", "converged"])
def test_the_target_lies_on_the_samples(folder, monkeypatch, kind, painted):
    monkeypatch.setattr(examples, "INPUT_SHARES", {kind: 1})
    monkeypatch.setattr(examples, "PAINTED_SHARE", painted)
    monkeypatch.setattr(examples, "THINNED_SHARE", 0)
    monkeypatch.setattr(examples, "FIREFLY_SHARE", 0)
    monkeypatch.setattr(examples, "CAUSTIC_SHARES", (0, 0))
    monkeypatch.setattr(examples, "choose_samples", lambda random, stored: np.arange(stored))
    source = examples.Examples(folder, 0, model.load("small"), drafted_share=0)
    for _ in range(12):
        example = source.example()
        means = example.statistics.own[:, STATISTIC["rgb"]].swapaxes(0, 1)
        target = example.target[0].reshape(3, examples.PATCH, 2, examples.PATCH, 2).mean((2, 4))
        assert np.abs(means - target).mean() < 0.1 * np.abs(target - target[:, ::-1, ::-1]).mean()


@pytest.mark.parametrize("seed", range(3))
def test_thinning_keeps_the_mean_and_the_lamps(seed):
    colours = np.float32([[0.3, 0.2, 0.1], [60, 50, 40]])
    rgb = np.tile(colours, (200_000, 1))
    examples.thin(np.random.default_rng(seed), rgb, 4)
    assert (rgb[::2] == 0).mean() > 0.49
    np.testing.assert_allclose(rgb[::2].mean(0, float), colours[0], rtol=0.07)
    assert (rgb[1::2] == colours[1]).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_caustic_keeps_the_mean(seed):
    random, rgb = np.random.default_rng(seed), np.ones((400_000, 3), np.float32)
    examples.make_caustic(random, random.uniform(0, examples.PATCH, (len(rgb), 2)), rgb, 4)
    assert rgb.max() > 8 and rgb.mean(dtype=float) == pytest.approx(1, abs=0.03)
