"""Products of radial windows. Every closed form in the library is the Hankel transform of one of these."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ._windows import highpass, lowpass


@dataclass(frozen=True)
class Profile:
    """P(ρ) = ρ^power · Π lowpass(ρ/2^s) · Π highpass(ρ/2^s), over the shifts s in `lows` and in `highs`.

    Octave s runs from 2^s π/4 to 2^s π/2, and is where the windows of shift s cross over. P is cut off after
    `last_octave`, which matters only if there is no low-pass factor.
    """

    lows: tuple[int, ...] = ()
    highs: tuple[int, ...] = ()
    power: int = 0
    last_octave: int = 2

    def __mul__(self, other: "Profile") -> "Profile":
        last_octave = min(self.last_octave, other.last_octave)
        return Profile(self.lows + other.lows, self.highs + other.highs, self.power + other.power, last_octave)

    def __call__(self, rho: np.ndarray, window: str) -> np.ndarray:
        """P(ρ), for ρ up to the end of the last octave."""
        values = rho**self.power
        for factor, shifts in ((lowpass, self.lows), (highpass, self.highs)):
            for shift in shifts:
                values = values * factor(rho / 2**shift, window)
        return values

    def pieces(self) -> Iterator[tuple[float, float, dict[int, complex]]]:
        """(a, b, {m: c_m}) for each stretch aπ < ρ < bπ of the support, on which P is smooth.

        There, with the Portilla-Simoncelli window, P = ρ^power · Re Σ c_m (ρ/aπ)^(imω), where ω = π / (2 ln 2):
        a low-pass factor is cos φ and a high-pass one sin φ, with φ = ω ln(ρ/aπ). All these numbers are exact.
        """
        first, last = max(self.highs, default=0), min((*self.lows, self.last_octave))
        if not self.highs:
            yield 0.0, 0.25, {0: 1.0}
        for octave in range(first, last + 1):
            series = np.ones(1, complex)
            for factor in [(0.5, 0, 0.5)] * self.lows.count(octave) + [(0.5j, 0, -0.5j)] * self.highs.count(octave):
                series = np.convolve(series, factor)
            terms = {m: complex(c) * (2 if m else 1) for m, c in enumerate(series[len(series) // 2 :]) if c}
            yield 2.0**octave / 4, 2.0**octave / 2, terms


SCALING = Profile(lows=(0,))  # ĝ(ρ)
WAVELET = Profile(lows=(1,), highs=(0,))  # ĥ(ρ)
FINER_WAVELET = Profile(lows=(2,), highs=(1,))  # ĥ(ρ/2)
BETA = WAVELET * Profile(lows=(1,))  # ĥ(ρ) ĝ(ρ/2)
REFINEMENT = Profile(lows=(2,), highs=(0,))  # ĥ(ρ) / ĝ(ρ/2), faded out past π
LAPLACE = Profile(power=2)
