"""Keeps samples at their true positions, for a second reading one tile at a time."""

import contextlib
import dataclasses
import math
import mmap
import os
import tempfile
import weakref
from collections.abc import Iterator
from typing import IO

import numpy as np

from .._base import native
from .._base.errors import InputError
from .box import Box
from .samples import HINT_COLUMNS, MOTION_COLUMNS, SAMPLE_COLUMNS, Samples

# The edge solve reads no more samples than this in a pixel, on average.
USEFUL_PER_PIXEL = 64
# So few samples are all kept, however small the frame.
_NEVER_THINNED = 1 << 24
# Copies past this many bytes go to a temporary file.
_BYTES_IN_MEMORY = 1 << 25
_ROWS_PER_PART = 1 << 20
_LAYER = "layer "

Fields = dict[str, np.ndarray]


@dataclasses.dataclass
class Spooled:
    """Arrays in a file. They are mapped only while in use, so that they never count as memory."""

    file: IO[bytes]
    start: int
    length: int
    layouts: dict[str, tuple[tuple[int, ...], np.dtype, int]]  # Shape, type and offset.

    @classmethod
    def write(cls, file: IO[bytes], fields: Fields) -> "Spooled":
        start = file.seek(-file.seek(0, os.SEEK_END) % mmap.ALLOCATIONGRANULARITY, os.SEEK_END)
        length, layouts = 0, {}
        for name, array in fields.items():
            layouts[name] = array.shape, array.dtype, length
            length += file.write(array.data)
        file.flush()
        return cls(file, start, length, layouts)

    def read(self) -> Fields:
        memory = mmap.mmap(self.file.fileno(), self.length, access=mmap.ACCESS_READ, offset=self.start)
        return {name: np.ndarray(shape, dtype, memory, at) for name, (shape, dtype, at) in self.layouts.items()}


@dataclasses.dataclass
class Part:
    """Rows of samples, or of hint-only rays, which have no `rgb`. `runs` numbers the runs of rows worth reading."""

    source: Fields | Spooled
    boxes: np.ndarray
    runs: np.ndarray

    def fields(self) -> Fields:
        return self.source.read() if isinstance(self.source, Spooled) else self.source


def layers_of(fields: Fields) -> Fields:
    return {name.removeprefix(_LAYER): array for name, array in fields.items() if name.startswith(_LAYER)}


class Store:
    """Past `per_pixel` samples a pixel, it keeps those whose positions hash lowest, whatever order they come in.

    With `borrow`, the caller's arrays stay unchanged for as long as the store is used, and are not copied.
    """

    def __init__(self, size: tuple[int, int], box: Box, per_pixel: float, borrow: bool = False) -> None:
        self._size, self._box, self._borrow = size, box, borrow
        self._most = max(per_pixel * math.prod(size), _NEVER_THINNED)
        self._parts: list[Part] = []
        self._file: IO[bytes] | None = None
        self._failure: OSError | None = None
        self._rows = self._unplaced = self._bytes = 0

    @property
    def share(self) -> float:
        """Of the samples, those that are kept. It is 0 if most stand for whole pixels, and so have no true position."""
        return 0.0 if 2 * self._unplaced > self._rows else self._share_by_count()

    @property
    def trouble(self) -> str | None:
        """Why the samples cannot be read again, if they cannot."""
        if self._failure is None:
            return None
        return (
            f"cannot keep the samples in {tempfile.gettempdir()}: {self._failure.strerror}; "
            "set TMPDIR to a folder with more room"
        )

    def add(self, samples: Samples) -> None:
        self._rows += len(samples)
        own = {name: getattr(samples, name) for name in SAMPLE_COLUMNS if name not in MOTION_COLUMNS}
        own |= {_LAYER + name: layer for name, layer in samples.layers.items()}
        rays = {name: getattr(samples, f"hint_{name}") for name in ("xy", *HINT_COLUMNS)}
        for group in (own, rays):
            given = {name: array for name, array in group.items() if array is not None}
            for first in range(0, len(given.get("xy", ())), _ROWS_PER_PART):
                self._add_part({name: array[first : first + _ROWS_PER_PART] for name, array in given.items()})

    def parts(self, left: float, top: float, right: float, bottom: float) -> list[Part]:
        """Those with samples in the box, in the order in which they came."""
        if self.trouble:
            raise InputError(self.trouble)
        found = []
        for part in self._parts:
            low_x, low_y, high_x, high_y = part.boxes.T
            runs = np.flatnonzero((low_x <= right) & (low_y <= bottom) & (high_x >= left) & (high_y >= top))
            if len(runs):
                found.append(Part(part.source, part.boxes, runs))
        return found

    def magnified(self, box: Box, factor: int) -> Iterator[Samples]:
        """The samples in `box` of a frame `factor` times as wide and tall, among some that are near it."""
        near = _with_margin([side / factor for side in box])
        size = (factor * self._size[0], factor * self._size[1])
        for part in self.parts(*near):
            fields = _near(part, near)
            xy = fields.pop("xy") * np.float32(factor)
            if "rgb" in fields:
                columns = {name: array for name, array in fields.items() if name in SAMPLE_COLUMNS}
                yield Samples(xy=xy, size=size, layers=layers_of(fields), **columns)
            else:
                hints = {f"hint_{name}": array for name, array in fields.items()}
                yield Samples(xy=[], rgb=[], size=size, layers=None, hint_xy=xy, **hints)

    def _share_by_count(self) -> float:
        return min(self._most / max(self._rows, 1), 1.0)

    def _add_part(self, fields: Fields) -> None:
        kernels, share = native.load("engine").edges, self._share_by_count()
        boxes, on_grid = kernels.bound_runs(fields["xy"])
        if "rgb" in fields:
            self._unplaced += len(fields["xy"]) if "variance" in fields else on_grid
        if self._failure is not None:
            return
        if not self._borrow and (share < 1 or self._box != Box(0, 0, *self._size)):
            rows = np.flatnonzero(kernels.choose(fields["xy"], _with_margin(list(self._box)), share))
            fields = {name: array.take(rows, 0) for name, array in fields.items()}
            boxes, _ = kernels.bound_runs(fields["xy"])
        try:
            if len(boxes):
                self._parts.append(Part(fields if self._borrow else self._copy(fields), boxes, np.arange(0)))
        except OSError as error:
            # A full disk matters only if the samples are asked for.
            self._failure, self._parts = error, []
            self._close()

    def _copy(self, fields: Fields) -> Fields | Spooled:
        self._bytes += sum(array.nbytes for array in fields.values())
        if self._bytes <= _BYTES_IN_MEMORY:
            return {name: array.copy() for name, array in fields.items()}
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, discard, self._file)
        return Spooled.write(self._file, fields)

    def _close(self) -> None:
        if self._file is not None:
            discard(self._file)


def discard(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        file.close()


def _with_margin(box: list[float]) -> tuple[float, float, float, float]:
    """Room for rounding, and for positions that overshoot the frame."""
    return box[0] - 0.05, box[1] - 0.05, box[2] + 0.05, box[3] + 0.05


def _near(part: Part, box: tuple[float, float, float, float]) -> Fields:
    """Copies of the rows in the box. Where the runs are mostly inside it, copying them whole is quicker."""
    kernels, fields = native.load("engine").edges, part.fields()
    whole = len(fields["xy"]) // kernels.RUN

    def runs_of(array: np.ndarray) -> np.ndarray:
        runs = array[: whole * kernels.RUN].reshape(whole, kernels.RUN, *array.shape[1:])
        rows = runs.take(part.runs[part.runs < whole], 0).reshape(-1, *array.shape[1:])
        return np.concatenate([rows, array[whole * kernels.RUN :]]) if part.runs[-1] == whole else rows

    inside = kernels.choose(runs_of(fields["xy"]), box, 1)
    if 2 * np.count_nonzero(inside) > len(inside):
        return {name: runs_of(array) for name, array in fields.items()}
    run, row = np.divmod(np.flatnonzero(inside), kernels.RUN)
    return {name: array.take(part.runs[run] * kernels.RUN + row, 0) for name, array in fields.items()}
