"""The paper's second experiment: a bone-like volume, evaluated directly on a curved sheet that cuts through it.

python examples/nested_cylinders.py [OUT.png]
"""

import sys

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy import special

from polarfilter import wavelets

# (radius as a share of the side, step in density going inwards): skin, bone, marrow, and a vessel.
LAYERS = [(0.40, 0.3), (0.28, 0.7), (0.19, -0.8), (0.07, 0.4)]


def cylinders(points: np.ndarray, side: int, softness: float = 1.0) -> np.ndarray:
    """Nested cylinders along z. Each wall is blurred by a Gaussian of `softness` voxels."""
    r = np.linalg.norm(points[..., :2] - (side - 1) / 2, axis=-1)
    return sum(step * special.erfc((r - radius * side) / (softness * np.sqrt(2))) / 2 for radius, step in LAYERS)


def volume(side: int, softness: float = 1.0) -> np.ndarray:
    section = cylinders(np.moveaxis(np.indices((side, side)), 0, -1), side, softness)
    return np.repeat(section[..., None], side, axis=2).astype(np.float32)


def sheet(side: int, rows: int, columns: int) -> np.ndarray:
    """The vertices of a wavy, slanting surface, in voxels."""
    u, v = np.meshgrid(np.linspace(0.04, 0.96, columns), np.linspace(0.04, 0.96, rows))
    return (side - 1) * np.stack([u, v, 0.2 + 0.5 * v + 0.1 * np.sin(7 * u) * np.cos(4 * v)], axis=-1)


def draw(side: int, vertices: np.ndarray, values: np.ndarray, errors: np.ndarray) -> Figure:
    figure = Figure(figsize=(12, 4), layout="constrained")
    scene = figure.add_subplot(131, projection="3d", title="The sheet in the volume")
    colours = colormaps["bone"](values)
    scene.plot_surface(
        *np.moveaxis(vertices, -1, 0), facecolors=colours, rstride=1, cstride=1, shade=False, lw=0, antialiased=False
    )
    angles, heights = np.meshgrid(np.linspace(0, 2 * np.pi, 49), [0, side - 1])
    for radius, _ in LAYERS:
        x, y = (side - 1) / 2 + radius * side * np.array([np.cos(angles), np.sin(angles)])
        scene.plot_wireframe(x, y, heights, ccount=4, color="C1", lw=0.5)
    flat = figure.add_subplot(132, title="Values at its vertices")
    figure.colorbar(flat.imshow(values, cmap="bone", origin="lower"))
    worst = abs(errors).max()
    error = figure.add_subplot(133, title=f"Error, L∞ = {worst:.4f}")
    figure.colorbar(error.imshow(errors, cmap="RdBu_r", vmin=-worst, vmax=worst, origin="lower"))
    return figure


def main(path: str = "nested_cylinders.png", side: int = 64, rows: int = 120) -> float:
    f = wavelets.expand_volume(volume(side), threshold=2e-4)
    vertices = sheet(side, rows, rows)
    values = f(vertices)
    errors = values - cylinders(vertices, side)
    draw(side, vertices, values, errors).savefig(path, dpi=90)
    print(f"{len(f.atoms):,} atoms, {values.size:,} vertices, L∞ = {abs(errors).max():.4f}; wrote {path}")
    return abs(errors).max()


if __name__ == "__main__":
    main(*sys.argv[1:2])
