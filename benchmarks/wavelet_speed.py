"""The wavelet library beside SciPy, pyrtools and FINUFFT, on one thread. Prints the speed table in docs/wavelets.md.

python benchmarks/wavelet_speed.py        # needs the [benchmark] extra
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any

import finufft
import numpy as np
import pyrtools
from scipy import fft, special

from polarfilter import wavelets
from polarfilter.wavelets._scattered import FineGrid, deconvolution

Row = tuple[str, float, float, str]  # The job, our seconds, the peer's seconds, and the errors.


def timed(job: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least of several times, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def tables(count: int) -> Iterator[Row]:
    r = np.random.default_rng(0).uniform(0, 32, count)
    for order in (0, 4, 14):
        ours, theirs = timed(lambda n=order: wavelets.radial(n, r), 9), timed(lambda n=order: special.jv(n, r), 2)
        yield f"`radial({order}, r)` beside `jv({order}, r)`, {count:,} radii below 32", ours[0], theirs[0], ""


def transform(side: int) -> Iterator[Row]:
    image = np.random.default_rng(1).random((side, side), np.float32)

    def new_frame() -> wavelets.Frame:
        return wavelets.Frame(image.shape, (8, 8, 8), threads=1)

    theirs, result = timed(lambda: pyrtools.pyramids.SteerablePyramidFreq(image, height=3, order=7).recon_pyr(), 2)
    kept = new_frame()
    for name, make in (("new frame", new_frame), ("frame reused", lambda: kept)):
        ours, back = timed(lambda make=make: (frame := make()).synthesize(frame.analyze(image)))
        errors = f"{abs(back - image).max():.0e}, {abs(result - image).max():.0e}"
        yield f"Round trip of {side}², 3 levels of 8, beside pyrtools: {name}", ours, theirs, errors


def scattered(side: int, count: int, dtype: np.dtype, tolerance: float) -> Iterator[Row]:
    """From the spectrum of a real function to its values at random points. FINUFFT gets its faster oversampling."""
    rng = np.random.default_rng(2)
    frequencies = np.hypot.outer(*[2 * np.pi * fft.fftfreq(side)] * 2)
    spectrum = fft.fft2(rng.normal(size=(side, side))) * wavelets.lowpass(frequencies / 2)
    points = rng.uniform(4, side - 4, (count, 2))
    angles = np.ascontiguousarray(points.T * (2 * np.pi / side))
    exact = finufft.nufft2d2(*angles[:, :10_000], spectrum, eps=1e-12, isign=1, modeord=1, nthreads=1).real
    spectrum, angles = spectrum.astype(np.result_type(dtype, np.complex64)), angles.astype(dtype)

    def error(values: np.ndarray) -> str:
        return f"{np.linalg.norm(values[: len(exact)].real - exact) / np.linalg.norm(exact):.0e}"

    grid = FineGrid((side, side), np.zeros(2), 1.0, 1)
    correction = deconvolution((side, side), grid.steps, dtype)
    our_sorting, plan = timed(lambda: grid.locate(points, dtype))
    ours, values = timed(lambda: plan.interpolate(grid.synthesize(spectrum[:, : side // 2 + 1] * correction), 1))

    peers = []
    for factor in (1.25, 2.0):
        options = {"eps": tolerance, "isign": 1, "modeord": 1, "nthreads": 1, "upsampfac": factor}
        peer = finufft.Plan(2, (side, side), dtype=spectrum.dtype, **options)
        sorting = timed(lambda peer=peer: peer.setpts(*angles))[0]
        seconds, result = timed(lambda peer=peer: peer.execute(spectrum))
        peers.append((seconds, sorting, error(result)))
    theirs, their_sorting, their_error = min(peers)
    job, errors = f"{count:,} points from {side}² modes, {dtype}, beside FINUFFT", f"{error(values)}, {their_error}"
    yield f"{job}: new points", ours + our_sorting, theirs + their_sorting, errors
    yield f"{job}: points reused", ours, theirs, errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1024)
    side = parser.parse_args().side
    count = round(side**2 / 2**20 * 1_000_000)
    rows = [*tables(count), *transform(side)]
    rows += [*scattered(side, 4 * count, np.dtype("f8"), 1e-6), *scattered(side, 4 * count, np.dtype("f4"), 1e-4)]
    print("| Job | Ours, ms | Peer, ms | Times as fast | Error: ours, peer's |\n|---|--:|--:|--:|---|")
    for job, ours, theirs, errors in rows:
        print(f"| {job} | {1e3 * ours:.1f} | {1e3 * theirs:.0f} | {theirs / ours:.1f} | {errors} |")


if __name__ == "__main__":
    main()
