"""What a user would pick instead, and the measures of error. Images are (height, width, 3) linear RGB."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from polarfilter._pictures.metrics import tone_mapped


def pixel_means(samples: Mapping[str, Any], name: str = "rgb") -> np.ndarray:
    """The box filter."""
    width, height = samples["size"]
    x, y = samples["xy"].astype(np.int64).T
    pixel = y * width + x
    sums = np.stack([np.bincount(pixel, channel, width * height) for channel in samples[name].T], -1)
    counts = np.maximum(np.bincount(pixel, minlength=width * height), 1)
    return (sums / counts[:, None]).reshape(height, width, -1).astype(np.float32)


def gaussian(samples: Mapping[str, Any], sigma: float = 0.5) -> np.ndarray:
    """The default pixel filter of Mitsuba 3 and pbrt-v4."""
    width, height = samples["size"]
    xy, values = samples["xy"], np.column_stack([samples["rgb"], np.ones(len(samples["xy"]))])
    sums = np.zeros((4, width * height))
    for offset in np.ndindex(5, 5):
        cell = xy.astype(np.int64) + offset - 2
        weight = np.exp(-((cell + 0.5 - xy) ** 2).sum(1) / (2 * sigma**2)) * (
            (cell >= 0) & (cell < (width, height))
        ).all(1)
        pixel = (cell[:, 1] * width + cell[:, 0]) % (width * height)
        sums += [np.bincount(pixel, weight * channel, width * height) for channel in values.T]
    return (sums[:3] / np.maximum(sums[3], 1e-12)).T.reshape(height, width, 3).astype(np.float32)


def oidn(samples: Mapping[str, Any]) -> np.ndarray:
    """Intel Open Image Denoise on the pixel means of the same samples and hints."""
    return denoise(*(pixel_means(samples, name) for name in ("rgb", "albedo", "normal")))


def oidn_prefiltered(samples: Mapping[str, Any]) -> np.ndarray:
    """OIDN's other set-up: its largest network, which it runs only on guides that it has cleaned first."""
    color, albedo, normal = (pixel_means(samples, name) for name in ("rgb", "albedo", "normal"))
    guides = {"albedo": _run({"albedo": albedo.clip(0, 1)}), "normal": _run({"normal": normal})}
    return _run({"color": color} | guides, "hdr", "cleanAux")


def denoise(color: np.ndarray, albedo: np.ndarray, normal: np.ndarray, quality: str = "high") -> np.ndarray:
    """OIDN alone (HDR), with its start-up."""
    return _run({"color": color, "albedo": albedo.clip(0, 1), "normal": normal}, "hdr", quality=quality)


def oidn_unguided(color: np.ndarray) -> np.ndarray:
    return _run({"color": color}, "hdr")


def _run(images: dict[str, np.ndarray], *flags: str, quality: str = "high") -> np.ndarray:
    import pyoidn

    images = images | {"output": np.empty_like(next(iter(images.values())))}
    with pyoidn.Device(pyoidn.OIDN_DEVICE_TYPE_CPU) as device:
        device.commit()
        denoiser = pyoidn.Filter(device, pyoidn.OIDN_FILTER_TYPE_RT)
        for name, image in images.items():
            denoiser.set_image(name, image, pyoidn.OIDN_FORMAT_FLOAT3)
        for flag in flags:
            denoiser.set_bool(flag, True)
        denoiser.set_quality(getattr(pyoidn, f"OIDN_QUALITY_{quality.upper()}"))
        denoiser.commit()
        denoiser.execute()
        denoiser.release()
        if error := device.get_error():
            raise RuntimeError(error)
    return images["output"]


def flip(image: np.ndarray, reference: np.ndarray) -> float:
    """Mean FLIP of the displayed images."""
    import flip_evaluator

    return float(flip_evaluator.evaluate(tone_mapped(reference), tone_mapped(image), "LDR", applyMagma=False)[1])


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """As Markdown, with numbers to two decimals."""
    header = list(header)
    for row in (header, ["---"] * len(header), *rows):
        print(
            "|", " | ".join(f"{cell:.2f}" if isinstance(cell, float | np.floating) else str(cell) for cell in row), "|"
        )
    print(flush=True)
