"""The six open test scenes, as Mitsuba 3 dictionaries. They are only ever measured. Set a variant first."""

import mitsuba as mi
import numpy as np
from scipy.ndimage import gaussian_filter

from .generator import Plugin

WIDTH, HEIGHT = 256, 192


def rgb(*value: float) -> Plugin:
    return {"type": "rgb", "value": list(value) if len(value) == 3 else value[0]}


def diffuse(*colour: float) -> Plugin:
    return {"type": "diffuse", "reflectance": rgb(*colour)}


def sphere(x: float, y: float, z: float, radius: float, bsdf: Plugin) -> Plugin:
    return {"type": "sphere", "center": [x, y, z], "radius": radius, "bsdf": bsdf}


def lamp(x: float, y: float, z: float, radius: float, *radiance: float) -> Plugin:
    return sphere(x, y, z, radius, diffuse(0.0)) | {"light": {"type": "area", "radiance": rgb(*radiance)}}


def checker(repeats: float) -> Plugin:
    scale = mi.ScalarTransform3f().scale([repeats, repeats])
    texture = {"type": "checkerboard", "color0": rgb(0.75, 0.7, 0.6), "color1": rgb(0.1, 0.15, 0.25), "to_uv": scale}
    return {"type": "diffuse", "reflectance": texture}


def marble(seed: int) -> Plugin:
    noise = np.random.default_rng(seed).normal(size=(256, 256, 3))
    layers = sum(s * gaussian_filter(noise, (s, s, 0.6), mode="wrap") for s in (1, 2, 4, 8, 16))
    texels = (0.45 + 0.35 * np.sin(5 * layers)).astype(np.float32)
    return {"type": "diffuse", "reflectance": {"type": "bitmap", "bitmap": mi.Bitmap(texels), "raw": True}}


def stage(floor: Plugin, depth: int = 6, **lens: float) -> Plugin:
    look = mi.ScalarTransform4f().look_at([0.4, -6.5, 2.6], [0, 0, 0.7], [0.03, 0, 1])
    film = {"type": "hdrfilm", "width": WIDTH, "height": HEIGHT, "rfilter": {"type": "box"}}
    return {
        "type": "scene",
        "integrator": {"type": "path", "max_depth": depth},
        "sensor": {"type": "thinlens" if lens else "perspective", "fov": 45, "to_world": look, "film": film, **lens},
        "floor": {
            "type": "rectangle",
            "to_world": mi.ScalarTransform4f().rotate([0, 0, 1], 17).scale(5),
            "bsdf": floor,
        },
    }


def block(x: float, y: float, size: float, angle: float, bsdf: Plugin) -> Plugin:
    place = mi.ScalarTransform4f().translate([x, y, size]).rotate([0, 0, 1], angle).scale(size)
    return {"type": "cube", "to_world": place, "bsdf": bsdf}


def cornell() -> Plugin:
    """Diffuse interreflection and a visible lamp."""
    scene = mi.cornell_box()
    scene["sensor"]["film"].update(width=WIDTH, height=HEIGHT, rfilter={"type": "box"})
    return scene


def sharp() -> Plugin:
    """One point light, direct only: no shading noise, so all error is aliasing."""
    return stage(checker(5), depth=2) | {
        "light": {"type": "point", "position": [-3, -4, 6], "intensity": rgb(170.0)},
        "a": sphere(-1.3, 0, 0.9, 0.9, diffuse(0.8, 0.25, 0.2)),
        "b": sphere(0.2, -1.6, 0.45, 0.45, diffuse(0.8, 0.8, 0.8)),
        "c": block(1.3, 0.6, 0.7, 32, diffuse(0.2, 0.55, 0.3)),
    }


def glossy() -> Plugin:
    """Metal, glass and small bright lamps: reflections that no hint shows, and fireflies."""
    return stage(checker(4), depth=8) | {
        "sky": {"type": "constant", "radiance": rgb(0.08, 0.1, 0.15)},
        "key": lamp(-2.5, -2, 5, 0.8, 45.0),
        "spark": lamp(0.3, 1.5, 2.0, 0.08, 900, 600, 300),
        "a": sphere(-1.6, 0.2, 0.8, 0.8, {"type": "roughconductor", "material": "Au", "alpha": 0.12}),
        "b": sphere(0.1, -1.0, 0.7, 0.7, {"type": "dielectric"}),
        "c": block(1.7, 0.5, 0.6, 25, {"type": "roughplastic", "diffuse_reflectance": rgb(0.6, 0.1, 0.1)}),
    }


def textured() -> Plugin:
    """Fine albedo detail under soft shadows."""
    return stage(marble(1)) | {
        "sky": {"type": "constant", "radiance": rgb(0.35, 0.42, 0.55)},
        "sun": lamp(4, -3, 6, 1.0, 40, 36, 28),
        "a": sphere(-1.2, 0, 1.0, 1.0, marble(2)),
        "b": block(1.2, -0.2, 0.7, 40, marble(3)),
    }


def wires() -> Plugin:
    """Hundreds of objects about as thin as a pixel."""
    random = np.random.default_rng(4)
    scene = stage(diffuse(0.6)) | {"sky": {"type": "constant", "radiance": rgb(0.6)}, "sun": lamp(-4, -3, 6, 0.6, 70.0)}
    for i in range(220):
        foot = np.append(random.uniform(-2.3, 2.3, 2), 0)
        tip = foot + [*random.normal(0, 0.35, 2), random.uniform(0.6, 1.8)]
        colour = diffuse(*random.uniform(0.05, 0.8, 3))
        radius = random.uniform(0.005, 0.03)
        scene[f"stem{i}"] = {"type": "cylinder", "p0": list(foot), "p1": list(tip), "radius": radius, "bsdf": colour}
        scene[f"bud{i}"] = sphere(*tip, 0.06, colour)
    return scene


def defocus() -> Plugin:
    """Depth of field: the hints themselves are noisy."""
    scene = stage(checker(6), aperture_radius=0.16, focus_distance=6.2) | {
        "sky": {"type": "constant", "radiance": rgb(0.4)},
        "sun": lamp(3, -4, 6, 0.8, 45.0),
    }
    for i in range(6):
        scene[f"ball{i}"] = sphere(
            -1.1 + 0.65 * i, -3 + 1.3 * i, 0.5, 0.5, diffuse(0.15 + 0.13 * i, 0.35, 0.8 - 0.13 * i)
        )
    return scene


SCENES = {scene.__name__: scene for scene in (cornell, sharp, glossy, textured, wires, defocus)}
