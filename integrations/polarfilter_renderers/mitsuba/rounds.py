"""The samples of a loaded scene: a uniform round, one or more adaptive rounds, then hint rays at edges."""

import dataclasses
import itertools
import numbers
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from polarfilter import InputError, Samples

from . import budget
from .batches import Launched, collected, launch
from .estimate import Estimate
from .first_round import FirstRound
from .tracer import Tracer

MOST_SPP = 1 << 20
# A count that every sampler takes, and enough draws to tell seeds apart where there is no jitter.
_SEED_SAMPLES, _SEED_DRAWS = 4, 16
# With fewer paths, a region may have met none of those that carry its light, and look clean.
_LEAST_BEFORE_STOPPING = 8


@dataclasses.dataclass
class Trace:
    """The samples of a film's crop, which are traced as they are read."""

    size: tuple[int, int]
    # Yields chunks, each with the fraction of the paths that is done.
    read: Callable[[], Iterator[tuple[Samples, float]]]
    origin: tuple[int, int]
    film_size: tuple[int, int]
    notes: list[str]  # Reading may add to them.


def check_counts(spp: int, seed: int) -> None:
    for name, value, least, most in (("spp", spp, 1, MOST_SPP), ("seed", seed, 0, 2**32 - 1)):
        if not (isinstance(value, numbers.Integral) and least <= value <= most):
            raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def check_error(error: float | None, adaptive: bool) -> None:
    if error is not None and not (isinstance(error, numbers.Real) and 0 < error < 1):
        raise InputError(f"error must be a number between 0 and 1, such as 0.02 for 2%, not {error!r}")
    if error is not None and not adaptive:
        raise InputError("a limit on the error needs adaptive sampling, so it cannot go with uniform sampling")


def trace_scene(
    scene: Any, sensor: Any, integrator: Any, spp: int, seed: int, adaptive: bool, error: float | None = None
) -> Trace:
    """With `error`, `spp` is the most that a pixel gets. Otherwise it is the mean."""
    check_counts(spp, seed)
    check_error(error, adaptive)
    tracer, film = Tracer(scene, sensor, integrator, spp), sensor.film()
    seed = (int(seed) + _seed_of(sensor.sampler())) % 2**32
    notes: list[str] = []

    def read() -> Iterator[tuple[Samples, float]]:
        paths = 0
        if error is not None:
            chunks = _until_clean(tracer, int(spp), seed, error, notes)
        else:
            chunks = (_adaptive if adaptive else _uniform)(tracer, int(spp), seed)
        for chunk in chunks:
            paths += len(chunk)
            yield chunk, paths / (spp * tracer.size[0] * tracer.size[1])

    return Trace(tracer.size, read, tuple(film.crop_offset()), tuple(film.size()), notes)


def _seed_of(sampler: Any) -> int:
    """Mitsuba does not tell a sampler's seed, so the first draws of a copy stand for it."""
    copy, is_wavefront = sampler.fork(), dr.is_jit_v(mi.Float)
    if is_wavefront:
        copy.set_samples_per_wavefront(1)
    copy.set_sample_count(_SEED_SAMPLES)
    copy.seed(0, _SEED_SAMPLES if is_wavefront else 1)
    draws = [copy.next_1d() for _ in range(_SEED_DRAWS)]
    dr.eval(draws)
    return zlib.crc32(np.array(draws, np.float32).tobytes())


def _chunks(tracer: Tracer, *launches: Iterable[Launched]) -> Iterator[Samples]:
    no_paths: dict[str, Any] = {"xy": (), "rgb": ()}
    for fields in collected(itertools.chain(*launches)):
        yield Samples(size=tracer.size, layers=None, **no_paths | fields)


def _shown_to(chunks: Iterable[Samples], *observers: FirstRound | Estimate) -> Iterator[Samples]:
    for chunk in chunks:
        for observer in observers:
            observer.add(chunk)
        yield chunk


def _hint_rays(
    tracer: Tracer, first: FirstRound, paths: np.ndarray, error: np.ndarray, seed: int
) -> Iterator[Launched]:
    """They take up each pixel's sequence where its paths left off, so the two are stratified together."""
    # In a scalar variant, a hint ray costs nearly as much as a path.
    if dr.is_jit_v(mi.Float):
        contrast = first.hint_contrast()
        rays = budget.hint_counts(contrast, first.contrast_over_error(contrast, error), paths, round(paths.mean()))
        yield from launch(tracer.hint_ray, paths, rays, seed)


def _uniform(tracer: Tracer, spp: int, seed: int) -> Iterator[Samples]:
    none = np.zeros(tracer.size[::-1], np.int32)
    return _chunks(tracer, launch(tracer.path, none, none + spp, seed))


def _adaptive(tracer: Tracer, spp: int, seed: int) -> Iterator[Samples]:
    uniform = budget.first_round_paths(spp)
    first, estimate = FirstRound(tracer.size, uniform), Estimate(tracer.size, "fast")
    yield from _shown_to(_uniform(tracer, uniform, seed), first, estimate)
    error = estimate.displayed()
    paths = budget.path_counts(first.need(error), spp)
    later = launch(tracer.path, np.full_like(paths, uniform), paths, seed)
    yield from _chunks(tracer, later, _hint_rays(tracer, first, paths, error * np.sqrt(uniform / paths), seed))


def _until_clean(tracer: Tracer, most: int, seed: int, error: float, notes: list[str]) -> Iterator[Samples]:
    """Doubles the paths of each region until its error is within the limit."""
    paths = np.full(tracer.size[::-1], min(_LEAST_BEFORE_STOPPING, 1 << most.bit_length() - 1), np.int32)
    first, estimate = FirstRound(tracer.size, int(paths.max())), Estimate(tracer.size, "balanced")
    yield from _shown_to(_uniform(tracer, int(paths.max()), seed), first, estimate)
    while ((noisy := estimate.of_regions() > error) & (paths < most)).any():
        before, paths = paths, np.where(noisy, np.minimum(2 * paths, most), paths)
        yield from _shown_to(_chunks(tracer, launch(tracer.path, before, paths, seed)), estimate)
    if noisy.any():
        notes.append(f"{max(noisy.mean(), 0.001):.1%} of the image is not within the error at {most:,} paths a pixel")
    yield from _chunks(tracer, _hint_rays(tracer, first, paths, estimate.displayed(), seed))
