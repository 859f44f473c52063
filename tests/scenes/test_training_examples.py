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
    monkeypatch.setattr(examples, "choose_samples", lambda random, stored: np.arange(stored))
    source = examples.Examples(folder, 0, model.load("small"), takes_draft=False)
    for _ in range(12):
        example = source.example()
        means = example.statistics.own[:, STATISTIC["rgb"]].swapaxes(0, 1)
        target = example.target[0].reshape(3, examples.PATCH, 2, examples.PATCH, 2).mean((2, 4))
        assert np.abs(means - target).mean() < 0.1 * np.abs(target - target[:, ::-1, ::-1]).mean()
