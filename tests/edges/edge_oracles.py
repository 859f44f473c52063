"""The kernels of cpp_ext/edges in plain NumPy. Positions count bins."""

import numpy as np

from polarfilter.wavelets import Atoms
from polarfilter.wavelets._near_edges import atoms_near_edges

PATCH_HEADER = 57


def disagreement(a, b):
    return 3 * ((a - b) ** 2).sum(-1) / (abs(a) + abs(b)).sum(-1) ** 2


def survey(xy, rgb, shape, cells, step):
    sums = np.zeros((*shape, 2))
    found = disagreement(rgb, cells[tuple((xy[:, ::-1] / step).astype(int).T)])
    np.add.at(sums, tuple(xy[:, ::-1].astype(int).T), np.column_stack([np.ones(len(xy)), found]))
    return sums


def contrast(cells, shape, step):
    out = np.empty(shape)
    for corner in np.ndindex(shape):
        low, high = (
            ((np.array(corner) + way * (1 + step)) / step).clip(0, np.subtract(cells.shape[:2], 1)).astype(int)
            for way in (-1, 1)
        )
        around = cells[low[0] : high[0] + 1, low[1] : high[1] + 1]
        out[corner] = disagreement(around.min((0, 1)), around.max((0, 1)))
    return out


def terms(xy):
    x, y = np.moveaxis(xy, -1, 0)
    return np.stack([x**0, x, y, x * x, x * y, y * y], -1)


def sigmoid(logits):
    return 0.5 + 0.5 * np.tanh(logits / 2)


def curve(xy, inside, weight):
    """Newton's method run to the end, with the bend's penalty found by MacKay's rule."""
    basis, fitted, bend = terms(xy), np.zeros(6), 0.01
    for _ in range(200):
        p, penalty = sigmoid(basis @ fitted), np.array([7.5e-6, 3e-5, 3e-5, bend, bend / 2, bend])
        covariance = np.linalg.inv(basis.T * (weight * p * (1 - p)) @ basis + np.diag(penalty))
        fitted += covariance @ (basis.T @ (weight * (inside - p)) - penalty * fitted)
        determined = 3 - (penalty * np.diag(covariance))[3:].sum()
        bend = np.clip(determined / (2 * (penalty / bend * fitted**2)[3:].sum()), 1e-4, 1)
    return fitted


def plane(xy, values, weight):
    """Rows for the value at the centre and the two slopes."""
    basis = terms(xy)[:, :3]
    return np.linalg.solve(basis.T * weight @ basis + np.diag([0, 0.4, 0.4]), basis.T * weight @ values)


def parts_of(patch):
    """Its curves, and its (sides, channels, 3) shading."""
    sides = int(patch[5])
    return patch[6:24].reshape(3, 6)[: sides - 1], patch[PATCH_HEADER:].reshape(4, -1, 3)[:sides]


def shares(curves, xy):
    rest, found = np.ones(xy.shape[:-1]), []
    for logits in np.moveaxis(terms(xy) @ curves.T, -1, 0):
        found.append(rest * ((sigmoid(logits) - 0.005) / 0.99).clip(0, 1))
        rest = rest - found[-1]
    return np.stack([*found, rest], -1)


def weight(patch, xy):
    odds, far_odds, reach = patch[2:5]
    distance = np.full(xy.shape[:-1], 1e6)
    for c in parts_of(patch)[0]:
        slope = c[1:3] + xy @ np.array([[2 * c[3], c[4]], [c[4], 2 * c[5]]])
        distance = np.minimum(distance, abs(terms(xy) @ c) / np.linalg.norm(slope, axis=-1))
    return (far_odds + (odds - far_odds) * (2 - 2 * distance / reach).clip(0, 1) ** 2) * (1 - abs(xy)).clip(0).prod(-1)


def centres(shape, step):
    return (np.moveaxis(np.indices(shape)[::-1], 0, -1) + 0.5) * step


def cell_means(values, points):
    return values.reshape(len(values) // points, points, -1, points, values.shape[-1]).mean((1, 3))


def paint_pilot(patches, image, step, points=12):
    total, weights = image.astype(float), np.ones((*image.shape[:2], 1))
    for patch in patches:
        curves, shading = parts_of(patch)
        xy = centres(image.shape[:2], step) - patch[:2]
        cover = cell_means(
            shares(curves, centres(np.multiply(image.shape[:2], points), step / points) - patch[:2]), points
        )
        total += weight(patch, xy)[..., None] * np.einsum("yxs,sck,yxk->yxc", cover, shading, terms(xy)[..., :3])
        weights += weight(patch, xy)[..., None]
    return total / weights


def misses(patches, xy, rgb):
    """The pilot's share of the image at each sample, and the residuals."""
    total, residuals = np.zeros(len(xy)), np.zeros(rgb.shape)
    for patch in patches:
        (curves, shading), offset = parts_of(patch), xy - patch[:2]
        colours = np.einsum("sck,nk->nsc", shading, terms(offset)[:, :3])
        own = colours[np.arange(len(xy)), abs(colours - rgb[:, None]).sum(-1).argmin(1)]
        brightness = abs(colours).sum(-1)
        heeded = weight(patch, offset) * np.minimum(4 * brightness.min(1) / brightness.max(1), 1)
        residuals += heeded[:, None] * (own - np.einsum("ns,nsc->nc", shares(curves, offset), colours))
        total += weight(patch, offset)
    return total / (1 + total), residuals / (1 + total[:, None])


def select(misses):
    """By the library's rule."""
    _, bins, counts = np.unique(misses[:, :2].astype(int) @ (1, 1000), return_inverse=True, return_counts=True)
    levels = []
    for cell, least in ((0.25, 1), (0.125, 8)):
        near = misses[counts[bins] >= least].astype(float)
        rows, sizes = atoms_near_edges(near[:, :2] / cell, near[:, 3], near[:, 4], 8, 1.2, 0.15)
        angles, penalties = np.pi * rows[:, 2] / 8, 0.05 * cell / (sizes - 0.15 + 1e-6) / sizes
        levels.append(np.c_[rows[:, :2] * cell, np.full(len(rows), cell), np.cos(angles), np.sin(angles), penalties])
    atoms = np.vstack(levels)
    return atoms[np.argsort(atoms[:, 1], kind="stable")]


def matrix(atoms, xy, orientations, radius):
    """K from the library's own atoms, each scaled to a height that does not depend on its cell."""
    cell, angle = atoms[:, 2].astype(float), np.arctan2(atoms[:, 4], atoms[:, 3])
    level = np.rint(np.log2(cell.max() / cell)).astype(int)
    index, turn = np.rint(atoms[:, :2] / cell[:, None]).astype(int), np.rint(angle / np.pi * orientations).astype(int)
    library = Atoms(level, index, turn, (orientations,) * (level.max() + 1), cell.max())
    return np.vstack(list(library.row_blocks(xy.astype(float), 1, radius))) * cell


def ridge(matrix, values, trust, penalties):
    return np.linalg.solve(matrix.T * trust @ matrix + np.diag(penalties), matrix.T * trust @ values)
