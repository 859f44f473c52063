"""Prints the tables of errors in docs/wavelets.md. Nothing here is timed.

python -m benchmarks.wavelet_accuracy [PART...]
"""

import argparse
from collections.abc import Iterable, Sequence

import numpy as np

from examples.paper_disc import GRID, disc, problem
from polarfilter import wavelets
from polarfilter.wavelets._fit import _solve_directly
from polarfilter.wavelets._hankel import hankel
from polarfilter.wavelets._profiles import WAVELET
from polarfilter.wavelets._windows import WINDOWS

OFF_GRID = (0.31, -0.17)


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()


def precision() -> None:
    rng, orders, rows = np.random.default_rng(0), np.arange(33), []
    radii = np.r_[rng.uniform(0, 16, 2000), rng.uniform(16, 600, 2000)]
    for dimension, table in ((2, wavelets.radial), (3, wavelets.radial3)):
        errors = abs([table(n, radii) for n in orders] - hankel(WAVELET, orders, radii, dimension, "simoncelli"))
        rows.append((f"{dimension}D tables against the closed form, orders 0 to 32", errors.max()))
    spherical = (wavelets.spherical_windows(2, 3), wavelets.spherical_windows(4))
    for shape, orientations in (((256, 256), (1, 8, 16)), ((48, 48, 48), spherical)):
        frame, array = wavelets.Frame(shape, orientations), rng.random(shape, np.float32)
        rows.append((f"{len(shape)}D round trip in float32", abs(frame.synthesize(frame.analyze(array)) - array).max()))
    atoms, points = wavelets.Atoms.dense([-5, -5], [5, 5], (1, 8, 16)), rng.uniform(-5, 5, (50, 2))
    c, f, operator = rng.normal(size=len(atoms)), rng.normal(size=len(points)), atoms.operator(points)
    exact = atoms.matrix(points) @ c
    rows.append(("Fast operator against K, relative", np.linalg.norm(operator @ c - exact) / np.linalg.norm(exact)))
    rows.append(("Its adjoint test, relative", abs((operator.T @ f) @ c / (f @ (operator @ c)) - 1)))
    print_table(["Check", "Error"], [(name, f"{error:.0e}") for name, error in rows])


def taps() -> None:
    def flat(c: wavelets.Coefficients) -> np.ndarray:
        return np.concatenate([array.ravel() for array in (c.scaling, *c.bands, c.residual)])

    rows, radii = [], (4, 8, 16, 32, 64)
    cases = [((128, 128), (1, 4, 8), window) for window in WINDOWS] + [
        ((32, 32, 32), (1, 1), window) for window in WINDOWS
    ]
    for shape, orientations, window in cases:
        noise, cells = np.random.default_rng(0).normal(size=shape), []
        exact = flat(wavelets.Frame(shape, orientations, window=window).analyze(noise))
        for radius in radii[: 5 if len(shape) == 2 else 4]:
            ours = flat(wavelets.TapFrame(shape, orientations, radius=radius, window=window).analyze(noise))
            cells.append(f"{np.linalg.norm(ours - exact) / np.linalg.norm(exact):.1e}")
        rows.append([f"{len(shape)}D, {window}", *cells, *[""] * (len(radii) - len(cells))])
    print_table(["Radius, taps", *radii], rows)


def decay() -> None:
    r, starts = np.arange(0, 128, 1 / 16), (4, 8, 16, 32, 64)
    sizes = {window: abs(wavelets.radial(0, r, window=window)) for window in WINDOWS}
    rows = [[window, *(f"{h[r >= start].max() / h[0]:.1e}" for start in starts)] for window, h in sizes.items()]
    print_table(["Beyond r =", *starts], rows)


def disc_error(f: wavelets.Expansion, centre: tuple[float, float] = (0, 0)) -> str:
    return f"{abs(f(GRID, tolerance=1e-5) - disc(GRID, centre)).max():.4f}"


def discs() -> None:
    rows = []
    for atoms, levels, window in [
        *((n, 3, "simoncelli") for n in (1332, 666, 444)),
        (666, 3, "meyer"),
        (666, 4, "simoncelli"),
    ]:
        options = {"max_atoms": atoms, "levels": levels, "window": window}
        errors = [disc_error(wavelets.fit(**problem(centre), **options), centre) for centre in ((0, 0), OFF_GRID)]
        rows.append([f"{atoms:,}", levels, window, *errors])
    print_table(["Atoms", "Levels", "Window", "L∞", f"L∞, centre at {OFF_GRID}"], rows)


def thresholding() -> None:
    """The full expansion takes inner products on a 201² grid: ten times the samples that `fit` sees."""
    dense, step, samples = wavelets.Atoms.dense([-5, -5], [5, 5], (1, 8, 16)), 0.05, problem()
    nodes = np.mgrid[-100:101, -100:101].reshape(2, -1).T * step
    full = dense.operator(nodes).T @ disc(nodes) * step**2
    rows = []
    for count in (666, 1332):
        prior, largest = wavelets.fit(**samples, max_atoms=count), np.sort(np.argsort(-abs(full))[:count])
        kept = dense[largest]
        solved = _solve_directly(kept, samples["xy"], samples["values"][:, None], np.full(count, 1e-4))[:, 0]
        ours, theirs = ({*zip(a.level, *a.index.T, a.orientation, strict=True)} for a in (prior.atoms, kept))
        errors = map(disc_error, (prior, wavelets.Expansion(kept, full[largest]), wavelets.Expansion(kept, solved)))
        rows.append([f"{count:,}", *errors, f"{len(ours & theirs) / count:.0%}"])
    rows.append([f"{len(dense):,}", "", disc_error(wavelets.Expansion(dense, full)), "", ""])
    print_table(["Atoms", "Chosen beforehand", "Largest kept", "Largest, then solved", "Atoms in common"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (precision, taps, decay, discs, thresholding)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    for name in parser.parse_args().parts or parts:
        parts[name]()
