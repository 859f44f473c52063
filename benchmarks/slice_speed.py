"""`slice` and sparse expansions beside scipy.ndimage.map_coordinates, on one thread. Prints docs/slice.md's table.

python -m benchmarks.slice_speed
"""

import argparse
from functools import partial

import numpy as np
from scipy import ndimage

from examples.nested_cylinders import cylinders, sheet, volume
from polarfilter import wavelets
from polarfilter._volume.sampling import sample

from .speed import in_turn


def expanded(voxels: np.ndarray, points: np.ndarray, threshold: float) -> np.ndarray:
    return wavelets.expand_volume(voxels, threshold=threshold, threads=1)(points, threads=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=128)
    parser.add_argument("--vertices", type=int, default=100_000)
    args = parser.parse_args()
    points = sheet(args.side, args.vertices // 400, 400).reshape(-1, 3)
    methods = {
        "cubic": lambda voxels: ndimage.map_coordinates(voxels, points.T),
        "`slice`": partial(sample, points=points, threads=1),
        "`expand_volume`, threshold 0.002": partial(expanded, points=points, threshold=2e-3),
    }
    volumes = {softness: volume(args.side, softness) for softness in (1.0, 0.4)}
    times = in_turn({name: partial(method, volumes[1.0]) for name, method in methods.items()})

    print("| Method | Seconds | Of cubic's time | RMS error, walls of σ = 1 voxel | σ = 0.4 |\n|---|--:|--:|--:|--:|")
    for name, method in methods.items():
        errors = (method(voxels) - cylinders(points, args.side, softness) for softness, voxels in volumes.items())
        rms = " | ".join(f"{np.sqrt(np.mean(error**2)):.1e}" for error in errors)
        print(f"| {name} | {times[name]:.2f} | {times[name] / times['cubic']:.1f} | {rms} |")


if __name__ == "__main__":
    main()
