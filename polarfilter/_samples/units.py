"""Brings radiance and weights of extreme size near 1, where their squares and sums fit single precision."""

import numpy as np

from .._base import native


class Units:
    """Factors that the first samples set. They are powers of two, so they change no digit, and are mostly 1."""

    def __init__(self) -> None:
        self._radiance: float | None = None
        self._weight: float | None = None

    def convert(self, fields: dict[str, np.ndarray | None], layers: list[np.ndarray]) -> list[np.ndarray]:
        """Replaces the entries of `fields` that need it, and returns the layers."""
        rgb, weight, variance = fields["rgb"], fields["weight"], fields["variance"]
        assert rgb is not None
        self._radiance = self._radiance or _factor(rgb)
        self._weight = self._weight or (1.0 if weight is None else _factor(weight))
        with np.errstate(over="ignore", invalid="ignore"):
            if self._weight not in (None, 1):
                fields["weight"] = (np.ones(len(rgb), np.float32) if weight is None else weight) * np.float32(
                    self._weight
                )
            if self._radiance in (None, 1):
                return layers
            factor = np.float32(self._radiance)
            fields["rgb"], fields["variance"] = rgb * factor, None if variance is None else variance * factor * factor
            return [layer * factor for layer in layers]

    @property
    def radiance(self) -> float:
        return self._radiance or 1.0

    def restored(self, radiance: np.ndarray) -> np.ndarray:
        return radiance if self.radiance == 1 else radiance * np.float32(1 / self.radiance)


def _factor(values: np.ndarray) -> float | None:
    """None if all are zero."""
    return native.load("engine").unit_factor(values.reshape(len(values), -1)) or None
