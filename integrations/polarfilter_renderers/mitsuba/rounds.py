"""The samples of a loaded scene: a uniform round, an adaptive round, then hint rays at edges."""

import numbers
from collections.abc import Iterator
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from polarfilter._errors import InputError
from polarfilter._io.source import Header, Source, Stream
from polarfilter._samples import Samples

from . import budget
from .camera import Camera
from .survey import Survey
from .tracers import trace

MOST_SPP = 1 << 20


def check_counts(spp: int, seed: int) -> None:
    for name, value, least, most in (("spp", spp, 1, MOST_SPP), ("seed", seed, 0, 2**32 - 1)):
        if not (isinstance(value, numbers.Integral) and least <= value <= most):
            raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def trace_scene(scene: Any, sensor: Any, integrator: Any, spp: int, seed: int, adaptive: bool) -> Source:
    """Traces as the chunks are read."""
    check_counts(spp, seed)
    camera, film = Camera(scene, sensor, integrator, spp), sensor.film()

    def read() -> Stream:
        paths = 0
        for chunk in _rounds(camera, int(spp), int(seed), adaptive):
            paths += len(chunk)
            yield chunk, paths / (spp * camera.size[0] * camera.size[1])

    is_cropped = tuple(film.size()) != camera.size
    return Source(
        camera.size, read, Header.checked(list(film.crop_offset()), (0, 0, *film.size()) if is_cropped else None)
    )


def _rounds(camera: Camera, spp: int, seed: int, adaptive: bool) -> Iterator[Samples]:
    size, none = camera.size, np.zeros(camera.size[::-1], np.int32)

    def paths(first: np.ndarray, end: np.ndarray) -> Iterator[Samples]:
        return (Samples(size=size, layers=None, **fields) for fields in trace(camera.path, first, end, seed))

    if not adaptive:
        yield from paths(none, none + spp)
        return
    uniform = budget.first_round(spp)
    survey = Survey(size, uniform)
    for chunk in paths(none, none + uniform):
        survey.add(chunk)
        yield chunk
    counts = budget.path_counts(survey.need(), spp)
    yield from paths(none + uniform, counts)
    # In a scalar variant, a hint ray costs nearly as much as a path.
    if dr.is_jit_v(mi.Float):
        # They take up each pixel's sequence where its paths left off, so the two are stratified together.
        for fields in trace(camera.hint_ray, counts, budget.hint_counts(survey.hint_contrast(), counts, spp), seed):
            yield Samples(size=size, xy=(), rgb=(), layers=None, **fields)
