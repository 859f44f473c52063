"""Image quality beside OIDN, from the same samples. Prints Markdown tables.

python -m benchmarks.quality folder SCENES [--ablation]     # Mitsuba scenes, one to a subfolder
python -m benchmarks.quality views data/test                # test views that training.render wrote
python -m benchmarks.quality open [REFERENCES] [--sampler independent]
python -m benchmarks.quality convergence
python -m benchmarks.quality picture docs/images/comparison.png
"""

import argparse
import functools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from PIL import Image, ImageDraw

import polarfilter
from polarfilter._engine import tile
from polarfilter._pictures.metrics import psnr, tone_mapped
from training import score

from . import cases, peers

BLOCK = 32
PICTURED_ROOM = 1_000_007

Method = Callable[[Mapping[str, Any]], np.ndarray]


def ours(samples: Mapping[str, Any], quality: str = "balanced", scale: float = 1) -> np.ndarray:
    return polarfilter.reconstruct(polarfilter.Samples(**samples), quality=quality, scale=scale).image


def from_pixels(**images: np.ndarray) -> np.ndarray:
    """`high`, on an ordinary image and its guides."""
    height, width, _ = images["rgb"].shape
    xy = np.indices((height, width))[::-1].reshape(2, -1).T + 0.5
    rows = {name: image.reshape(len(xy), -1) for name, image in images.items()}
    return ours({"xy": xy, "size": (width, height), **rows}, "high")


def as_ordinary_image(samples: Mapping[str, Any]) -> np.ndarray:
    """On no more than OIDN is given."""
    return from_pixels(**{name: peers.pixel_means(samples, name) for name in ("rgb", "albedo", "normal")})


def with_recipe(samples: Mapping[str, Any], **changes: int) -> np.ndarray:
    with mock.patch.object(tile, "recipe_for", return_value=tile.recipe_for("balanced")._replace(**changes)):
        return ours(samples)


QUALITIES: dict[str, Method] = {name: functools.partial(ours, quality=name) for name in ("fast", "balanced", "high")}
ABLATIONS: dict[str, Method] = {
    "no curvelets": functools.partial(with_recipe, shading_steps=0, sub_pixel=False),
    "no sub-pixel levels": functools.partial(with_recipe, sub_pixel=False),
    "no shading level": functools.partial(with_recipe, shading_steps=0),
    "each colour": functools.partial(with_recipe, each_colour=True),
}


def worst_block(image: np.ndarray, means: np.ndarray) -> float:
    """The most that a 32x32 block's mean departs from the samples', beyond twice the noise of that departure.

    A black block is measured against a hundredth of the frame's mean.
    """
    rows, columns = (side // BLOCK for side in image.shape[:2])
    lost, light = (
        part[: rows * BLOCK, : columns * BLOCK].mean(2).reshape(rows, BLOCK, columns, BLOCK)
        for part in (means - image, means)
    )
    beyond_noise = np.abs(lost.sum((1, 3))) - 2 * np.sqrt(np.square(lost).sum((1, 3)))
    return float(np.max(beyond_noise / np.maximum(light.sum((1, 3)), 0.01 * BLOCK**2 * means.mean()), initial=0))


def error_pairs(result: polarfilter.Result, halves: np.ndarray) -> np.ndarray:
    """(2, pixels): the square of the stated error and of the true one, each beside the pixel's brightness."""
    assert result.error is not None
    brightness = result.image.mean(2) + 0.01
    first, second = (((result.image - half).mean(2) / brightness).clip(-2, 2) for half in halves)
    return np.array([(result.error / brightness).clip(0, 2) ** 2, first * second]).reshape(2, -1)


def compare(trials: Iterable[cases.Trial], args: argparse.Namespace, counts: tuple[int, ...] = (4, 16)) -> None:
    """OIDN's score is that of its better set-up, scene by scene."""
    methods = {"box": peers.pixel_means} | QUALITIES | {"`high`, from pixels": as_ordinary_image}
    methods |= ABLATIONS if args.ablation else {}
    names, counts, tables, others, pairs = [], args.spp or counts, [], [], []
    for name, draw, halves, _ in trials:
        names.append(name)
        for samples in map(draw, counts):
            oidn = max(
                (peers.oidn(samples), peers.oidn_prefiltered(samples)), key=lambda i: score.psnr_of_halves(i, halves)
            )
            images = {"OIDN": oidn} | {label: method(samples) for label, method in methods.items()}
            tables.append([score.psnr_of_halves(image, halves) for image in images.values()])
            others.append([peers.flip(images[label], halves.mean(0)) for label in ("OIDN", "high")])
            others[-1].append(worst_block(images["high"], images["box"]))
            pairs.append(error_pairs(polarfilter.reconstruct(polarfilter.Samples(**samples)), halves))
    labels, means, rows = ["OIDN", *methods], [], []
    for index, spp in enumerate(counts):
        table, rest = np.array(tables[index :: len(counts)]), np.array(others[index :: len(counts)])
        lead = table[:, labels.index("high")] - table[:, 0]
        means.append([spp, *table.mean(0)])
        flips = (f"{error:.4f}" for error in rest[:, :2].mean(0))
        worst = f"{lead.min():+.2f} ({names[lead.argmin()]})"
        rows.append(
            [spp, f"{lead.mean():+.2f}", f"{(lead > 0).sum()} of {len(lead)}", worst, *flips, f"{rest[:, 2].max():.1%}"]
        )
    peers.print_table(["Mean PSNR, by samples", *labels], means)
    peers.print_table(
        ["Samples", "Lead of `high`", "Ahead on", "Worst", "FLIP of OIDN", "FLIP of `high`", "Worst block"], rows
    )
    if args.each:
        cells = [(name, spp) for name in names for spp in counts]
        peers.print_table(
            ["Scene", "Samples", *labels], [[*cell, *row] for cell, row in zip(cells, tables, strict=True)]
        )
    stated, true = np.hstack(pairs)
    fifths = np.array_split(np.argsort(stated), 5)
    rows = [
        [label, *(f"{np.sqrt(max(part[fifth].mean(), 0)):.1%}" for fifth in fifths)]
        for label, part in (("Stated", stated), ("True", true))
    ]
    peers.print_table(["Relative error, by fifths of the pixels", *"12345"], rows)


def folder(args: argparse.Namespace) -> None:
    if args.path is None or not any(args.path.glob("*/*.xml")):
        raise SystemExit("name a folder with a Mitsuba scene in each subfolder")
    compare(cases.folder_trials(args.path, args.seed, args.sampler), args)


def views(args: argparse.Namespace) -> None:
    paths = sorted(args.path.glob("*.rows.npy"))
    compare(
        (
            cases.Trial(p.name.split(".")[0], functools.partial(score.view_samples, p), score.view_halves(p))
            for p in paths
        ),
        args,
    )


def open_scenes(args: argparse.Namespace) -> None:
    compare(cases.open_trials(args.path, args.seed, args.sampler), args, (1, 4, 16, 64))


def picture(args: argparse.Namespace) -> None:
    """A generated test room from 4 samples a pixel."""
    from scenes import rooms

    samples = rooms.generate(PICTURED_ROOM, (400, 240)).samples(4, args.seed)
    images = {
        "4 samples, box filter": peers.pixel_means,
        "OIDN": peers.oidn_prefiltered,
        "polarfilter high": QUALITIES["high"],
    }
    strip = np.hstack([method(samples) for method in images.values()])
    drawn = Image.fromarray(np.uint8(255 * tone_mapped(strip * 0.35 / np.median(strip[:, 400:])) + 0.5))
    for column, label in enumerate(images):
        ImageDraw.Draw(drawn).text(
            (400 * column + 4, 2), label, "white", font_size=14, stroke_width=2, stroke_fill="black"
        )
    drawn.save(args.path, optimize=True)


def convergence(args: argparse.Namespace) -> None:
    rows = []
    for case in cases.deep_cases():
        for spp in args.spp or (256, 1024):
            samples = case.samples(spp, args.seed, args.sampler)
            images = [method(samples) for method in (peers.pixel_means, *QUALITIES.values())]
            drift = max(abs(image.mean() / images[0].mean() - 1) for image in images)
            rows.append([case.name, spp, *(psnr(image, case.reference()) for image in images), f"{drift:.2%}"])
    peers.print_table(["Scene", "Samples", "box", *QUALITIES, "Mean off by"], rows)


def main() -> None:
    benchmarks = {"folder": folder, "views": views, "open": open_scenes, "convergence": convergence, "picture": picture}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("path", type=Path, nargs="?")
    parser.add_argument("--spp", type=int, nargs="+")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--sampler", default="multijitter")
    parser.add_argument("--each", action="store_true", help="add a row for each scene")
    parser.add_argument("--ablation", action="store_true", help="add `balanced` with parts switched off")
    args = parser.parse_args()
    benchmarks[args.benchmark](args)


if __name__ == "__main__":
    main()
