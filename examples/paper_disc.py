"""The paper's experiment: a disc from 4,096 samples. Redraws its figures of the samples, the atoms and the result.

python examples/paper_disc.py [OUT.png]
"""

import sys

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import special, stats

from polarfilter import wavelets

RADIUS, SOFTNESS = 2.5, 0.15
GRID = np.stack(np.meshgrid(*[np.linspace(-5, 5, 121)] * 2), axis=-1)


def disc(points: np.ndarray, centre: tuple[float, float] = (0, 0)) -> np.ndarray:
    return special.erfc((np.linalg.norm(points - centre, axis=-1) - RADIUS) / (SOFTNESS * np.sqrt(2))) / 2


def directions(turns: np.ndarray) -> np.ndarray:
    return np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])


def problem(centre: tuple[float, float] = (0, 0), seed: int | None = None) -> dict:
    """The arguments of `fit`: 3,072 Halton points on the square and 1,024 around the edge. A seed scrambles them."""
    halton = stats.qmc.Halton(2, scramble=seed is not None, rng=seed).random(3073)[1:]
    ring = np.sqrt(2**2 + (3**2 - 2**2) * halton[:1024, :1]) * directions(halton[:1024, 1])
    xy, normals = np.vstack([10 * halton - 5, ring + centre]), directions(np.arange(256) / 256)
    return {"xy": xy, "values": disc(xy, centre), "edge_xy": RADIUS * normals + centre, "edge_normal": normals}


def draw(xy: np.ndarray, f: wavelets.Expansion, result: np.ndarray) -> Figure:
    figure = Figure(figsize=(14, 3.6), layout="constrained")
    samples, atoms, image, error = figure.subplots(1, 4, subplot_kw={"aspect": 1, "xlim": (-5, 5), "ylim": (-5, 5)})
    samples.scatter(*xy.T, s=1.5, c=disc(xy), cmap="coolwarm")
    samples.set_title(f"{len(xy):,} samples")

    atoms.scatter(*f.atoms[f.atoms.level < 1].centres.T, s=6, color="grey", label="isotropic")
    for level in (1, 2):
        curvelets = f.atoms[f.atoms.level == level]
        along = directions(curvelets.orientation / f.atoms.orientations[level] / 2 + 0.25) * 0.4 / 2**level
        strokes = np.stack([curvelets.centres - along, curvelets.centres + along], axis=1)
        atoms.add_collection(LineCollection(list(strokes), color=f"C{level - 1}", lw=0.8, label=f"level {level}"))
    atoms.legend(loc="lower center", ncols=3, fontsize="x-small")
    atoms.set_title(f"{len(f.atoms):,} atoms")

    place, difference = {"extent": (-5, 5, -5, 5), "origin": "lower"}, result - disc(GRID)
    figure.colorbar(image.imshow(result, cmap="gray", **place))
    image.set_title("Result")
    figure.colorbar(error.imshow(difference, cmap="RdBu_r", vmin=-0.016, vmax=0.016, **place))
    error.set_title(f"Error, L∞ = {abs(difference).max():.4f}")
    return figure


def main(path: str = "paper_disc.png") -> float:
    arguments = problem()
    f = wavelets.fit(**arguments, spacing=1.0, levels=3, max_atoms=1332)
    result = f(GRID)
    draw(arguments["xy"], f, result).savefig(path, dpi=90)
    error = abs(result - disc(GRID)).max()
    print(f"{len(f.coefficients):,} atoms, L∞ = {error:.4f}; wrote {path}")
    return error


if __name__ == "__main__":
    main(*sys.argv[1:])
