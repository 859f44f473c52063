"""Solves Δu = f on the plane by Galerkin's method, with the Laplacian in closed form.

python examples/poisson.py
"""

import numpy as np
from scipy import linalg

from polarfilter import wavelets

# The known solution is a sum of Gaussians: (height, centre, σ).
BUMPS = [(1.0, (-0.6, 0.3), 1.1), (-0.7, (0.9, -0.4), 0.8)]
STEP = 0.2  # Of the quadrature grid. Atoms and f together stay below its Nyquist rate, so the sum is exact.


def solution_and_source(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    u, f = np.zeros((2, len(points)))
    for height, centre, sigma in BUMPS:
        squared = np.sum((points - centre) ** 2, axis=1) / sigma**2
        u += height * np.exp(-squared / 2)
        f += height * np.exp(-squared / 2) * (squared - 2) / sigma**2
    return u, f


def main() -> float:
    atoms = wavelets.Atoms.dense([-6, -6], [6, 6], orientations=(1, 4))
    atoms = atoms[(atoms.level < 1) | (np.linalg.norm(atoms.centres - BUMPS[1][1], axis=1) < 3.5)]
    points = np.mgrid[-8:8:STEP, -8:8:STEP].reshape(2, -1).T
    exact, source = solution_and_source(points)

    sampling = atoms.matrix(points)
    load = sampling.T @ source * STEP**2  # ⟨f, ψ_s⟩
    # The frame is redundant, so the matrix is singular. A little ridge picks the least coefficients.
    stiffness = -atoms.laplacian().toarray() + 1e-7 * np.eye(len(atoms))
    coefficients = linalg.solve(stiffness, -load, assume_a="pos")

    error = abs(sampling @ coefficients - exact).max()
    print(f"{len(atoms):,} atoms, largest error {error:.1e}")
    return error


if __name__ == "__main__":
    main()
