"""Chunks gathered on disk, key by key, for formats that must state their length before their rows."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .columns import Arrays


class Column:
    """One key's rows."""

    def __init__(self, file: io.BufferedRandom, like: np.ndarray) -> None:
        self._file = file
        self.dtype = like.dtype
        self.shape: tuple[int, ...] = (0, *like.shape[1:])

    def append(self, array: np.ndarray) -> None:
        self._file.write(array.reshape(-1).data)
        self.shape = (self.shape[0] + len(array), *self.shape[1:])

    def blocks(self, rows: int) -> Iterator[np.ndarray]:
        self._file.seek(0)
        for start in range(0, self.shape[0], rows):
            block = np.empty((min(rows, self.shape[0] - start), *self.shape[1:]), self.dtype)
            self._file.readinto(block.reshape(-1).view(np.uint8).data)
            yield block


class Spool(contextlib.ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self.columns: dict[str, Column] = {}

    def append(self, arrays: Arrays) -> None:
        for key, array in arrays.items():
            if key not in self.columns:
                file = self.enter_context(tempfile.TemporaryFile(dir=self._folder))  # noqa: SIM115
                self.columns[key] = Column(file, array)
            self.columns[key].append(array)
