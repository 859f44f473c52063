"""Sparse expansions beside scipy.ndimage.map_coordinates, on one thread. Prints the table in docs/slice.md.

python -m benchmarks.slice_speed
"""

import argparse
import time

import numpy as np
from scipy import ndimage

from examples.nested_cylinders import cylinders, sheet, volume
from polarfilter import wavelets

THRESHOLDS = (2e-4, 2e-3, 2e-2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=128)
    parser.add_argument("--vertices", type=int, default=100_000)
    args = parser.parse_args()
    points = sheet(args.side, args.vertices // 400, 400).reshape(-1, 3)
    wavelets.expand_volume(np.ones((2, 2, 2)))(points[:1])  # Compiles the kernel.

    print("| Wall σ, voxels | Method | Numbers kept | Prepare, s | Evaluate, s | Largest error | RMS error |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for softness in (1.0, 0.4):
        voxels, exact = volume(args.side, softness), cylinders(points, args.side, softness)
        for method in ("linear", "cubic", *THRESHOLDS[: 3 if softness == 1 else 1]):
            start = time.perf_counter()
            if isinstance(method, str):
                name, order = method, 1 if method == "linear" else 3
                kept = voxels if order == 1 else ndimage.spline_filter(voxels, order, np.float32)
                middle = time.perf_counter()
                values = ndimage.map_coordinates(kept, points.T, order=order, prefilter=False)
            else:
                f = wavelets.expand_volume(voxels, threshold=method, threads=1)
                name, kept, middle = f"wavelets, threshold {method:g}", f.coefficients, time.perf_counter()
                values = f(points, threads=1)
            times, errors = f"{middle - start:.2f} | {time.perf_counter() - middle:.2f}", abs(values - exact)
            rms = np.sqrt(np.mean(errors**2))
            print(f"| {softness} | {name} | {kept.size:,} | {times} | {errors.max():.1e} | {rms:.1e} |")


if __name__ == "__main__":
    main()
