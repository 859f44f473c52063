"""Test scenes with their samples and references, for the benchmarks of image quality."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mitsuba as mi
import numpy as np

mi.set_variant("llvm_ad_rgb")

from scenes import generator, open_scenes, tracing  # noqa: E402  They need the variant.

CACHE = Path(__file__).parents[1] / "build" / "references"


@dataclasses.dataclass
class Case:
    name: str
    load: Callable[[], Any]
    size: tuple[int, int]
    reference_spp: int
    view: tuple[float, float, float, float] = (0, 0, 1, 1)

    @functools.cached_property
    def scene(self) -> Any:
        return self.load()

    def samples(self, spp: int, seed: int, sampler: str = "multijitter") -> dict[str, Any]:
        return tracing.trace(self.scene, self.size, spp, seed, sampler, np.array([self.view])) | {"size": self.size}

    def reference(self, scale: int = 1, folder: Path | None = None) -> np.ndarray:
        """From NAME.npz in `folder` if that is given; otherwise rendered once, and kept in build/."""
        if folder:
            return np.load(folder / f"{self.name}.npz")["rgb"].astype(np.float32)
        path = CACHE / "{}-{}x{}-{}.npy".format(self.name, *self.size, self.reference_spp)
        if not path.exists():
            CACHE.mkdir(parents=True, exist_ok=True)
            np.save(path, tracing.reference(self.scene, self.size, self.reference_spp, 2, np.array([self.view]))[0])
        cells = np.load(path)
        return cells if scale == 2 else cells.reshape(self.size[1], 2, self.size[0], 2, 3).mean((1, 3))


def open_case(name: str) -> Case:
    def load() -> Any:
        return mi.load_dict(open_scenes.SCENES[name](), optimize=False)

    return Case(name, load, (open_scenes.WIDTH, open_scenes.HEIGHT), 4096)


def open_cases() -> list[Case]:
    return [open_case(name) for name in open_scenes.SCENES]


def generated_cases(count: int) -> list[Case]:
    """The middle 96x72 pixels of a 192x144 frame of each of the first test scenes."""
    seeds = range(generator.FIRST_TEST_SEED, generator.FIRST_TEST_SEED + count)
    return [
        Case(str(seed), functools.partial(generator.generate, seed), (96, 72), 512, (0.25, 0.25, 0.5, 0.5))
        for seed in seeds
    ]


def deep_cases() -> list[Case]:
    """The middle 32x24 pixels of each open scene, with a reference deep enough to judge 1,024 samples a pixel."""
    view = (0.4375, 0.4375, 0.125, 0.125)
    return [dataclasses.replace(case, size=(32, 24), reference_spp=8192, view=view) for case in open_cases()]
