"""Decides, from some of a pass's hits, where its samples lie: by replay, by projection, or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..source import Size
from .camera import Camera
from .replay import Replay, find_replay
from .samplers import GAUSSIAN_RADIUS

FEWEST_HITS = 16
# In pixels: the error of pbrt's own arithmetic at 1080p, doubled; and that of a screen window fitted to the hits.
_ARITHMETIC_ERROR, _FITTING_ERROR = 2e-3, 0.05
# Half precision passes this at about 700 pixels across; the pixel's centre is 0.29 off.
_USEFUL_PRECISION = 0.05
# Of offsets under the default Gaussian filter, measured on pbrt's output.
_GAUSSIAN_DEVIATION = 0.479
_DEPTH_RANGES = 4
_RESCUED = (
    "hit points give no exact positions, as with depth of field or half precision, so positions are replayed from "
    "the sampler and seed that fit them"
)
_CURE = 'render with Sampler "independent", PixelFilter "box" and --seed K into pass_K.exr, or use `polarfilter render`'


@dataclass(frozen=True)
class Placement:
    """With neither a replay nor a camera, samples are put at the centres of their pixels."""

    frame: Size
    replay: Replay | None = None
    camera: Camera | None = None
    note: str | None = None

    def offsets(self, points: np.ndarray, hit: np.ndarray, corners: np.ndarray) -> np.ndarray:
        if self.replay:
            return self.replay.offsets(corners, self.frame)
        if self.camera is None:
            return np.full(corners.shape, 0.5)
        offsets = self.camera.project(points) - corners
        known = hit & (np.abs(offsets - 0.5) <= GAUSSIAN_RADIUS + _USEFUL_PRECISION).all(axis=1)
        return np.where(known[:, None], offsets, 0.5)


def place(
    camera: Camera, points: np.ndarray, corners: np.ndarray, frame: Size, seeds: Sequence[int], ordered: Replay | None
) -> Placement:
    """`points` are hits in the pixels at `corners`. `ordered` is what pbrt was told to use, if we started it."""
    if len(points) < FEWEST_HITS:
        return _without_projection(frame, ordered, "too few rays report a hit")
    if camera.to_pixels is None:
        return _without_projection(frame, ordered, "the header has no projection, as with a spherical camera")
    offsets, rounding = camera.project(points) - corners, camera.rounding(points)
    tolerance = _ARITHMETIC_ERROR + 4 * rounding + _FITTING_ERROR * camera.fitted
    precise = rounding < _USEFUL_PRECISION
    trusted = precise and (_fills_box(offsets, tolerance) or _fills_gaussian(offsets, tolerance, points, camera))
    replay = ordered or find_replay(offsets, corners, frame, seeds)
    if replay and not (trusted and np.median(np.abs(replay.offsets(corners, frame) - offsets)) > tolerance):
        return Placement(frame, replay=replay, note=None if trusted or ordered else _RESCUED)
    if trusted:
        return Placement(frame, camera=camera)
    if points.dtype == np.float16 and not precise:
        return _without_projection(frame, None, 'half precision is too coarse at this size (set "bool savefp16" false)')
    return _without_projection(frame, None, "hits land outside their pixels, as with depth of field or a wide filter")


def _without_projection(frame: Size, ordered: Replay | None, cause: str) -> Placement:
    note = f"sub-pixel positions cannot be trusted, so pixel centres are used: {cause}; {_CURE}"
    return Placement(frame, replay=ordered, note=None if ordered else note)


def _fills_box(offsets: np.ndarray, tolerance: float) -> bool:
    return bool(np.quantile(np.abs(offsets - 0.5), 0.995) <= 0.5 + tolerance)


def _fills_gaussian(offsets: np.ndarray, tolerance: float, points: np.ndarray, camera: Camera) -> bool:
    """A lens spreads offsets too, but by an amount that changes with depth."""
    by_depth = np.array_split(offsets[np.argsort(points @ camera.to_camera[2, :3])], _DEPTH_RANGES)
    return bool(np.quantile(np.abs(offsets - 0.5), 0.999) <= GAUSSIAN_RADIUS + tolerance) and all(
        abs(some.std() / _GAUSSIAN_DEVIATION - 1) < 4 / np.sqrt(2 * some.size) for some in by_depth
    )
