"""From a volume to its spectrum, through an isotropic filter, and back onto a finer or coarser grid."""

import numpy as np
from scipy import fft

from ._spectra import Shape, crop, radial_frequencies

HALO = 12  # Voxels over which the volume fades to its mean, so that it is smooth where the FFT wraps it.
RHO = np.linspace(0, 1.001 * np.sqrt(3) * np.pi, 2048)


def extend(volume: np.ndarray) -> np.ndarray:
    """The volume, continued past each face with the same slope. Voxel 0 stays first, and every side is even."""
    mean = volume.mean()
    extended = volume - mean
    ramp = (np.cos(np.pi / 2 * np.arange(1, HALO + 1) / (HALO + 1)) ** 2).astype(volume.dtype)
    for axis, side in enumerate(volume.shape):
        spare = 2 * fft.next_fast_len((side + 1) // 2 + HALO, real=True) - side - 2 * HALO
        rows = np.pad(np.moveaxis(extended, axis, -1), [(0, 0), (0, 0), (HALO, HALO)], "reflect", reflect_type="odd")
        gap = np.zeros((*rows.shape[:2], spare), volume.dtype)
        parts = [rows[..., HALO:-HALO], rows[..., -HALO:] * ramp, gap, rows[..., :HALO] * ramp[::-1]]
        extended = np.moveaxis(np.concatenate(parts, axis=-1), -1, axis)
    return extended + mean


def filtered(spectrum: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Times a window that is given over RHO."""
    window = window.astype(spectrum.real.dtype)
    place = radial_frequencies((*spectrum.shape[:2], 2 * spectrum.shape[2] - 2), window.dtype) / float(RHO[1])
    below = place.astype(np.int32)
    place -= below
    return spectrum * (window.take(below) + place * np.diff(window).take(below))


def on_grid(spectrum: np.ndarray, shape: Shape, grid: Shape, workers: int) -> np.ndarray:
    """The volume of that `shape` at the nodes of a grid over the same period. It overwrites the spectrum."""
    options = {"norm": "forward", "workers": workers, "overwrite_x": True}
    if grid <= shape:
        return fft.irfftn(crop(spectrum, grid), grid, **options)
    # An axis at a time, so that no transform runs over rows of zeros. What stood at π is shared between −π and π.
    spectrum[..., -1] /= 2
    for axis in (0, 1):
        wide = np.zeros((*grid[: axis + 1], *spectrum.shape[axis + 1 :]), spectrum.dtype)
        old, new, half = spectrum.swapaxes(0, axis), wide.swapaxes(0, axis), shape[axis] // 2
        new[:half], new[-half:] = old[:half], old[half:]
        new[half] = new[-half] = old[half] / 2
        spectrum = fft.ifft(wide, axis=axis, **options)
    return fft.irfft(spectrum, grid[2], **options)
