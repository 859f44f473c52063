"""What a BSDF tells of its albedo, its normal and whether it can be seen through. For single hits or wavefronts."""

import re
from typing import Any

import drjit as dr
import mitsuba as mi

_SMOOTH, _NULL, _DIFFUSE = int(mi.BSDFFlags.Smooth), int(mi.BSDFFlags.Null), int(mi.BSDFFlags.Diffuse)
_REFLECTION = int(mi.BSDFFlags.Reflection)


def may_pass(flags: Any) -> Any:
    return (flags & _SMOOTH == 0) | (flags & _NULL != 0)


def is_diffuse(flags: Any) -> Any:
    return flags & _DIFFUSE != 0


def has_relief(bsdf: Any) -> bool:
    """Whether a normal map or a bump map lies anywhere within it. No flag says so."""
    try:
        return re.search(r"\b(Normal|Bump)Map\[", str(bsdf)) is not None
    except RuntimeError:  # A plugin in Python need not describe itself, and looking for a map does no harm.
        return True


def diffuse_albedo(hit: Any, bsdf: Any, active: Any) -> Any:
    """Only where `is_diffuse`: elsewhere Mitsuba gives a value of the BSDF, anywhere from 0 to thousands."""
    return _albedo(bsdf.eval_diffuse_reflectance(hit, active))


def main_lobe(hit: Any, bsdf: Any, active: Any) -> tuple[Any, Any, Any]:
    """Whether the surface is seen through or in, the lobe's albedo, and the ray along its middle."""
    # One half picks the stronger of two lobes, so that hints have no noise of their own.
    sample, weight = bsdf.sample(_context(), hit, 0.5, mi.Point2f(0.5), active)
    passes = active & (sample.pdf > 0) & ((bsdf.flags() & _SMOOTH == 0) | (sample.sampled_type & _NULL != 0))
    return passes, _albedo(weight), hit.spawn_ray(hit.to_world(sample.wo))


def relief_normal(hit: Any, bsdf: Any, active: Any) -> Any:
    """The normal under any normal or bump map, read from where the BSDF sends light that falls straight on it.

    Mitsuba's own `sh_normal` misses a map inside `twosided`, `mask` or `blendbsdf`. This is exact for diffuse and
    mirror lobes. A glossy lobe of roughness alpha gives a tilt that is short by the share alpha².
    """
    probe, side = mi.SurfaceInteraction3f(hit), dr.select(hit.wi.z < 0, mi.Float(-1), mi.Float(1))
    probe.wi = mi.Vector3f(0, 0, side)
    # Zero picks reflection over transmission, and the opaque part of a cut-out.
    sample, _ = bsdf.sample(_context(), probe, 0.0, mi.Point2f(0.5), active)
    normal = dr.select(is_diffuse(sample.sampled_type), sample.wo, dr.normalize(sample.wo + probe.wi)) * side
    found = active & (sample.sampled_type & _REFLECTION != 0) & (normal.z > 0)
    return dr.select(found, hit.to_world(normal), mi.Vector3f(hit.sh_frame.n))


def _context() -> Any:
    # Importance, because radiance is scaled on entering glass and an albedo must not be.
    return mi.BSDFContext(mi.TransportMode.Importance)


def _albedo(spectrum: Any) -> Any:
    if mi.is_polarized:
        spectrum = mi.unpolarized_spectrum(spectrum)
    if not mi.is_rgb:
        spectrum = mi.Color3f(spectrum[0]) if mi.is_monochromatic else mi.Color3f(spectrum[0], spectrum[1], spectrum[2])
    return dr.clip(spectrum, 0, 1)
