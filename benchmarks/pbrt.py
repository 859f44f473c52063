"""Scores recorded pbrt-v4 output against its reference, and prints the table of docs/pbrt.md."""

import argparse
from pathlib import Path

import numpy as np

import polarfilter
from polarfilter._io import read_image
from polarfilter._pictures.metrics import psnr

CASES = {
    "8 passes, `independent`": "indep_*.exr",
    "8 passes, `zsobol`": "pass_*.exr",
    "2 passes, pbrt's defaults (Gaussian, half)": "defaults_*.exr",
    "16 samples, ordinary `gbuffer` image (Gaussian)": "gbuffer_16spp.exr",
    "16 samples, ordinary `rgb` image (Gaussian)": "rgb_16spp.exr",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parents[2] / "shared" / "pbrt")
    folder = parser.parse_args().folder
    reference = read_image(folder / "reference.exr")
    print("| Input | pbrt's own mean | `fast` | `balanced` | `high` |\n|---|--:|--:|--:|--:|")
    for name, pattern in CASES.items():
        paths = sorted(folder.glob(pattern))
        samples = polarfilter.read_samples(*paths)
        images = [np.mean([read_image(path) for path in paths], axis=0)]
        images += [polarfilter.reconstruct(samples, quality=quality).image for quality in ("fast", "balanced", "high")]
        print(f"| {name} | " + " | ".join(f"{psnr(image, reference):.1f}" for image in images) + " |")


if __name__ == "__main__":
    main()
