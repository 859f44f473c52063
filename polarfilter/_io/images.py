"""Finished images: linear EXR and sRGB PNG."""

import io
from collections.abc import Mapping

import numpy as np
import OpenEXR
from PIL import Image

from .files import naming
from .output import atomic_output, checked_suffix
from .source import Header, PathLike

IMAGE_SUFFIXES = (".exr", ".png")


def write_image(
    path: PathLike,
    image: np.ndarray,
    *,
    alpha: np.ndarray | None = None,
    layers: Mapping[str, np.ndarray] | None = None,
    header: Header | None = None,
    scale: float = 1.0,
    exposure: float = 0.0,
    half: bool = False,
) -> list[str]:
    suffix = checked_suffix(path, IMAGE_SUFFIXES)
    with atomic_output(path) as partial:
        if suffix == ".png":
            partial.write_bytes(png_bytes(image, alpha, exposure))
        else:
            planes = {"RGB": image, **({} if alpha is None else {"A": alpha}), **(layers or {})}
            planes = {name: np.ascontiguousarray(plane, np.float32) for name, plane in planes.items()}
            OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION}, planes).write(str(partial))
    return []


def png_bytes(image: np.ndarray, alpha: np.ndarray | None = None, exposure: float = 0.0) -> bytes:
    linear = np.clip(image * 2.0**exposure, 0, 1)
    encoded = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    content = io.BytesIO()
    Image.fromarray(np.rint(encoded * 255).astype(np.uint8)).save(content, "PNG")
    return content.getvalue()


def read_image(path: PathLike) -> np.ndarray:
    with naming(path):
        channels = OpenEXR.File(str(path), separate_channels=True).channels()
        return np.stack([channels[name].pixels for name in "RGB"], axis=-1).astype(np.float32)
