"""Polar wavelets in two and three dimensions, after Lessig, "Polar Wavelets in Space". See docs/wavelets.md."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._atoms import Atoms as Atoms
    from ._closed_form import closed_form as closed_form
    from ._expansion import Expansion as Expansion
    from ._fit import fit as fit
    from ._frame import Coefficients as Coefficients
    from ._frame import Frame as Frame
    from ._orientations import is_admissible as is_admissible
    from ._orientations import spherical_windows as spherical_windows
    from ._tables import radial as radial
    from ._tables import radial3 as radial3
    from ._tables import radial_scaling as radial_scaling
    from ._taps import TapFrame as TapFrame
    from ._taps import filter_taps as filter_taps
    from ._volume_expansion import expand_volume as expand_volume
    from ._windows import angular as angular
    from ._windows import angular_coefficients as angular_coefficients
    from ._windows import bandpass as bandpass
    from ._windows import lowpass as lowpass

# Names load on first use, so that nobody waits for SciPy, mpmath or numba without need.
_NAMES = {
    "_atoms": ["Atoms"],
    "_closed_form": ["closed_form"],
    "_expansion": ["Expansion"],
    "_fit": ["fit"],
    "_frame": ["Coefficients", "Frame"],
    "_orientations": ["is_admissible", "spherical_windows"],
    "_tables": ["radial", "radial3", "radial_scaling"],
    "_taps": ["TapFrame", "filter_taps"],
    "_volume_expansion": ["expand_volume"],
    "_windows": ["angular", "angular_coefficients", "bandpass", "lowpass"],
}
__all__ = sorted(name for names in _NAMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _NAMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
