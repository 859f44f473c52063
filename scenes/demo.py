"""Renders scenes/demo.npz, the samples that `polarfilter demo` reconstructs.

python -m scenes.demo        # needs the [mitsuba] extra and LLVM
"""

from pathlib import Path
from typing import Any

import mitsuba as mi
import numpy as np

from .generator import Plugin, bitmap, rgb
from .tracing import trace

SIZE = (288, 180)
SAMPLES_PER_PIXEL = 4
# The dump ships in the wheel. Rounding to these steps, far below its noise, brings it under 2 MB.
POSITION_STEP = 1 / 32
HINT_STEP = 1 / 64
RADIANCE_BITS = 6


def rosette(side: int = 1024) -> np.ndarray:
    """Floor tiles in rings and wedges, like the frequency plane of a curvelet transform."""
    y, x = np.indices((side, side)) / side * 24 - 12
    ring = np.floor(np.log2(np.hypot(x, y) + 0.01) * 2.5)
    wedge = np.floor(np.arctan2(y, x) / np.pi * 12)
    return np.where(((ring + wedge) % 2 == 0)[..., None], [0.78, 0.72, 0.6], [0.16, 0.22, 0.3])


def plastic(colour: list[float], roughness: float) -> Plugin:
    return {"type": "roughplastic", "diffuse_reflectance": rgb(colour), "alpha": roughness, "nonlinear": True}


def ball(x: float, y: float, radius: float, bsdf: Plugin) -> Plugin:
    return {"type": "sphere", "center": [x, y, radius], "radius": radius, "bsdf": bsdf}


def string_tower(x: float, y: float, strings: int = 26) -> list[Plugin]:
    """Straight rods, about a pixel wide, that sweep out a hyperboloid."""
    rods = []
    for angle in np.linspace(0, 2 * np.pi, strings, endpoint=False):
        foot = [x + 0.85 * np.cos(angle), y + 0.85 * np.sin(angle), 0]
        tip = [x + 0.7 * np.cos(angle + 2), y + 0.7 * np.sin(angle + 2), 2.3]
        paint = {"type": "diffuse", "reflectance": rgb([0.9, 0.85, 0.75])}
        rods.append({"type": "cylinder", "p0": foot, "p1": tip, "radius": 0.02, "bsdf": paint})
    return rods


def still_life() -> Any:
    place = mi.ScalarTransform4f
    floor = {"type": "diffuse", "reflectance": bitmap(rosette(), 1)}
    wall = {"type": "diffuse", "reflectance": rgb([0.1, 0.28, 0.34])}
    lamp = {"type": "area", "radiance": rgb([34, 27, 19])}
    block = place().translate([1.55, 1.1, 0.8]).rotate([0, 0, 1], 32).scale([0.55, 0.55, 0.8])
    parts = [
        {"type": "rectangle", "to_world": place().scale(12), "bsdf": floor},
        {"type": "rectangle", "to_world": place().look_at([0, 3.6, 0], [0, 0, 0], [0, 0, 1]).scale(12), "bsdf": wall},
        {"type": "rectangle", "to_world": place().look_at([-5, -3, 5], [0, 0, 0], [0, 0, 1]), "emitter": lamp},
        {"type": "constant", "radiance": rgb([0.2, 0.26, 0.36])},
        {"type": "cube", "to_world": block, "bsdf": plastic([0.85, 0.5, 0.06], 0.2)},
        ball(0.05, 0.1, 0.8, plastic([0.7, 0.07, 0.05], 0.1)),
        ball(1.45, -0.9, 0.5, {"type": "roughconductor", "material": "Au", "alpha": 0.12}),
        ball(-0.85, -1.3, 0.33, plastic([0.08, 0.3, 0.75], 0.12)),
        *string_tower(-1.75, 0.8),
    ]
    camera = {
        "type": "perspective",
        "fov": 42,
        "to_world": place().look_at([0, -7.2, 3.1], [0, 0, 0.8], [0, 0, 1]),
        "film": {"type": "hdrfilm", "width": SIZE[0], "height": SIZE[1], "rfilter": {"type": "box"}},
    }
    scene = {"type": "scene", "integrator": {"type": "path", "max_depth": 5}, "sensor": camera}
    return mi.load_dict(scene | {f"part{i}": part for i, part in enumerate(parts)}, optimize=False, parallel=False)


def compact(fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    mantissa, exponent = np.frexp(fields["rgb"])
    return {
        "xy": (np.floor(fields["xy"] / POSITION_STEP) + 0.5) * POSITION_STEP,
        "rgb": np.ldexp(np.round(mantissa * 2**RADIANCE_BITS), exponent - RADIANCE_BITS).astype(np.float16),
        **{name: (np.round(fields[name] / HINT_STEP) * HINT_STEP).astype(np.float16) for name in ("albedo", "normal")},
        "depth": fields["depth"].astype(np.float16),
        "id": fields["id"].astype(np.uint8),
    }


if __name__ == "__main__":
    mi.set_variant("llvm_ad_rgb")
    samples = compact(trace(still_life(), SIZE, SAMPLES_PER_PIXEL, seed=0))
    np.savez_compressed(Path(__file__).with_suffix(".npz"), size=SIZE, **samples)
