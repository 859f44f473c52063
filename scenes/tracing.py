"""Uniform samples and references from a loaded scene, under an llvm variant of Mitsuba."""

from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

WHOLE_FRAME = np.array([[0.0, 0.0, 1.0, 1.0]])


def trace(
    scene: Any,
    size: tuple[int, int],
    spp: int,
    seed: int,
    sampler: str = "multijitter",
    views: np.ndarray = WHOLE_FRAME,
) -> dict[str, np.ndarray]:
    """Samples in pixel order, one view after another. A view is (left, top, width, height) as parts of the frame."""
    width, height = size
    lanes = len(views) * width * height * spp
    stream = mi.load_dict({"type": sampler, "sample_count": spp})
    stream.set_samples_per_wavefront(spp)
    stream.seed(dr.opaque(mi.UInt32, seed), lanes)  # A literal would compile a kernel for each seed.
    pixel = dr.arange(mi.UInt32, lanes) // spp
    xy = mi.Point2f(pixel % width, pixel // width % height) + dr.minimum(stream.next_2d(), 0.9995)
    view = dr.gather(mi.Vector4f, mi.Float(views.astype(np.float32).ravel()), pixel // (width * height))
    film = mi.Point2f(view.x + view.z * xy.x / width, view.y + view.w * xy.y / height)
    ray, weight = scene.sensors()[0].sample_ray_differential(0, 0, film, stream.next_2d())
    hit = scene.ray_intersect(ray)
    fields = {
        "xy": xy,
        "rgb": weight * scene.integrator().sample(scene, stream, ray)[0],
        "albedo": dr.select(hit.is_valid(), hit.bsdf().eval_diffuse_reflectance(hit), 0),
        "normal": dr.select(hit.is_valid(), hit.sh_frame.n, 0),
        "depth": dr.select(hit.is_valid(), hit.t, 0),
        "id": dr.reinterpret_array(mi.UInt32, hit.shape),
    }
    dr.eval(fields)
    return {name: np.ascontiguousarray(np.array(value).T) for name, value in fields.items()}


def grid_means(fields: dict[str, np.ndarray], size: tuple[int, int], scale: int, views: int = 1) -> np.ndarray:
    """(views, height * scale, width * scale, 3) means of samples that fall evenly on that grid."""
    width, height = size[0] * scale, size[1] * scale
    x, y = (fields["xy"] * scale).astype(np.int32).T
    cell = (np.arange(views, dtype=np.int32).repeat(len(x) // views) * height + y) * width + x
    cells = views * height * width
    sums = [np.bincount(cell, channel, cells) for channel in np.nan_to_num(fields["rgb"], posinf=0).T]
    means = np.stack(sums, -1) / np.maximum(np.bincount(cell, minlength=cells), 1)[:, None]
    return means.reshape(views, height, width, 3).astype(np.float32)


def reference(
    scene: Any, size: tuple[int, int], spp: int, scale: int = 1, views: np.ndarray = WHOLE_FRAME
) -> np.ndarray:
    """Means of `spp` samples a pixel (a multiple of 64), from seeds that no noisy input uses."""
    batches = (trace(scene, size, 64, 500_000 + batch, views=views) for batch in range(spp // 64))
    return sum(grid_means(batch, size, scale, len(views)) for batch in batches) / np.float32(spp // 64)
