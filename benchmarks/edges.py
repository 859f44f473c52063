"""The figures of docs/edges.md: what each step of the solve earns, its atoms, and its cost. Prints Markdown tables.

python -m training.render data/test --test --rooms 8
python -m benchmarks.edges drawings rooms grid atoms picture cost
"""

import argparse
import functools
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from PIL import Image

import polarfilter
from polarfilter._engine import edges
from polarfilter._pictures.metrics import decibels, tone_mapped
from polarfilter._pictures.sheet import Sheet
from training.views import CELL_SIDE, PASSES, VIEW_SIDE, pixels_of

from . import peers, speed

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "edges.png"
DRAWING_SIDE, DRAWINGS, ROOMS = 48, 4, 8
TRUTH_SIDE = 16  # Points to a pixel's side.
STAGES = ("Model, from sums", "+ finer grid", "+ pilot", "+ curvelets")

Fields = dict[str, Any]


class Case(NamedTuple):
    samples: Fields
    references: np.ndarray  # Two, with independent noise or none, at CELL_SIDE times the size.

    def psnr(self, image: np.ndarray) -> float:
        """The references' own noise cancels in the product."""
        side = self.references.shape[1] // len(image)
        first, second = (tone_mapped(image) - tone_mapped(pixels_of(each, side)) for each in self.references)
        return decibels(float(np.mean(first * second)))


def painted(seed: int, xy: np.ndarray, softness: float) -> np.ndarray:
    """Shaded discs, triangles and wires, whose edges are ramps `softness` wide."""
    random, rgb = np.random.default_rng([seed, 13]), np.full((len(xy), 3), 0.15, np.float32)
    for kind in random.permutation(["disc"] * 3 + ["triangle"] * 4 + ["wire"] * 2):
        offset, radius = xy - random.uniform(0, DRAWING_SIDE, 2), random.uniform(3, 14)
        angles = random.uniform(0, 7) + np.arange(3) * 2.1 + random.uniform(-0.4, 0.4, 3)
        along = offset @ np.array([np.cos(angles), np.sin(angles)])
        if kind == "wire":
            distance = abs(along[:, 0]) - radius / 25
        else:
            distance = np.hypot(*offset.T) - radius if kind == "disc" else along.max(1) - radius / 2
        cover = (0.5 - distance / softness).clip(0, 1)[:, None]
        rgb += cover * (random.uniform(0.02, 1, 3) * np.exp(0.015 * along[:, 1:2]) - rgb)
    return rgb


@functools.cache
def drawing_truth(seed: int) -> np.ndarray:
    side = TRUTH_SIDE * DRAWING_SIDE
    points = (np.indices((side, side))[::-1].reshape(2, -1).T + 0.5) / TRUTH_SIDE
    return pixels_of(painted(seed, points, 1 / TRUTH_SIDE).reshape(side, side, 3), TRUTH_SIDE // CELL_SIDE)


def drawing(seed: int, spp: int) -> Case:
    """Independent samples with no noise and no hints."""
    pixels = np.indices((DRAWING_SIDE,) * 2).reshape(2, -1).T.repeat(spp, 0)
    xy = pixels + np.random.default_rng(seed).uniform(0, 0.999, pixels.shape)
    samples = {"xy": xy, "rgb": painted(seed, xy, 1e-9), "size": (DRAWING_SIDE,) * 2}
    return Case(samples, np.stack([drawing_truth(seed)] * 2))


def room_views(folder: Path, spp: int) -> Iterator[Case]:
    paths = sorted(folder.glob("room*.rows.npy"))[:ROOMS]
    if not paths:
        raise SystemExit(f"{folder} has no views; python -m training.render {folder} --test --rooms 8 makes them")
    for path in paths:
        rows = np.load(path)[:, :, sum(PASSES[: PASSES.index(spp)]) :][:, :, :spp].astype(np.float32)
        xy = np.indices(rows.shape[:2])[::-1].transpose(1, 2, 0)[:, :, None] + rows[..., :2].clip(0, 0.9995)
        table = rows.reshape(-1, rows.shape[-1])
        samples = {"xy": xy.reshape(-1, 2), "size": (VIEW_SIDE,) * 2, "depth": table[:, 11], "id": table[:, 12]}
        samples |= {"rgb": table[:, 2:5], "albedo": table[:, 5:8], "normal": table[:, 8:11]}
        cells = np.load(str(path).replace(".rows.", ".reference."))[..., 2:5].astype(np.float32)
        cells = cells.reshape(2, VIEW_SIDE, VIEW_SIDE, CELL_SIDE, CELL_SIDE, 3).swapaxes(2, 3)
        yield Case(samples, cells.reshape(2, CELL_SIDE * VIEW_SIDE, -1, 3))


def up_to(stage: int, samples: Fields, **options: Any) -> polarfilter.Result:
    """With the later of STAGES switched off."""
    accumulator = polarfilter.Accumulator(samples["size"], threads=1, keep=np.inf if stage else 0)
    accumulator.add(polarfilter.Samples(**samples))
    usual, off = edges.rules_for, {"most_patches": 0} if stage < 2 else {"sweeps": 0} if stage < 3 else {}
    with mock.patch.object(edges, "rules_for", lambda grids: usual(grids)._replace(**off)):
        return polarfilter.reconstruct(accumulator, threads=1, **options)


def oidn_set_ups(samples: Fields) -> list[np.ndarray]:
    if "albedo" in samples:
        return [peers.oidn(samples), peers.oidn_prefiltered(samples)]
    # A flat drawing is its own albedo.
    return [peers.oidn(samples | {"albedo": samples["rgb"], "normal": np.zeros_like(samples["rgb"])})]


def best_enlarged(case: Case, images: list[np.ndarray], scale: int) -> np.ndarray:
    """Lanczos on linear values or on their roots, where lamps ring less, of whichever image then scores best."""

    def enlarged(image: np.ndarray, power: float) -> np.ndarray:
        planes = (Image.fromarray(plane) for plane in np.moveaxis(image.clip(0) ** np.float32(power), 2, 0))
        larger = [plane.resize((scale * len(image),) * 2, Image.Resampling.LANCZOS) for plane in planes]
        return np.dstack([np.asarray(plane) for plane in larger]).clip(0) ** (1 / power)

    return max((enlarged(image, power) for image in images for power in (1, 0.5)), key=case.psnr)


def ablation(cases: Callable[[int], list[Case]], qualities: dict[int, str], counts: tuple[int, ...]) -> None:
    """Mean PSNR, and the least that a case gains from the pilot and the curvelets."""
    rows = []
    for spp in counts:
        denoised = [(case, oidn_set_ups(case.samples)) for case in cases(spp)]
        for scale, quality in qualities.items():
            scores = np.array(
                [
                    [case.psnr(best_enlarged(case, images, scale))]
                    + [case.psnr(up_to(stage, case.samples, quality=quality, scale=scale).image) for stage in range(4)]
                    for case, images in denoised
                ]
            )
            rows.append([spp, scale, *scores.mean(0), (scores[:, 4] - scores[:, 2]).min()])
    peers.print_table(["Samples", "Scale", "OIDN, Lanczos", *STAGES, "Least gain"], rows)


def drawings(folder: Path) -> None:
    ablation(lambda spp: [drawing(seed, spp) for seed in range(DRAWINGS)], {1: "high", 4: "high"}, (4, 16))


def rooms(folder: Path) -> None:
    ablation(lambda spp: list(room_views(folder, spp)), {1: "high", 2: "balanced"}, (4, 16))


def grid(folder: Path) -> None:
    """The same samples in a frame of fewer pixels, enlarged again."""
    rows = []
    for spp, divisor in ((16, 4), (4, 2)):
        for quality in ("balanced", "high"):
            changes = []
            for case in room_views(folder, spp):
                coarse = case.samples | {"xy": case.samples["xy"] / divisor, "size": (VIEW_SIDE // divisor,) * 2}
                plain, enlarged = (
                    up_to(3, case.samples, quality=quality),
                    up_to(3, coarse, quality=quality, scale=divisor),
                )
                changes.append(case.psnr(enlarged.image) - case.psnr(plain.image))
            rows.append([spp, divisor, quality, np.mean(changes), min(changes)])
    peers.print_table(["Samples", "Divisor", "Quality", "Mean change, dB", "Worst"], rows)


def atoms(folder: Path) -> None:
    """Rings of wire, at 16 samples a pixel and scale 2."""
    rows = []
    for rings, side in ((2, 64), (2, 256), (4, 256), (8, 256)):
        pixels = np.indices((side, side)).reshape(2, -1).T.repeat(16, 0)
        xy = pixels + np.random.default_rng(0).uniform(0, 0.999, pixels.shape)
        wire = (abs(np.hypot(*(xy % 32 - 16).T) - 11) < 0.4) & (xy < 32 * rings).all(1)
        result = up_to(
            3, {"xy": xy, "rgb": np.where(wire[:, None], 0.9, [0.1, 0.2, 0.4]), "size": (side, side)}, scale=2
        )
        length, kept = round(rings**2 * 4 * np.pi * 11), result.edge_atoms_kept
        rows.append([f"{side}×{side}", length, kept, kept / length, f"{kept / result.edge_atoms_total:.3%}"])
    peers.print_table(["Frame", "Pixels of edge", "Atoms", "For each", "Of the dense frame"], rows)


def picture(folder: Path) -> None:
    """The first drawing and a room, where the reference has the most contrast."""
    crop = 16

    def contrast_of_crops(case: Case) -> np.ndarray:
        # The product of two references' slopes leaves their noise out.
        first, last = (tone_mapped(pixels_of(case.references[at], CELL_SIDE)) for at in (0, -1))
        contrast = sum((np.gradient(first, axis=axis) * np.gradient(last, axis=axis)).sum(2) for axis in (0, 1))
        return np.lib.stride_tricks.sliding_window_view(contrast, (crop, crop)).sum((2, 3))

    cases = [drawing(0, 16), max(room_views(folder, 16), key=lambda case: contrast_of_crops(case).max())]
    sheet = Sheet(4, 4 * CELL_SIDE * crop, [4 * CELL_SIDE * crop] * len(cases))
    for row, case in enumerate(cases):
        windows = contrast_of_crops(case)
        top, left = (CELL_SIDE * int(at) for at in np.unravel_index(windows.argmax(), windows.shape))
        region = left, top, left + CELL_SIDE * crop, top + CELL_SIDE * crop
        images = {
            "Mean of 16 samples": peers.pixel_means(case.samples).repeat(CELL_SIDE, 0).repeat(CELL_SIDE, 1),
            "OIDN, then Lanczos": best_enlarged(case, oidn_set_ups(case.samples), CELL_SIDE),
            "polarfilter --scale 4": up_to(3, case.samples, scale=CELL_SIDE).image,
            "Reference": case.references.mean(0),
        }
        for column, (title, image) in enumerate(images.items()):
            sheet.show_image(row, column, title, region, image[top : region[3], left : region[2]], 0)
    sheet.save(PICTURE)


def frame_seconds(quality: str, scale: int) -> None:
    """Prints the CPU seconds of a streamed frame, less those that went into making its samples."""
    making = 0.0

    def chunks() -> Iterator[polarfilter.Samples]:
        nonlocal making
        start = time.process_time()
        for chunk in speed.strips(speed.FRAME):
            making += time.process_time() - start
            yield chunk
            start = time.process_time()

    start = time.process_time()
    polarfilter.reconstruct(chunks(), quality=quality, scale=scale, threads=2)
    print(time.process_time() - start - making)


def cost(folder: Path) -> None:
    """The frame of benchmarks/speed.py, streamed, so that the samples go through a temporary file."""
    rows, means = [], [speed.patch()[name].mean(2) for name in ("rgb", "albedo", "normal")]
    for quality, scale in (("high", 1), ("balanced", 2)):
        width, height = (scale * side for side in speed.FRAME)
        images = [np.ascontiguousarray(np.tile(image, (3 * scale, 4 * scale, 1))[:height, :width]) for image in means]
        start = time.process_time()
        peers.denoise(*images)
        oidn = time.process_time() - start
        code = f"from benchmarks.edges import *; frame_seconds({quality!r}, {scale}); print(peak_gib())"
        seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
        rows.append([f"`{quality}`, {width}×{height}", seconds, oidn, seconds / oidn, peak])
    peers.print_table(["From 1920×1080×16", "CPU seconds", "OIDN at that size", "Ratio", "Peak GiB"], rows)


def peak_gib() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20


def main() -> None:
    benchmarks = {each.__name__: each for each in (drawings, rooms, grid, atoms, picture, cost)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("benchmarks", choices=benchmarks, nargs="+")
    parser.add_argument("--views", type=Path, default=Path("data/test"), help="the folder of test rooms")
    args = parser.parse_args()
    for name in args.benchmarks:
        benchmarks[name](args.views)


if __name__ == "__main__":
    main()
