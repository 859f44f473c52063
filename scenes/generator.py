"""Seeded random Mitsuba scenes. Set a variant first.

Seeds below FIRST_TEST_SEED are for tuning; those from it up are only ever measured.
"""

from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np
from numpy.random import Generator

from .textures import colour, fractal, log_uniform, pattern, sky

FIRST_TEST_SEED = 1_000_000
Plugin = dict[str, Any]


def rgb(value: Any) -> Plugin:
    return {"type": "rgb", "value": np.broadcast_to(value, 3).tolist()}


def bitmap(texels: np.ndarray, repeats: float) -> Plugin:
    image = mi.Bitmap(np.ascontiguousarray(texels, np.float32))
    return {"type": "bitmap", "bitmap": image, "raw": True, "to_uv": mi.ScalarTransform3f().scale([repeats, repeats])}


def reflectance(random: Generator, textured: float, repeats: float) -> Plugin:
    if random.random() > textured:
        return rgb(colour(random))
    if random.random() < 0.3:
        to_uv = mi.ScalarTransform3f().rotate(random.uniform(0, 90)).scale(repeats * random.uniform(2, 9, 2))
        dark = colour(random) * random.uniform(0.1, 1)
        return {"type": "checkerboard", "color0": rgb(colour(random)), "color1": rgb(dark), "to_uv": to_uv}
    return bitmap(pattern(random), repeats * log_uniform(random, 0.3, 2))


def material(random: Generator, glossy: float, textured: float, repeats: float = 1, solid: bool = True) -> Plugin:
    base, roughness = reflectance(random, textured, repeats), log_uniform(random, 0.03, 0.4)
    metal = str(random.choice(["Au", "Cu", "Al", "Ag", "Cr"]))
    opaque = [
        {"type": "roughconductor", "material": metal, "alpha": roughness},
        {"type": "roughconductor", "material": metal, "alpha": roughness, "distribution": "ggx"},
        {"type": "conductor", "material": metal},
        {"type": "roughplastic", "diffuse_reflectance": base, "alpha": roughness},
        {"type": "roughplastic", "diffuse_reflectance": base, "alpha": roughness, "distribution": "ggx"},
        {"type": "plastic", "diffuse_reflectance": base},
        {"type": "principled", "base_color": base, "roughness": roughness**0.5, "metallic": random.random()},
    ]
    clear = [{"type": "dielectric"}, {"type": "dielectric"}, {"type": "roughdielectric", "alpha": roughness / 2}]
    choices = opaque + clear if solid else opaque
    bsdf = choices[random.integers(len(choices))] if random.random() < glossy else None
    bsdf = bsdf or {"type": "diffuse", "reflectance": base}
    if random.random() < 0.08:
        height = bitmap(fractal(random, 128), repeats)
        return {"type": "bumpmap", "height": height, "scale": log_uniform(random, 0.002, 0.015), "bsdf": bsdf}
    return bsdf


def mesh(random: Generator, centre: np.ndarray, radius: float, bsdf: Any) -> Any:
    """A lumpy ball or a ribbed torus, smooth or faceted."""
    rows = int(random.choice([8, 16, 40]))
    u, v = np.meshgrid(np.linspace(0, 2 * np.pi, rows + 1), np.linspace(0, 1, rows + 1))
    swell = 1 + random.uniform(0, 0.25) * np.sin(random.integers(2, 8) * u) * np.sin(
        random.integers(1, 4) * 2 * np.pi * v
    )
    if random.random() < 0.5:
        ring, z = swell * np.sin(np.pi * (0.002 + 0.996 * v)), -swell * np.cos(np.pi * v)
    else:
        ring, z = 0.75 + 0.28 * swell * np.cos(2 * np.pi * v), 0.28 * swell * np.sin(2 * np.pi * v)
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    turn *= np.linalg.det(turn)
    points = np.stack([ring * np.cos(u), ring * np.sin(u), z], -1).reshape(-1, 3) @ turn * radius + centre
    corner = (np.arange(rows)[:, None] * (rows + 1) + np.arange(rows)).reshape(-1, 1)
    faces = np.concatenate([corner + [0, 1, rows + 2], corner + [0, rows + 2, rows + 1]])
    properties = mi.Properties()
    properties["bsdf"] = bsdf
    smooth = bool(random.random() < 0.7)
    shape = mi.Mesh("mesh", len(points), len(faces), properties, has_vertex_normals=smooth, has_vertex_texcoords=True)
    buffers = mi.traverse(shape)
    buffers["vertex_positions"] = dr.llvm.Float(points.astype(np.float32).ravel())
    buffers["faces"] = dr.llvm.UInt32(faces.astype(np.uint32).ravel())
    buffers["vertex_texcoords"] = dr.llvm.Float(np.stack([u / (2 * np.pi), v], -1).astype(np.float32).ravel())
    buffers.update()
    return shape


def solid(random: Generator, bsdf: Any, spread: float) -> Any:
    radius = log_uniform(random, 0.2, 1.1)
    centre = np.append(random.uniform(-spread, spread, 2), radius + random.choice([0, 0, 0, random.uniform(0, 1.5)]))
    kind = random.random()
    if kind < 0.35:
        return {"type": "sphere", "center": centre.tolist(), "radius": radius, "bsdf": bsdf}
    if kind < 0.65:
        place = mi.ScalarTransform4f().translate(centre).rotate([0, 0, 1], random.uniform(0, 90))
        return {
            "type": "cube",
            "to_world": place.scale(radius * np.append(random.uniform(0.15, 1, 2), 0.999)),
            "bsdf": bsdf,
        }
    return mesh(random, centre, radius, bsdf)


def thin_shapes(random: Generator, bsdfs: list[Any]) -> list[Plugin]:
    """Hair, twigs or railings, from far thinner than a pixel to a few pixels."""
    thickness, lean, spread = log_uniform(random, 0.003, 0.03), log_uniform(random, 0.03, 1.2), random.uniform(0.8, 3)
    shapes = []
    for _ in range(random.integers(15, 110)):
        foot = np.append(random.uniform(-spread, spread, 2), 0)
        tip = foot + np.append(random.normal(0, lean, 2), random.uniform(0.4, 2.5))
        ends = {"p0": foot.tolist(), "p1": tip.tolist(), "radius": thickness * random.uniform(0.5, 1.5)}
        shapes.append({"type": "cylinder", **ends, "bsdf": bsdfs[random.integers(len(bsdfs))]})
    return shapes


def walls(random: Generator, half: float, height: float, glossy: float, textured: float) -> list[Plugin]:
    """A ceiling and three walls; the camera looks in from the open side."""
    shapes = []
    for centre in ([0, half, height / 2], [half, 0, height / 2], [-half, 0, height / 2], [0, 0, height]):
        up = [0, 1, 0] if centre[2] == height else [0, 0, 1]
        place = mi.ScalarTransform4f().look_at(centre, [0, 0, height / 2], up).scale(max(half, height))
        shapes.append({"type": "rectangle", "to_world": place, "bsdf": material(random, glossy, textured, solid=False)})
    return shapes


def light(random: Generator, half: float, height: float, point: bool) -> Plugin:
    position = np.append(random.uniform(-half, half, 2) * 0.8, height * random.uniform(0.4, 0.85))
    intensity = (position @ position + 4) * log_uniform(random, 0.7, 4) * random.uniform(0.6, 1, 3)
    if point:
        return {"type": "point", "position": position.tolist(), "intensity": rgb(intensity)}
    size = height * log_uniform(random, 0.012, 0.14)
    radiance = intensity / (np.pi * size**2)
    if random.random() < 0.5:
        emitter = {"type": "area", "radiance": rgb(radiance)}
        return {"type": "sphere", "center": position.tolist(), "radius": size, "emitter": emitter}
    texture = bitmap(2 * pattern(random, 64) * radiance, 1) if random.random() < 0.25 else rgb(radiance)
    place = mi.ScalarTransform4f().look_at(position, random.normal(0, 0.5, 3), [0, 1, 0]).scale(size)
    return {"type": "rectangle", "to_world": place, "emitter": {"type": "area", "radiance": texture}}


def camera(random: Generator, size: tuple[int, int], indoors: bool) -> Plugin:
    distance = random.uniform(3, 4.5) if random.random() < 0.25 else random.uniform(5, 9)
    around = random.uniform(-0.3, 0.3) if indoors else random.uniform(0, 2 * np.pi)
    above = random.uniform(0.05, 0.25) if indoors else random.uniform(0.1, 0.7)
    target = np.array([0, 0, 1.4 if indoors else 0.6])
    eye = target + distance * np.array([np.sin(around) * np.cos(above), -np.cos(around) * np.cos(above), np.sin(above)])
    lens = {"aperture_radius": log_uniform(random, 0.03, 0.3), "focus_distance": distance * random.uniform(0.7, 1.2)}
    return {
        **({"type": "thinlens", **lens} if random.random() < 0.2 else {"type": "perspective"}),
        "fov": random.uniform(35, 60),
        "to_world": mi.ScalarTransform4f().look_at(eye, target, [random.normal(0, 0.05), 0, 1]),
        "film": {"type": "hdrfilm", "width": size[0], "height": size[1], "rfilter": {"type": "box"}},
    }


def generate(seed: int, size: tuple[int, int] = (256, 192)) -> Any:
    """A loaded scene: a room or open ground, with solids, thin shapes, lights, and sometimes fog."""
    random = np.random.default_rng(seed)
    indoors, direct_only, foggy = random.random(3) < (0.3, 0.1, 0.04)
    glossy, textured = random.choice([0, 0.3, 0.6, 0.9]), random.choice([0, 0.3, 0.8])
    half, height = (random.uniform(2.5, 4), random.uniform(3.5, 5.5)) if indoors else (random.uniform(4, 8), 8)
    bsdfs = [mi.load_dict(material(random, glossy * (not direct_only), textured)) for _ in range(5)]
    ground = mi.ScalarTransform4f().rotate([0, 0, 1], random.uniform(0, 90)).scale(half * 1.5)
    floor = material(random, glossy / 2, 0.3 if indoors else 0.65, 1.5, solid=False)
    parts = [{"type": "rectangle", "to_world": ground, "bsdf": floor}]
    parts += [solid(random, bsdfs[i % 5], random.uniform(1.5, 2.6)) for i in range(random.integers(3, 16))]
    if random.random() < 0.22:
        parts += thin_shapes(random, bsdfs)
    parts += [
        light(random, half, height, direct_only or random.random() < 0.12) for _ in range(random.choice([1, 1, 2, 3]))
    ]
    if random.random() < 0.25 and not direct_only:
        parts.append(light(random, 2.5, 2.5, point=False))
    if indoors:
        parts += walls(random, half, height, glossy / 4, textured / 2)
    elif random.random() < 0.4 and not direct_only:
        upright = mi.ScalarTransform4f().rotate([1, 0, 0], 90)
        parts.append({"type": "envmap", "bitmap": mi.Bitmap(sky(random)), "to_world": upright})
    elif random.random() < 0.8 and not direct_only:
        parts.append({"type": "constant", "radiance": rgb(log_uniform(random, 0.04, 0.9) * random.uniform(0.6, 1, 3))})
    if foggy:
        fog = {"type": "homogeneous", "sigma_t": log_uniform(random, 0.1, 0.6), "albedo": 0.85}
        parts.append(
            {"type": "sphere", "center": [0, 0, 0.5], "radius": 2.4, "bsdf": {"type": "null"}, "interior": fog}
        )
    integrator = {"type": "volpath" if foggy else "path", "max_depth": 2 if direct_only else int(random.integers(4, 9))}
    scene = {"type": "scene", "integrator": integrator, "sensor": camera(random, size, indoors)}
    return mi.load_dict(scene | {f"part{i}": part for i, part in enumerate(parts)}, optimize=False, parallel=False)
