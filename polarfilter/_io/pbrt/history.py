"""Compares each pass with those before it, to notice samplers that the seed does not move."""

from dataclasses import dataclass, field

import numpy as np

from ..request import Request
from .placement import FEWEST_HITS
from .replay import Replay

# In pixels; independent positions are ten times as far apart.
_SAME_POSITION = 0.03


@dataclass
class History:
    # Set by whoever starts pbrt, before each pass is read.
    ordered: Replay | None = None
    _first_with: dict[bytes, object] = field(default_factory=dict)
    _earliest: tuple[object, np.ndarray, np.ndarray] | None = None

    def is_repeat(self, identity: object, digest: bytes, request: Request) -> bool:
        """A repeat adds nothing, and would pass for proof that there is no noise."""
        if self._first_with.setdefault(digest, identity) is identity:
            return False
        request.note(
            "identical passes are used only once; give each its own --seed, and remove any "
            '"integer seed" from the scene\'s Sampler, which overrides it'
        )
        return True

    def compare_positions(self, identity: object, corners: np.ndarray, projected: np.ndarray, request: Request) -> None:
        pixels = corners[:, 0] + 1j * corners[:, 1]
        self._earliest = self._earliest or (identity, pixels, projected)
        earliest, earliest_pixels, earliest_projected = self._earliest
        _, here, there = np.intersect1d(pixels, earliest_pixels, return_indices=True)
        if earliest is identity or len(here) < FEWEST_HITS:
            return
        if np.quantile(np.abs(projected[here] - earliest_projected[there]), 0.9) < _SAME_POSITION:
            request.note(
                "passes sample the same point of each pixel, so edges stay jagged; the halton and sobol samplers "
                'ignore the seed for positions: use Sampler "independent", and leave pixel jitter on'
            )
