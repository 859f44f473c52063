"""Projects pbrt's hit points back onto the film."""

from dataclasses import dataclass

import numpy as np

from ..exr.container import Attributes, unpacked, unpacked_window

# In pixels. No pixel filter puts the median sample this far from its pixel's centre.
_OFF_THE_PIXELS = 1.0


@dataclass(frozen=True)
class Camera:
    # 4x4, from the space that the file's points and normals are in.
    to_camera: np.ndarray
    # 3x4, from that space to homogeneous pixels of the whole frame; None if the header has no projection.
    to_pixels: np.ndarray | None = None
    # Whether the screen window had to be estimated.
    fitted: bool = False

    def project(self, points: np.ndarray) -> np.ndarray:
        assert self.to_pixels is not None
        homogeneous = points @ self.to_pixels[:, :3].T + self.to_pixels[:, 3]
        return homogeneous[:, :2] / homogeneous[:, 2:]

    def rounding(self, points: np.ndarray) -> float:
        """The typical error in pixels that comes from storing the points as their type."""
        exact, steps = points.astype(np.float64), np.spacing(points) / np.sqrt(12)
        moves = [self.project(exact + steps * axis) - self.project(exact) for axis in np.eye(3)]
        return float(np.median(np.sqrt(np.square(moves).sum(axis=0))))

    def distance(self, points: np.ndarray, corners: np.ndarray) -> float:
        """How far, typically, the points land from the centres of their pixels."""
        return float(np.median(np.nan_to_num(np.abs(self.project(points) - corners - 0.5), nan=np.inf)))


def find_camera(attributes: Attributes, points: np.ndarray, corners: np.ndarray) -> Camera:
    """The header does not say whether points are in camera or world space, so both are tried on some hits."""
    if "worldToNDC" not in attributes or len(points) == 0:
        return Camera(np.eye(4))
    # Both act on column vectors. pbrt's NDC has y up, and spans 0..1 along the shorter side only.
    to_camera, to_ndc = (
        np.reshape(unpacked(attributes, name, "m44f"), (4, 4)) for name in ("worldToCamera", "worldToNDC")
    )
    if not np.isfinite([to_camera, to_ndc]).all() or np.linalg.det(to_camera) == 0:
        return Camera(np.eye(4))
    width, height = unpacked_window(attributes, "displayWindow")[1]
    side = min(width, height)
    to_pixels = np.array([[side, 0, 0, (width - side) / 2], [0, -side, 0, (height + side) / 2], [0, 0, 0, 1]]) @ to_ndc
    cameras = [Camera(np.eye(4), to_pixels @ np.linalg.inv(to_camera)), Camera(to_camera, to_pixels)]
    if min(camera.distance(points, corners) for camera in cameras) > _OFF_THE_PIXELS:
        cameras += [_with_fitted_window(camera, points, corners) for camera in cameras]
    return min(cameras, key=lambda camera: camera.distance(points, corners))


def _with_fitted_window(camera: Camera, points: np.ndarray, corners: np.ndarray) -> Camera:
    """A screen window of the user's own scales and shifts each axis, and is not in the header."""
    projected, centres = camera.project(points), corners + 0.5
    spread = centres - centres.mean(axis=0)
    scale = np.square(spread).sum(axis=0) / (spread * projected).sum(axis=0)
    shift = centres.mean(axis=0) - scale * projected.mean(axis=0)
    window = np.array([[scale[0], 0, shift[0]], [0, scale[1], shift[1]], [0, 0, 1]])
    return Camera(camera.to_camera, window @ np.asarray(camera.to_pixels), fitted=True)
