"""The arrays that the engine fills, for a tile or for a whole frame."""

import dataclasses

import numpy as np

from .._samples.box import Box
from .._samples.sums import Tally


@dataclasses.dataclass
class Piece:
    """Colours and alpha have a square of one or more cells to each pixel."""

    box: Box
    colours: np.ndarray  # (rows, columns, channels): the beauty, then each layer.
    alpha: np.ndarray | None
    sampled: np.ndarray  # Pixels that have samples.
    means: np.ndarray  # Of each pixel's samples.
    error: np.ndarray  # What is thought to be left in each pixel.
    never_negative: list[bool]  # For each channel of `colours`.
    atoms_kept: int = 0
    atoms_total: int = 0
    edge_atoms_kept: int = 0
    edge_atoms_total: int = 0
    notes: tuple[str, ...] = ()

    @classmethod
    def empty(cls, box: Box, cells: int, tally: Tally) -> "Piece":
        pixels, shape = (box.height, box.width), (cells * box.height, cells * box.width)
        channels = 3 + 3 * len(tally.layers)
        return cls(
            box,
            colours=np.empty((*shape, channels), np.float32),
            alpha=np.empty(shape, np.float32) if tally.has_alpha else None,
            sampled=np.empty(pixels, bool),
            means=np.empty((box.height, 3, box.width), np.float32).swapaxes(1, 2),
            error=np.empty(pixels, np.float32),
            never_negative=[True] * channels,
        )

    @property
    def cells(self) -> int:
        return len(self.colours) // self.box.height

    def part(self, box: Box) -> "Piece":
        """It shares this one's arrays."""
        cells, pixels = box.within(self.box, self.cells), box.within(self.box)
        alpha = None if self.alpha is None else self.alpha[cells]
        rest = self.sampled[pixels], self.means[pixels], self.error[pixels]
        return Piece(box, self.colours[cells], alpha, *rest, self.never_negative)

    def count_in(self, piece: "Piece") -> None:
        """Takes up what was learnt in solving a part."""
        self.never_negative = [a and b for a, b in zip(self.never_negative, piece.never_negative, strict=True)]
        self.atoms_kept += piece.atoms_kept
        self.atoms_total += piece.atoms_total
        self.edge_atoms_kept += piece.edge_atoms_kept
        self.edge_atoms_total += piece.edge_atoms_total
        self.notes = tuple(dict.fromkeys(self.notes + piece.notes))

    def place(self, piece: "Piece") -> None:
        """Copies in a part that was solved elsewhere."""
        part = self.part(piece.box)
        for name in ("colours", "sampled", "means", "error", *(() if self.alpha is None else ("alpha",))):
            getattr(part, name)[:] = getattr(piece, name)
        self.count_in(piece)
