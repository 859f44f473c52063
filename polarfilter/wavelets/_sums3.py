"""Sums of 3D atoms at arbitrary points, compiled by numba."""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from .._base import native
from .._base.limits import require_memory
from ._atoms import Atoms
from ._grid_sum import MOST_RADIUS, sum_on_grid
from ._group import Group
from ._harmonics import fill_spherical_harmonics, legendre_steps

POINTS_PER_TASK = 2048
# Isotropic atoms that fill this share of their box are summed as a grid, zeros and all, which is quicker.
LEAST_FILL = 0.02
Box = tuple[np.ndarray, np.ndarray]  # The lowest index along each axis, and the number of nodes.
_fill_harmonics = numba.njit(fill_spherical_harmonics)


@numba.njit(inline="always")
def _cubic(pieces: np.ndarray, cell: int, row: int, t: float) -> float:
    return ((pieces[cell, row, 3] * t + pieces[cell, row, 2]) * t + pieces[cell, row, 1]) * t + pieces[cell, row, 0]


@numba.njit(nogil=True, fastmath=True, cache=True, error_model="numpy")
def _sum_near(
    points: np.ndarray,
    starts: np.ndarray,
    heights: np.ndarray,
    series: np.ndarray,
    pieces: np.ndarray,
    density: int,
    steps: np.ndarray,
) -> np.ndarray:
    """The sum over the centres within the table's reach of each point.

    The centres in the column (i, j) are starts[i, j] to starts[i, j + 1], at rising `heights`. Each has a `series`:
    the weights of the even harmonics in the sum of its atoms.
    """
    values, harmonics = np.zeros(len(points)), np.empty(len(steps) ** 2)
    last_cell = len(pieces) - 1
    reach = last_cell / density
    for p in range(len(points)):
        x, y, z = points[p]
        total = 0.0
        for i in range(max(int(np.ceil(x - reach)), 0), min(int(x + reach) + 1, starts.shape[0])):
            half_width = np.sqrt(max(reach**2 - (x - i) ** 2, 0.0))
            for j in range(max(int(np.ceil(y - half_width)), 0), min(int(y + half_width) + 1, starts.shape[1] - 1)):
                first, end = starts[i, j], starts[i, j + 1]
                if first == end:
                    continue
                across = (x - i) ** 2 + (y - j) ** 2
                half_height = np.sqrt(max(reach**2 - across, 0.0))
                # Heights are distinct whole numbers, which brackets the search; in a full column it takes no step.
                lowest = int(np.ceil(z - half_height))
                low = max(first, min(end, end - 1 - (heights[end - 1] - lowest)))
                high = min(end, max(first, first + lowest - heights[first]))
                while low < high:
                    middle = (low + high) // 2
                    low, high = (middle + 1, high) if heights[middle] < lowest else (low, middle)
                for c in range(low, end):
                    rise = z - heights[c]
                    if rise < -half_height:
                        break
                    distance = np.sqrt(across + rise * rise)
                    cell = min(int(distance * density), last_cell)
                    t = distance * density - cell
                    total += series[c, 0] * steps[0, 0, 0] * _cubic(pieces, cell, 0, t)
                    if len(steps) == 1 or distance == 0:
                        continue
                    _fill_harmonics((x - i) / distance, (y - j) / distance, rise / distance, steps, harmonics)
                    for n in range(2, len(steps), 2):
                        angular = 0.0
                        for m in range(2 * n + 1):
                            angular += series[c, n * (n - 1) // 2 + m] * harmonics[n * n + m]
                        total += angular * _cubic(pieces, cell, n // 2, t)
        values[p] = total
    return values


def _sum_as_grid(
    group: Group, coefficients: np.ndarray, points: np.ndarray, box: Box, radius: float, threads: int | None
) -> np.ndarray:
    low, sides = box
    x, y, z = group.index.T
    nodes = ((x - low[0]) * sides[1] + (y - low[1])) * sides[2] + (z - low[2])
    # Whatever sign and size the window has, as a multiple of the usual one's.
    factors = group.windows.series[:, 0] * group.amplitude / np.sqrt(4 * np.pi)

    def channel_sum(weights: np.ndarray) -> np.ndarray:
        grid = np.zeros(sides, np.float32)
        np.add.at(grid.reshape(-1), nodes, weights * factors.astype(np.float32)[group.orientation])
        return sum_on_grid(grid, points / group.cell - low, group.level, group.window, radius, threads)

    return np.column_stack([channel_sum(weights) for weights in coefficients[group.places].T])


def _sum_group(
    group: Group, coefficients: np.ndarray, points: np.ndarray, box: Box, radius: float | None, pool: ThreadPoolExecutor
) -> np.ndarray:
    low, sides = box
    width = len(group.windows.orders)
    require_memory(24.0 * sides[0] * sides[1] + 8.0 * width * len(group.index), f"summing {len(group.index):,} atoms")
    keys, centre = np.unique(np.ravel_multi_index(tuple((group.index - low).T), sides), return_inverse=True)
    starts = np.searchsorted(keys, np.add.outer(np.arange(sides[0]) * sides[1], np.arange(sides[1] + 1)) * sides[2])
    heights, pieces = keys % sides[2], np.hstack(group.tables(radius))
    density, steps = native.load("wavelets").CELLS_PER_UNIT, legendre_steps(group.windows.degree)
    # Points far outside are pulled in to where the sum is still zero, so that they convert safely to integers.
    local = np.clip(points / group.cell - low, -len(pieces), sides + len(pieces))
    tasks = np.split(np.ascontiguousarray(local), range(POINTS_PER_TASK, len(local), POINTS_PER_TASK))

    def channel_sum(weights: np.ndarray) -> np.ndarray:
        columns = [np.bincount(centre, weights * row[group.orientation]) for row in group.windows.spatial_series.T]
        series = np.column_stack(columns) * group.amplitude
        sums = pool.map(lambda task: _sum_near(task, starts, heights, series, pieces, density, steps), tasks)
        return np.concatenate(list(sums))

    return np.column_stack([channel_sum(weights) for weights in coefficients[group.places].T])


def sum_atoms(
    atoms: Atoms, coefficients: np.ndarray, points: np.ndarray, radius: float | None, threads: int | None
) -> np.ndarray:
    """Σ coefficients · atoms at `points`, with shape (points, channels)."""
    values = np.zeros((len(points), coefficients.shape[1]))
    with ThreadPoolExecutor(native.thread_count(threads)) as pool:
        for group in atoms.groups():
            low = np.array([axis.min() for axis in group.index.T], np.int64)
            box = low, np.array([axis.max() for axis in group.index.T]) - low + 1
            is_grid = group.windows.degree == 0 and len(group.index) > LEAST_FILL * box[1].prod(dtype=float)
            if is_grid and coefficients.dtype == np.float32 and radius is not None and radius <= MOST_RADIUS:
                values += _sum_as_grid(group, coefficients, points, box, radius, threads)
            else:
                values += _sum_group(group, coefficients, points, box, radius, pool)
    return values
