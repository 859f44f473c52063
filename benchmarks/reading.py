"""Times each reader beside the usual way to load the same file whole, and prints the table of docs/formats.md."""

import argparse
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import OpenEXR
import pyarrow.csv  # noqa: F401 (loaded here, so that no reader is timed loading it)

from polarfilter import Samples
from polarfilter._io import open_inputs, write_samples

SIZE = (1920, 1080)
COLUMNS = "x,y,r,g,b,albedo_r,albedo_g,albedo_b,nx,ny,nz,depth,id"


def chunks(count):
    """Random radiance and positions, with hints that change slowly, as a render's do."""
    random = np.random.default_rng(0)
    rows = min(count, 1 << 18)
    hints = random.random((rows // 64 + 1, 8), np.float32).repeat(64, axis=0)[:rows]
    chunk = Samples(
        size=SIZE,
        xy=random.random((rows, 2), np.float32) * np.float32(SIZE),
        rgb=random.random((rows, 3), np.float32),
        albedo=hints[:, :3],
        normal=hints[:, 3:6],
        depth=hints[:, 6],
        id=np.uint32(hints[:, 7] * 100),
    )
    return [chunk] * round(count / rows)


def write_ours(path, count):
    write_samples(path, chunks(count), SIZE)


def write_compressed(path, count):
    write_ours(path, count)
    np.savez_compressed(path, **load_npz(path))


def write_raw(path, count):
    with open(path, "wb") as file:
        for one in chunks(count):
            np.c_[one.xy, one.rgb, one.albedo, one.normal, one.depth, np.float32(one.id)].tofile(file)


def load_npz(path):
    return dict(np.load(path))


# Name, file, samples a pixel, writer, and the peer with its name.
CASES = [
    (".npz", "a.npz", 16, write_ours, "numpy.load", load_npz),
    (".npz, compressed", "b.npz", 2, write_compressed, "numpy.load", load_npz),
    ("EXR table", "c.exr", 8, write_ours, "OpenEXR.File", lambda path: OpenEXR.File(str(path), True)),
    ("Raw rows", "d.raw", 8, write_raw, "numpy.fromfile", lambda path: np.fromfile(path, np.float32)),
    ("CSV", "e.csv", 1, write_ours, "numpy.loadtxt", lambda path: np.loadtxt(path, "f4", delimiter=",", skiprows=1)),
]


def stream(path):
    for _ in open_inputs([path], size=SIZE, channels=COLUMNS if path.suffix == ".raw" else None).chunks():
        pass


def kernel_figure(name):
    return int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024


def measure(action, *arguments):
    """Seconds, and bytes of memory gained at the peak, in a process of its own."""

    def child():
        before, started = kernel_figure("VmRSS"), time.perf_counter()
        action(*arguments)
        results.put((time.perf_counter() - started, kernel_figure("VmHWM") - before))

    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()
    process = context.Process(target=child)
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(f"{action.__name__} failed")
    return results.get()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fraction", type=float, default=1.0, help="of the full sizes, for a quick look")
    fraction = parser.parse_args().fraction
    print("| Format | Samples | File | Time | Peak memory | Peer | Its time | Its memory | Speed against it |")
    print("|---|--:|--:|--:|--:|---|--:|--:|--:|")
    for name, file, per_pixel, write, peer_name, peer in CASES:
        with tempfile.TemporaryDirectory() as folder:
            path, count = Path(folder, file), round(SIZE[0] * SIZE[1] * per_pixel * fraction)
            measure(write, path, count)
            (seconds, memory), (peer_seconds, peer_memory) = measure(stream, path), measure(peer, path)
            print(
                f"| {name} | {count / 1e6:.1f} M | {path.stat().st_size / 1e6:,.0f} MB | {seconds:.2f} s "
                f"| {memory / 1e6:,.0f} MB | `{peer_name}` | {peer_seconds:.2f} s | {peer_memory / 1e6:,.0f} MB "
                f"| {peer_seconds / seconds:.1f}x |"
            )


if __name__ == "__main__":
    main()
