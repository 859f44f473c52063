"""Scores weights files on test views, which is how models are chosen.

python -m training.score data/test polarfilter/_engine/models/full.npz next.npz
"""

import argparse
from pathlib import Path
from unittest import mock

import numpy as np

import polarfilter
from polarfilter._engine import model, weights
from polarfilter._pictures.metrics import tone_mapped

from .targets import fields_of
from .views import VIEW_SIDE

# Where a pass of each size lies among a pixel's stored samples.
PASS_OF = {4: slice(0, 4), 16: slice(8, 24)}


def psnr_of_halves(image: np.ndarray, halves: np.ndarray) -> float:
    """Against two independent references, whose own noise then cancels."""
    first, second = (tone_mapped(image) - tone_mapped(half) for half in halves)
    return float(-10 * np.log10(max(np.mean(first * second), 1e-6)))


def view_samples(rows: Path, spp: int) -> dict:
    return fields_of(np.load(rows)[:, :, PASS_OF[spp]]) | {"size": (VIEW_SIDE, VIEW_SIDE)}


def view_halves(rows: Path) -> np.ndarray:
    return np.load(str(rows).replace(".rows.", ".reference."))[..., 2:5].mean(3, np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("models", type=Path, nargs="+")
    parser.add_argument("--quality", default="balanced")
    args = parser.parse_args()
    views = sorted(args.folder.glob("*.rows.npy"))
    for path in args.models:
        with mock.patch.object(model, "load", return_value=model.packed(weights.read(path))):
            for spp in PASS_OF:
                samples = (polarfilter.Samples(**view_samples(view, spp)) for view in views)
                images = (polarfilter.reconstruct(each, quality=args.quality, threads=1).image for each in samples)
                scores = [psnr_of_halves(image, view_halves(view)) for image, view in zip(images, views, strict=True)]
                print(f"{path.name} at {spp} samples: {np.mean(scores):.2f} dB")


if __name__ == "__main__":
    main()
