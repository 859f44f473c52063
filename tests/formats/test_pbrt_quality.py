"""Real pbrt-v4 output, from files to image, against 2,048 samples a pixel."""

import numpy as np
import pytest

from polarfilter._io import read_image
from polarfilter._pictures.metrics import psnr

# What Open Image Denoise reaches on the same passes.
TARGET_DB = 32


def scores(command, folder, pattern):
    """Of the plain mean, and of the reconstruction."""
    paths, reference = sorted(folder.glob(pattern)), read_image(folder / "reference.exr")
    command.succeeds("reconstruct", *paths, "-o", "out.exr")
    return psnr(np.mean([read_image(path) for path in paths], axis=0), reference), psnr(
        read_image("out.exr"), reference
    )


def test_eight_independent_passes_reach_the_target(shared, command):
    mean, reconstructed = scores(command, shared / "pbrt", "indep_*.exr")
    assert mean == pytest.approx(28.8, abs=0.1) and reconstructed >= TARGET_DB


@pytest.mark.parametrize("pattern", ["pass_*.exr", "defaults_*.exr", "gbuffer_16spp.exr", "rgb_16spp.exr"])
def test_other_output_improves(shared, command, pattern):
    mean, reconstructed = scores(command, shared / "pbrt", pattern)
    assert reconstructed > mean
