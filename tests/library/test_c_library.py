"""The installed C library beside Python. `make test` installs it, and names its prefix in POLARFILTER_PREFIX."""

import ctypes
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from polarfilter import Samples, reconstruct

PREFIX = Path(os.environ.get("POLARFILTER_PREFIX", ""))
pytestmark = pytest.mark.skipif(not PREFIX.name or sys.platform != "linux", reason="POLARFILTER_PREFIX is not set")
QUALITIES = ("balanced", "fast", "high")
COLUMNS = ("xy", "rgb", "albedo", "normal", "depth", "id", "alpha", "weight", "variance")


@pytest.fixture(scope="module")
def path():
    return next(PREFIX.glob("lib*/libpolarfilter.so"))


@pytest.fixture(scope="module")
def library(path):
    loaded = ctypes.CDLL(path)
    loaded.polarfilter_error.restype = ctypes.c_char_p
    return loaded


def struct(*words):
    """Of fields of eight bytes each, after its size."""
    words = [word.ctypes.data if isinstance(word, np.ndarray) else word or 0 for word in words]
    return (ctypes.c_uint64 * (1 + len(words)))(8 + 8 * len(words), *words)


def through_c(library, chunks, quality, threads=2):
    (width, height), handle = chunks[0].size, ctypes.c_void_p()
    settings = struct(width | height << 32, QUALITIES.index(quality) | threads << 32)
    assert library.polarfilter_create(settings, ctypes.byref(handle)) == 0
    for chunk in chunks:
        for prefix in ("", "hint_"):
            rows = [getattr(chunk, prefix + name, None) for name in COLUMNS]
            assert library.polarfilter_add(handle, struct(0 if rows[0] is None else len(rows[0]), *rows)) == 0
    arrays = [np.empty((height, width, *tail), np.float32) for tail in ((3,), (), ())]
    assert library.polarfilter_reconstruct(handle, image := struct(*arrays, 0, 0)) == 0
    warning = library.polarfilter_error().decode()
    library.polarfilter_destroy(handle)
    return *arrays, image[4], image[5], warning


def chunks_of(case, noisy_disc):
    rows, rays = (noisy_disc((700, 20) if case == "tiles" else (43, 30), 6, seed) for seed in (0, 1))
    size, random, count = rows.pop("size"), np.random.default_rng(0), len(rows["xy"])
    pixels = {name: values.reshape(-1, 6, values.shape[1]).mean(1) for name, values in rows.items()}
    pixels |= {"xy": np.floor(pixels["xy"]) + 0.5, "variance": rows["rgb"].mean(1).reshape(-1, 6).var(1) / 6}
    clean, ray_hints = {"xy": rows["xy"], "rgb": rows["albedo"]}, {"hint_xy": rays["xy"], "hint_albedo": rays["albedo"]}
    cases = {
        "hints": [rows | {"depth": rows["xy"][:, 0], "id": rows["albedo"][:, 0] > 0.5}],
        "tiles": [rows],
        "clean": [clean | {"alpha": rows["albedo"][:, 0] > 0.5}],
        "hints come late": [clean, rows],
        "hint rays": [rows | ray_hints, {"xy": rays["xy"], "rgb": rays["rgb"]}],
        "rays alone have hints": [clean | ray_hints],
        "weights come late": [clean, clean | {"weight": random.random(count)}],
        "extreme units": [
            clean | {"rgb": 1e-15 * clean["rgb"], "weight": 1e20 * random.random(count)},
            clean | {"rgb": 1e-15 * clean["rgb"]},
        ],
        "image": [pixels | {"rgb": 1e9 * pixels["rgb"], "variance": 1e18 * pixels["variance"]}],
        "wrong variance": [pixels | {"variance": 1e4 * pixels["variance"]}],
        "holes": [rows | {"xy": np.where(rows["xy"][:, :1] < 15, np.nan, rows["xy"])}],
        "fireflies": [rows | {"rgb": rows["rgb"] * np.where(random.random((count, 1)) < 0.005, 100, 1)}],
    }
    return [Samples(size=size, **chunk) for chunk in cases[case]]


CASES = (
    "hints,tiles,clean,hints come late,hint rays,rays alone have hints,weights come late,extreme units,image,"
    "wrong variance,holes,fireflies"
).split(",")


@pytest.mark.parametrize("quality", QUALITIES)
@pytest.mark.parametrize("case", CASES)
def test_the_pixels_are_pythons(library, noisy_disc, case, quality):
    chunks = chunks_of(case, noisy_disc)
    expected = reconstruct(chunks, quality=quality)
    image, alpha, error, used, dropped, warning = through_c(library, chunks, quality)
    assert_array_equal(image, expected.image)
    assert_array_equal(error, expected.error)
    assert_array_equal(alpha, 1 if expected.alpha is None else expected.alpha)
    assert (used, dropped, warning) == (expected.samples, sum(expected.dropped.values()), "".join(expected.notes))
    assert bool(warning) == (case == "wrong variance")
    assert case != "clean" or (expected.edge_atoms_kept > 0) == (quality != "fast")


def test_filters_work_side_by_side(library, noisy_disc):
    chunks = chunks_of("tiles", noisy_disc)
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(lambda threads: through_c(library, chunks, "high", threads)[0], (1, 2, 16))
    for image in others:
        assert_array_equal(image, first)


def test_a_program_in_plain_c(path, tmp_path):
    flags = "-std=c99 -Wall -Wextra -pedantic -Werror -lm".split() + os.environ.get("CFLAGS", "").split()
    source, program = Path(__file__).with_name("c_test.c"), tmp_path / "c_test"
    subprocess.run(
        ["cc", source, path, f"-I{PREFIX}/include", f"-Wl,-rpath,{path.parent}", "-o", program, *flags], check=True
    )
    environment = {name: value for name, value in os.environ.items() if name not in ("LD_PRELOAD", "ASAN_OPTIONS")}
    assert subprocess.run([program], env=environment).returncode == 0


def test_cmake_finds_it_for_the_example_tracer(tmp_path):
    source = Path(__file__).parents[2] / "integrations" / "c_tracer"
    subprocess.run(["cmake", "-S", source, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={PREFIX}"], check=True)
    subprocess.run(["cmake", "--build", tmp_path], check=True)
    subprocess.run([tmp_path / "tiny_tracer", tmp_path / "spheres.pfm"], check=True)
    image = np.frombuffer((tmp_path / "spheres.pfm").read_bytes()[-12 * 320 * 240 :], "<f4").reshape(240, 320, 3)[::-1]
    np.testing.assert_allclose(image[5, 160], (0.3, 0.4, 0.6), rtol=1e-3)
    red = image[95:115, 75:100, 0]
    assert np.abs(np.diff(red, 2)).mean() < 0.03 * red.mean()


def test_it_exports_its_five_functions_and_needs_no_python(path):
    symbols = subprocess.run(["nm", "--dynamic", "--portability", path], check=True, capture_output=True, text=True)
    kinds = dict(line.split()[:2] for line in symbols.stdout.splitlines())
    defined = {name for name, kind in kinds.items() if kind not in "Uwv"}
    assert defined == {f"polarfilter_{verb}" for verb in ("create", "add", "reconstruct", "error", "destroy")}
    assert not [name for name in kinds if name.lstrip("_").startswith("Py")]


def test_running_out_of_memory_is_a_status(path):
    if "LD_PRELOAD" in os.environ:
        pytest.skip("the sanitizers need all the address space")
    script = f"""
import ctypes, resource
library, handle = ctypes.CDLL({str(path)!r}), ctypes.c_void_p()
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
raise SystemExit(library.polarfilter_create((ctypes.c_uint64 * 3)(24, 9000 | 9000 << 32, 0), ctypes.byref(handle)))"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 2
