"""The files of one view in the training data.

NAME.rows.npy       (side, side, samples, 13): independent passes of PASSES samples, the last only in deep views
NAME.reference.npy  (references, side, side, 16, 13): means over 4x4 cells of each pixel, row by row, of other samples

The 13 fields are FIELDS, in half precision, with xy as the offset within the pixel.
"""

from pathlib import Path

import numpy as np

VIEW_SIDE = 64
PASSES = (4, 4, 16, 16, 64)
FIELDS = ("xy", "rgb", "albedo", "normal", "depth", "id")
CELL_SIDE = 4
ID_LIMIT = 2048  # Half precision holds the integers up to here.
LARGEST = 6e4


def cell_means(rows: np.ndarray) -> np.ndarray:
    """(..., 16, fields) from (..., samples, fields), where each cell holds as many samples as the next."""
    x, y = np.moveaxis((rows[..., :2] * CELL_SIDE).astype(np.uint8), -1, 0)
    pixels = np.arange(x[..., 0].size).reshape(*x.shape[:-1], 1)
    cells = (pixels * CELL_SIDE + y) * CELL_SIDE + x
    counts = np.bincount(cells.ravel(), minlength=pixels.size * CELL_SIDE**2)
    sums = [np.bincount(cells.ravel(), field.ravel(), len(counts)) for field in np.moveaxis(rows, -1, 0)]
    return (np.stack(sums, -1) / np.maximum(counts, 1)[:, None]).reshape(*x.shape[:-1], CELL_SIDE**2, -1)


def exists(folder: Path, name: str) -> bool:
    return (folder / f"{name}.rows.npy").exists()


def save(folder: Path, name: str, rows: np.ndarray, references: np.ndarray) -> None:
    """The rows appear last, so whoever finds them finds a whole view."""
    for kind, array in (("reference", references), ("rows", rows)):
        unfinished = folder / f".{name}.{kind}.part"
        with unfinished.open("wb") as file:
            np.save(file, array.clip(-LARGEST, LARGEST).astype(np.float16))
        unfinished.replace(folder / f"{name}.{kind}.npy")


def pixels_of(cells: np.ndarray, side: int) -> np.ndarray:
    """The means of squares of (rows, columns, channels) cells."""
    return cells.reshape(len(cells) // side, side, -1, side, cells.shape[2]).mean((1, 3))
