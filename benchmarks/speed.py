"""Time and memory on rendered samples with hints, beside OIDN in the same run. Prints Markdown tables.

python -m benchmarks.speed frame stages yardstick files scaling

The frame is 1920x1080 at 16 samples a pixel. To spare minutes of rendering, it repeats one 480x360 render of a
generated room.
"""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import polarfilter
from polarfilter._base import native
from polarfilter._base.choices import QUALITIES
from polarfilter._engine import tiling, weights
from polarfilter._io import write_samples
from polarfilter._samples import layout

from . import peers

PATCH = (480, 360)
ROOM = 1_000_007
FRAME = (1920, 1080)
RENDER = Path(__file__).parents[1] / "build" / "speed-room.npz"
COMMAND = [sys.executable, "-c", "import sys; from polarfilter._cli import main; sys.exit(main())"]


@functools.cache
def patch() -> dict[str, np.ndarray]:
    """Arrays of (rows, columns, 16, ...), with positions inside each pixel."""
    if not RENDER.exists():
        import mitsuba as mi

        from scenes import rooms

        mi.set_variant("llvm_ad_rgb")
        RENDER.parent.mkdir(exist_ok=True)
        np.savez(RENDER, **rooms.generate(ROOM, PATCH).samples(16))
    with np.load(RENDER) as stored:
        fields = {
            name: stored[name].reshape(*PATCH[::-1], 16, *stored[name].shape[1:]) for name in stored if name != "size"
        }
    return fields | {"xy": (fields["xy"] % 1).clip(0, 0.999)}


def strip(size: tuple[int, int], top: int, bottom: int) -> dict[str, Any]:
    rows, columns = np.arange(top, bottom), np.arange(size[0])
    fields = {name: values[rows % PATCH[1]][:, columns % PATCH[0]] for name, values in patch().items()}
    fields["xy"] += np.stack(np.meshgrid(columns, rows), -1, dtype=np.float32)[:, :, None]
    return {name: values.reshape(-1, *values.shape[3:]) for name, values in fields.items()} | {"size": size}


def strips(size: tuple[int, int], repeats: int = 1) -> Iterator[polarfilter.Samples]:
    for top in range(0, size[1], 24):
        yield from [polarfilter.Samples(**strip(size, top, min(top + 24, size[1])))] * repeats


def seconds(work: Callable[[], object], runs: int = 2) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turn(works: Mapping[str, Callable[[], object]], runs: int = 3) -> dict[str, float]:
    """The best time of each. They take turns, so that a slow spell of the machine falls on all."""
    rounds = [[seconds(work, 1) for work in works.values()] for _ in range(runs)]
    return dict(zip(works, np.min(rounds, 0).tolist(), strict=True))


def profiled(work: Callable[[], object], runs: int = 3) -> tuple[float, dict[str, float], dict[int, float]]:
    """Of the quickest run: its seconds, those in each stage, and those in parallel loops by their numbers of tasks."""
    engine, found = native.load("engine"), []
    for _ in range(runs):
        engine.start_profile()
        found.append((seconds(work, 1), *engine.end_profile()))
    return min(found, key=lambda run: run[0])


@functools.cache
def whole_frame() -> polarfilter.Samples:
    return polarfilter.Samples(**strip(FRAME, 0, FRAME[1]))


def guided_means() -> list[np.ndarray]:
    return [getattr(whole_frame(), name).reshape(*FRAME[::-1], 16, 3).mean(2) for name in ("rgb", "albedo", "normal")]


def ours(quality: str, threads: int = 2) -> Callable[[], polarfilter.Result]:
    return functools.partial(polarfilter.reconstruct, whole_frame(), quality=quality, threads=threads)


def frame() -> None:
    means = guided_means()
    theirs = {f"OIDN {name}": functools.partial(peers.denoise, *means, quality=name) for name in ("high", "fast")}
    times = in_turn(theirs | {f"`{name}`": ours(name) for name in QUALITIES}, 5)
    rows = [[name, spent, times["OIDN high"] / spent, times["OIDN fast"] / spent] for name, spent in times.items()]
    peers.print_table(["", "Seconds", "Times as fast as OIDN high", "As OIDN fast"], rows)


def on_two_threads(work: Callable[[int], object]) -> float:
    with ThreadPoolExecutor(2) as pool:
        return seconds(lambda: list(pool.map(work, range(2))), 5)


def peaks() -> tuple[float, float]:
    """Multiply-adds a second in a large matrix product, and bytes a second in a plain read, on two threads."""
    from threadpoolctl import threadpool_limits

    matrix, halves = np.ones((2000, 2000), np.float32), np.split(whole_frame().rgb, 2)
    with threadpool_limits(2):
        product = seconds(lambda: matrix @ matrix, 5)
    return len(matrix) ** 3 / product, whole_frame().rgb.nbytes / on_two_threads(lambda half: halves[half].max())


def least_work() -> dict[str, tuple[float, float]]:
    """For each stage of `balanced`: the multiply-adds, and the floats to and from memory, that a tile's pixel needs."""
    stored = weights.read(weights.FOLDER / "full.npz")
    arrays, heads = stored.arrays, stored.description.heads
    network = 0.0
    for name, array in arrays.items():
        layer = name.removesuffix(".weight")
        if array.ndim == 4 and layer != "entry":
            level = heads[layer]["level"] if layer in heads else int(layer.partition("_")[0][-1])
            # Winograd's method takes a quarter of a 3x3 layer's products.
            network += array.size / (4 if array.shape[2] == 3 else 1) / 4**level
    # A complex FFT of 128x128 has 5 log2(n) operations a point. Two count as a multiply-add.
    transform, overlap, entry = 5 * 14 / 2, (128 / 112) ** 2, arrays["entry.weight"][:, : layout.FEATURE.planes].size
    return {
        "accumulate": (0, 16 * 13 + 2 * 48),
        "summarise": (0, 48 + 54),
        "pool_surfaces": (3 * 25 * 14, 14 + 5 + 3 * 19),
        "compute_features": (entry, 54 + 21 + 32),
        "convolve": (network, 32 * 4 + 67 + 80),
        "carrier": (29 * 8 * 4 / 3, 28 + 50 + 21 + 50),
        "solve_shading": (2 * 3 * overlap * transform * (2 + 10 / 4 * 6 / 7), 80),
        "solve_cells": (4 * overlap * transform * (12 + 10 / 4 * 6 / 7), 200),
    }


def stages() -> None:
    (arithmetic, bandwidth), work = peaks(), least_work()
    pixels = sum(tile.padded.width * tile.padded.height for tile in tiling.plan(FRAME))
    (fast, of_fast, _), (balanced, of_balanced, _) = profiled(ours("fast")), profiled(ours("balanced"))
    rows: list[list[object]] = []
    for name, (products, floats) in work.items():
        count = (FRAME[0] * FRAME[1] if name == "accumulate" else pixels) / of_balanced[name]
        shares = (count * products / arithmetic, count * 4 * floats / bandwidth)
        rows.append([f"`{name}`", of_fast.get(name, ""), of_balanced[name], *(f"{x:.0%}" if x else "" for x in shares)])
    rest = (
        total - sum(spent.get(name, 0) for name in work) for total, spent in ((fast, of_fast), (balanced, of_balanced))
    )
    peers.print_table(
        ["Seconds in", "`fast`", "`balanced`", "Of peak arithmetic", "Of peak bandwidth"],
        [*rows, ["The rest", *rest, "", ""]],
    )
    print(f"The peaks are {arithmetic / 1e9:.0f} billion multiply-adds and {bandwidth / 1e9:.0f} GB a second.")

    one, _, loops = profiled(ours("balanced", 1))
    same = np.array_equal(ours("balanced", 1)().image, ours("balanced", 64)().image)
    bits = "the same" if same else "OTHER"
    print(f"Two threads are {one / balanced:.2f} times as fast as one, and 64 give {bits} bits.")
    serial, tiles = one - sum(loops.values()), len(tiling.plan(FRAME))
    print(f"On one thread, {serial / one:.1%} of the time is outside parallel loops.")
    at_once = native.load("engine").tiles_at_once(tiles, 64)
    print(f"64 threads take {at_once} tiles at once. Shares of the time, by the tasks that a tile's loops have:")
    for least, most in ((1, 1), (2, 10), (11, 1 << 30)):
        print(
            f"  {least} to {most}: {sum(spent for tasks, spent in loops.items() if least <= tasks <= most) / one:.1%}"
        )


def yardstick() -> None:
    """The network alone on one tile, beside PyTorch, whose convolutions are oneDNN's."""
    import torch

    from training.network import Network

    stored, size = weights.read(weights.FOLDER / "full.npz"), (640, 536)
    network, samples = Network(stored.description), polarfilter.Samples(**strip(size, 0, size[1]))
    network.take(stored)
    features = torch.rand(1, size[1], size[0], network.table.planes).permute(0, 3, 1, 2)
    torch.set_num_threads(2)
    with torch.inference_mode():
        theirs = seconds(lambda: network.to(memory_format=torch.channels_last)(features), 5)
    spent = profiled(lambda: polarfilter.reconstruct(samples, threads=2))[1]
    print(
        f"oneDNN takes {theirs / (spent['convolve'] + spent['compute_features']):.1f} times our network and features.\n"
    )


def run_process(command: list[str]) -> tuple[float, float]:
    """Seconds, and the peak of resident memory in GiB."""
    start = time.perf_counter()
    # A child's peak starts from its parent's memory, so a small process stands between.
    report = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL);"
    report += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    peak = int(subprocess.run([sys.executable, "-c", report, *command], check=True, capture_output=True).stdout)
    return time.perf_counter() - start, peak / 2**20


OIDN_SCRIPT = """
import sys, numpy as np, OpenEXR
from benchmarks.peers import denoise
planes = OpenEXR.File(sys.argv[1], separate_channels=True).channels()
images = (np.dstack([planes[name].pixels for name in names]) for names in {channels})
OpenEXR.File({{"compression": OpenEXR.ZIP_COMPRESSION}}, {{"RGB": denoise(*images)}}).write(sys.argv[2])
"""


def files() -> None:
    import OpenEXR

    channels = [list("RGB"), [f"albedo.{name}" for name in "RGB"], [f"normal.{name}" for name in "XYZ"]]
    with tempfile.TemporaryDirectory() as folder:
        samples, image, output = (os.path.join(folder, name) for name in ("frame.npz", "frame.exr", "out.exr"))
        write_samples(samples, strips(FRAME), FRAME)
        planes = {
            name: means[..., i].copy()
            for names, means in zip(channels, guided_means(), strict=True)
            for i, name in enumerate(names)
        }
        OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION}, planes).write(image)
        commands = {
            "`.npz` to EXR, `fast`": [*COMMAND, "reconstruct", "-q", samples, "-o", output, "--quality", "fast"],
            "`.npz` to EXR, `balanced`": [*COMMAND, "reconstruct", "-q", samples, "-o", output],
            "Ordinary EXR to EXR, `balanced`": [*COMMAND, "reconstruct", "-q", image, "-o", output],
            "The same, by a script with OIDN high": [
                sys.executable,
                "-c",
                OIDN_SCRIPT.format(channels=channels),
                image,
                output,
            ],
        }
        rounds, beside = [], []
        for _ in range(4):
            rounds.append([run_process(command) for command in commands.values()])
            beside.append([seconds(work, 1) for work in (ours("balanced"), functools.partial(read_plainly, samples))])
    best = np.min(rounds, 0)
    peers.print_table(["", "Seconds", "Peak GiB"], [[name, *row] for name, row in zip(commands, best, strict=True)])
    memory, read = np.min(beside, 0)
    print(f"From memory takes {memory:.2f} s, and a plain read {read:.2f} s.")
    print(f"The `.npz` takes {best[1, 0] / (memory + read):.2f} times their sum.\n")


def read_plainly(path: str) -> None:
    with open(path, "rb", buffering=0) as file:
        buffer = bytearray(1 << 20)
        while file.readinto(buffer):
            pass


def scaling() -> None:
    cases = {"768×432×16": ((768, 432), 1), "2430×1366×16": ((2430, 1366), 1), "768×432×160": ((768, 432), 10)}
    times = in_turn(
        {name: functools.partial(polarfilter.reconstruct, list(strips(*case))) for name, case in cases.items()}
    )
    peers.print_table(["", "Relative time"], [[name, spent / times["768×432×16"]] for name, spent in times.items()])


def main() -> None:
    benchmarks = {"frame": frame, "stages": stages, "yardstick": yardstick, "files": files, "scaling": scaling}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("benchmarks", choices=benchmarks, nargs="+")
    for name in parser.parse_args().benchmarks:
        benchmarks[name]()


if __name__ == "__main__":
    main()
